//! The way to an archive's files.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use bmplake_tables::Result;

use crate::entry::Entry;
use crate::files::RouterFiles;
use crate::layout::{Dataset, Router};
use crate::listing;
use crate::locks::{Presence, lock_publishing, other_owner};
use crate::log::{self, Commit, Log};
use crate::plan::{self, Swap};
use crate::reconcile::{Reconciled, reconcile};

pub struct Catalog {
    root: PathBuf,
    plan: Vec<Swap>,
    _pin: Option<Presence>,
}

impl Catalog {
    /// Until this is dropped, upkeep leaves every file that it gives where it is. It writes nothing.
    pub fn pin(root: &Path) -> Result<Self> {
        let pin = Presence::of_reader(root)?;
        Ok(Self { root: root.into(), plan: plan::read(root)?, _pin: Some(pin) })
    }

    /// For those who keep upkeep out by its lock, and have finished any plan.
    pub fn unpinned(root: &Path) -> Self {
        Self { root: root.into(), plan: Vec::new(), _pin: None }
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn routers(&self) -> Result<BTreeSet<Router>> {
        let mut routers = BTreeSet::new();
        for top in Dataset::ALL.map(Dataset::name).into_iter().chain([log::DIRECTORY]) {
            let names = listing::subdirectories(&self.root.join(top))?;
            routers.extend(names.iter().filter_map(|name| Router::of_directory(name)));
        }
        Ok(routers)
    }

    /// Whether it has a log of this router. It spares a question about one the listing of all.
    pub fn lists(&self, router: &Router) -> bool {
        self.root.join(log::DIRECTORY).join(router.to_string()).exists()
    }

    /// It changes whenever the router's log does.
    pub fn stamp(&self, router: &Router) -> Option<(u64, u64, i64, i64)> {
        Log::of(&self.root, router).stamp()
    }

    /// The router's files in these datasets, all of one version.
    pub fn files(&self, router: &Router, datasets: &[Dataset]) -> Result<RouterFiles> {
        Ok(reconcile(&self.root, router, datasets, &self.plan)?.files)
    }

    /// Brings a router's log up to what its directories hold.
    pub fn mend(&self, router: &Router) -> Result<RouterFiles> {
        self.update(router, |_| {})
    }

    /// Mends one router after another while `goes_on` says so. One that fails holds up no other.
    pub fn mend_all(root: &Path, goes_on: impl Fn() -> bool) -> Result<()> {
        // The collector could not append to a log that another user, such as root, has written.
        if other_owner(root).is_some() {
            return Ok(());
        }
        let mut outcome = Ok(());
        for router in Self::unpinned(root).routers()? {
            outcome = outcome.and(Self::pin(root).and_then(|catalog| catalog.mend(&router)).map(drop));
            if !goes_on() {
                break;
            }
        }
        outcome
    }

    /// Mends the log and edits it, in one commit. Only upkeep may take entries away.
    pub fn update(&self, router: &Router, edit: impl Fn(&mut RouterFiles)) -> Result<RouterFiles> {
        let log = Log::of(&self.root, router);
        loop {
            let Reconciled { mut files, unfinished, log: before } =
                reconcile(&self.root, router, &Dataset::ALL, &self.plan)?;
            edit(&mut files);
            files.entries.sort_by(|a, b| a.id.cmp(&b.id));
            let is_empty = files.entries.is_empty() && files.lost.is_empty() && files.superseded.is_empty();
            let state = (!is_empty).then(|| state_of(&files));
            let after: String = state.iter().chain(&unfinished).map(log::encode).collect();
            if after.as_bytes() == before {
                return Ok(files);
            }
            let _lock = lock_publishing(&self.root)?;
            // Lines that were appended meanwhile stay. After another writer's rewrite, all is read again.
            let Some(appended) = log.read()?.strip_prefix(&before[..]).map(Vec::from) else { continue };
            if appended.first().is_some_and(|&byte| byte != b'\n') {
                continue;
            }
            let after = [after.into_bytes(), appended].concat();
            if after.is_empty() { log.remove() } else { log.replace(&after) }?;
            return Ok(files);
        }
    }
}

fn state_of(files: &RouterFiles) -> Commit {
    let entries: Vec<Entry> = files.entries.iter().chain(&files.lost).cloned().collect();
    Commit {
        files: entries,
        staged: None,
        published: None,
        superseded: files.superseded.clone(),
        kept_from: files.kept_from,
        accepted_losses: files.accepted_losses.clone(),
    }
}
