//! Follows a table's log, and extends it beside other writers.
//!
//! A commit is a file that is created only if its version is free. A writer that loses reads what won, and tries
//! the next version. Its own count of commits, in a `txn`, tells it whether the winner was itself.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Value, json};

use super::actions::{Action, Add, Protocol, Remove, StoredAdd, Transaction, partition_values, uri_of};
use super::schema::Shape;
use super::state::State;
use super::{checkpoint, names};
use crate::store::{Item, Store, side_by_side};

/// Each lost race is another's commit, so only a broken store uses these up.
const MOST_ATTEMPTS: u64 = 200;
/// So many commits are in memory at once.
const COMMITS_AT_ONCE: usize = 256;
/// Reading one more commit costs about what so many more files in a checkpoint do.
const FILES_PER_COMMIT: usize = 1000;
const FEWEST_BETWEEN_CHECKPOINTS: usize = 10;

#[derive(Default)]
pub struct Commit {
    pub adds: Vec<(String, Add)>,
    pub removes: Vec<String>,
    /// False where the added files have just the rows of the removed ones.
    pub changes_data: bool,
}

pub struct Log {
    /// The table's directory in the store.
    table: &'static str,
    state: Arc<State>,
    last_checkpoint: u64,
    /// The last version that this writer committed.
    own_version: Option<u64>,
}

impl Log {
    /// Empty until it is refreshed.
    pub fn new(table: &'static str) -> Self {
        Self { table, state: Arc::default(), last_checkpoint: 0, own_version: None }
    }

    pub fn state(&self) -> &Arc<State> {
        &self.state
    }

    fn directory(&self) -> String {
        format!("{}/_delta_log", self.table)
    }

    fn key(&self, name: &str) -> String {
        format!("{}/{name}", self.directory())
    }

    /// Goes on to the newest version.
    pub fn refresh(&mut self, store: &dyn Store) -> Result<()> {
        // A listing may miss a commit that is being made, and old ones may be cleaned away under the reader.
        let mut attempts = 0..3;
        while !self.advance(store).with_context(|| format!("cannot read {}", self.directory()))? {
            ensure!(attempts.next().is_some(), "{} lacks a commit", self.directory());
        }
        let needed = self.state.protocol.map_or(1, |own| own.min_reader_version);
        ensure!(
            needed <= Protocol::OWN.min_reader_version,
            "{} needs a Delta reader of version {needed}",
            self.table
        );
        Ok(())
    }

    /// False at a gap.
    fn advance(&mut self, store: &dyn Store) -> Result<bool> {
        let list = |from: u64| store.list(&self.directory(), &names::stem(from));
        let mut items = self.state.version.map(list).transpose()?.unwrap_or_default();
        // Cleaning goes oldest first, so while the known version is there, so are all after it.
        if !items.iter().any(|item| names::version_of_commit(&item.name) == self.state.version)
            || items.is_empty()
        {
            let hint = store.read(&self.key(names::HINT))?;
            let hint =
                hint.and_then(|bytes| serde_json::from_slice::<Value>(&bytes).ok()?["version"].as_u64());
            items = hint.map(list).transpose()?.unwrap_or_default();
            if newest_checkpoint(&items).is_none() {
                items = list(0)?;
            }
            (self.state, self.last_checkpoint) = Default::default();
        }
        if let Some(version) = newest_checkpoint(&items) {
            self.last_checkpoint = version;
            if self.state.version.is_none_or(|own| own + (COMMITS_AT_ONCE as u64) < version) {
                let Some(bytes) = store.read(&self.key(&names::checkpoint(version)))? else {
                    return Ok(false);
                };
                self.state =
                    checkpoint::read(bytes, version).with_context(|| names::checkpoint(version))?.into();
            }
        }
        let newest = items.iter().filter_map(|item| names::version_of_commit(&item.name)).max();
        while let Some(newest) = newest.filter(|_| self.state.version < newest) {
            let versions = Vec::from_iter((self.next_version()..=newest).take(COMMITS_AT_ONCE));
            for bytes in side_by_side(&versions, |&version| store.read(&self.key(&names::commit(version))))? {
                let Some(bytes) = bytes else { return Ok(false) };
                let actions =
                    serde_json::Deserializer::from_slice(&bytes).into_iter().collect::<Result<_, _>>();
                self.apply(actions.with_context(|| names::commit(self.next_version()))?);
            }
        }
        Ok(true)
    }

    fn next_version(&self) -> u64 {
        self.state.version.map_or(0, |version| version + 1)
    }

    fn apply(&mut self, actions: Vec<Action>) {
        let version = self.next_version();
        let state = Arc::make_mut(&mut self.state);
        actions.into_iter().for_each(|action| state.apply(action));
        state.version = Some(version);
    }

