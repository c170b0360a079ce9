//! Tells an archive from a directory that was named by mistake, where every answer would be empty.

use std::io;

use bmplake_catalog::Dataset;
use bmplake_lake::Location;

use crate::error::{Error, Result};

/// What an archive may have before it has any table.
const OTHER_SIGNS: [&str; 3] = ["views.sql", "catalog", "collector.lock"];

/// An empty directory passes only with `may_be_empty`, as one that a collector is about to fill.
/// A lake is checked when its logs are read.
pub(crate) fn check(location: &Location, may_be_empty: bool) -> Result<()> {
    if location.lake()?.is_some() {
        return Ok(());
    }
    let archive = location.path();
    let names = || -> io::Result<Vec<_>> {
        std::fs::read_dir(archive)?.map(|entry| Ok(entry?.file_name())).collect()
    };
    let mut names = names().map_err(|source| Error::Archive { path: archive.into(), source })?;
    names.retain(|name| name != "lost+found");
    let mut signs = Dataset::ALL.into_iter().map(Dataset::name).chain(OTHER_SIGNS);
    if names.is_empty() && may_be_empty || signs.any(|sign| names.iter().any(|name| name == sign)) {
        Ok(())
    } else {
        Err(Error::NoArchive(archive.into()))
    }
}
