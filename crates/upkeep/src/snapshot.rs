//! Decides which days of which sessions get a snapshot of their table.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use jiff::civil::Date;

use crate::error::Result;
use crate::swap::{Change, StagingDir};
use bmplake_catalog::tree::{self, SNAPSHOTS};
use bmplake_rib::standing;
use bmplake_tables::Table;
use bmplake_tables::read::Source;
use bmplake_tables::write::Output;

/// Each day of changes costs a reader a file, however few they are.
const MOST_DAYS: usize = 14;

/// One session's rows in one instance on one day.
#[derive(Default)]
struct Share {
    routes: Vec<PathBuf>,
    peers: Vec<PathBuf>,
    changes: usize,
}

/// An instance's directory name, and a session.
type Key = (String, String);
type Days<'a> = Vec<(Date, &'a Share)>;

/// Where a router's tables come from.
pub(crate) struct SnapshotPlanner {
    snapshots: PathBuf,
    made: BTreeMap<Key, BTreeMap<Date, PathBuf>>,
    shares: BTreeMap<Key, BTreeMap<Date, Share>>,
    /// By session. A day is complete once its session has a row on a later one, as the collector
    /// publishes a session's batches in order.
    last_days: BTreeMap<String, Date>,
}

impl SnapshotPlanner {
    pub(crate) fn of(root: &Path, router: &str) -> Result<Self> {
        let mut made = BTreeMap::<_, BTreeMap<_, _>>::new();
        for day in tree::days(root, SNAPSHOTS, router)? {
            for name in tree::files(&day.path)? {
                let session = name.trim_end_matches(".parquet").to_owned();
                made.entry((day.instance.clone(), session))
                    .or_default()
                    .insert(day.date, day.path.join(name));
            }
        }
        // Whatever vouches for a day must be seen before that day's files are listed.
        let mut last_days = BTreeMap::new();
        for day in tree::days(root, Table::Routes.name(), router)? {
            for name in tree::files(&day.path)? {
                last_days.extend(
                    census(Table::Routes, &day.path.join(name))?.into_keys().map(|id| (id, day.date)),
                );
            }
        }
        let mut shares = BTreeMap::<_, BTreeMap<Date, Share>>::new();
        for table in [Table::Routes, Table::Peers] {
            let days = tree::days(root, table.name(), router)?;
            for day in days.iter().filter(|day| day.instance != "instance=_unattributed") {
                for path in tree::files(&day.path)?.into_iter().map(|name| day.path.join(name)) {
                    for (session, rows) in census(table, &path)? {
                        let share = shares
                            .entry((day.instance.clone(), session))
                            .or_default()
                            .entry(day.date)
                            .or_default();
                        share.changes += rows;
                        if table == Table::Routes { &mut share.routes } else { &mut share.peers }
                            .push(path.clone());
                    }
                }
            }
        }
        Ok(Self { snapshots: root.join(SNAPSHOTS).join(router), made, shares, last_days })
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
        Ok((base.map(|(_, path)| Source::open(Table::Routes, path)).transpose()?, days.collect()))
    }

    fn add(&self, staging: &StagingDir, (instance, session): &Key, date: Date) -> Result<(Change, PathBuf)> {
        let mut change = staging.change(&self.snapshots.join(instance).join(format!("date={date}")))?;
        let path = staging.add(&mut change, format!("{session}.parquet"))?;
        Ok((change, path))
    }

    /// The snapshots that are worth their room.
    pub(crate) fn due(&self, staging: &StagingDir) -> Result<Vec<Change>> {
        let mut changes = Vec::new();
        for key in self.shares.keys() {
            let Some(&last_day) = self.last_days.get(&key.1) else { continue };
            let ((mut base, days), mut pending) = (self.since_snapshot(key, last_day)?, Vec::new());
            for (date, share) in days {
                pending.push(share);
                let size: usize = base.iter().flat_map(Source::groups).map(|group| group.rows()).sum();
                if pending.len() >= MOST_DAYS
                    || 2 * pending.iter().map(|share| share.changes).sum::<usize>() >= size
                {
                    let (change, path) = self.add(staging, key, date)?;
                    write(&key.1, base.as_ref(), &std::mem::take(&mut pending), &path)?;
                    base = Some(Source::open(Table::Routes, &path)?);
                    changes.push(change);
                }
            }
        }
        Ok(changes)
    }

    /// The snapshot that makes a table independent of the days before `first`, unless there is one.
    pub(crate) fn close_before(
        &self,
        staging: &StagingDir,
        key: &Key,
        first: Date,
    ) -> Result<Option<Change>> {
        let (base, days) = self.since_snapshot(key, first)?;
        // `peers` stays, so its Peer Downs apply to an older snapshot too.
        let Some(&(date, _)) = days.iter().rfind(|(_, share)| !share.routes.is_empty()) else {
            return Ok(None);
        };
        let (change, path) = self.add(staging, key, date)?;
        let days = days.iter().filter(|day| day.0 <= date).map(|day| day.1);
        write(&key.1, base.as_ref(), &days.collect::<Vec<_>>(), &path)?;
        Ok(Some(change))
    }
}

fn write(session: &str, base: Option<&Source>, days: &[&Share], path: &Path) -> Result<()> {
    let open = |table, paths: BTreeSet<&PathBuf>| {
        paths.into_iter().map(|path| Source::open(table, path)).collect::<bmplake_tables::Result<Vec<_>>>()
    };
    let routes = open(Table::Routes, days.iter().flat_map(|day| &day.routes).collect())?;
    let peers = open(Table::Peers, days.iter().flat_map(|day| &day.peers).collect())?;
    let routes: Vec<_> = base.into_iter().chain(&routes).flat_map(Source::groups).collect();
    let mut output = Output::create(Table::Routes, path)?;
    standing::write(
        session,
        &routes,
        &peers.iter().flat_map(Source::groups).collect::<Vec<_>>(),
        &mut output,
    )?;
    Ok(output.finish()?)
}

/// How many rows each session has in a file. The footer tells where a row group has only one.
fn census(table: Table, path: &Path) -> Result<BTreeMap<String, usize>> {
    let (source, mut counts) = (Source::open(table, path)?, BTreeMap::new());
    // An id names a file, so it must be nothing but an id.
    let mut add = |id: &[u8], rows| {
        if let Ok(id) = uuid::Uuid::try_parse_ascii(id) {
            *counts.entry(id).or_default() += rows;
        }
    };
    for group in source.groups() {
        let chunk =
            group.metadata().columns().iter().find(|chunk| chunk.column_descr().name() == "session_id");
        let only = chunk
            .and_then(|chunk| chunk.statistics())
            .filter(|known| known.min_bytes_opt() == known.max_bytes_opt());
        if let Some(id) = only.and_then(|known| known.min_bytes_opt()) {
            add(id, group.rows());
        } else {
            let ids = group.column("session_id")?;
            (0..group.rows()).filter_map(|row| ids.text(row)).for_each(|id| add(id.as_bytes(), 1));
        }
    }
    Ok(counts.into_iter().map(|(id, rows)| (id.to_string(), rows)).collect())
}
