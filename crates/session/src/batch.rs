//! What a session has decoded since its driver last took it.

use std::ops::{Index, Range};
use std::sync::Arc;

use foldhash::HashMap;

use crate::record::{
    Message, MessageTlvs, PeerEvent, RouteRun, RouteTlvs, SessionEvent, Source, StatsReport, TlvRef,
};
use crate::{Problem, Span};

/// The UTC day of a time in Unix microseconds, counted from 1970.
pub fn day_of(micros: i64) -> i64 {
    micros.div_euclid(86_400_000_000)
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Instance {
    #[default]
    Base,
    Unattributed,
    Named(Arc<[u8]>),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub messages: u64,
    pub bytes: u64,
    /// Announcements and withdrawals.
    pub routes: u64,
    /// Peer Ups, Peer Downs and End-of-RIBs.
    pub events: u64,
    pub errors: u64,
    pub warnings: u64,
}

/// The records of one BGP instance, each list in the order of the messages.
#[derive(Debug, Default)]
pub struct Part {
    pub instance: Instance,
    pub counts: Counts,
    pub messages: Vec<Message>,
    /// With the position of their message in `messages`.
    pub problems: Vec<(u32, Problem)>,
    pub message_tlvs: Vec<(u32, MessageTlvs)>,
    pub runs: Vec<RouteRun>,
    pub peers: Vec<PeerEvent>,
    pub stats: Vec<StatsReport>,
    pub sessions: Vec<SessionEvent>,
    pub sources: Vec<Source>,
    pub route_tlvs: Vec<RouteTlvs>,
    pub tlvs: Vec<TlvRef>,
    pub vrfs: Vec<Arc<[u8]>>,
    source_ids: HashMap<Source, u32>,
    vrf_ids: HashMap<Arc<[u8]>, u32>,
    vrf_bytes: usize,
}

impl Part {
    pub(crate) fn intern_source(&mut self, source: Source) -> u32 {
        *self.source_ids.entry(source).or_insert_with(|| {
            self.sources.push(source);
            self.sources.len() as u32 - 1
        })
    }

    pub(crate) fn intern_vrf(&mut self, name: &[u8]) -> u32 {
        self.vrf_ids.get(name).copied().unwrap_or_else(|| {
            let (name, id) = (Arc::<[u8]>::from(name), self.vrfs.len() as u32);
            self.vrf_bytes += name.len() + 64;
            self.vrfs.push(name.clone());
            self.vrf_ids.insert(name, id);
            id
        })
    }

    pub fn tlvs(&self, range: &Range<u32>) -> &[TlvRef] {
        &self.tlvs[range.start as usize..range.end as usize]
    }

    fn memory(&self) -> usize {
        size_of_val(&*self.messages)
            + size_of_val(&*self.problems)
            + size_of_val(&*self.message_tlvs)
            + size_of_val(&*self.runs)
            + size_of_val(&*self.peers)
            + size_of_val(&*self.stats)
            + size_of_val(&*self.sessions)
            + size_of_val(&*self.sources) * 3
            + size_of_val(&*self.route_tlvs)
            + size_of_val(&*self.tlvs)
            + self.vrf_bytes
    }
}

/// Bytes and records of one session and one UTC day. It holds less than 4 GiB.
#[derive(Debug, Default)]
pub struct Batch {
    pub(crate) bytes: Vec<u8>,
    pub(crate) parts: Parts,
    pub(crate) day: i64,
}

impl Batch {
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn parts(&self) -> &[Part] {
        &self.parts.list
    }

    pub fn day(&self) -> i64 {
        self.day
    }

    pub fn is_empty(&self) -> bool {
        self.parts.list.is_empty()
    }

    /// False where `now` is on a later day, which needs a new batch.
    pub fn accepts(&self, now: i64) -> bool {
        self.is_empty() || day_of(now) <= self.day
    }

    /// The bytes in use, without spare capacity.
    pub fn memory(&self) -> usize {
        self.bytes.len() + self.parts().iter().map(Part::memory).sum::<usize>()
    }

    /// The bytes allocated: those in use, and the spare capacity of the largest buffers.
    pub fn footprint(&self) -> usize {
        fn unused<T>(list: &Vec<T>) -> usize {
            (list.capacity() - list.len()) * size_of::<T>()
        }
        let parts = self.parts().iter().map(|part| unused(&part.messages) + unused(&part.runs));
        let (messages, runs) = &self.parts.spare;
        self.memory() + unused(&self.bytes) + unused(messages) + unused(runs) + parts.sum::<usize>()
    }

    /// Makes room for `bytes` in all, if the rest is like what it holds, to save growing by doubling.
    pub fn reserve(&mut self, bytes: usize) {
        let held = self.bytes.len();
        if held == 0 || self.bytes.capacity() >= bytes {
            return;
        }
        self.bytes.reserve_exact(bytes - held);
        for part in &mut self.parts.list {
            part.messages.reserve_exact(part.messages.len() * (bytes / held));
            part.runs.reserve_exact(part.runs.len() * (bytes / held));
        }
    }

    /// The first error, or else the first warning, for a log.
    pub fn first_problem(&self) -> Option<String> {
        let problems = self.parts().iter().filter_map(|part| {
            let error =
                part.problems.iter().find(|(_, problem)| part.counts.errors > 0 && problem.is_error());
            let (message, problem) = error.or(part.problems.first())?;
            Some((part.messages[*message as usize].seq, problem))
        });
        let (seq, problem) = problems.min_by_key(|(seq, problem)| (!problem.is_error(), *seq))?;
        Some(format!("message {seq}: {problem}"))
    }

    /// Empties it for any session, and keeps the largest buffers.
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.parts.positions.clear();
        if let Some(Part { mut messages, mut runs, .. }) =
            self.parts.list.drain(..).max_by_key(|part| part.messages.capacity())
        {
            messages.clear();
            runs.clear();
            self.parts.spare = (messages, runs);
        }
    }
}

impl Index<Span> for Batch {
    type Output = [u8];

    #[inline]
    fn index(&self, span: Span) -> &[u8] {
        &self.bytes[span.range()]
    }
}

#[derive(Debug, Default)]
pub(crate) struct Parts {
    pub(crate) list: Vec<Part>,
    /// By the session's number for an instance.
    positions: Vec<Option<u32>>,
    spare: (Vec<Message>, Vec<RouteRun>),
}

impl Parts {
    /// The position in `list` of an instance's part, which is added if need be.
    pub(crate) fn position(&mut self, id: u32, instance: impl FnOnce() -> Instance) -> usize {
        if self.positions.len() <= id as usize {
            self.positions.resize(id as usize + 1, None);
        }
        *self.positions[id as usize].get_or_insert_with(|| {
            let (messages, runs) = std::mem::take(&mut self.spare);
            self.list.push(Part { instance: instance(), messages, runs, ..Part::default() });
            self.list.len() as u32 - 1
        }) as usize
    }
}
