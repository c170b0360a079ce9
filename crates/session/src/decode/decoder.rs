//! The decoder's state during one read, and the steps that messages of every type share.

use std::cell::RefCell;

use bmplake_wire::bgp::SoundAttributes;
use bmplake_wire::bmp::PeerHeader;
use bmplake_wire::frame::{self, Frame};
use bmplake_wire::{Error, Reader, same_bytes};

use super::tlv_matcher::TlvMatcher;
use crate::batch::Parts;
use crate::peers::{BASE, Resolution, UNATTRIBUTED};
use crate::problem::note;
use crate::record::{Message, MessageTlvs, RowHeader, Source};
use crate::state::State;
use crate::{Batch, Part, PathIds, Problem, Span, Warning};

/// Buffers that hold nothing between calls. Thousands of sessions share their thread's.
#[derive(Default)]
pub(super) struct Scratch {
    pub(super) frames: Vec<Frame>,
    pub(super) warnings: Vec<Warning>,
    pub(super) stateless: Vec<PathIds>,
    pub(super) matcher: TlvMatcher,
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

/// Whom a message is about, as it says so itself. Absent names are empty.
#[derive(Clone, Copy)]
pub(super) struct Subject<'a> {
    pub(super) header: PeerHeader,
    pub(super) instance: &'a [u8],
    pub(super) table: &'a [u8],
}

impl PartialEq for Subject<'_> {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        let Self { header, instance, table } = self;
        *header == other.header && same_bytes(instance, other.instance) && same_bytes(table, other.table)
    }
}

/// Where a subject's records go.
#[derive(Clone, Copy)]
pub(super) struct Resolved {
    pub(super) resolution: Resolution,
    pub(super) part: usize,
    pub(super) source: u32,
}

pub(crate) struct Decoder<'a> {
    pub(super) state: &'a mut State,
    pub(super) bytes: &'a [u8],
    pub(super) parts: &'a mut Parts,
    pub(super) scratch: &'a mut Scratch,
    pub(super) now: i64,
    /// The last message's subject, if that was Route Monitoring.
    pub(super) last: Option<(Subject<'a>, Resolved)>,
    pub(super) last_attributes: SoundAttributes<'a>,
    // The rest is about the message in hand.
    pub(super) message: &'a [u8],
    pub(super) part: Option<usize>,
    pub(super) message_tlvs: Option<MessageTlvs>,
    pub(super) error: Option<Error>,
}

impl<'a> Decoder<'a> {
    pub(crate) fn run<T>(
        state: &mut State,
        batch: &mut Batch,
        now: i64,
        work: impl FnOnce(&mut Decoder) -> T,
    ) -> T {
        SCRATCH.with_borrow_mut(|scratch| {
            let (bytes, parts) = (&*batch.bytes, &mut batch.parts);
            work(&mut Decoder {
                state,
                bytes,
                parts,
                scratch,
                now,
                last: None,
                last_attributes: SoundAttributes::default(),
                message: &[],
                part: None,
                message_tlvs: None,
                error: None,
            })
        })
    }

    /// Records the message in hand, under the base instance unless it has found another.
    #[inline(always)]
    pub(super) fn finish(&mut self, header: Option<(u8, u8)>) {
        let part = self.part.take().unwrap_or_else(|| self.part_of(BASE));
        let (bytes, seq) = (self.span(self.message), self.state.next_seq);
        let part = &mut self.parts.list[part];
        let position = part.messages.len() as u32;
        part.messages.push(Message { bytes, seq, received_at: self.now, header });
        part.counts.messages += 1;
        part.counts.bytes += u64::from(bytes.length);
        self.state.next_seq += 1;
        if self.message_tlvs.is_some() {
            part.message_tlvs.extend(self.message_tlvs.take().map(|message_tlvs| (position, message_tlvs)));
        }
        if self.error.is_some() || !self.scratch.warnings.is_empty() {
            std::hint::cold_path();
            part.counts.errors += u64::from(self.error.is_some());
            part.counts.warnings += self.scratch.warnings.len() as u64;
            let warnings = self.scratch.warnings.drain(..).map(Problem::from);
            let problems = self.error.take().map(Problem::from).into_iter().chain(warnings);
            part.problems.extend(problems.map(|problem| (position, problem)));
        }
    }

    /// A message's first error counts.
    #[cold]
    pub(super) fn fail(&mut self, error: Error) {
        self.error.get_or_insert(error);
        self.last = None;
    }

    #[cold]
    pub(super) fn warn(&mut self, warning: Warning) {
        note(&mut self.scratch.warnings, warning);
    }

    #[inline]
    pub(super) fn expect_end(&mut self, rest: Reader) {
        if !rest.is_empty() {
            self.warn(Warning::TrailingBytes(rest.len() as u32));
        }
    }

    #[inline]
    pub(super) fn span(&self, inner: &[u8]) -> Span {
        Span::within(self.bytes, inner)
    }

    pub(super) fn part_of(&mut self, instance: u32) -> usize {
        self.parts.position(instance, || self.state.peers.instance(instance))
    }

    /// Settles the instance, which must precede decoding: twins may differ in ADD-PATH.
    pub(super) fn resolve(&mut self, subject: &Subject, is_peer_up: bool) -> Result<Resolved, Error> {
        let State { peers, options, .. } = &mut *self.state;
        let resolution =
            peers.attribute(&subject.header, subject.instance, is_peer_up, options).map_err(|fault| {
                self.part = Some(self.part_of(UNATTRIBUTED));
                fault.at(frame::HEADER_BYTES)
            })?;
        let position = self.part_of(resolution.instance);
        let part = &mut self.parts.list[position];
        let peer = resolution.peer.map(|position| &self.state.peers.list[position as usize]);
        let vrf = Some(subject.table).filter(|name| !name.is_empty()).or_else(|| peer?.vrf.as_deref());
        let vrf = vrf.map(|name| part.intern_vrf(name));
        let (attribution, is_external) = (resolution.attribution, peer.is_some_and(|peer| peer.is_external));
        let source = part.intern_source(Source { header: subject.header, attribution, vrf, is_external });
        Ok(Resolved { resolution, part: position, source })
    }

    /// Assigns the message in hand to a subject's part.
    #[inline(always)]
    pub(super) fn enter(&mut self, resolved: &Resolved, router_time: i64) -> (RowHeader, &mut Part) {
        self.part = Some(resolved.part);
        if let Some(warning) = resolved.resolution.warning {
            self.warn(warning);
        }
        let part = &mut self.parts.list[resolved.part];
        (RowHeader { message: part.messages.len() as u32, source: resolved.source, router_time }, part)
    }
}
