//! The files of ROAs, in an archive or in a lake.

use std::path::PathBuf;
use std::sync::Arc;

use bmplake_catalog::roas::{self, Update};
use bmplake_lake::Version;
use bmplake_tables::Result;
use bmplake_tables::read::Source;
use jiff::civil::Date;

#[derive(Clone)]
pub enum RoaFiles {
    Archive(PathBuf),
    Lake(Arc<Version>),
}

impl RoaFiles {
    /// Oldest first.
    pub fn days(&self) -> Result<Vec<Date>> {
        match self {
            Self::Archive(root) => roas::days(root),
            Self::Lake(version) => version.roa_days(),
        }
    }

    /// A day's updates, oldest first.
    pub fn list(&self, date: Date) -> Result<Vec<Update>> {
        match self {
            Self::Archive(root) => roas::list(root, date),
            Self::Lake(version) => version.roa_updates(date),
        }
    }

    pub fn open(&self, update: &Update) -> Result<Source> {
        match self {
            Self::Archive(root) => Source::open_as(bmplake_tables::roas::schema(), &root.join(&update.path)),
            Self::Lake(version) => version.open_roas(update),
        }
    }
}
