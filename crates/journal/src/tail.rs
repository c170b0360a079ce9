//! Reads the journal while it grows, for the rows that are not in the tables yet.

use std::collections::VecDeque;
use std::io;

use bmplake_session::{Batch, EndReason, Origin, Session};
use foldhash::{HashMap, HashSet};
use uuid::Uuid;

use crate::checkpoint::Checkpoint;
use crate::reader::{SegmentReader, allowing_absence};
use crate::record::{Commit, Record};
use crate::segment::Segments;

/// What the journal has of one session.
#[derive(Default)]
pub struct Tail {
    /// Oldest first. The tables have all that came before the first.
    states: Vec<Vec<u8>>,
    /// Each read's position, time and bytes.
    reads: VecDeque<(u64, i64, Vec<u8>)>,
    end: Option<(u64, i64, EndReason)>,
}

/// The sessions of a journal, and the time of its last read.
#[derive(Default)]
pub struct Tails {
    pub sessions: HashMap<Uuid, Tail>,
    pub last_time: Option<i64>,
    unwanted: HashSet<Uuid>,
    /// The last group of commits, which alone may not be in the tables yet.
    unpublished: Vec<Commit>,
}

impl Tails {
    /// Read it before the catalog: what the collector drops from it meanwhile is then in the tables.
    /// `is_wanted` is given each router's name.
    pub fn read(segments: &Segments, is_wanted: impl Fn(&[u8]) -> bool) -> io::Result<Self> {
        Ok(Self::read_to_end(segments, is_wanted)?.0)
    }

    /// With the newest segment, as far as it was read.
    pub(crate) fn read_to_end(
        segments: &Segments,
        is_wanted: impl Fn(&[u8]) -> bool,
    ) -> io::Result<(Self, Option<SegmentReader>)> {
        let (mut tails, mut bytes, mut next, mut newest) = (Self::default(), Vec::new(), 0, None);
        loop {
            let mut numbers = allowing_absence(segments.list())?.unwrap_or_default();
            numbers.retain(|&number| number >= next);
            // Before a segment goes, its checkpoints are said again in one that may be newer than the listing.
            let mut has_lost_one = false;
            for number in numbers {
                next = number + 1;
                newest = SegmentReader::open(segments, number)?;
                match &mut newest {
                    Some(segment) => segment
                        .read(&mut bytes)?
                        .into_iter()
                        .for_each(|record| tails.note(record, &is_wanted)),
                    None => has_lost_one = true,
                }
            }
            if !has_lost_one {
                tails
                    .sessions
                    .retain(|_, tail| tail.checkpoint(0).is_some_and(|own| is_wanted(&tail.router(own))));
                return Ok((tails, newest));
            }
        }
    }

    fn note(&mut self, record: Record<'_>, is_wanted: &impl Fn(&[u8]) -> bool) {
        match record {
            Record::Checkpoint { session, state } => self.add_state(session, state, is_wanted),
            Record::Data { session, position, time, bytes } => {
                self.last_time = self.last_time.max(Some(time));
                self.wanted(session)
                    .into_iter()
                    .for_each(|tail| tail.reads.push_back((position, time, bytes.into())));
            }
            Record::End { session, position, time, reason } => {
                self.wanted(session).into_iter().for_each(|tail| tail.end = Some((position, time, reason)));
            }
            Record::Commit(commits) => {
                for Commit { session, position, state, .. } in std::mem::take(&mut self.unpublished) {
                    match (state, self.sessions.get_mut(&session)) {
                        (Some(state), Some(tail)) => {
                            tail.states = vec![state];
                            tail.reads.drain(..tail.reads.partition_point(|read| read.0 < position));
                        }
                        _ => drop(self.sessions.remove(&session)),
                    }
                }
                for commit in commits.iter() {
                    commit.state.iter().for_each(|state| self.add_state(commit.session, state, is_wanted));
                }
                self.unpublished = commits.into_owned();
            }
        }
    }

    fn wanted(&mut self, session: Uuid) -> Option<&mut Tail> {
        (!self.unwanted.contains(&session)).then(|| self.sessions.entry(session).or_default())
    }

