//! One run of upkeep: its lock, its threads, and the commits of what its tasks prepare.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use bmplake_catalog::{
    Catalog, Change, Dataset, Directory, Router, RouterFiles, StagingDir, was_interrupted,
};
use bmplake_journal::threads::lock;
use bmplake_tables::At;

use crate::error::{Result, UpkeepError};
use crate::event::{Event, Observer};

/// Changes that are committed together, and share their syncs.
const BURST: usize = 256;
/// A burst also ends at about this size, as its files take room twice until it is over.
const BURST_BYTES: u64 = 2 << 30;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// Enough to verify.
    Read,
    /// Changes the catalog and leaves the tables' directories as they are, so that no glob notices.
    Merge,
    Write,
}

#[derive(Clone, Copy)]
pub struct Settings<'a> {
    /// Confines the work to one.
    pub router: Option<&'a str>,
    pub access: Access,
    pub threads: usize,
    /// How long to wait for a reader before its files are left for a later run to remove.
    pub patience: Duration,
}

/// The right to change an archive's finished files, which one process has at a time.
pub struct Upkeep<'a> {
    pub(crate) catalog: Catalog,
    pub(crate) routers: Vec<Router>,
    pub(crate) observer: Observer<'a>,
    /// `None` where nothing may be written.
    pub(crate) staging: Option<StagingDir>,
    settings: Settings<'a>,
    is_held_up: AtomicBool,
    /// The routers with changes that earlier runs have not swapped in.
    unsettled: Mutex<BTreeSet<Router>>,
    _lock: File,
}

impl<'a> Upkeep<'a> {
    /// Waits for any other upkeep, and finishes what a crash left.
    pub fn open(root: &Path, settings: Settings<'a>, observer: Observer<'a>) -> Result<Self> {
        let lock = File::open(root).at("open", root)?;
        if lock.try_lock().is_err() {
            observer(Event::Waiting);
            lock.lock().at("lock", root)?;
        }
        let writes = settings.access != Access::Read || was_interrupted(root);
        if let Ok(collector) = fs::metadata(root.join("collector.lock"))
            && writes
            && collector.uid() != rustix::process::geteuid().as_raw()
        {
            return Err(UpkeepError::NotOwner(collector.uid()));
        }
        // Reading a merge's keys takes the same threads. It fails only if a pool is there already.
        let _ = rayon::ThreadPoolBuilder::new().num_threads(settings.threads).build_global();
        let staging = writes.then(|| StagingDir::open(root)).transpose()?;
        let catalog = Catalog::unpinned(root);
        let mut routers = Vec::from_iter(catalog.routers()?);
        if settings.access == Access::Read && routers.is_empty() && !root.join("views.sql").exists() {
            return Err(UpkeepError::NoArchive(root.into()));
        }
        if let Some(name) = settings.router {
            routers.retain(|router| router.name() == name);
            routers.first().ok_or_else(|| UpkeepError::UnknownRouter(name.into()))?;
        }
        Ok(Self {
            catalog,
            routers,
            observer,
            staging,
            settings,
            is_held_up: false.into(),
            unsettled: Mutex::default(),
            _lock: lock,
        })
    }

    /// Leaves out the other routers.
    pub fn narrow_to(&mut self, names: &BTreeSet<String>) {
        self.routers.retain(|router| names.contains(&router.name()));
    }

    /// Mends the catalog. Returns how many files it has found replaced, by copies or by earlier runs.
    pub fn resume(&mut self) -> Result<usize> {
        let (usable, superseded) = (Mutex::new(Vec::new()), AtomicUsize::new(0));
        self.apply("reading the catalog", &self.routers, |router| {
            let files = self.catalog.mend(router)?;
            if files.has_links {
                (self.observer)(Event::Skipped(&format!("{router} is left as it is: it has symbolic links")));
                return Ok(Vec::new());
            }
            if !files.superseded.is_empty() || files.entries().iter().any(|entry| entry.is_pending) {
                lock(&self.unsettled).insert(router.clone());
                superseded.fetch_add(files.superseded.len(), Relaxed);
            }
            lock(&usable).push(router.clone());
            Ok(Vec::new())
        })?;
        self.routers = std::mem::take(&mut lock(&usable));
        self.routers.sort();
        self.settle(&BTreeSet::new(), |_, _| false)?;
        Ok(superseded.into_inner())
    }

    /// Swaps the directories that earlier runs left, and that this one has not changed again.
    pub fn finish(&self) -> Result<()> {
        self.settle(&std::mem::take(&mut lock(&self.unsettled)), |_, _| true)
    }

    /// Whether a reader has kept replaced files in their directories, for a later run to remove.
    pub fn is_held_up(&self) -> bool {
        self.is_held_up.load(Relaxed)
    }

    pub(crate) fn root(&self) -> &Path {
        self.catalog.root()
    }

    pub(crate) fn files(&self, router: &Router) -> bmplake_tables::Result<RouterFiles> {
        self.catalog.files(router, &Dataset::ALL)
    }

    fn settle(&self, routers: &BTreeSet<Router>, is_due: impl Fn(&Router, &Directory) -> bool) -> Result<()> {
        let Some(staging) = &self.staging else { return Ok(()) };
        let patience = if self.is_held_up() { Duration::ZERO } else { self.settings.patience };
        let is_done = match self.settings.access {
            Access::Merge => staging.clear(patience)?,
            _ => staging.settle(routers, is_due, patience)?,
        };
        self.is_held_up.fetch_or(!is_done, Relaxed);
        Ok(())
    }

    /// Prepares each item's changes on all threads, and commits them in bursts. Returns the files removed.
    pub(crate) fn apply<T: Sync>(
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
                        let (_, changes, bytes) = &mut *lock(&burst);
                        *bytes += change.added_bytes();
                        changes.push(change);
                    }
                    (self.observer)(Event::Stepped);
                }
            };
            std::thread::scope(|scope| {
                (1..self.settings.threads).for_each(|_| drop(scope.spawn(work)));
                work();
            });
            let changes: Vec<Change> = std::mem::take(&mut lock(&burst).1);
            removed += changes.iter().map(Change::removed_files).sum::<usize>();
            if let Some(staging) = self.staging.as_ref().filter(|_| !changes.is_empty()) {
                staging.commit(&changes)?;
                let changed: BTreeSet<_> = changes
                    .iter()
                    .flat_map(|change| change.directories().map(|directory| (&change.router, directory)))
                    .collect();
                let routers = changes.iter().map(|change| change.router.clone()).collect();
                self.settle(&routers, |router, directory| changed.contains(&(router, directory)))?;
            }
        }
        Ok(removed)
    }
}
