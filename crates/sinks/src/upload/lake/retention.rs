//! Which old files the lake can do without, with no change to any answer about a day that it keeps.
//!
//! It writes no file, unlike an archive's retention. So a table that is still needed keeps its last snapshot
//! before the cut-off, and the few days after that.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use bmplake_catalog::layout::{date_at, start_of};
use bmplake_catalog::retention::first_day;
use bmplake_catalog::{Dataset, FileId, RouterFiles};
use bmplake_rib::{Input, Router, needed_by_retention, usable_snapshots};
use bmplake_tables::Result;
use jiff::civil::Date;

pub(super) fn first_kept(age: Option<Duration>) -> Option<Date> {
    age.map(|age| first_day(age, jiff::Timestamp::now().as_microsecond()))
}

pub(super) fn needless(files: RouterFiles, first: Date) -> Result<BTreeSet<FileId>> {
    if files.entries().iter().all(|entry| entry.id.directory.date >= first) {
        return Ok(BTreeSet::new());
    }
    let router = Router::new(files);
    let (sessions, needed) = (router.sessions()?, needed_by_retention(&router, start_of(first))?);
    // A later session's Peer Downs end routes of a needed one.
    let oldest = needed.iter().map(|id| date_at(sessions[id].started_at)).min().unwrap_or(first);
    let table_of =
        |input: &Input| Some((input.instance.clone(), input.entry.as_ref()?.id.snapshot_session()?));
    let snapshots = usable_snapshots(&router)?.into_iter().filter(|snapshot| snapshot.date < first);
    let bases = BTreeMap::from_iter(snapshots.filter_map(|own| Some((table_of(own)?, own.date))));

    let mut needless = BTreeSet::new();
    for entry in router.files.entries().iter().filter(|entry| entry.id.directory.date < first) {
        let (directory, date) = (&entry.id.directory, entry.id.directory.date);
        let base = |id: &uuid::Uuid| bases.get(&(directory.instance(), *id));
        let stays = match directory.dataset {
            Dataset::SESSIONS | Dataset::PEERS => date >= oldest,
            Dataset::ROUTES => entry.sessions().any(|id| needed.contains(id) && base(id) < Some(&date)),
            Dataset::Snapshots => {
                entry.id.snapshot_session().is_some_and(|id| needed.contains(&id) && base(&id) == Some(&date))
            }
            Dataset::Table(_) => false,
        };
        needless.extend((!stays).then(|| entry.id.clone()));
    }
    Ok(needless)
}
