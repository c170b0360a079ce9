//! Looks after an archive, safely beside a collector and its readers, and through a crash at any moment.

mod compact;
mod error;
mod index;
mod rebuild;
mod retention;
mod sessions;
mod snapshot;
mod swap;
mod verify;

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use bmplake_session::day_of;

pub use crate::error::UpkeepError;
use crate::error::{At, Result};
pub use crate::rebuild::Decoding;
use crate::rebuild::Rebuild;
use crate::retention::Needs;
pub use crate::retention::{Keep, Removed, Retention};
use crate::swap::{Change, StagingDir};
use bmplake_catalog::layout;
use bmplake_catalog::tree;
pub use bmplake_catalog::was_interrupted;
use bmplake_journal::threads::lock;
use bmplake_tables::Table;

/// Directories that are replaced together. They share their syncs, and interrupt readers only once.
const BURST: usize = 256;
/// A burst also ends at about this size, as its files take room twice until it is over.
const BURST_BYTES: u64 = 2 << 30;

pub enum Event<'a> {
    /// Another upkeep has the archive.
    Waiting,
    Began {
        task: &'static str,
        steps: usize,
    },
    Stepped,
    /// Something was left as it is, with good reason.
    Skipped(&'a str),
    /// A part was left as it is, and the work goes on.
    Failed(&'a UpkeepError),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// Enough to verify.
    Read,
    Write,
}

pub type Observer<'a> = &'a (dyn Fn(Event) + Sync);

/// The right to change an archive's finished files, which one process has at a time.
pub struct Upkeep<'a> {
    root: PathBuf,
    /// The names of their directories.
    routers: BTreeSet<String>,
    threads: usize,
    observer: Observer<'a>,
    staging: StagingDir,
    writes: bool,
    _lock: File,
}

impl<'a> Upkeep<'a> {
    /// Waits for any other upkeep, and finishes what a crash left. `router` confines the work to one.
    pub fn open(
        root: &Path,
        router: Option<&str>,
        access: Access,
        threads: usize,
        observer: Observer<'a>,
    ) -> Result<Self> {
        let lock = File::open(root).at("open", root)?;
        if lock.try_lock().is_err() {
            observer(Event::Waiting);
            lock.lock().at("lock", root)?;
        }
        let writes = access == Access::Write || was_interrupted(root);
        if let Ok(collector) = fs::metadata(root.join("collector.lock"))
            && writes
            && collector.uid() != rustix::process::geteuid().as_raw()
        {
            return Err(UpkeepError::NotOwner(collector.uid()));
        }
        let mut routers = BTreeSet::new();
        for table in Table::ALL {
            routers.extend(tree::subdirectories(&root.join(table.name()), "router=")?);
        }
        if access == Access::Read && routers.is_empty() && !root.join("views.sql").exists() {
            return Err(UpkeepError::NoArchive(root.into()));
        }
        if let Some(name) = router {
            let directory = routers.take(&format!("router={}", layout::escape(name)));
            routers = [directory.ok_or_else(|| UpkeepError::UnknownRouter(name.into()))?].into();
        }
        Ok(Self {
            root: root.into(),
            routers,
            threads,
            observer,
            staging: if writes { StagingDir::open(root)? } else { StagingDir::idle(root) },
            writes,
            _lock: lock,
        })
    }

    /// Merges the small files of every day. Returns how many files it replaced.
    pub fn compact(&self) -> Result<usize> {
        let mut days = Vec::new();
        for router in &self.routers {
            for table in Table::ALL {
                days.extend(
                    tree::days(&self.root, table.name(), router)?.into_iter().map(|day| (table, day)),
                );
            }
        }
        self.apply("compacting", &days, |(table, day)| {
            Ok(vec![compact::merge(&self.staging, *table, &day.path)?])
        })
    }

    /// Makes the snapshots that are worth their room.
    pub fn snapshot(&self) -> Result<()> {
        let routers: Vec<_> = self.routers.iter().collect();
        self.apply("making snapshots", &routers, |router| {
            snapshot::SnapshotPlanner::of(&self.root, router)?.due(&self.staging)
        })
        .map(drop)
    }

    /// Brings the prefix index up to the day before `now`, or without that removes it. It needs all routers.
    pub fn index(&self, now: Option<i64>) -> Result<()> {
        let (root, staging) = (&self.root, &self.staging);
        let plan = index::Plan::of(root, &self.routers, now.map(|now| layout::date_of(day_of(now))))?;
        self.apply("clearing the index", &plan.obsolete, |bundle| Ok(vec![index::remove(staging, bundle)?]))?;
        self.apply("indexing", &plan.new, |members| Ok(vec![index::make(staging, root, members)?])).map(drop)
    }

