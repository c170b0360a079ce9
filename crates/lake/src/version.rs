//! A lake, held still for one question: one version of each table, read when it is first needed.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bmplake_catalog::roas::Update;
use bmplake_catalog::{CollectorRecord, Dataset, Router, RouterFiles};
use bmplake_tables::read::Source;
use bmplake_tables::{At, Contents, Result};
use jiff::civil::Date;

use crate::delta::State;
use crate::file::LakeFile;
use crate::reader::Lake;
use crate::retention;
use crate::store::side_by_side;
use crate::table::LakeTable::{self, Dataset as Of, Roas};

const SESSIONS: LakeTable = Of(Dataset::SESSIONS);

/// Each is read after those before it, so that no end of a session or a peer shows without the routes before it,
/// and no route is missed that retention has left to a snapshot.
const ORDER: [&[LakeTable]; 4] = [
    &[SESSIONS],
    &[Of(Dataset::PEERS), Roas],
    &[Of(Dataset::ROUTES), Of(Dataset::STATS), Of(Dataset::MESSAGES)],
    &[Of(Dataset::Snapshots)],
];

pub struct Version {
    lake: Arc<Lake>,
    known: Mutex<Known>,
}

#[derive(Default)]
struct Known {
    records: Vec<CollectorRecord>,
    /// Unix microseconds, just before the records were read.
    asked_at: i64,
    states: BTreeMap<LakeTable, Arc<State>>,
    kept_from: Option<Date>,
}

impl Version {
    pub(crate) fn of(lake: Arc<Lake>) -> Self {
        Self { lake, known: Mutex::default() }
    }

    pub fn lake(&self) -> &Lake {
        &self.lake
    }

    /// Reads these tables' logs, which is quicker than one at a time.
    pub fn load(&self, tables: &[LakeTable]) -> Result<()> {
        self.with(tables).map(drop)
    }

