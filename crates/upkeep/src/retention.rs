//! Removes old days, and old raw bytes, without changing any answer about a time that is kept.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use bmplake_catalog::layout::{date_at, date_of};
use bmplake_catalog::{Change, Dataset, Entry, RouterFiles};
use bmplake_session::day_of;
use bmplake_tables::Result;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::snapshot::{self, Key, SnapshotPlanner};
use crate::{rewrite, sessions};

/// How much to keep. Without either bound, everything.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Keep {
    pub age: Option<Duration>,
    pub bytes: Option<u64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Retention {
    pub rows: Keep,
    pub raw: Keep,
}

/// The first days that a run has kept, where it removed anything.
#[derive(Default)]
pub struct Removed {
    pub rows_before: Option<Date>,
    pub raw_before: Option<Date>,
}

impl Keep {
    /// The first day to keep, if any is to go. Yesterday stays, as it may not all be written yet.
    pub(crate) fn first_day(
        self,
        now: i64,
        sizes: impl FnOnce() -> Result<BTreeMap<Date, u64>>,
    ) -> Result<Option<Date>> {
        let back = |age: Duration| {
            date_of(day_of(now.saturating_sub(age.as_micros().try_into().unwrap_or(i64::MAX))))
        };
        let mut first = self.age.map(back);
        if let Some(limit) = self.bytes {
            let mut total = 0;
            let over = sizes()?.into_iter().rev().find(|(_, bytes)| {
                total += bytes;
                total > limit
            });
            first = first.max(over.and_then(|(date, _)| date.tomorrow().ok()));
        }
        Ok(first.map(|first| first.min(date_of(day_of(now) - 1))))
    }
}

pub(crate) fn raw_size(files: &RouterFiles, entry: &Entry) -> Result<u64> {
    let source = files.open(entry)?;
    let chunks =
        source.groups().filter(|group| !group.lacks("raw")).flat_map(|group| group.metadata().columns());
    Ok(chunks
        .filter(|chunk| chunk.column_descr().name() == "raw")
        .map(|chunk| chunk.compressed_size() as u64)
        .sum())
}

/// What of one router's past is needed from a day on.
pub(crate) struct Needs<'a> {
    files: &'a RouterFiles,
    first: Date,
    planner: SnapshotPlanner<'a>,
    sessions: BTreeSet<Uuid>,
    /// Instances and sessions whose tables are.
    tables: BTreeSet<Key>,
}

impl<'a> Needs<'a> {
    /// A table is needed if its session was still open, or if it is the last known of its instance.
    pub(crate) fn of(files: &'a RouterFiles, first: Date) -> Result<Self> {
        files.check_none_is_lost(Dataset::SESSIONS)?;
        let (facts, planner) = (sessions::read(files)?, SnapshotPlanner::of(files)?);
        let is_over =
            |id: &Uuid| facts.get(id).and_then(|facts| facts.end).is_some_and(|end| date_at(end.0) < first);
        let age = |id: &Uuid| (facts.get(id).and_then(|facts| facts.start), *id);
        let mut newest = BTreeMap::new();
        for (instance, id) in planner.speakers() {
            let newest = newest.entry(instance).or_insert_with(|| age(id));
            *newest = age(id).max(*newest);
        }
        let is_last_known = |instance, id| newest.get(instance).is_none_or(|newest| age(id) >= *newest);
        let tables = planner.tables().filter(|(instance, id)| !is_over(id) || is_last_known(instance, id));
        let tables: BTreeSet<_> = tables.cloned().collect();
        let sessions =
            facts.keys().filter(|id| !is_over(id)).chain(tables.iter().map(|(_, id)| id)).copied().collect();
        Ok(Self { files, first, planner, sessions, tables })
    }

    pub(crate) fn snapshots(&self) -> Result<Change> {
        let mut change = Change::to(self.files);
        self.tables.iter().try_for_each(|table| self.planner.close_before(&mut change, table, self.first))?;
        Ok(change)
    }

    /// To be run once the snapshots are there.
    pub(crate) fn removals(&self) -> Result<Change> {
        let mut change = self.snapshots()?;
        if !change.is_empty() {
            // Old rows have come in since, as by an import. They go the next time.
            return Ok(change);
        }
        let is_old = |entry: &&Entry| entry.id.directory.date < self.first;
        let mut newer = BTreeSet::new();
        for entry in self.files.entries().iter().rev().filter(is_old) {
            match entry.id.directory.dataset {
                Dataset::PEERS | Dataset::SESSIONS => {
                    rewrite::without_sessions(self.files, &mut change, entry, |id| {
                        !self.sessions.contains(id)
                    })?;
                }
                Dataset::Snapshots
                    if self.tables.contains(&snapshot::key_of(entry))
                        && newer.insert(snapshot::key_of(entry)) => {}
                _ => change.remove(entry),
            }
        }
        self.files.lost.iter().filter(is_old).for_each(|entry| change.remove(entry));
        Ok(change)
    }
}

/// Writes files of `messages` again without their raw bytes.
pub(crate) fn drop_raw(files: &RouterFiles, entries: &[Entry]) -> Result<Change> {
    let mut change = Change::to(files);
    entries.iter().try_for_each(|entry| rewrite::without_column(files, &mut change, entry, "raw"))?;
    Ok(change)
}
