//! Decides which days of which sessions get a snapshot of their tables.

use std::collections::{BTreeMap, BTreeSet};

use bmplake_catalog::layout::end_of;
use bmplake_catalog::{Change, Dataset, Entry, FileId, RouterFiles};
use bmplake_rib::rule::UNATTRIBUTED;
use bmplake_rib::{Merge, MergeKind, Router, usable_snapshots};
use bmplake_tables::write::Output;
use bmplake_tables::{Result, Table};
use jiff::civil::Date;
use uuid::Uuid;

/// Each day of changes costs a reader a file, however few they are.
const MOST_DAYS: usize = 14;
/// Opening a file costs about what reading so many rows does.
const FILE_ROWS: u64 = 1000;
/// A snapshot is due once the changes cost so many times as much to read as the table.
const CHANGES_PER_ROW: u64 = 2;

/// One session's rows in one instance on one day.
#[derive(Clone, Default)]
struct Day {
    /// The numbers of its files of `routes`.
    routes: Vec<u32>,
    changes: u64,
}

/// An instance and a session.
pub(crate) type Key = (String, Uuid);

pub(crate) fn key_of(snapshot: &Entry) -> Key {
    (snapshot.id.directory.instance(), snapshot.id.snapshot_session().unwrap_or_default())
}

/// Where a router's tables come from, and the change that adds snapshots of them.
pub(crate) struct SnapshotPlanner {
    pub(crate) router: Router,
    pub(crate) change: Change,
    made: BTreeMap<Key, BTreeMap<Date, u32>>,
    days: BTreeMap<Key, BTreeMap<Date, Day>>,
    /// By session. A day is complete once its session has a row on a later one, as the collector
    /// publishes a session's batches in order.
    last_days: BTreeMap<Uuid, Date>,
}

impl SnapshotPlanner {
    pub(crate) fn of(files: RouterFiles) -> Result<Self> {
        let (change, router) = (Change::to(&files), Router::new(files));
        let (mut made, mut days) =
            (BTreeMap::<_, BTreeMap<_, _>>::new(), BTreeMap::<_, BTreeMap<_, Day>>::new());
        for snapshot in usable_snapshots(&router)? {
            if let Some(entry) = &snapshot.entry {
                made.entry(key_of(entry)).or_default().insert(snapshot.date, snapshot.number);
            }
        }
        let mut last_days = BTreeMap::new();
        for input in router.inputs(Dataset::ROUTES)?.chain(router.inputs(Dataset::PEERS)?) {
            let is_routes = input.dataset == Dataset::ROUTES;
            for (&session, rows) in &input.contents.sessions {
                last_days.extend(is_routes.then_some((session, input.date)));
                if input.instance != UNATTRIBUTED {
                    let day = days
                        .entry((input.instance.clone(), session))
                        .or_default()
                        .entry(input.date)
                        .or_default();
                    day.changes += rows.rows;
                    day.routes.extend(is_routes.then_some(input.number));
                }
            }
        }
        Ok(Self { router, change, made, days, last_days })
    }

    pub(crate) fn tables(&self) -> BTreeSet<Key> {
        self.days.keys().chain(self.made.keys()).cloned().collect()
    }

    /// The newest snapshot before `end`, and the days from there to `end`.
    fn since_snapshot(&self, key: &Key, end: Date) -> (Option<u32>, Vec<(Date, Day)>) {
        let base = self.made.get(key).and_then(|days| days.range(..end).next_back());
        let days = self.days.get(key).into_iter().flat_map(|days| days.range(..end));
        let days = days.filter(|(date, _)| base.is_none_or(|(last, _)| *date > last));
        (base.map(|(_, number)| *number), days.map(|(date, day)| (*date, day.clone())).collect())
    }

    /// Adds the snapshots that are worth their room, and removes those that no reader uses.
    pub(crate) fn due(mut self) -> Result<Change> {
        let used: BTreeSet<_> = self.made.values().flat_map(BTreeMap::values).collect();
        let unused =
            self.router.known_inputs(Dataset::Snapshots).filter(|input| !used.contains(&input.number));
        unused.flat_map(|input| &input.entry).for_each(|entry| self.change.remove(entry));
        for key in self.tables() {
            let Some(&last_day) = self.last_days.get(&key.1) else { continue };
            let ((mut base, days), mut waiting) = (self.since_snapshot(&key, last_day), Vec::new());
            for (date, day) in days {
                waiting.push(day);
                // The first day has the table's dump, whose merged file serves as well as a snapshot.
                let size =
                    base.map_or(waiting[0].changes, |number| self.router.input(number).contents.rows());
                let cost: u64 = waiting.iter().map(|day| day.changes + FILE_ROWS).sum();
                if waiting.len() >= MOST_DAYS || cost >= CHANGES_PER_ROW * size {
                    base = Some(self.write(&key, date, base, &std::mem::take(&mut waiting))?);
                }
            }
        }
        Ok(self.change)
    }

    /// Adds the snapshot that makes a table independent of the days before `first`, unless there is one.
    pub(crate) fn close_before(&mut self, key: &Key, first: Date) -> Result<()> {
        let (base, days) = self.since_snapshot(key, first);
        // `peers` stays, so its Peer Downs apply to an older snapshot too.
        let Some(&(date, _)) = days.iter().rfind(|(_, day)| !day.routes.is_empty()) else { return Ok(()) };
        self.write(key, date, base, &Vec::from_iter(days.into_iter().map(|(_, day)| day))).map(drop)
    }

    fn write(
        &mut self,
        (instance, session): &Key,
        date: Date,
        base: Option<u32>,
        days: &[Day],
    ) -> Result<u32> {
        let inputs = base
            .iter()
            .chain(days.iter().flat_map(|day| &day.routes))
            .map(|&number| self.router.input(number));
        let merge = Merge::new(&self.router, inputs, MergeKind::Snapshot(*session, end_of(date)));
        let entry = self.change.add(FileId::snapshot(instance, date, *session), |path| {
            let mut output = Output::create(Table::Routes, path)?;
            merge.write(&mut output)?;
            output.finish()
        })?;
        Ok(self.router.add(&entry))
    }
}
