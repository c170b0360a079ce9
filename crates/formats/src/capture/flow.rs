//! Puts one direction of a TCP connection back in order.

use std::collections::BTreeMap;
use std::io;

use bmplake_session::EndReason;

use super::packet::Segment;
use super::stream::Stream;
use crate::event::{Output, SECOND};

/// A hole is given up on once this much waits behind it, or for this long.
const WINDOW: usize = 32 << 20;
const HOLE_TIMEOUT: i64 = 300 * SECOND;
/// Without a SYN, how long an earlier segment may take to follow the first one seen.
const REORDERING: i64 = 2 * SECOND;
/// What a waiting piece costs beside its bytes.
const PIECE_BYTES: usize = 96;

struct Piece {
    at: i64,
    bytes: Vec<u8>,
    cut: u32,
    fin: bool,
}

/// Positions count bytes from the first one seen, and so do not wrap. A closed flow is remembered,
/// so that a late retransmission is known as one.
pub(super) struct Flow {
    first_sequence: u32,
    next: i64,
    /// The earliest position seen, which is negative if the capture began with reordered segments.
    earliest: i64,
    /// The furthest position that a segment without data has had.
    furthest: i64,
    /// Until when the first position may still move back.
    unsettled_until: Option<i64>,
    is_over: bool,
    /// By start and end.
    waiting: BTreeMap<(i64, i64), Piece>,
    waiting_bytes: usize,
    pub(super) last_seen: i64,
    pub(super) stream: Stream,
}

fn data_sequence(segment: &Segment) -> u32 {
    segment.sequence.wrapping_add(segment.syn.into())
}

impl Flow {
    pub(super) fn new(segment: &Segment) -> Self {
        Self {
            first_sequence: data_sequence(segment),
            next: 0,
            earliest: 0,
            furthest: 0,
            unsettled_until: (!segment.syn).then_some(segment.at + REORDERING),
            is_over: false,
            waiting: BTreeMap::new(),
            waiting_bytes: 0,
            last_seen: segment.at,
            stream: Stream::new(segment.source),
        }
    }

    pub(super) fn held(&self) -> usize {
        self.waiting_bytes + self.stream.held()
    }

    fn position(&self, segment: &Segment) -> i64 {
        let expected = self.first_sequence.wrapping_add(self.next as u32);
        self.next + i64::from(data_sequence(segment).wrapping_sub(expected) as i32)
    }

    /// Whether the segment is of a new connection between the same ports.
    pub(super) fn is_replaced_by(&self, segment: &Segment) -> bool {
        if segment.syn {
            self.is_over || data_sequence(segment) != self.first_sequence
        } else if self.is_over {
            self.position(segment) + (segment.payload.len() as i64) < 0
        } else {
            self.position(segment) < self.next - 2 * WINDOW as i64
        }
    }

    /// A segment without data still tells how much was sent. False if it cannot be of this connection.
    pub(super) fn note_position(&mut self, segment: &Segment) -> bool {
        let position = self.position(segment);
        let is_near = position.abs_diff(self.next) < WINDOW as u64;
        if is_near && !self.is_over {
            self.furthest = self.furthest.max(position);
        }
        is_near
    }

    pub(super) fn add(&mut self, segment: &Segment, output: &mut Output) -> io::Result<()> {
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
    pub(super) fn deliver(&mut self, is_final: bool, output: &mut Output) -> io::Result<()> {
        if let Some(until) = self.unsettled_until {
            if !is_final && self.last_seen <= until && self.waiting_bytes < WINDOW {
                return Ok(());
            }
            self.settle();
        }
        while let Some(entry) = self.waiting.first_entry() {
            let (start, end) = *entry.key();
            if start > self.next {
                if !is_final && self.waiting_bytes < WINDOW && self.last_seen - entry.get().at < HOLE_TIMEOUT
                {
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
                self.is_over = true;
                self.stream.end(EndReason::Closed, piece.at, output)?;
            }
        }
        Ok(())
    }

    /// Starts at the earliest segment that joins up with the first one seen.
    fn settle(&mut self) {
        self.unsettled_until = None;
        for &(start, end) in self.waiting.keys().rev().filter(|(start, end)| end - start > 1) {
            if (start..=end).contains(&self.next) {
                self.next = start;
            }
        }
        self.earliest = (self.earliest - self.next).min(0);
    }

    pub(super) fn close(&mut self, reason: EndReason, output: &mut Output) -> io::Result<()> {
        self.deliver(true, output)?;
        // A FIN counts as a byte, and may be all that the capture missed.
        if !std::mem::replace(&mut self.is_over, true) && self.furthest > self.next + 1 {
            self.stream.hole(self.furthest - self.next, self.last_seen, output)?;
        }
        self.stream.end(reason, self.last_seen, output)?;
        self.stream.close(-std::mem::take(&mut self.earliest) as u64, output)
    }
}
