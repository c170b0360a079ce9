//! The tasks, each over all the routers of a run.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use bmplake_catalog::index::Bundle;
use bmplake_catalog::layout::date_at;
use bmplake_catalog::{Dataset, Entry, RouterFiles, retention::kept_from, retention::mark};
use bmplake_journal::Segments;
use bmplake_tables::{At, Table};
use jiff::civil::Date;

use crate::compact::Depth;
use crate::error::{Result, UpkeepError};
use crate::event::Event;
use crate::rebuild::{self, Decoding};
use crate::retention::{self, Needs, Removed, Retention};
use crate::run::Upkeep;
use crate::snapshot::SnapshotPlanner;
use crate::{compact, index, roas, verify};

impl Upkeep<'_> {
    /// Merges the small files of every day. Returns how many files it replaced.
    pub fn compact(&self, depth: Depth) -> Result<usize> {
        // Every question reads `routes` and `peers`.
        let datasets = match depth {
            Depth::Tiers => &[Dataset::ROUTES, Dataset::PEERS][..],
            Depth::Whole => &Table::ALL.map(Dataset::Table),
        };
        let directories = self.directories(datasets, |entries| compact::is_wanted(entries, depth))?;
        self.apply("compacting", &directories, |(files, entries)| {
            Ok(vec![compact::merge(files, entries, depth)?])
        })
    }

    /// Makes the snapshots that are worth their room.
    pub fn snapshot(&self) -> Result<()> {
        let due = |router: &_| Ok(vec![SnapshotPlanner::of(self.files(router)?)?.due()?]);
        self.apply("making snapshots", &self.routers, due).map(drop)
    }

    /// Brings the prefix index up to the day before `now`, or without that removes it. It needs all routers.
    pub fn index(&self, now: Option<i64>) -> Result<()> {
        let Some(staging) = &self.staging else { return Ok(()) };
        let routers = self.routers.iter().map(|router| self.catalog.files(router, &[Dataset::ROUTES]));
        let routers = routers.collect::<bmplake_tables::Result<Vec<_>>>()?;
        let plan = index::Plan::of(self.root(), &routers, now.map(date_at))?;
        plan.obsolete.iter().try_for_each(|bundle| bundle.retire(self.root()))?;
        self.apply("indexing", &plan.new, |members| {
            index::make(self.root(), &staging.scratch()?, members)?;
            Ok(Vec::new())
        })?;
        Ok(())
    }

    /// Removes what `retention` does not keep at `now`, in Unix microseconds. It needs all routers.
    pub fn retain(&self, retention: Retention, now: i64) -> Result<Removed> {
        let mut removed = Removed::default();
        let raw_sizes = || self.sizes(&[Dataset::MESSAGES], retention::raw_size);
        if let Some(first) = retention.raw.first_day(now, raw_sizes)? {
            let days =
                self.directories(&[Dataset::MESSAGES], |entries| entries[0].id.directory.date < first)?;
            let drop_raw =
                |(files, entries): &(Arc<_>, Vec<_>)| Ok(vec![retention::drop_raw(files, entries)?]);
            removed.raw_before = (self.apply("dropping raw bytes", &days, drop_raw)? > 0).then_some(first);
        }
        let sizes = || self.sizes(&Dataset::ALL, |_, entry| Ok(entry.bytes));
        let with_index = || {
            let mut sizes = sizes()?;
            for bundle in Bundle::all(self.root())? {
                let bytes = bundle.files(self.root()).flat_map(std::fs::metadata).map(|file| file.len());
                *sizes.entry(bundle.last_day).or_default() += bytes.sum::<u64>();
            }
            roas::add_sizes(self.root(), &mut sizes)?;
            Ok(sizes)
        };
        let Some(first) = retention.rows.first_day(now, with_index)? else { return Ok(removed) };
        let has_old_rows = sizes()?.range(..first).next().is_some();
        if has_old_rows {
            removed.rows_before = (self.remove_days_before(first)? > 0).then_some(first);
        }
        // While routes of earlier times can be asked for, so can their validity.
        if !has_old_rows || kept_from(self.root())? >= Some(first) {
            roas::keep_from(self.root(), first)?;
        }
        Ok(removed)
    }

    fn remove_days_before(&self, first: Date) -> Result<usize> {
        // Rows in an unrecovered journal may belong to any day.
        let is_collecting = bmplake_catalog::holds_collector_lock(self.root());
        let journal = Segments::of_archive(self.root());
        if !is_collecting
            && journal.directory().exists()
            && !journal.list().at("list", journal.directory())?.is_empty()
        {
            return Err(UpkeepError::Unrecovered);
        }
        // Once the days are gone, a snapshot of the old rule could no longer be remade.
        self.snapshot()?;
        let failed = AtomicBool::new(false);
        self.apply("closing old days", &self.routers, |router| {
            let snapshots = self.files(router).and_then(|files| Needs::of(files, first)?.snapshots());
            Ok(vec![snapshots.inspect_err(|_| failed.store(true, Relaxed))?])
        })?;
        if failed.into_inner() {
            return Ok(0);
        }
        mark(self.root(), first)?;
        self.apply("removing old days", &self.routers, |router| {
            Ok(vec![Needs::of(self.files(router)?, first)?.removals()?])
        })
    }

    /// Decodes every ended session again from its raw bytes. Returns how many those are.
    pub fn rebuild(&self, decoding: &dyn Decoding) -> Result<usize> {
        let total = AtomicUsize::new(0);
        self.apply("rebuilding", &self.routers, |router| {
            let (change, sessions) =
                rebuild::run(&bmplake_rib::Router::new(self.files(router)?), decoding, self.observer)?;
            total.fetch_add(sessions, Relaxed);
            Ok(vec![change])
        })?;
        Ok(total.into_inner())
    }

    /// Reports each damage as an [`Event::Failed`].
    pub fn verify(&self) -> Result<()> {
        let check = |router: &_| {
            for damage in verify::check(self.root(), &self.files(router)?)?.damage {
                (self.observer)(Event::Failed(&UpkeepError::Damage(damage)));
            }
            Ok(Vec::new())
        };
        self.apply("verifying", &self.routers, check).map(drop)
    }

    /// Takes the lost files off the catalog, and notes the rows that are missing. Returns how many files.
    pub fn accept_losses(&self) -> Result<usize> {
        let total = AtomicUsize::new(0);
        self.apply("accepting losses", &self.routers, |router| {
            let before = self.files(router)?;
            let missing = verify::check(self.root(), &before)?.missing;
            self.catalog.update(router, |files| {
                files.lost.retain(|entry| !before.lost.contains(entry));
                files.accepted_losses.extend(&missing);
            })?;
            for entry in &before.lost {
                (self.observer)(Event::Skipped(&format!(
                    "accepted the loss of {}",
                    before.path(entry).display()
                )));
            }
            total.fetch_add(before.lost.len(), Relaxed);
            Ok(Vec::new())
        })?;
        Ok(total.into_inner())
    }

    /// Reports each unreadable file of the prefix index as an [`Event::Failed`].
    pub fn verify_index(&self) -> Result<()> {
        let check = |path: &std::path::PathBuf| {
            let advise =
                |error| UpkeepError::Damage(format!("{error}; delete it, and `compact` makes it again"));
            index::check(path).map(|()| Vec::new()).map_err(advise)
        };
        let bundles = Bundle::all(self.root())?;
        let files: Vec<_> = bundles.iter().flat_map(|bundle| bundle.files(self.root())).collect();
        self.apply("verifying the index", &files, check).map(drop)
    }

    /// Reports each damaged or missing update of the ROAs as an [`Event::Failed`].
    pub fn verify_roas(&self) -> Result<()> {
        let check = |day: &Date| {
            for damage in roas::check(self.root(), *day)? {
                (self.observer)(Event::Failed(&UpkeepError::Damage(damage)));
            }
            Ok(Vec::new())
        };
        self.apply("verifying the ROAs", &bmplake_catalog::roas::days(self.root())?, check).map(drop)
    }

    /// The files of each directory that `is_wanted`, and its router's `peers` if those are among `datasets`.
    fn directories(
        &self,
        datasets: &[Dataset],
        is_wanted: impl Fn(&[Entry]) -> bool,
    ) -> Result<Vec<(Arc<RouterFiles>, Vec<Entry>)>> {
        let mut directories = Vec::new();
        for router in &self.routers {
            let files = self.catalog.files(router, datasets)?;
            let wanted =
                datasets.iter().flat_map(|&dataset| files.directories(dataset)).filter(|all| is_wanted(all));
            let wanted: Vec<_> = wanted.map(Vec::from).collect();
            let files = Arc::new(files.only(Dataset::PEERS));
            directories.extend(wanted.into_iter().map(|entries| (Arc::clone(&files), entries)));
        }
        Ok(directories)
    }

    /// By day.
    fn sizes(
        &self,
        datasets: &[Dataset],
        size: impl Fn(&RouterFiles, &Entry) -> bmplake_tables::Result<u64>,
    ) -> bmplake_tables::Result<BTreeMap<Date, u64>> {
        let mut sizes = BTreeMap::new();
        for router in &self.routers {
            let files = self.catalog.files(router, datasets)?;
            for entry in files.entries() {
                *sizes.entry(entry.id.directory.date).or_default() += size(&files, entry)?;
            }
        }
        Ok(sizes)
    }
}
