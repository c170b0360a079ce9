//! An archive or a lake, held still for one question.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use bmplake_catalog::index::Bundle;
use bmplake_catalog::{Catalog, CollectorRecord, Dataset, holds_collector_lock, retention, router_value};
use bmplake_journal::{Segments, Tail, Tails};
use bmplake_lake::{Lake, LakeTable, Location, Version};
use bmplake_tables::{At, EncodeOptions, Encoder, Result};
use jiff::civil::Date;
use rayon::prelude::*;
use uuid::Uuid;

use crate::input::Input;
use crate::router::Router;
use crate::rpki::RoaFiles;

/// What says which files count.
enum Listing {
    Catalog(Catalog),
    Lake(Arc<Version>),
}

/// Upkeep removes none of its files until it is dropped. A lake keeps replaced files for its grace period.
pub struct Archive {
    listing: Listing,
    abandoned: Arc<BTreeMap<Uuid, i64>>,
    /// By router.
    tails: BTreeMap<String, Vec<(Uuid, Tail)>>,
}

impl Archive {
    /// What is in the tables. A lake's logs of these datasets are read at once, which is quicker than when each is needed.
    pub fn open(location: &Location, datasets: &[Dataset]) -> Result<Self> {
        let Some(version) = location.version()? else {
            return Self::with_tails(location.path(), Tails::default());
        };
        version.load(&Vec::from_iter(datasets.iter().copied().map(LakeTable::Dataset)))?;
        let mut abandoned = BTreeMap::new();
        for record in version.dead_collectors()? {
            abandoned.extend(record.sessions.iter().map(|&id| (id, record.complete_until)));
        }
        Ok(Self { listing: Listing::Lake(version), abandoned: Arc::new(abandoned), tails: BTreeMap::new() })
    }

    /// As [`Self::open`], with what a collector has read and not yet written. With `only`, of that router alone.
    pub fn open_with_journal(location: &Location, datasets: &[Dataset], only: Option<&str>) -> Result<Self> {
        if location.is_lake() {
            return Self::open(location, datasets);
        }
        let root = location.path();
        let segments = Segments::of_archive(root);
        let tails = Tails::read(&segments, |router| only.is_none_or(|name| router_value(router) == name));
        Self::with_tails(root, tails.at("read", segments.directory())?)
    }

    fn with_tails(root: &Path, tails: Tails) -> Result<Self> {
        let (catalog, records) = (Catalog::pin(root)?, CollectorRecord::all(root)?);
        let is_dead =
            |record: &CollectorRecord| record.is_dead(root, jiff::Timestamp::now().as_microsecond());
        let mut abandoned = BTreeMap::new();
        for record in records.iter().filter(|record| is_dead(record)) {
            abandoned.extend(record.sessions.iter().map(|&id| (id, record.complete_until)));
        }
        // A record lacks the sessions that have no rows in the tables yet.
        let is_orphaned = || match records.iter().find(|record| record.is_local(root)) {
            Some(record) => is_dead(record),
            None => records.iter().all(is_dead) && !holds_collector_lock(root),
        };
        if !tails.sessions.is_empty() && is_orphaned() {
            for id in tails.sessions.keys() {
                let end = abandoned.entry(*id).or_insert(i64::MIN);
                *end = tails.last_time.map_or(*end, |time| time.max(*end));
            }
        }
        let mut by_router = BTreeMap::<_, Vec<_>>::new();
        for (id, tail) in tails.sessions {
            by_router.entry(router_value(&tail.router_name())).or_default().push((id, tail));
        }
        Ok(Self { listing: Listing::Catalog(catalog), abandoned: Arc::new(abandoned), tails: by_router })
    }

    /// Its directory, or its URL. Only an archive's may be listed.
    pub fn root(&self) -> &Path {
        match &self.listing {
            Listing::Catalog(catalog) => catalog.root(),
            Listing::Lake(version) => version.lake().root(),
        }
    }

    /// `None` for an archive.
    pub fn lake(&self) -> Option<&Lake> {
        match &self.listing {
            Listing::Catalog(_) => None,
            Listing::Lake(version) => Some(version.lake()),
        }
    }

