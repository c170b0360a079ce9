//! Keeps up with a running collector's journal, from another process.

use std::io;
use std::time::SystemTime;

use uuid::Uuid;

use crate::reader::{SegmentReader, allowing_absence};
use crate::replicas::{Replicas, Visit};
use crate::segment::Segments;
use crate::tail::{Tail, Tails};

pub struct Follower {
    segments: Segments,
    /// `None` if the journal was empty.
    segment: Option<SegmentReader>,
    /// Of the directory, at the start.
    changed_at: Option<SystemTime>,
    replicas: Replicas,
    buffer: Vec<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Followed {
    /// All that the journal had when the call began has been visited.
    CaughtUp,
    /// The journal may have dropped bytes unseen. They are in the tables; start again.
    Overtaken,
}

impl Follower {
    /// Give each of the tails to [`Self::resume`] before following. The tables have all that came before them.
    pub fn start(segments: Segments) -> io::Result<(Self, Tails)> {
        let changed_at = changed_at(&segments)?;
        let (tails, segment) = Tails::read_to_end(&segments, |_| true)?;
        Ok((Self { segments, segment, changed_at, replicas: Replicas::default(), buffer: Vec::new() }, tails))
    }

    pub fn resume<E>(&mut self, session: Uuid, tail: &Tail, visit: Visit<E>) -> Result<(), E> {
        tail.records(session).try_for_each(|record| self.replicas.take(&record, visit))?;
        self.replicas.hand_over(visit)
    }

    /// Those that have not ended.
    pub fn sessions(&self) -> impl Iterator<Item = Uuid> {
        self.replicas.sessions()
    }

    /// Visits what has come since the last call.
    pub fn follow<E: From<io::Error>>(&mut self, visit: Visit<E>) -> Result<Followed, E> {
        let Some(segment) = &mut self.segment else {
            // A segment may have come and gone.
            let is_unchanged = changed_at(&self.segments)? == self.changed_at;
            return Ok(if is_unchanged { Followed::CaughtUp } else { Followed::Overtaken });
        };
        let newest = self.segments.list()?.last().copied();
        loop {
            let is_closed = newest > Some(segment.number) || segment.is_removed()?;
            for record in segment.read(&mut self.buffer)? {
                self.replicas.take(&record, visit)?;
            }
            self.replicas.hand_over(visit)?;
            if self.replicas.has_gap() {
                return Ok(Followed::Overtaken);
            }
            if !is_closed {
                return Ok(Followed::CaughtUp);
            }
            match SegmentReader::open(&self.segments, segment.number + 1)? {
                Some(next) => *segment = next,
                None => return Ok(Followed::Overtaken),
            }
        }
    }
}

fn changed_at(segments: &Segments) -> io::Result<Option<SystemTime>> {
    allowing_absence(segments.directory().metadata().and_then(|directory| directory.modified()))
}