    fn with(&self, tables: &[LakeTable]) -> Result<MutexGuard<'_, Known>> {
        let (lake, mut known) = (&self.lake, self.known.lock().unwrap_or_else(PoisonError::into_inner));
        let mut missing = BTreeSet::from_iter(tables.iter().copied().chain([SESSIONS]));
        // What a table is read with must not be added later, when it would be newer.
        for (table, earlier) in [(Dataset::Snapshots, Dataset::ROUTES), (Dataset::ROUTES, Dataset::PEERS)] {
            if missing.contains(&Of(table)) {
                missing.insert(Of(earlier));
            }
        }
        missing.retain(|table| !known.states.contains_key(table));
        if missing.is_empty() {
            return Ok(known);
        }
        // Most of each log can be read in any order. Catching up then takes one request.
        let unread = Vec::from_iter(missing.iter().copied().filter(|&table| !lake.has_read(table)));
        if unread.len() > 1 {
            side_by_side(&unread, |&table| lake.newest(table).map(drop))?;
        }
        if missing.contains(&SESSIONS) {
            known.asked_at = jiff::Timestamp::now().as_microsecond();
            known.records = lake.records()?;
        }
        let mut states = BTreeMap::new();
        for tables in ORDER {
            let tables = Vec::from_iter(tables.iter().copied().filter(|table| missing.contains(table)));
            states.extend(side_by_side(&tables, |&table| lake.newest(table).map(|state| (table, state)))?);
        }
        if states.get(&SESSIONS).is_some_and(|state| state.version.is_none()) {
            let cause = "it has no Delta table `sessions`; check the name, or fill it with `bmplake publish`";
            return Err(cause).at("use the lake", lake.root());
        }
        // Retention sets its marker before it removes a file.
        known.kept_from = retention::kept_from(&*lake.store()?).at("use the lake", lake.root())?;
        known.states.extend(states);
        Ok(known)
    }

    pub fn state(&self, table: LakeTable) -> Result<Arc<State>> {
        Ok(Arc::clone(&self.with(&[table])?.states[&table]))
    }

    /// The records of the collectors that were overdue when this version was read.
    pub fn dead_collectors(&self) -> Result<Vec<CollectorRecord>> {
        let known = self.with(&[])?;
        Ok(known.records.iter().filter(|record| known.asked_at > record.overdue_at).cloned().collect())
    }

    /// The first day that the lake's own retention has kept. A router's may be later.
    pub fn kept_from(&self) -> Result<Option<Date>> {
        Ok(self.with(&[])?.kept_from)
    }

    /// Those of the tables that have been read, which include `sessions`.
    pub fn routers(&self) -> Result<BTreeSet<Router>> {
        let known = self.with(&[])?;
        Ok(known
            .states
            .values()
            .flat_map(|state| state.partitions())
            .filter_map(Router::of_directory)
            .collect())
    }

    pub fn files(&self, router: &Router, datasets: &[Dataset]) -> Result<RouterFiles> {
        let mut tables = BTreeSet::from_iter(datasets.iter().copied());
        // They tell from which day on the lake has the router's routes.
        if tables.contains(&Dataset::ROUTES) {
            tables.insert(Dataset::Snapshots);
        }
        self.load(&Vec::from_iter(tables.iter().copied().map(Of)))?;
        let (root, mut kept_from, mut entries) = (self.lake.root(), self.kept_from()?, Vec::new());
        for dataset in tables {
            let files = LakeFile::all_below(dataset, &*self.state(Of(dataset))?, format!("{router}/"));
            let files = files.or_else(|key| {
                Err("it is not in a partition of router, instance and date")
                    .at("use", &root.join(dataset.name()).join(key))
            })?;
            kept_from = kept_from.max(files.iter().filter_map(LakeFile::kept_from).max());
            entries.extend(files.into_iter().map(|file| file.entry).filter(|_| datasets.contains(&dataset)));
        }
        let listed =
            |entries| RouterFiles::listed(root.into(), self.lake.remote().cloned(), router.clone(), entries);
        let foreign = listed(entries.extract_if(.., |entry| entry.contents.is_none()).collect());
        entries.extend(side_by_side(foreign.entries(), |entry| -> Result<_> {
            let (directory, mut entry) = (&entry.id.directory, entry.clone());
            let is_base = directory.dataset == Dataset::Snapshots && Some(directory.date) < kept_from;
            if is_base && entry.id.snapshot_session().is_none() {
                let cause = "another program has rewritten this snapshot, and the days before it are gone";
                return Err(cause).at("use", &foreign.path(&entry));
            }
            entry.contents = Some(Contents::of(directory.dataset.table(), &foreign.open(&entry)?)?);
            Ok(entry)
        })?);
        let mut files = listed(entries);
        files.kept_from = kept_from;
        Ok(files)
    }

    /// Oldest first.
    pub fn roa_days(&self) -> Result<Vec<Date>> {
        let state = self.state(Roas)?;
        Ok(state.partitions().filter_map(|name| name.strip_prefix("date=")?.parse().ok()).collect())
    }

    /// A day's, oldest first.
    pub fn roa_updates(&self, date: Date) -> Result<Vec<Update>> {
        let (state, mut updates) = (self.state(Roas)?, Vec::new());
        for (key, _) in state.below(format!("date={date}/")) {
            let path = Path::new(Roas.name()).join(key);
            let update =
                Update::parse(&path).ok_or("another program has written it, so it is of no known update");
            updates.push(update.at("use", &self.lake.root().join(path))?);
        }
        updates.sort_by_key(|update| (update.received_at, update.series, update.serial));
        Ok(updates)
    }

    pub fn open_roas(&self, update: &Update) -> Result<Source> {
        let (state, path) = (self.state(Roas)?, self.lake.root().join(&update.path));
        let add = update.path.to_str().and_then(LakeTable::of_path).and_then(|(_, key)| state.get(key));
        let size = add.ok_or("the lake does not list it").at("open", &path)?.size;
        let source = match self.lake.remote() {
            Some(files) => Source::remote(Roas.schema(), &path, files(&update.path, size)),
            None => Source::open_as(Roas.schema(), &path),
        };
        source.map_err(RouterFiles::explain_if_gone)
    }
}
