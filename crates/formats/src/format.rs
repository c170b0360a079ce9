//! Tells what a file is from its first bytes, and chooses its reader.

use std::fmt;
use std::io::{self, BufRead};

use bmplake_wire::frame::message_length;

use crate::capture::{self, Container};
use crate::event::{Output, Sink};
use crate::records::{LARGEST_RECORD, Records};
use crate::{bmp, mrt, openbmp};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Bmp,
    Pcap,
    Pcapng,
    Mrt,
    OpenBmp,
}

/// A file that cannot be imported, and what it seems to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("it is {0}; expected raw BMP, OpenBMP frames, pcap, pcapng or MRT, plain or in gzip, bzip2 or zstd")]
pub struct UnsupportedFormat(&'static str);

const OTHERS: [(&[u8], &str); 14] = [
    (b"PAR1", "a Parquet file"),
    (b"PK\x03\x04", "a zip archive"),
    (b"\xfd7zXZ\0", "compressed with xz"),
    (b"\x04\x22\x4d\x18", "compressed with lz4"),
    (b"7z\xbc\xaf", "a 7-Zip archive"),
    (b"\x1f\x8b", "compressed twice"),
    (b"BZh", "compressed twice"),
    (b"\x28\xb5\x2f\xfd", "compressed twice"),
    (b"%PDF", "a PDF document"),
    (b"\x7fELF", "a program"),
    (b"\xff\xff\xff\xff", "raw BGP"),
    (b"\xff\xfe", "text"),
    (b"\xfe\xff", "text"),
    (b"version https://git-lfs", "a Git LFS pointer"),
];

impl Format {
    /// How much of a file [`Self::detect`] wants.
    pub const HEAD_BYTES: u64 = 512;

    pub fn detect(head: &[u8]) -> Result<Self, UnsupportedFormat> {
        let is_text = |byte: &u8| !byte.is_ascii_control() || byte.is_ascii_whitespace();
        let other = match head {
            [] => "empty",
            [0xa1, 0xb2, 0xc3, 0xd4, ..]
            | [0xd4, 0xc3, 0xb2, 0xa1, ..]
            | [0xa1, 0xb2, 0x3c, 0x4d, ..]
            | [0x4d, 0x3c, 0xb2, 0xa1, ..] => return Ok(Self::Pcap),
            [0x0a, 0x0d, 0x0d, 0x0a, ..] => return Ok(Self::Pcapng),
            _ if head.first_chunk().is_some_and(|it| message_length(it, LARGEST_RECORD as u32).is_ok()) => {
                return Ok(Self::Bmp);
            }
            _ if head.starts_with(openbmp::MAGIC) && head.get(4) == Some(&1) => return Ok(Self::OpenBmp),
            _ if mrt::Start::of(head).is_some() => return Ok(Self::Mrt),
            _ if let Some((_, name)) = OTHERS.iter().find(|(magic, _)| head.starts_with(magic)) => name,
            _ if head.get(257..262) == Some(b"ustar") => "a tar archive",
            _ if head.iter().all(is_text) => "text",
            [1 | 2, ..] => "of an unknown kind, or BMP older than version 3",
            _ => "of an unknown kind",
        };
        Err(UnsupportedFormat(other))
    }

    /// Damage is a warning; only the input's and the sink's errors are returned. Raw BMP is dated `now`.
    pub fn read(self, input: &mut dyn BufRead, now: i64, sink: Sink) -> io::Result<()> {
        Output::with(sink, |output| match self {
            Self::Bmp => bmp::read(input, now, output),
            Self::Pcap => capture::read(Container::Pcap, Records::new(input), output),
            Self::Pcapng => capture::read(Container::Pcapng, Records::new(input), output),
            Self::Mrt => mrt::read(Records::new(input), output),
            Self::OpenBmp => openbmp::read(Records::new(input), output),
        })
    }
}

impl fmt::Display for Format {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(["raw BMP", "pcap", "pcapng", "MRT", "OpenBMP"][*self as usize])
    }
}
