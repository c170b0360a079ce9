//! Uploads files and commits them, table by table.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use bmplake_lake::LakeTable;
use bmplake_lake::delta::{Add, Commit, Log, State};
use bmplake_lake::store::{Store, side_by_side};
use uuid::Uuid;

use super::ledger::{Ledger, now};
use crate::upload::send::copy;

/// A writer that reads a version and then stalls for longer than this could take a cleaned one for free.
const SHORTEST_LOG: Duration = Duration::from_secs(3600);

/// Each is a commit of its own, so that a streaming reader can tell them apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Append,
    /// The same rows in other files.
    Swap,
    Rewrite,
    Expire,
}

/// What is to be committed.
#[derive(Default)]
pub(super) struct Work {
    commits: BTreeMap<(LakeTable, Kind), (Commit, Vec<PathBuf>)>,
    pub(super) files: usize,
    pub(super) bytes: u64,
    /// Whether the lake then lacks days for their age.
    pub(super) cuts_days: bool,
}

impl Work {
    /// `from` is where to read it.
    pub(super) fn add(&mut self, table: LakeTable, kind: Kind, key: String, add: Add, from: PathBuf) {
        (self.files, self.bytes) = (self.files + 1, self.bytes + add.size);
        let (commit, sources) = self.commits.entry((table, kind)).or_default();
        commit.adds.push((key, add));
        sources.push(from);
    }

    pub(super) fn remove(&mut self, table: LakeTable, kind: Kind, key: String) {
        self.commits.entry((table, kind)).or_default().0.removes.push(key);
    }
}

pub(super) struct Writer {
    ledger: Ledger,
    logs: BTreeMap<LakeTable, Log>,
}

impl Writer {
    pub(super) fn new(ledger: Ledger) -> Self {
        Self { ledger, logs: LakeTable::ALL.map(|table| (table, Log::new(table.name()))).into() }
    }

    pub(super) fn archive(&self) -> Uuid {
        self.ledger.archive
    }

    fn name(&self) -> String {
        format!("bmplake-{}", self.archive())
    }

    pub(super) fn state(&self, table: LakeTable) -> &Arc<State> {
        self.logs[&table].state()
    }

    /// Reads the newest versions, and creates missing tables and columns. True if somebody has emptied the lake.
    pub(super) fn prepare(&mut self, store: &dyn Store) -> Result<bool> {
        let (name, mut has_restarted) = (self.name(), false);
        for (table, log) in &mut self.logs {
            let before = log.state().version;
            log.commit(store, &name, &table.shape(), &Commit::default())?;
            has_restarted |= log.state().version < before;
        }
        Ok(has_restarted)
    }

    /// All files are in place before the first commit, so that the tables change close together.
    pub(super) fn commit(&mut self, store: &dyn Store, work: Work) -> Result<()> {
        let (mut uploads, mut removed) = (Vec::new(), Vec::new());
        for ((table, _), (commit, sources)) in &work.commits {
            let path = |key| format!("{}/{key}", table.name());
            uploads.extend(commit.adds.iter().map(|(key, _)| path(key)).zip(sources.iter().cloned()));
            removed.extend(commit.removes.iter().map(path));
        }
        if work.commits.is_empty() {
            return Ok(());
        }
        let all = Vec::from_iter(uploads.iter().map(|(path, _)| path).chain(&removed).cloned());
        let (intent, name) = (self.ledger.intend(&all)?, self.name());
        side_by_side(&uploads, |(path, from)| copy(store, path, from))?;
        let mut commits = Vec::from_iter(work.commits);
        commits.sort_by_key(|((table, _), _)| LakeTable::ALL.iter().position(|own| own == table));
        for ((table, kind), (commit, _)) in commits {
            let log = self.logs.get_mut(&table).context("a table has no log")?;
            log.commit(store, &name, &table.shape(), &Commit { changes_data: kind != Kind::Swap, ..commit })?;
            log.checkpoint_if_due(store)?;
        }
        self.ledger.settle(&intent, &removed)
    }

    /// Deletes this archive's files that were replaced longer ago than `grace`.
    pub(super) fn vacuum(&self, store: &dyn Store, grace: Duration) -> Result<()> {
        let is_in_use = |path: &str| {
            LakeTable::of_path(path).is_none_or(|(table, key)| self.state(table).get(key).is_some())
        };
        let remove = |path: &String| store.remove(path).with_context(|| format!("cannot remove {path}"));
        self.ledger.clear(ago(grace), is_in_use, |paths| side_by_side(paths, remove).map(drop))
    }

    pub(super) fn clean_logs(&self, store: &dyn Store, grace: Duration) -> Result<()> {
        self.logs.values().try_for_each(|log| log.clean(store, ago(grace.max(SHORTEST_LOG))))
    }
}

fn ago(time: Duration) -> i64 {
    now().saturating_sub(time.as_millis().try_into().unwrap_or(i64::MAX))
}
