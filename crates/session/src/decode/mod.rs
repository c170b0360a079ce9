//! Turns whole messages into records. No fault found here ends a session.

mod envelope;
mod events;
mod marks;
mod route_tlvs;
mod routes;

use std::cell::RefCell;

use bmplake_wire::bgp::SoundAttributes;
use bmplake_wire::bmp::{self, PeerHeader};
use bmplake_wire::frame::{self, Frame, Kernel, Scan};
use bmplake_wire::{Error, Reader, same_bytes};

use crate::batch::Parts;
use crate::peers::{BASE, UNATTRIBUTED, Verdict};
use crate::record::{Envelope, Heading, Message, SessionEvent, SessionEventKind, Source};
use crate::session::State;
use crate::{Batch, Part, PathIds, Problem, Span, Warning};

/// Keeps a message of many faulty TLVs from growing into a list of as many texts.
const MAX_WARNINGS: usize = 16;

/// Buffers that hold nothing between calls. Thousands of sessions share their thread's.
#[derive(Default)]
struct Scratch {
    frames: Vec<Frame>,
    warnings: Vec<Warning>,
    stateless: Vec<PathIds>,
    marks: marks::Marker,
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

/// Whom a message is about, as it says so itself. Absent names are empty.
#[derive(Clone, Copy)]
struct Subject<'a> {
    header: PeerHeader,
    instance: &'a [u8],
    table: &'a [u8],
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
struct Resolved {
    verdict: Verdict,
    part: usize,
    source: u32,
}

pub(crate) struct Decoder<'a> {
    state: &'a mut State,
    bytes: &'a [u8],
    parts: &'a mut Parts,
    scratch: &'a mut Scratch,
    now: i64,
    /// The last message's subject, if that was Route Monitoring.
    last: Option<(Subject<'a>, Resolved)>,
    last_attributes: SoundAttributes<'a>,
    // The rest is about the message in hand.
    message: &'a [u8],
    part: Option<usize>,
    envelope: Option<Envelope>,
    error: Option<Error>,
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
                envelope: None,
                error: None,
            })
        })
    }

    /// Decodes the whole messages from `start` on.
    pub(crate) fn messages(&mut self, kernel: Kernel, start: usize) -> Scan {
        let (bytes, mut frames) = (&self.bytes[start..], std::mem::take(&mut self.scratch.frames));
        let scan = frame::scan(kernel, bytes, self.state.options.limits.message_bytes, &mut frames);
        for frame in frames.drain(..) {
            self.message = &bytes[frame.start as usize..][..frame.length as usize];
            if let Err(error) = self.decode(frame) {
                self.fail(error);
            }
            self.finish(Some((self.message[0], self.message[5])));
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

    /// Records the message in hand, under the base instance unless it has found another.
    #[inline(always)]
    fn finish(&mut self, header: Option<(u8, u8)>) {
        let part = self.part.take().unwrap_or_else(|| self.part_of(BASE));
        let (bytes, seq) = (self.span(self.message), self.state.next_seq);
        let part = &mut self.parts.list[part];
        let position = part.messages.len() as u32;
        part.messages.push(Message { bytes, seq, received_at: self.now, header });
        part.counts.messages += 1;
        part.counts.bytes += u64::from(bytes.length);
        self.state.next_seq += 1;
        if self.envelope.is_some() {
            part.envelopes.extend(self.envelope.take().map(|envelope| (position, envelope)));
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
    fn fail(&mut self, error: Error) {
        self.error.get_or_insert(error);
        self.last = None;
    }

    #[cold]
    fn warn(&mut self, warning: Warning) {
        note(&mut self.scratch.warnings, warning);
    }

    #[inline]
    fn span(&self, inner: &[u8]) -> Span {
        Span::within(self.bytes, inner)
    }

    fn part_of(&mut self, instance: u32) -> usize {
        self.parts.position(instance, || self.state.peers.instance(instance))
    }

    /// Settles the instance, which must precede decoding: twins may differ in ADD-PATH.
    fn resolve(&mut self, subject: &Subject, is_peer_up: bool) -> Result<Resolved, Error> {
        let State { peers, options, .. } = &mut *self.state;
        let verdict =
            peers.attribute(&subject.header, subject.instance, is_peer_up, options).map_err(|fault| {
                self.part = Some(self.part_of(UNATTRIBUTED));
                fault.at(frame::HEADER_BYTES)
            })?;
        let position = self.part_of(verdict.instance);
        let part = &mut self.parts.list[position];
        let announced = || self.state.peers.list[verdict.peer? as usize].vrf.as_deref();
        let vrf = Some(subject.table).filter(|name| !name.is_empty()).or_else(announced);
        let vrf = vrf.map(|name| part.intern_vrf(name));
        let source =
            part.intern_source(Source { header: subject.header, attribution: verdict.attribution, vrf });
        Ok(Resolved { verdict, part: position, source })
    }

    /// Assigns the message in hand to a subject's part.
    #[inline(always)]
    fn enter(&mut self, resolved: &Resolved, router_time: i64) -> (Heading, &mut Part) {
        self.part = Some(resolved.part);
        if let Some(warning) = resolved.verdict.warning {
            self.warn(warning);
        }
        let part = &mut self.parts.list[resolved.part];
        (Heading { message: part.messages.len() as u32, source: resolved.source, router_time }, part)
    }
}

#[cold]
fn note(warnings: &mut Vec<Warning>, warning: Warning) {
    let warning = if warnings.len() < MAX_WARNINGS { warning } else { Warning::More };
    if !warnings.contains(&warning) {
        warnings.push(warning);
    }
}