    /// Creates the table or adds its missing columns, if need be. After an error the commit may be there or not,
    /// and the writer plans anew from a refreshed state.
    pub fn commit(&mut self, store: &dyn Store, writer: &str, shape: &Shape, commit: &Commit) -> Result<()> {
        let count = |state: &State| state.transactions.get(writer).copied().unwrap_or(0);
        let (planned_at, is_empty) =
            (count(&self.state), commit.adds.is_empty() && commit.removes.is_empty());
        for attempt in 0..MOST_ATTEMPTS {
            // A version that was cleaned away is free again, so the state must be fresh.
            self.refresh(store)?;
            let has = |key: &String| self.state.get(key).is_some();
            let (mut adds, removes) = (commit.adds.iter().map(|(key, _)| key), || commit.removes.iter());
            if count(&self.state) != planned_at && !is_empty {
                ensure!(
                    adds.all(has) && !removes().any(has),
                    "an earlier commit to {} came late",
                    self.table
                );
                self.own_version = self.state.version;
                return Ok(());
            }
            ensure!(
                !adds.any(has) && removes().all(has),
                "another writer changed our files in {}",
                self.table
            );
            let mut actions =
                self.actions(shape, commit).with_context(|| format!("cannot write {}", self.table))?;
            if actions.len() == 1 {
                return Ok(());
            }
            let txn = Transaction { app_id: writer.into(), version: count(&self.state) + 1 };
            actions.push(Action { txn: Some(txn), ..Action::default() });
            let lines = actions.iter().map(|action| serde_json::to_string(action).map(|line| line + "\n"));
            let key = self.key(&names::commit(self.next_version()));
            let created = store.create(&key, lines.collect::<Result<String, _>>()?.into());
            if created.with_context(|| format!("cannot write {key}"))? {
                self.apply(actions);
                self.own_version = self.state.version;
                return Ok(());
            }
            std::thread::sleep(Duration::from_millis(fastrand::u64(..=10 * attempt.min(50))));
        }
        bail!("other writers always came first in {}", self.table)
    }

    /// Led by the commit's description.
    fn actions(&self, shape: &Shape, commit: &Commit) -> Result<Vec<Action>> {
        let (state, now, data_change) =
            (&self.state, jiff::Timestamp::now().as_millisecond(), commit.changes_data);
        let needed = state.protocol.map_or(1, |own| own.min_writer_version);
        ensure!(needed <= Protocol::OWN.min_writer_version, "it needs a Delta writer of version {needed}");
        let operation = match (commit.adds.is_empty(), commit.removes.is_empty()) {
            (true, true) if state.version.is_none() => "CREATE TABLE",
            (true, true) => "ADD COLUMNS",
            _ if !data_change => "OPTIMIZE",
            (true, false) => "DELETE",
            (false, _) => "WRITE",
        };
        let info = json!({
            "timestamp": now,
            "operation": operation,
            "operationParameters": {},
            "isBlindAppend": commit.removes.is_empty(),
            "engineInfo": concat!("bmplake/", env!("CARGO_PKG_VERSION")),
        });
        let mut actions = vec![Action { commit_info: Some(info), ..Action::default() }];
        if state.protocol.is_none() {
            actions.push(Action { protocol: Some(Protocol::OWN), ..Action::default() });
        }
        if let meta_data @ Some(_) = shape.grow(state.metadata.as_ref(), now)? {
            actions.push(Action { meta_data, ..Action::default() });
        }
        for key in &commit.removes {
            let remove = Remove {
                path: uri_of(key),
                deletion_timestamp: Some(now),
                data_change,
                extended_file_metadata: Some(true),
                partition_values: Some(partition_values(key)),
                size: state.get(key).map(|add| add.size),
            };
            actions.push(Action { remove: Some(remove), ..Action::default() });
        }
        let adds = commit.adds.iter().map(|(key, add)| StoredAdd::of(key, add, data_change));
        actions.extend(adds.map(|add| Action { add: Some(add), ..Action::default() }));
        Ok(actions)
    }

    /// It falls to the writer of the newest version, so that not all of them do it.
    pub fn checkpoint_if_due(&mut self, store: &dyn Store) -> Result<()> {
        let between = FEWEST_BETWEEN_CHECKPOINTS.max(self.state.file_count() / FILES_PER_COMMIT) as u64;
        let is_due = |own: &u64| Some(*own) == self.state.version && *own >= self.last_checkpoint + between;
        let Some(version) = self.own_version.filter(is_due) else { return Ok(()) };
        let ((bytes, size), key) = (checkpoint::write(&self.state)?, self.key(&names::checkpoint(version)));
        store.create(&key, bytes).with_context(|| format!("cannot write {key}"))?;
        self.last_checkpoint = version;
        let (hint, key) = (json!({ "version": version, "size": size }), self.key(names::HINT));
        store.write(&key, hint.to_string().into()).with_context(|| format!("cannot write {key}"))
    }

    /// Deletes the commits that no version since `time`, in Unix milliseconds, needs.
    pub fn clean(&self, store: &dyn Store, time: i64) -> Result<()> {
        let items = store.list(&self.directory(), "")?;
        let old = &items[..items.iter().take_while(|item| item.modified < time).count()];
        let Some(first_kept) = newest_checkpoint(old) else { return Ok(()) };
        let is_needless = |item: &&Item| names::version_of(&item.name).is_some_and(|own| own < first_kept);
        for key in old.iter().filter(is_needless).map(|item| self.key(&item.name)) {
            store.remove(&key).with_context(|| format!("cannot remove {key}"))?;
        }
        Ok(())
    }
}

fn newest_checkpoint(items: &[Item]) -> Option<u64> {
    items.iter().filter_map(|item| names::version_of_checkpoint(&item.name)).max()
}
