//! Makes BMP sessions of one direction of a TCP connection, if it carries BMP.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;

use bmplake_session::EndReason;

use super::boundary;
use crate::event::{Event, Output, SECOND};

const MISSED: &str = "bytes that the capture missed";
const UNFRAMED: &str = "bytes that are part of no whole message";

pub(super) struct Stream {
    source: SocketAddr,
    session: Option<u64>,
    is_bmp: bool,
    last_time: i64,
    /// While there is no session: the bytes that may yet begin one, and each piece's length and time.
    unframed: Vec<u8>,
    pieces: VecDeque<(usize, i64)>,
    skipped: u64,
    /// What the capture missed before the flow was known to be BMP.
    missed: i64,
}

impl Stream {
    pub(super) fn new(source: SocketAddr) -> Self {
        let (unframed, pieces) = Default::default();
        Self { source, session: None, is_bmp: false, last_time: 0, unframed, pieces, skipped: 0, missed: 0 }
    }

    pub(super) fn is_bmp(&self) -> bool {
        self.is_bmp
    }

    pub(super) fn held(&self) -> usize {
        self.unframed.len() + self.pieces.len() * size_of::<(usize, i64)>()
    }

    pub(super) fn bytes(&mut self, bytes: &[u8], at: i64, output: &mut Output) -> io::Result<()> {
        self.last_time = self.last_time.max(at);
        if let Some(session) = self.session {
            return (output.sink)(Event::Bytes { session, at, bytes });
        }
        self.unframed.extend_from_slice(bytes);
        self.pieces.push_back((bytes.len(), at));
        self.seek(false, output)
    }

    pub(super) fn hole(&mut self, bytes: i64, at: i64, output: &mut Output) -> io::Result<()> {
        // The session is known to have been whole only up to its last bytes.
        self.end(EndReason::Gap, self.last_time, output)?;
        match self.is_bmp {
            true => output.leave_out(bytes as u64, MISSED),
            false => self.missed += bytes,
        }
        self.warn(format!("a hole of {bytes} bytes at Unix time {} ends the session", at / SECOND), output)
    }

    pub(super) fn end(&mut self, reason: EndReason, at: i64, output: &mut Output) -> io::Result<()> {
        self.settle(output)?;
        self.report_skipped(output)?;
        // A table is known until its session ends, so the end comes after the last row.
        let at = at.max(self.last_time + 1);
        self.session.take().map_or(Ok(()), |session| (output.sink)(Event::End { session, at, reason }))
    }

    /// Decides about the unframed bytes without waiting for more.
    pub(super) fn settle(&mut self, output: &mut Output) -> io::Result<()> {
        self.seek(true, output)
    }

    /// Counts what no session got. `early` bytes came too late, from before the first packet.
    pub(super) fn close(&mut self, early: u64, output: &mut Output) -> io::Result<()> {
        if !self.is_bmp {
            output.leave_out(std::mem::take(&mut self.skipped), "bytes of TCP that is not BMP");
        } else if early > 0 {
            output.leave_out(early, UNFRAMED);
            self.warn(format!("skipped {early} bytes from before its first packet"), output)?;
        }
        Ok(())
    }

    /// Other traffic's troubles are nobody's concern.
    fn warn(&self, text: String, output: &mut Output) -> io::Result<()> {
        if self.is_bmp { (output.sink)(Event::Warning(format!("{}: {text}", self.source))) } else { Ok(()) }
    }

    fn seek(&mut self, is_final: bool, output: &mut Output) -> io::Result<()> {
        let is_first = !self.is_bmp && self.skipped == 0 && self.missed == 0;
        let (mut skip, is_found) = boundary::find(&self.unframed, is_first, is_final);
        self.skipped += skip as u64;
        self.unframed.drain(..skip);
        while let Some((length, _)) = self.pieces.pop_front_if(|(length, _)| *length <= skip) {
            skip -= length;
        }
        let Some((length, at)) = self.pieces.front_mut() else {
            self.unframed = Vec::new();
            return Ok(());
        };
        *length -= skip;
        if !is_found {
            return Ok(());
        }
        let session = output.start(*at, Some(self.source))?;
        (self.session, self.is_bmp) = (Some(session), true);
        if let missed @ 1.. = std::mem::take(&mut self.missed) {
            output.leave_out(missed as u64, MISSED);
            self.warn(format!("holes of {missed} bytes come before the first whole message"), output)?;
        }
        self.report_skipped(output)?;
        let mut rest = &std::mem::take(&mut self.unframed)[..];
        for (length, at) in std::mem::take(&mut self.pieces) {
            let bytes;
            (bytes, rest) = rest.split_at(length);
            (output.sink)(Event::Bytes { session, at, bytes })?;
        }
        Ok(())
    }

    fn report_skipped(&mut self, output: &mut Output) -> io::Result<()> {
        if !self.is_bmp || self.skipped == 0 {
            return Ok(());
        }
        let skipped = std::mem::take(&mut self.skipped);
        output.leave_out(skipped, UNFRAMED);
        self.warn(format!("skipped {skipped} {UNFRAMED}"), output)
    }
}
