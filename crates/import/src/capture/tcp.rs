//! Puts each direction of each TCP connection back in order.

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;

use bmplake_session::EndReason;

use super::packet::Segment;
use super::stream::{Output, Stream};
use crate::{SECOND, Sink};

/// A hole is given up on once this much waits behind it, or for this long.
const WINDOW: usize = 32 << 20;
const PATIENCE: i64 = 300 * SECOND;
/// For all flows together.
const MAX_HELD: usize = 256 << 20;
const MAX_FLOWS: usize = 100_000;
/// What a waiting piece costs beside its bytes.
const PIECE_BYTES: usize = 96;

pub(super) struct Flows<'a> {
    flows: BTreeMap<(SocketAddr, SocketAddr), Flow>,
    held: usize,
    output: Output<'a>,
}

impl<'a> Flows<'a> {
    pub(super) fn new(sink: Sink<'a>) -> Self {
        Self { flows: BTreeMap::new(), held: 0, output: Output { sink, sessions: 0 } }
    }

    pub(super) fn add(&mut self, segment: Segment) -> io::Result<()> {
        let key = (segment.source, segment.destination);
        if segment.rst {
            for key in [key, (key.1, key.0)] {
                if let Some(flow) = self.flows.get_mut(&key) {
                    self.held -= flow.held();
                    flow.last_seen = segment.at;
                    flow.close(EndReason::Reset, &mut self.output)?;
                }
            }
            return Ok(());
        }
        if !segment.syn && !segment.fin && segment.payload.is_empty() && segment.cut == 0 {
            return Ok(());
        }
        let flow = self.flows.entry(key).or_insert_with(|| Flow::new(&segment));
        self.held -= flow.held();
        if flow.is_replaced_by(&segment) {
            flow.close(EndReason::Reset, &mut self.output)?;
            *flow = Flow::new(&segment);
        }
        flow.add(&segment, &mut self.output)?;
        self.held += flow.held();
        if self.held > MAX_HELD || self.flows.len() > MAX_FLOWS {
            self.make_room()?;
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        self.flows.values_mut().try_for_each(|flow| flow.close(EndReason::EndOfFile, &mut self.output))
    }

    /// Gives up on every hole, and forgets the flows that are least likely to matter.
    fn make_room(&mut self) -> io::Result<()> {
        if self.held > MAX_HELD {
            for flow in self.flows.values_mut() {
                flow.deliver(true, &mut self.output)?;
                flow.stream.settle(&mut self.output)?;
            }
        }
        let mut order: Vec<_> =
            self.flows.iter().map(|(key, flow)| (flow.stream.is_bmp(), flow.last_seen, *key)).collect();
        order.sort_unstable();
        for (.., key) in order.iter().rev().skip(MAX_FLOWS / 2) {
            if let Some(mut flow) = self.flows.remove(key) {
                flow.close(EndReason::Timeout, &mut self.output)?;
            }
        }
        self.held = self.flows.values().map(Flow::held).sum();
        Ok(())
    }
}

struct Piece {
    at: i64,
    bytes: Vec<u8>,
    cut: u32,
    fin: bool,
}

/// Positions count bytes from the first one seen, and so do not wrap. A closed flow is remembered,
/// so that a late retransmission is known as one.
struct Flow {
    first_sequence: u32,
    next: i64,
    /// The earliest position seen, which is negative if the capture began with reordered segments.
    earliest: i64,
    /// By start and end.
    waiting: BTreeMap<(i64, i64), Piece>,
    waiting_bytes: usize,
    last_seen: i64,
    stream: Stream,
}

fn data_sequence(segment: &Segment) -> u32 {
    segment.sequence.wrapping_add(segment.syn.into())
}

impl Flow {
    fn new(segment: &Segment) -> Self {
        Self {
            first_sequence: data_sequence(segment),
            next: 0,
            earliest: 0,
            waiting: BTreeMap::new(),
            waiting_bytes: 0,
            last_seen: segment.at,
            stream: Stream::new(segment.source),
        }
    }

    fn held(&self) -> usize {
        self.waiting_bytes + self.stream.held()
    }

    fn position(&self, segment: &Segment) -> i64 {
        let expected = self.first_sequence.wrapping_add(self.next as u32);
        self.next + i64::from(data_sequence(segment).wrapping_sub(expected) as i32)
    }

    /// Whether the segment is of a new connection between the same ports.
    fn is_replaced_by(&self, segment: &Segment) -> bool {
        if segment.syn {
            data_sequence(segment) != self.first_sequence
        } else {
            self.position(segment) < self.next - 2 * WINDOW as i64
        }
    }

    fn add(&mut self, segment: &Segment, output: &mut Output) -> io::Result<()> {
        self.last_seen = segment.at;
        let start = self.position(segment);
        let end = start + segment.payload.len() as i64;
        // A keepalive probe repeats one byte.
        if segment.payload.len() > 1 {
            self.earliest = self.earliest.min(start);
        }
        let piece =
            Piece { at: segment.at, bytes: segment.payload.into(), cut: segment.cut, fin: segment.fin };
        self.waiting_bytes += PIECE_BYTES + piece.bytes.len();
        if let Some(twin) = self.waiting.insert((start, end), piece) {
            self.waiting_bytes -= PIECE_BYTES + twin.bytes.len();
            self.waiting.entry((start, end)).and_modify(|piece| {
                (piece.at, piece.fin) = (twin.at, piece.fin || twin.fin);
            });
        }
        self.deliver(false, output)
    }

    /// Passes on what is in order, and what is behind a hole that nothing will fill.
    fn deliver(&mut self, is_final: bool, output: &mut Output) -> io::Result<()> {
        while let Some(entry) = self.waiting.first_entry() {
            let (start, end) = *entry.key();
            if start > self.next {
                if !is_final && self.waiting_bytes < WINDOW && self.last_seen - entry.get().at < PATIENCE {
                    break;
                }
                self.stream.hole(start - self.next, entry.get().at, output)?;
                self.next = start;
            }
            let piece = entry.remove();
            self.waiting_bytes -= PIECE_BYTES + piece.bytes.len();
            if end > self.next {
                self.stream.bytes(&piece.bytes[(self.next - start) as usize..], piece.at, output)?;
                self.next = end;
            }
            let whole_end = end + i64::from(piece.cut);
            if whole_end > self.next {
                self.stream.hole(whole_end - self.next, piece.at, output)?;
                self.next = whole_end;
            }
            if piece.fin && whole_end == self.next {
                self.stream.end(EndReason::Closed, piece.at, output)?;
            }
        }
        Ok(())
    }

    fn close(&mut self, reason: EndReason, output: &mut Output) -> io::Result<()> {
        self.deliver(true, output)?;
        self.stream.end(reason, self.last_seen, output)?;
        match -std::mem::take(&mut self.earliest) {
            0 => Ok(()),
            bytes => self.stream.warn(format!("skipped {bytes} bytes from before its first packet"), output),
        }
    }
}
