//! Upkeep's way to replace files under readers, and through a crash at any step.
//!
//! 1. New files are written and synced in `upkeep/pending/`. After a crash here they are deleted.
//! 2. The router's log is replaced. From here on, new readers use the new files where they are.
//! 3. Once the earlier readers have finished, the tables' directories are swapped, for those who glob them.
//! 4. Once the readers of step 2 have finished, `upkeep/pending/` is cleared.
//!
//! Readers never wait. If they take long, steps 3 and 4 are left to a later run.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bmplake_tables::{At, Result};
use uuid::Uuid;

use crate::catalog::Catalog;
use crate::change::Change;
use crate::file_system::FileSystem;
use crate::files::RouterFiles;
use crate::layout::{Dataset, Directory, FileId, PENDING, PENDING_EXTENSION, Router};
use crate::locks::await_readers;
use crate::plan::{self, Swap};
use crate::{index, listing, swap};

/// Directories that are swapped together. They share their syncs, and interrupt globs only once.
const BURST: usize = 256;

pub struct StagingDir {
    catalog: Catalog,
    path: PathBuf,
    file_system: FileSystem,
}

impl StagingDir {
    /// Finishes the swaps that a crash left. The caller holds the upkeep lock.
    pub fn open(root: &Path) -> Result<Self> {
        let file_system = FileSystem::open(root).at("open", root)?;
        let staging =
            Self { catalog: Catalog::unpinned(root), path: root.join(plan::DIRECTORY), file_system };
        fs::create_dir_all(&staging.path).at("create", &staging.path)?;
        if plan::was_interrupted(root) {
            swap::carry_out(root, &plan::read(root)?)?;
        }
        staging.clear_scratch()?;
        swap::check_exchange(&staging.path)?;
        Ok(staging)
    }

    /// A new, empty directory that lasts until the next [`Self::settle`].
    pub fn scratch(&self) -> Result<PathBuf> {
        let path = self.path.join(Uuid::now_v7().to_string());
        fs::create_dir(&path).at("create", &path).map(|()| path)
    }

    /// Each router's changes count from the same moment.
    pub fn commit(&self, changes: &[Change]) -> Result<()> {
        let mut by_router = BTreeMap::<_, Vec<_>>::new();
        changes.iter().for_each(|change| by_router.entry(&change.router).or_default().push(change));
        if !changes.is_empty() {
            let added = changes.iter().flat_map(Change::added_paths);
            self.file_system.sync(added).at("sync", self.catalog.root())?;
        }
        by_router.into_iter().try_for_each(|(router, changes)| {
            self.catalog
                .update(router, |files| changes.iter().for_each(|change| change.apply(files)))
                .map(drop)
        })
    }