    /// The first day that retention has kept. A router's may be later.
    pub fn kept_from(&self) -> Result<Option<Date>> {
        match &self.listing {
            Listing::Catalog(catalog) => retention::kept_from(catalog.root()),
            Listing::Lake(version) => version.kept_from(),
        }
    }

    pub fn roas(&self) -> RoaFiles {
        match &self.listing {
            Listing::Catalog(catalog) => RoaFiles::Archive(catalog.root().into()),
            Listing::Lake(version) => RoaFiles::Lake(Arc::clone(version)),
        }
    }

    /// A lake has no prefix index.
    pub fn bundles(&self) -> Result<Vec<Bundle>> {
        if self.lake().is_some() { Ok(Vec::new()) } else { Bundle::all(self.root()) }
    }

    /// In the order of their names. With `only`, that one if the archive has it.
    pub fn routers(&self, only: Option<&str>) -> Result<Vec<bmplake_catalog::Router>> {
        let mut routers = match (&self.listing, only.map(bmplake_catalog::Router::named)) {
            (Listing::Catalog(catalog), Some(router)) if catalog.lists(&router) => return Ok(vec![router]),
            (Listing::Catalog(catalog), _) => catalog.routers()?,
            (Listing::Lake(version), _) => version.routers()?,
        };
        routers.extend(self.tails.keys().map(|name| bmplake_catalog::Router::named(name)));
        let mut routers = Vec::from_iter(routers);
        routers.retain(|router| only.is_none_or(|name| router.name() == name));
        routers.sort_by_cached_key(bmplake_catalog::Router::name);
        Ok(routers)
    }

    /// Fetches these routers' small tables from a bucket side by side, for a question that takes one at a time.
    pub fn fetch_ahead(&self, routers: &[bmplake_catalog::Router], datasets: &[Dataset]) {
        let small = Vec::from_iter(
            [Dataset::SESSIONS, Dataset::PEERS].into_iter().filter(|own| datasets.contains(own)),
        );
        if self.lake().and_then(Lake::remote).is_some() {
            // The question itself will meet any fault that matters to it.
            let _ = routers.par_iter().try_for_each(|router| {
                let router = self.router(router, &small)?;
                router.opened(router.inputs.iter()).map(drop)
            });
        }
    }

    /// With its rows in these datasets, and what the catalog knows of its `messages`.
    pub fn router(&self, router: &bmplake_catalog::Router, datasets: &[Dataset]) -> Result<Router> {
        let has_messages = datasets.contains(&Dataset::MESSAGES);
        let catalog = match &self.listing {
            Listing::Catalog(catalog) => catalog,
            Listing::Lake(version) => {
                let mut router = Router::new(version.files(router, datasets)?);
                router.abandoned = Arc::clone(&self.abandoned);
                router.messages_in = (!has_messages).then(|| Arc::clone(version));
                return Ok(router);
            }
        };
        let listed = [datasets, &[Dataset::MESSAGES][..usize::from(!has_messages)]].concat();
        let mut router = Router::new(catalog.files(router, &listed)?);
        router.abandoned = Arc::clone(&self.abandoned);
        for (id, tail) in self.tails.get(&router.name).into_iter().flatten() {
            let written = router.known_inputs(Dataset::MESSAGES).filter_map(|input| input.rows_of(id)?.seqs);
            let next_seq = written.map(|(_, last)| last + 1).max().unwrap_or(0);
            // A dead collector's session ends at its last message.
            let wanted = if self.abandoned.contains_key(id) { &listed[..] } else { datasets };
            let tables: Vec<_> =
                wanted.iter().filter(|own| **own != Dataset::Snapshots).map(|own| own.table()).collect();
            let (mut encoder, journal) =
                (Encoder::new(EncodeOptions { raw_routes: has_messages }), self.root().join("journal"));
            let replayed = tail.replay(next_seq, |origin, batch| {
                encoder.encode_tables(&tables, origin, batch, &mut |file| {
                    let input = Input::of_journal(router.inputs.len(), &router.name, &journal, &file)?;
                    router.inputs.push(input);
                    Ok(())
                })
            });
            replayed.at("read", &journal)?;
        }
        Ok(router)
    }
}
