//! Decides which days of which sessions get a snapshot of their table.

use std::collections::{BTreeMap, BTreeSet};

use bmplake_catalog::{Change, Dataset, Entry, FileId, RouterFiles};
use bmplake_rib::standing;
use bmplake_tables::read::Source;
use bmplake_tables::write::Output;
use bmplake_tables::{Result, Table};
use jiff::civil::Date;
use uuid::Uuid;

/// Each day of changes costs a reader a file, however few they are.
const MOST_DAYS: usize = 14;

/// One session's rows in one instance on one day.
#[derive(Default)]
struct Share<'a> {
    routes: Vec<&'a Entry>,
    peers: Vec<&'a Entry>,
    changes: u64,
}

/// An instance and a session.
pub(crate) type Key = (String, Uuid);
type Days<'a> = Vec<(Date, &'a Share<'a>)>;

pub(crate) fn key_of(snapshot: &Entry) -> Key {
    (snapshot.id.directory.instance(), snapshot.id.snapshot_session().unwrap_or_default())
}

/// Where a router's tables come from.
pub(crate) struct SnapshotPlanner<'a> {
    files: &'a RouterFiles,
    made: BTreeMap<Key, BTreeMap<Date, &'a Entry>>,
    shares: BTreeMap<Key, BTreeMap<Date, Share<'a>>>,
    /// By session. A day is complete once its session has a row on a later one, as the collector
    /// publishes a session's batches in order.
    last_days: BTreeMap<Uuid, Date>,
}

impl<'a> SnapshotPlanner<'a> {
    pub(crate) fn of(files: &'a RouterFiles) -> Result<Self> {
        let mut planner =
            Self { files, made: BTreeMap::new(), shares: BTreeMap::new(), last_days: BTreeMap::new() };
        for entry in files.complete(Dataset::Snapshots)? {
            planner.made.entry(key_of(entry)).or_default().insert(entry.id.directory.date, entry);
        }
        for entry in files.complete(Dataset::ROUTES)?.iter().chain(files.complete(Dataset::PEERS)?) {
            let (directory, instance) = (&entry.id.directory, entry.id.directory.instance());
            for (&session, rows) in entry.contents.iter().flat_map(|contents| &contents.sessions) {
                let is_routes = directory.dataset == Dataset::ROUTES;
                planner.last_days.extend(is_routes.then_some((session, directory.date)));
                if instance != "_unattributed" {
                    let days = planner.shares.entry((instance.clone(), session)).or_default();
                    let share = days.entry(directory.date).or_default();
                    share.changes += rows.rows;
                    if is_routes { &mut share.routes } else { &mut share.peers }.push(entry);
                }
            }
        }
        Ok(planner)
    }

    pub(crate) fn tables(&self) -> impl Iterator<Item = &Key> {
        self.shares.keys().chain(self.made.keys())
    }

    /// As in `rib`, a session speaks for the instances of its Peer Ups, or without any for those of its routes.
    pub(crate) fn speakers(&self) -> impl Iterator<Item = &Key> {
        let has_peers = |key: &Key| {
            self.shares.get(key).is_some_and(|days| days.values().any(|day| !day.peers.is_empty()))
        };
        let with_peers: BTreeSet<_> =
            self.tables().filter(|key| has_peers(key)).map(|(_, session)| session).collect();
        self.tables().filter(move |key| has_peers(key) || !with_peers.contains(&key.1))
    }

    /// The newest snapshot before `end`, and the days from there to `end`.
    fn since_snapshot(&self, key: &Key, end: Date) -> Result<(Option<Source>, Days<'_>)> {
        let base = self.made.get(key).and_then(|days| days.range(..end).next_back());
        let days = self.shares.get(key).into_iter().flat_map(|days| days.range(..end));
        let days = days
            .filter(|(date, _)| base.is_none_or(|(last, _)| *date > last))
            .map(|(date, share)| (*date, share));
        Ok((base.map(|(_, entry)| self.files.open(entry)).transpose()?, days.collect()))
    }

    /// The snapshots that are worth their room.
    pub(crate) fn due(&self) -> Result<Change> {
        let mut change = Change::to(self.files);
        for key in self.shares.keys() {
            let Some(&last_day) = self.last_days.get(&key.1) else { continue };
            let ((mut base, days), mut pending) = (self.since_snapshot(key, last_day)?, Vec::new());
            for (date, share) in days {
                pending.push(share);
                let size: usize = base.iter().flat_map(Source::groups).map(|group| group.rows()).sum();
                let is_due = pending.len() >= MOST_DAYS
                    || 2 * pending.iter().map(|share| share.changes).sum::<u64>() >= size as u64;
                if is_due {
                    base = Some(self.write(
                        &mut change,
                        key,
                        date,
                        base.as_ref(),
                        &std::mem::take(&mut pending),
                    )?);
                }
            }
        }
        Ok(change)
    }

    /// Adds the snapshot that makes a table independent of the days before `first`, unless there is one.
    pub(crate) fn close_before(&self, change: &mut Change, key: &Key, first: Date) -> Result<()> {
        let (base, days) = self.since_snapshot(key, first)?;
        // `peers` stays, so its Peer Downs apply to an older snapshot too.
        let Some(&(date, _)) = days.iter().rfind(|(_, share)| !share.routes.is_empty()) else {
            return Ok(());
        };
        let days: Vec<_> = days.iter().filter(|day| day.0 <= date).map(|day| day.1).collect();
        self.write(change, key, date, base.as_ref(), &days).map(drop)
    }

    fn write(
        &self,
        change: &mut Change,
        key: &Key,
        date: Date,
        base: Option<&Source>,
        days: &[&Share],
    ) -> Result<Source> {
        let open = |entries: Vec<&&Entry>| {
            entries.iter().map(|entry| self.files.open(entry)).collect::<Result<Vec<_>>>()
        };
        let routes = open(days.iter().flat_map(|day| &day.routes).collect())?;
        let peers = open(days.iter().flat_map(|day| &day.peers).collect())?;
        let routes: Vec<_> = base.into_iter().chain(&routes).flat_map(Source::groups).collect();
        let peers: Vec<_> = peers.iter().flat_map(Source::groups).collect();
        let path = change.add(FileId::snapshot(&key.0, date, key.1), |path| {
            let mut output = Output::create(Table::Routes, path)?;
            standing::write(&key.1.to_string(), &routes, &peers, &mut output)?;
            output.finish()
        })?;
        Source::open(Table::Routes, &path)
    }
}
