//! One archive's publishing to one lake, pass after pass.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use bmplake_catalog::{Catalog, Dataset, FileId, FileSystem, Outbox, Queued, Router};
use bmplake_lake::LakeTable;
use bmplake_lake::store::{Store, Url};
use jiff::civil::Date;

use super::follow::{Followed, Following};
use super::ledger::Ledger;
use super::writer::{Work, Writer};
use super::{queue, retention, roas};
use crate::upload::settings::Keeping;

/// A round's files are pinned, so upkeep waits for it.
const ROUND_ROUTERS: usize = 256;
const ROUND_BYTES: u64 = 256 << 20;
const BETWEEN_CLEANINGS: Duration = Duration::from_secs(3600);

pub(in crate::upload) struct Publisher {
    root: PathBuf,
    keeping: Keeping,
    /// Without it, queued files are on their way to some other place, and count as any others.
    uses_outbox: bool,
    writer: Writer,
    followed: BTreeMap<Router, Followed>,
    /// The routers that the last pass had no time for.
    due: VecDeque<Router>,
    /// The first day kept, when the ROAs were last followed.
    roas_followed: Option<Option<Date>>,
    cleaned_at: Option<Instant>,
}

impl Publisher {
    /// The caller holds the outbox's lock, here and for every other call.
    pub(in crate::upload) fn open(
        root: &Path,
        url: &Url,
        store: &dyn Store,
        keeping: Keeping,
        uses_outbox: bool,
    ) -> Result<Self> {
        ensure!(
            store.read("views.sql")?.is_none(),
            "{url} has an archive or a plain upload; give the lake a place of its own"
        );
        let writer = Writer::new(Ledger::open(root, url)?);
        let (followed, due) = Default::default();
        Ok(Self {
            root: root.into(),
            keeping,
            uses_outbox,
            writer,
            followed,
            due,
            roas_followed: None,
            cleaned_at: None,
        })
    }

    /// Begins a pass.
    pub(in crate::upload) fn refresh(&mut self, store: &dyn Store) -> Result<()> {
        if self.writer.prepare(store)? {
            (self.followed, self.roas_followed) = Default::default();
        }
        Ok(())
    }

    pub(in crate::upload) fn add_queued(
        &mut self,
        store: &dyn Store,
        sessions: Vec<Vec<Queued>>,
    ) -> Result<usize> {
        queue::add(&mut self.writer, store, sessions)
    }

    /// Begins no round after `deadline`. Returns how many files it sent, and any router's fault.
    pub(in crate::upload) fn follow(
        &mut self,
        store: &Arc<dyn Store>,
        deadline: Option<Instant>,
    ) -> Result<(usize, Result<()>)> {
        let (first, mut count, mut outcome) = (retention::first_kept(self.keeping.age), 0, Ok(()));
        if self.due.is_empty() {
            self.due = self.changed_routers(first)?;
        }
        while !self.due.is_empty() {
            let (files, fault) = self.round(store, first)?;
            (count, outcome) = (count + files, outcome.and(fault));
            if deadline.is_some_and(|deadline| Instant::now() > deadline) {
                break;
            }
        }
        if self.roas_followed != Some(first) {
            let work = roas::follow(&self.writer, &self.root, first)?;
            count += work.files;
            self.writer.commit(&**store, work)?;
            self.roas_followed = Some(first);
        }
        Ok((count, outcome))
    }

    pub(in crate::upload) fn is_behind(&self) -> bool {
        !self.due.is_empty()
    }

    fn changed_routers(&self, first: Option<Date>) -> Result<VecDeque<Router>> {
        let catalog = Catalog::unpinned(&self.root);
        let mut routers = catalog.routers()?;
        // The archive may have forgotten a router that the lake still has.
        let in_lake = self.writer.state(LakeTable::Dataset(Dataset::SESSIONS)).partitions();
        routers.extend(in_lake.filter(|_| first.is_some()).filter_map(Router::of_directory));
        let is_settled = |router: &Router| {
            self.followed
                .get(router)
                .is_some_and(|own| own.is_settled && own.swept == first && own.stamp == catalog.stamp(router))
        };
        Ok(routers.into_iter().filter(|router| !is_settled(router)).collect())
    }

    fn round(&mut self, store: &Arc<dyn Store>, first: Option<Date>) -> Result<(usize, Result<()>)> {
        let catalog = Catalog::pin(&self.root)?;
        let read = |router: &Router| (catalog.stamp(router), catalog.files(router, &Dataset::ALL));
        let (mut work, mut outcome, mut settled) = (Work::default(), Ok(()), Vec::new());
        let versions = Vec::from_iter(self.due.iter().take(ROUND_ROUTERS).map(read));
        let mut queued = BTreeMap::<_, BTreeSet<_>>::new();
        let paths = if self.uses_outbox { Outbox::queued(&self.root)? } else { BTreeSet::new() };
        for (router, id) in paths.iter().filter_map(|path| FileId::parse(path)) {
            queued.entry(router).or_default().insert(id);
        }
        for (stamp, local) in versions {
            let Some(router) = (work.bytes < ROUND_BYTES).then(|| self.due.pop_front()).flatten() else {
                break;
            };
            let queued = queued.remove(&router).unwrap_or_default();
            let (is_whole, followed) = (queued.is_empty(), self.followed.entry(router.clone()).or_default());
            let planned = local.map_err(Into::into).and_then(|local| {
                Following { writer: &self.writer, store, local, queued, first }.plan(followed, &mut work)
            });
            followed.is_settled = false;
            settled.extend((is_whole && planned.is_ok()).then_some((router, stamp)));
            outcome = outcome.and(planned);
        }
        if let Some(first) = first.filter(|_| work.cuts_days) {
            bmplake_lake::retention::mark(&**store, first)?;
        }
        if work.files > 0 {
            // After a power cut, the outbox must not have files again that other files have replaced.
            FileSystem::open(&self.root)?.sync([])?;
        }
        let count = work.files;
        self.writer.commit(&**store, work)?;
        for (router, stamp) in settled {
            let followed = self.followed.entry(router).or_default();
            (followed.is_settled, followed.stamp, followed.swept) = (true, stamp, first);
        }
        Ok((count, outcome))
    }

    /// Deletes replaced files and old commits.
    pub(in crate::upload) fn tidy(&mut self, store: &dyn Store) -> Result<()> {
        self.writer.vacuum(store, self.keeping.grace)?;
        if self.cleaned_at.is_none_or(|time| time.elapsed() >= BETWEEN_CLEANINGS) {
            self.writer.clean_logs(store, self.keeping.grace)?;
            self.cleaned_at = Some(Instant::now());
        }
        Ok(())
    }
}