    fn add_state(&mut self, session: Uuid, state: &[u8], is_wanted: &impl Fn(&[u8]) -> bool) {
        let Some(tail) = self.wanted(session) else { return };
        tail.states.push(state.into());
        let is_unwanted = |own: Checkpoint| !own.prefer_sys_name && !is_wanted(&own.origin.router);
        if tail.states.len() == 1 && Checkpoint::decode(state).is_some_and(is_unwanted) {
            self.sessions.remove(&session);
            self.unwanted.insert(session);
        }
    }
}

impl Tail {
    /// The latest that is not past the message `next_seq`, or else the first.
    fn checkpoint(&self, next_seq: i64) -> Option<Checkpoint> {
        let mut later = self
            .states
            .iter()
            .skip(1)
            .rev()
            .filter(|_| next_seq > 0)
            .filter_map(|state| Checkpoint::decode(state));
        later
            .find(|own| own.session.next_seq() <= next_seq)
            .or_else(|| Checkpoint::decode(self.states.first()?))
    }

    /// Its oldest state, and all that follows that.
    pub(crate) fn records(&self, session: Uuid) -> impl Iterator<Item = Record<'_>> {
        let state = self.states.first().map(|state| Record::Checkpoint { session, state });
        let reads = self.reads.iter().map(move |(position, time, bytes)| Record::Data {
            session,
            position: *position,
            time: *time,
            bytes,
        });
        let end = self.end.map(|(position, time, reason)| Record::End { session, position, time, reason });
        state.into_iter().chain(reads).chain(end)
    }

    /// The name that its rows will be filed under.
    pub fn router_name(&self) -> Vec<u8> {
        self.checkpoint(i64::MAX).map(|checkpoint| self.router(checkpoint)).unwrap_or_default()
    }

    fn router(&self, mut checkpoint: Checkpoint) -> Vec<u8> {
        let (session, mut batch) = (&mut checkpoint.session, Batch::default());
        for (_, time, bytes) in self.reads_from(checkpoint.position).filter(|_| checkpoint.prefer_sys_name) {
            if session.sys_name().is_some() || session.feed(bytes, *time, &mut batch).is_err() {
                break;
            }
        }
        checkpoint.router_name().into()
    }

    /// Up to the first hole.
    fn reads_from(&self, mut position: u64) -> impl Iterator<Item = &(u64, i64, Vec<u8>)> {
        let first = self.reads.partition_point(|read| read.0 < position);
        self.reads
            .range(first..)
            .take_while(move |read| std::mem::replace(&mut position, read.0 + read.2.len() as u64) == read.0)
    }

    /// Decodes the messages from `next_seq` on, which is the first that the tables lack.
    pub fn replay<E>(
        &self,
        next_seq: i64,
        mut store: impl FnMut(&Origin, &Batch) -> Result<(), E>,
    ) -> Result<(), E> {
        let Some(Checkpoint { origin, mut session, batches, started_at, position, .. }) =
            self.checkpoint(next_seq)
        else {
            return Ok(());
        };
        let mut batch = Batch::default();
        if batches == 0 {
            session.start(started_at, &mut batch);
        }
        // Batches end between reads, so no read has messages on both sides of `next_seq`.
        let mut step =
            |session: &mut Session, time, act: &mut dyn FnMut(&mut Session, &mut Batch) -> bool| {
                if !batch.accepts(time) {
                    store(&origin, &std::mem::take(&mut batch))?;
                }
                let is_in_tables = session.next_seq() < next_seq;
                let goes_on = act(session, &mut batch);
                if is_in_tables {
                    batch.clear();
                }
                Ok(goes_on)
            };
        let mut reached = position;
        for (position, time, bytes) in self.reads_from(position) {
            reached = position + bytes.len() as u64;
            if !step(&mut session, *time, &mut |session, batch| session.feed(bytes, *time, batch).is_ok())? {
                break;
            }
        }
        if let Some((_, time, reason)) = self.end.filter(|end| end.0 == reached) {
            step(&mut session, time, &mut |session, batch| {
                session.end(reason, time, batch);
                false
            })?;
        }
        store(&origin, &batch)
    }
}
