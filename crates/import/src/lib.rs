//! The field's file formats as BMP sessions: bytes in, [`Event`]s out, in bounded memory.
//!
//! [`Format::detect`] tells a format from a file's start, and [`Format::read`] reads the whole file.

mod capture;
mod format;
mod mrt;

use std::io::{self, BufRead, Read};
use std::net::SocketAddr;

use bmplake_session::EndReason;

pub use format::{Foreign, Format};

/// Sessions are numbered within their file, and may overlap. Times are Unix microseconds.
#[derive(Debug)]
pub enum Event<'a> {
    Start {
        session: u64,
        at: i64,
        source: Option<SocketAddr>,
    },
    Bytes {
        session: u64,
        at: i64,
        bytes: &'a [u8],
    },
    End {
        session: u64,
        at: i64,
        reason: EndReason,
    },
    /// Something in the file is missing or was left out.
    Warning(String),
}

type Sink<'a> = &'a mut dyn FnMut(Event) -> io::Result<()>;

/// No packet or MRT record comes near this, so a longer one is damage.
const LARGEST_RECORD: usize = 16 << 20;
const SECOND: i64 = 1_000_000;

impl Format {
    /// Damage is a warning; only the input's and the sink's errors are returned. Raw BMP is dated `now`.
    pub fn read(self, input: &mut dyn BufRead, now: i64, sink: Sink) -> io::Result<()> {
        match self {
            Self::Bmp => read_bmp(input, now, sink),
            Self::Pcap | Self::Pcapng => capture::read(self, Records::new(input), sink),
            Self::Mrt => mrt::read(Records::new(input), sink),
        }
    }
}

fn read_bmp(input: &mut dyn BufRead, at: i64, sink: Sink) -> io::Result<()> {
    sink(Event::Start { session: 0, at, source: None })?;
    while let bytes @ [_, ..] = input.fill_buf()? {
        let length = bytes.len();
        sink(Event::Bytes { session: 0, at, bytes })?;
        input.consume(length);
    }
    sink(Event::End { session: 0, at, reason: EndReason::EndOfFile })
}

/// Cuts a file into records whose headers give their lengths.
struct Records<'a> {
    input: &'a mut dyn BufRead,
    record: Vec<u8>,
    offset: u64,
    /// Why reading stopped early.
    problem: Option<String>,
}

impl<'a> Records<'a> {
    fn new(input: &'a mut dyn BufRead) -> Self {
        Self { input, record: Vec::new(), offset: 0, problem: None }
    }

    /// The next record with its header. `length` counts the header too, and is `None` for a bad one.
    fn next<const N: usize>(
        &mut self,
        length: impl FnOnce(&[u8; N]) -> Option<usize>,
    ) -> io::Result<Option<&[u8]>> {
        self.offset += self.record.len() as u64;
        self.record.clear();
        if self.input.take(N as u64).read_to_end(&mut self.record)? == 0 {
            return Ok(None);
        }
        if let Some(header) = self.record.first_chunk() {
            let Some(length) = length(header).filter(|length| (N..=LARGEST_RECORD).contains(length)) else {
                self.damaged();
                return Ok(None);
            };
            self.input.take((length - N) as u64).read_to_end(&mut self.record)?;
            if self.record.len() == length {
                return Ok(Some(&self.record));
            }
        }
        self.problem =
            Some(format!("cut inside the record at byte {}; what came before is kept", self.offset));
        Ok(None)
    }

    fn damaged(&mut self) {
        self.problem = Some(format!("damaged at byte {}; only what came before is kept", self.offset));
    }

    fn report(self, sink: Sink) -> io::Result<()> {
        self.problem.map_or(Ok(()), |problem| sink(Event::Warning(problem)))
    }
}