    /// Removes what `retention` does not keep at `now`, in Unix microseconds. It needs all routers.
    pub fn retain(&self, retention: Retention, now: i64) -> Result<Removed> {
        let mut removed = Removed::default();
        let (root, staging, routers) = (&self.root, &self.staging, &Vec::from_iter(&self.routers));
        let sizes = |tables: &[&str], size| retention::sizes(root, &self.routers, tables, size);
        if let Some(first) =
            retention.raw.first_day(now, || sizes(&[Table::Messages.name()], retention::raw_size))?
        {
            let mut days = Vec::new();
            for router in routers {
                days.extend(
                    tree::days(root, Table::Messages.name(), router)?
                        .into_iter()
                        .filter(|day| day.date < first),
                );
            }
            let files = self.apply("dropping raw bytes", &days, |day| {
                Ok(vec![retention::drop_raw(staging, &day.path)?])
            })?;
            removed.raw_before = (files > 0).then_some(first);
        }
        let all = [&Table::ALL.map(Table::name)[..], &[tree::SNAPSHOTS]].concat();
        let with_index = || {
            let mut sizes = sizes(&all, retention::file_size)?;
            for (date, path) in index::files(root)? {
                *sizes.entry(date).or_default() += retention::file_size(&path)?;
            }
            Ok(sizes)
        };
        let Some(first) = retention.rows.first_day(now, with_index)? else {
            return Ok(removed);
        };
        if retention::sizes(root, &self.routers, &all, |_| Ok(0))?.range(..first).next().is_none() {
            return Ok(removed);
        }
        // Rows in an unrecovered journal may belong to any day.
        let is_collecting =
            File::open(root.join("collector.lock")).is_ok_and(|lock| lock.try_lock_shared().is_err());
        if !is_collecting
            && !tree::names(&root.join("journal"), |name, _| name.ends_with(".journal"))?.is_empty()
        {
            return Err(UpkeepError::Unrecovered);
        }
        let failed = AtomicBool::new(false);
        self.apply("closing old days", routers, |router| {
            let snapshots = Needs::of(root, router, first).and_then(|needs| needs.snapshots(staging, first));
            snapshots.inspect_err(|_| failed.store(true, Relaxed))
        })?;
        if !failed.into_inner() {
            retention::mark(root, first)?;
            let files = self.apply("removing old days", routers, |router| {
                Needs::of(root, router, first)?.removals(staging, root, router, first)
            })?;
            removed.rows_before = (files > 0).then_some(first);
        }
        Ok(removed)
    }

    /// Decodes every ended session again from its raw bytes. Returns how many those are.
    pub fn rebuild(&self, decoding: &dyn Decoding) -> Result<usize> {
        let (root, staging, total) = (&self.root, &self.staging, AtomicUsize::new(0));
        self.apply("rebuilding", &Vec::from_iter(&self.routers), |router| {
            let (changes, sessions) = Rebuild { staging, root, router, changes: Default::default() }
                .run(decoding, self.observer)?;
            total.fetch_add(sessions, Relaxed);
            Ok(changes)
        })?;
        Ok(total.into_inner())
    }

    /// Reports each damage as an [`Event::Failed`].
    pub fn verify(&self) -> Result<()> {
        let check = |router: &&String| {
            for damage in verify::check(&self.root, router)? {
                (self.observer)(Event::Failed(&UpkeepError::Damage(damage)));
            }
            Ok(Vec::new())
        };
        self.apply("verifying", &Vec::from_iter(&self.routers), check).map(drop)
    }

    /// Reports each unreadable file of the prefix index as an [`Event::Failed`].
    pub fn verify_index(&self) -> Result<()> {
        let check = |(_, path): &(_, PathBuf)| {
            let advise =
                |error| UpkeepError::Damage(format!("{error}; delete it, and `compact` makes it again"));
            index::check(path).map(|()| Vec::new()).map_err(advise)
        };
        self.apply("verifying the index", &index::files(&self.root)?, check).map(drop)
    }

    /// Prepares each item's changes on all threads, and commits them in bursts. Returns the files removed.
    fn apply<T: Sync>(
        &self,
        task: &'static str,
        items: &[T],
        prepare: impl Fn(&T) -> Result<Vec<Change>> + Sync,
    ) -> Result<usize> {
        (self.observer)(Event::Began { task, steps: items.len() });
        let (mut items, mut removed) = (items.iter(), 0);
        while items.len() > 0 {
            let burst = Mutex::new((&mut items, Vec::new(), 0));
            let next = || {
                let (items, changes, bytes) = &mut *lock(&burst);
                (changes.len() < BURST && *bytes < BURST_BYTES).then(|| items.next())?
            };
            let work = || {
                while let Some(item) = next() {
                    let prepared = prepare(item).inspect_err(|error| (self.observer)(Event::Failed(error)));
                    for change in prepared.into_iter().flatten().filter(|change| !change.is_empty()) {
                        let size = self.staging.size(&change);
                        let (_, changes, bytes) = &mut *lock(&burst);
                        *bytes += size;
                        changes.push(change);
                    }
                    (self.observer)(Event::Stepped);
                }
            };
            std::thread::scope(|scope| {
                (1..self.threads).for_each(|_| drop(scope.spawn(work)));
                work();
            });
            let changes = std::mem::take(&mut lock(&burst).1);
            removed += changes.iter().map(|change| change.removed.len()).sum::<usize>();
            if self.writes {
                self.staging.commit(changes)?;
            }
        }
        Ok(removed)
    }
}
