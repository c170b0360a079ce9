//! Removes old days, and old raw bytes, without changing any answer about a time that is kept.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use bmplake_catalog::layout::start_of;
use bmplake_catalog::retention::{first_day, last_first_day};
use bmplake_catalog::{Change, Dataset, Entry, RouterFiles};
use bmplake_rib::needed_by_retention;
use bmplake_tables::Result;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::rewrite;
use crate::snapshot::{self, Key, SnapshotPlanner};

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
    /// The first day to keep, if any is to go.
    pub(crate) fn first_day(
        self,
        now: i64,
        sizes: impl FnOnce() -> Result<BTreeMap<Date, u64>>,
    ) -> Result<Option<Date>> {
        let mut first = self.age.map(|age| first_day(age, now));
        if let Some(limit) = self.bytes {
            let mut total = 0;
            let over = sizes()?.into_iter().rev().find(|(_, bytes)| {
                total += bytes;
                total > limit
            });
            first = first.max(over.and_then(|(date, _)| date.tomorrow().ok()));
        }
        Ok(first.map(|first| first.min(last_first_day(now))))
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
pub(crate) struct Needs {
    first: Date,
    planner: SnapshotPlanner,
    /// Those whose rows in `sessions` and `peers` are.
    sessions: BTreeSet<Uuid>,
    /// Instances and sessions whose tables are.
    tables: BTreeSet<Key>,
}

impl Needs {
    pub(crate) fn of(files: RouterFiles, first: Date) -> Result<Self> {
        let planner = SnapshotPlanner::of(files)?;
        let (all, needed) =
            (planner.router.sessions()?, needed_by_retention(&planner.router, start_of(first))?);
        let mut tables = planner.tables();
        tables.retain(|(_, id)| needed.contains(id) || !all.contains_key(id));
        // A newer session's Peer Downs end routes of an older one, also once the newer is over.
        let oldest = needed.iter().map(|id| all[id].started_at).min().unwrap_or(i64::MAX);
        let newer = all.values().filter(|session| session.started_at >= oldest).map(|session| session.id);
        let sessions = newer.chain(tables.iter().map(|(_, id)| *id)).collect();
        Ok(Self { first, planner, sessions, tables })
    }

    pub(crate) fn snapshots(mut self) -> Result<Change> {
        self.close().map(|()| self.planner.change)
    }

    fn close(&mut self) -> Result<()> {
        self.tables.iter().try_for_each(|table| self.planner.close_before(table, self.first))
    }

    /// To be run once the snapshots are there.
    pub(crate) fn removals(mut self) -> Result<Change> {
        self.close()?;
        let (router, mut change) = (&self.planner.router, self.planner.change);
        if !change.is_empty() {
            // Old rows have come in since, as by an import. They go the next time.
            return Ok(change);
        }
        let is_old = |entry: &&Entry| entry.id.directory.date < self.first;
        let mut newer = BTreeSet::new();
        for entry in router.files.entries().iter().rev().filter(is_old) {
            let is_needed = |key: Key| self.tables.contains(&key) && newer.insert(key);
            match entry.id.directory.dataset {
                Dataset::PEERS | Dataset::SESSIONS => {
                    rewrite::without_sessions(&router.files, &mut change, entry, |id| {
                        !self.sessions.contains(id)
                    })?;
                }
                Dataset::Snapshots if Some(snapshot::key_of(entry)).is_some_and(is_needed) => {}
                _ => change.remove(entry),
            }
        }
        router.files.lost.iter().filter(is_old).for_each(|entry| change.remove(entry));
        Ok(change)
    }
}

/// Writes files of `messages` again without their raw bytes.
pub(crate) fn drop_raw(files: &RouterFiles, entries: &[Entry]) -> Result<Change> {
    let mut change = Change::to(files);
    entries.iter().try_for_each(|entry| rewrite::without_column(files, &mut change, entry, "raw"))?;
    Ok(change)
}
