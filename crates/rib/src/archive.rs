//! An archive, held still for one question.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use bmplake_catalog::{Catalog, CollectorRecord, Dataset};
use bmplake_tables::Result;
use uuid::Uuid;

use crate::router::Router;

/// Upkeep removes none of its files until it is dropped.
pub struct Archive {
    catalog: Catalog,
    abandoned: Arc<BTreeMap<Uuid, i64>>,
}

impl Archive {
    pub fn open(root: &Path) -> Result<Self> {
        let (catalog, now) = (Catalog::pin(root)?, jiff::Timestamp::now().as_microsecond());
        let mut abandoned = BTreeMap::new();
        for record in CollectorRecord::all(root)?.into_iter().filter(|record| record.is_dead(root, now)) {
            abandoned.extend(record.sessions.iter().map(|&id| (id, record.complete_until)));
        }
        Ok(Self { catalog, abandoned: Arc::new(abandoned) })
    }

    pub fn root(&self) -> &Path {
        self.catalog.root()
    }

    /// In the order of their names. With `only`, that one if the archive has it.
    pub fn routers(&self, only: Option<&str>) -> Result<Vec<bmplake_catalog::Router>> {
        let mut routers = Vec::from_iter(self.catalog.routers()?);
        routers.retain(|router| only.is_none_or(|name| router.name() == name));
        routers.sort_by_cached_key(bmplake_catalog::Router::name);
        Ok(routers)
    }

    /// With its files in these datasets.
    pub fn router(&self, router: &bmplake_catalog::Router, datasets: &[Dataset]) -> Result<Router> {
        let mut router = Router::new(self.catalog.files(router, datasets)?);
        router.abandoned = Arc::clone(&self.abandoned);
        Ok(router)
    }
}
