//! Decides which days of which sessions get a snapshot of their table.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use jiff::civil::Date;

use super::error::Result;
use super::read::Source;
use super::swap::{Change, Workshop};
use super::tree::{self, SNAPSHOTS};
use super::{standing, write::Output};
use crate::Table;

/// Each day of changes costs a reader a file, however few they are.
const MOST_DAYS: usize = 14;

/// One session's rows in one instance on one day.
#[derive(Default)]
struct Share {
    routes: Vec<PathBuf>,
    peers: Vec<PathBuf>,
    changes: usize,
}

/// The snapshots that a router lacks. A day is complete once its session has a row on a later one,
/// as the collector publishes a session's batches in order.
pub(super) fn make(workshop: &Workshop, root: &Path, router: &str) -> Result<Vec<Change>> {
    let mut newest = BTreeMap::new();
    for day in tree::days(root, SNAPSHOTS, router)? {
        for name in tree::files(&day.path)? {
            let session = name.trim_end_matches(".parquet").to_owned();
            newest.insert((day.instance.clone(), session), (day.date, day.path.join(name)));
        }
    }
    let mut shares = BTreeMap::<_, BTreeMap<Date, Share>>::new();
    // Whatever vouches for a day must be seen before that day's files are listed.
    let mut last_days = BTreeMap::new();
    for day in tree::days(root, Table::Routes.name(), router)? {
        for name in tree::files(&day.path)? {
            last_days
                .extend(census(Table::Routes, &day.path.join(name))?.into_keys().map(|id| (id, day.date)));
        }
    }
    for table in [Table::Routes, Table::Peers] {
        for day in tree::days(root, table.name(), router)? {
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
    let mut changes = Vec::new();
    for (key, days) in shares.iter().filter(|((instance, _), _)| instance != "instance=_unattributed") {
        let (instance, session) = key;
        let mut base = newest.get(key).map(|(_, path)| Source::open(Table::Routes, path)).transpose()?;
        let is_due = |date: &Date| {
            newest.get(key).is_none_or(|(last, _)| date > last) && Some(date) < last_days.get(session)
        };
        let mut pending = Vec::new();
        for (date, share) in days.iter().filter(|(date, _)| is_due(date)) {
            pending.push(share);
            let size: usize = base.iter().flat_map(Source::groups).map(|group| group.rows()).sum();
            if pending.len() < MOST_DAYS
                && 2 * pending.iter().map(|share| share.changes).sum::<usize>() < size
            {
                continue;
            }
            let directory = root.join(SNAPSHOTS).join(router).join(instance).join(format!("date={date}"));
            let mut change = workshop.change(&directory)?;
            let path = workshop.add(&mut change, format!("{session}.parquet"))?;
            write(session, base.as_ref(), &std::mem::take(&mut pending), &path)?;
            base = Some(Source::open(Table::Routes, &path)?);
            changes.push(change);
        }
    }
    Ok(changes)
}

fn write(session: &str, base: Option<&Source>, days: &[&Share], path: &Path) -> Result<()> {
    let open = |table, paths: BTreeSet<&PathBuf>| {
        paths.into_iter().map(|path| Source::open(table, path)).collect::<Result<Vec<_>>>()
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
    output.finish()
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
