//! Removes old days, and old raw bytes, without changing any answer about a time that is kept.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::path::Path;
use std::time::Duration;

use bmplake_session::day_of;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::error::{At, Result};
use crate::snapshot::SnapshotPlanner;
use crate::swap::{Change, StagingDir};
use crate::{compact, sessions};
use bmplake_catalog::layout::date_of;
use bmplake_catalog::tree::{self, SNAPSHOTS};
use bmplake_tables::Table;
use bmplake_tables::read::Source;
use bmplake_tables::write::Output;

const MARKERS: &str = "retention";
const MARKER: &str = "kept-from=";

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

/// The first day that earlier runs have kept.
pub(crate) fn kept_from(root: &Path) -> Result<Option<Date>> {
    let names = tree::names(&root.join(MARKERS), |_, _| true)?;
    Ok(names.iter().filter_map(|name| name.strip_prefix(MARKER)?.parse().ok()).max())
}

/// From here on, queries refuse earlier times.
pub(crate) fn mark(root: &Path, first: Date) -> Result<()> {
    let (directory, earlier) = (root.join(MARKERS), kept_from(root)?);
    if earlier >= Some(first) {
        return Ok(());
    }
    let write = || {
        fs::create_dir_all(&directory)?;
        File::create(directory.join(format!("{MARKER}{first}")))?;
        rustix::fs::syncfs(File::open(&directory)?)?;
        earlier.map_or(Ok(()), |earlier| fs::remove_file(directory.join(format!("{MARKER}{earlier}"))))
    };
    write().at("write in", &directory)
}

pub(crate) fn sizes(
    root: &Path,
    routers: &BTreeSet<String>,
    tables: &[&str],
    size: fn(&Path) -> Result<u64>,
) -> Result<BTreeMap<Date, u64>> {
    let mut sizes = BTreeMap::new();
    for (router, table) in routers.iter().flat_map(|router| tables.iter().map(move |table| (router, table))) {
        for day in tree::days(root, table, router)? {
            for name in tree::files(&day.path)? {
                *sizes.entry(day.date).or_default() += size(&day.path.join(name))?;
            }
        }
    }
    Ok(sizes)
}

pub(crate) fn file_size(path: &Path) -> Result<u64> {
    Ok(fs::metadata(path).at("read", path)?.len())
}

pub(crate) fn raw_size(path: &Path) -> Result<u64> {
    let source = Source::open(Table::Messages, path)?;
    let chunks =
        source.groups().filter(|group| !group.lacks("raw")).flat_map(|group| group.metadata().columns());
    Ok(chunks
        .filter(|chunk| chunk.column_descr().name() == "raw")
        .map(|chunk| chunk.compressed_size() as u64)
        .sum())
}

/// What of one router's past is needed from a day on.
pub(crate) struct Needs {
    planner: SnapshotPlanner,
    sessions: BTreeSet<String>,
    /// Instances and sessions whose tables are.
    tables: BTreeSet<(String, String)>,
}

impl Needs {
    /// A table is needed if its session was still open, or if it is the last known of its instance.
    pub(crate) fn of(root: &Path, router: &str, first: Date) -> Result<Self> {
        let (facts, planner) = (sessions::read(root, router)?, SnapshotPlanner::of(root, router)?);
        let is_over = |id: &String| {
            facts.get(id).and_then(|facts| facts.end).is_some_and(|end| date_of(day_of(end.0)) < first)
        };
        let age = |id: &'_ String| (facts.get(id).and_then(|facts| facts.start), id.clone());
        let mut newest = BTreeMap::new();
        for (instance, id) in planner.speakers() {
            let newest = newest.entry(instance).or_insert_with(|| age(id));
            *newest = age(id).max(newest.clone());
        }
        let is_last_known = |instance, id| newest.get(instance).is_none_or(|newest| age(id) >= *newest);
        let tables = planner.tables().filter(|(instance, id)| !is_over(id) || is_last_known(instance, id));
        let tables: BTreeSet<_> = tables.cloned().collect();
        let sessions =
            facts.keys().filter(|id| !is_over(id)).chain(tables.iter().map(|(_, id)| id)).cloned().collect();
        Ok(Self { planner, sessions, tables })
    }

    pub(crate) fn snapshots(&self, staging: &StagingDir, first: Date) -> Result<Vec<Change>> {
        self.tables
            .iter()
            .filter_map(|table| self.planner.close_before(staging, table, first).transpose())
            .collect()
    }

    /// To be run once the snapshots are there.
    pub(crate) fn removals(
        &self,
        staging: &StagingDir,
        root: &Path,
        router: &str,
        first: Date,
    ) -> Result<Vec<Change>> {
        let mut changes = self.snapshots(staging, first)?;
        if !changes.is_empty() {
            // Old rows have come in since, as by an import. They go the next time.
            return Ok(changes);
        }
        let old = |table| {
            bmplake_tables::Result::Ok(
                tree::days(root, table, router)?.into_iter().filter(|day| day.date < first),
            )
        };
        // A session goes from `sessions` last, so that no reader takes an ended one for open.
        for table in [Table::Routes, Table::Stats, Table::Messages, Table::Peers, Table::Sessions] {
            for day in old(table.name())? {
                let mut change = staging.change(&day.path)?;
                match table {
                    Table::Peers | Table::Sessions => {
                        sessions::remove(staging, &mut change, table, &day.path, |id| {
                            !self.sessions.contains(id)
                        })?;
                    }
                    _ => change.removed.extend(tree::files(&day.path)?),
                }
                changes.push(change);
            }
        }
        let mut newer = BTreeSet::new();
        for day in old(SNAPSHOTS)?.rev() {
            let mut change = staging.change(&day.path)?;
            change.removed.extend(tree::files(&day.path)?.into_iter().filter(|name| {
                let table = (day.instance.clone(), name.trim_end_matches(".parquet").to_owned());
                !self.tables.contains(&table) || !newer.insert(table)
            }));
            changes.push(change);
        }
        Ok(changes)
    }
}

/// Writes a directory of `messages` again without its raw bytes.
pub(crate) fn drop_raw(staging: &StagingDir, directory: &Path) -> Result<Change> {
    let mut change = staging.change(directory)?;
    for name in tree::files(directory)? {
        let source = Source::open(Table::Messages, &directory.join(&name))?;
        let groups: Vec<_> = source.groups().collect();
        if groups.iter().all(|group| group.lacks("raw")) {
            continue;
        }
        let rows = (0..)
            .zip(&groups)
            .flat_map(|(position, group)| (0..group.rows() as u32).map(move |row| (position, row)));
        let mut output =
            Output::create(Table::Messages, &staging.add(&mut change, compact::successor(&name))?)?;
        output.blank = Some("raw");
        output.append(&groups, &rows.collect::<Vec<_>>())?;
        compact::inherit_covers(&mut output, &source, &name);
        output.finish()?;
        change.removed.insert(name);
    }
    Ok(change)
}