    /// Makes those directories that are due hold what counts. False if a reader outlasted `patience`.
    pub fn settle<'a>(
        &self,
        routers: impl IntoIterator<Item = &'a Router>,
        is_due: impl Fn(&Router, &Directory) -> bool,
        patience: Duration,
    ) -> Result<bool> {
        let (root, mut bursts) = (self.catalog.root(), Vec::<(Vec<Swap>, Vec<&Router>)>::new());
        for router in routers {
            // What another file covers is known to readers only once it is in the log.
            let swaps = swaps_for(&self.catalog.mend(router)?, |directory| is_due(router, directory));
            if swaps.is_empty() {
                continue;
            }
            if bursts.last().is_none_or(|(swaps, _)| swaps.len() >= BURST) {
                bursts.push(Default::default());
            }
            if let Some((burst, routers)) = bursts.last_mut() {
                burst.extend(swaps);
                routers.push(router);
            }
        }
        if !bursts.is_empty() && !await_readers(root, patience)? {
            return Ok(false);
        }
        for (swaps, routers) in bursts {
            swaps.iter().try_for_each(|swap| self.link_new_files(swap))?;
            plan::write(root, &swaps)?;
            swap::carry_out(root, &swaps)?;
            routers.into_iter().try_for_each(|router| self.catalog.mend(router).map(drop))?;
        }
        self.clear(patience)
    }

    fn link_new_files(&self, swap: &Swap) -> Result<()> {
        let (root, built) = (self.catalog.root(), swap.built(self.catalog.root()));
        fs::create_dir_all(&built).at("create", &built)?;
        swap.added.iter().try_for_each(|name| {
            let pending =
                root.join(PENDING).join(&swap.directory).join(name).with_added_extension(PENDING_EXTENSION);
            fs::hard_link(&pending, built.join(name)).at("link", &pending)
        })
    }

    /// Deletes what no log names any more. False if a reader outlasted `patience`.
    pub fn clear(&self, patience: Duration) -> Result<bool> {
        let (root, pending) = (self.catalog.root(), self.catalog.root().join(PENDING));
        self.clear_scratch()?;
        let mut by_router = BTreeMap::<_, Vec<_>>::new();
        for path in listing::files_below(&pending, PENDING_EXTENSION)? {
            if let Some((router, id)) = FileId::parse(&path.with_extension("")) {
                by_router.entry(router).or_default().push(id);
            }
        }
        let mut unused = Vec::new();
        for (router, ids) in by_router {
            let files = self.catalog.files(&router, &Dataset::ALL)?;
            let used: BTreeSet<_> =
                files.entries.iter().filter(|entry| entry.is_pending).map(|entry| &entry.id).collect();
            unused.extend(
                ids.iter().filter(|id| !used.contains(id)).map(|id| root.join(id.pending_path(&router))),
            );
        }
        let bundles = index::retired(root)?;
        if unused.is_empty() && bundles.is_empty() {
            // A kill may have come between a file and its directories.
            return remove_empty_directories(&pending).map(|()| true);
        }
        if !await_readers(root, patience)? {
            return Ok(false);
        }
        // After a power cut, an older log must not name them again.
        plan::sync_archive(root)?;
        unused.iter().try_for_each(|path| fs::remove_file(path).at("remove", path))?;
        remove_empty_directories(&pending)?;
        bundles.iter().try_for_each(|bundle| fs::remove_dir_all(bundle).at("remove", bundle))?;
        Ok(true)
    }

    fn clear_scratch(&self) -> Result<()> {
        let names = listing::subdirectories(&self.path)?;
        let mut paths = names.iter().map(|name| self.path.join(name)).filter(|path| !path.ends_with(PENDING));
        paths.try_for_each(|path| fs::remove_dir_all(&path).at("clear", &path))
    }
}

fn remove_empty_directories(top: &Path) -> Result<()> {
    listing::subdirectories(top)?.iter().try_for_each(|name| remove_empty_directories(&top.join(name)))?;
    // This fails for one that has files.
    let _ = fs::remove_dir(top);
    Ok(())
}

fn swaps_for(files: &RouterFiles, is_due: impl Fn(&Directory) -> bool) -> Vec<Swap> {
    let mut swaps = BTreeMap::new();
    let pending = files.entries.iter().filter(|entry| entry.is_pending).map(|entry| (&entry.id, true));
    for (id, is_added) in pending.chain(files.superseded.iter().map(|id| (id, false))) {
        let swap = swaps.entry(&id.directory).or_insert_with(|| Swap {
            directory: id.directory.path(&files.router),
            id: Uuid::now_v7(),
            added: BTreeSet::new(),
            removed: BTreeSet::new(),
        });
        if is_added { &mut swap.added } else { &mut swap.removed }.insert(id.name.clone());
    }
    let mut swaps: Vec<_> = swaps.into_iter().filter(|(directory, _)| is_due(directory)).collect();
    // Snapshots come before the days that they replace go, and a session goes from `sessions` last, so that
    // no glob takes an ended one for open.
    swaps.sort_by_key(|(directory, swap)| {
        (
            swap.added.is_empty() || directory.dataset != Dataset::Snapshots,
            directory.dataset == Dataset::SESSIONS,
        )
    });
    if files.has_links { Vec::new() } else { swaps.into_iter().map(|(_, swap)| swap).collect() }
}
