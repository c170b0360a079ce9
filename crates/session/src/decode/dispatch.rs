//! Frames a read, and hands each message to the decoder of its type.

use bmplake_wire::frame::{self, Frame, InstructionSet, Scan};
use bmplake_wire::{Error, Reader, bmp};

use super::decoder::Decoder;
use crate::peers::BASE;
use crate::record::{SessionEvent, SessionEventKind};

impl Decoder<'_> {
    /// Decodes the whole messages from `start` on.
    pub(crate) fn messages(&mut self, instructions: InstructionSet, start: usize) -> Scan {
        let (bytes, mut frames) = (&self.bytes[start..], std::mem::take(&mut self.scratch.frames));
        let scan = frame::scan(instructions, bytes, self.state.options.limits.message_bytes, &mut frames);
        for frame in frames.drain(..) {
            self.message = &bytes[frame.start as usize..][..frame.length as usize];
            if let Err(error) = self.decode(frame) {
                self.fail(error);
            }
            self.finish(Some((self.message[0], self.message[5])));
        }
        if scan.consumed > 0 {
            self.state.last_message_at = Some(self.now);
        }
        self.scratch.frames = frames;
        scan
    }

    pub(crate) fn leftover(&mut self, start: usize, error: Error) {
        self.message = &self.bytes[start..];
        if !self.message.is_empty() {
            self.fail(error);
            self.finish(None);
        }
    }

    pub(crate) fn session_event(&mut self, kind: SessionEventKind) {
        let part = self.part_of(BASE);
        self.parts.list[part].sessions.push(SessionEvent {
            kind,
            seq: None,
            received_at: self.now,
            last_message_at: self.state.last_message_at,
            tlvs: 0..0,
        });
    }

    #[inline(always)]
    fn decode(&mut self, frame: Frame) -> Result<(), Error> {
        let mut body = Reader::new(self.message);
        let &[version, .., kind] = body.array::<{ frame::HEADER_BYTES }>("the common header")?;
        if kind == bmp::ROUTE_MONITORING {
            return self.route_monitoring(version, body, frame);
        }
        self.last = None;
        self.event(version, kind, body)
    }
}
