//! Cuts a file into records whose headers give their lengths.

use std::io::{self, BufRead, Read};

use crate::event::{Event, Output};

/// No packet or MRT record comes near this, so a longer one is damage.
pub(crate) const LARGEST_RECORD: usize = 16 << 20;

pub(crate) struct Records<'a> {
    input: Box<dyn BufRead + 'a>,
    record: Vec<u8>,
    offset: u64,
    /// Why reading stopped early.
    problem: Option<String>,
}

impl<'a> Records<'a> {
    pub(crate) fn new(input: impl BufRead + 'a) -> Self {
        Self { input: Box::new(input), record: Vec::new(), offset: 0, problem: None }
    }

    /// The next record with its header. `length` counts the header too, and is `None` for a bad one.
    pub(crate) fn next<const N: usize>(
        &mut self,
        length: impl FnOnce(&[u8; N]) -> Option<usize>,
    ) -> io::Result<Option<&[u8]>> {
        self.offset += self.record.len() as u64;
        self.record.clear();
        if self.input.by_ref().take(N as u64).read_to_end(&mut self.record)? == 0 {
            return Ok(None);
        }
        if let Some(header) = self.record.first_chunk() {
            let Some(length) = length(header).filter(|length| (N..=LARGEST_RECORD).contains(length)) else {
                self.damaged();
                return Ok(None);
            };
            self.input.by_ref().take((length - N) as u64).read_to_end(&mut self.record)?;
            if self.record.len() == length {
                return Ok(Some(&self.record));
            }
        }
        self.problem =
            Some(format!("cut inside the record at byte {}; what came before is kept", self.offset));
        Ok(None)
    }

    /// What [`Self::next`] last returned.
    pub(crate) fn current(&self) -> &[u8] {
        &self.record
    }

    /// Passes over the next byte if it is this one.
    pub(crate) fn skip(&mut self, separator: u8) -> io::Result<()> {
        if self.input.fill_buf()?.first() == Some(&separator) {
            self.input.consume(1);
            self.offset += 1;
        }
        Ok(())
    }

    pub(crate) fn damaged(&mut self) {
        self.problem = Some(format!("damaged at byte {}; only what came before is kept", self.offset));
    }

    pub(crate) fn report(self, output: &mut Output) -> io::Result<()> {
        self.report_as("", output)
    }

    /// `label` tells one file of several.
    pub(crate) fn report_as(mut self, label: &str, output: &mut Output) -> io::Result<()> {
        let Some(problem) = self.problem else { return Ok(()) };
        let rest = self.record.len() as u64 + io::copy(&mut self.input, &mut io::sink())?;
        output.leave_out(rest, "bytes from a cut or damaged record on");
        (output.sink)(Event::Warning(format!("{label}{problem}")))
    }
}
