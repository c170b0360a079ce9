//! Names and lists the files of ROAs.

use std::path::{Path, PathBuf};

use bmplake_tables::Result;
use bmplake_tables::roas::NAME;
use jiff::civil::Date;
use uuid::Uuid;

use crate::layout::date_at;
use crate::listing;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Update {
    pub series: Uuid,
    pub serial: u64,
    /// Unix microseconds.
    pub received_at: i64,
    /// Relative to the archive.
    pub path: PathBuf,
}

impl Update {
    pub fn new(series: Uuid, serial: u64, received_at: i64) -> Self {
        let name = format!("{series}-{serial:06}-{received_at}.parquet");
        Self { series, serial, received_at, path: directory(date_at(received_at)).join(name) }
    }

    /// `None` unless a collector would give an update this path.
    pub fn parse(path: &Path) -> Option<Self> {
        let (rest, received_at) = path.file_stem()?.to_str()?.rsplit_once('-')?;
        let (series, serial) = rest.rsplit_once('-')?;
        let update = Self::new(series.parse().ok()?, serial.parse().ok()?, received_at.parse().ok()?);
        (update.path == path).then_some(update)
    }
}

/// Relative to the archive.
pub fn directory(date: Date) -> PathBuf {
    format!("{NAME}/date={date}").into()
}

/// Oldest first.
pub fn days(root: &Path) -> Result<Vec<Date>> {
    Ok(listing::subdirectories(&root.join(NAME))?.iter().filter_map(|name| listing::date_of(name)).collect())
}

/// A day's updates, oldest first.
pub fn list(root: &Path, date: Date) -> Result<Vec<Update>> {
    let directory = directory(date);
    let items = listing::items(&root.join(&directory))?;
    let mut updates: Vec<_> =
        items.iter().filter_map(|item| Update::parse(&directory.join(&item.name))).collect();
    updates.sort_by_key(|update| (update.received_at, update.series, update.serial));
    Ok(updates)
}
