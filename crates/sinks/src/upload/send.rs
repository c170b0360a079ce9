//! Sends queued files. A file keeps its name and never changes, so sending it again does no harm.

use std::fs::{self, File};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use bmplake_catalog::Queued;
use bmplake_lake::store::{Store, side_by_side};

/// Sends sessions side by side, each in its order. Returns how many files went.
pub(super) fn sessions(store: &dyn Store, sessions: &[Vec<Queued>]) -> Result<usize> {
    let deliver = |Queued { key, link }: &Queued| {
        copy(store, key, link)?;
        fs::remove_file(link).with_context(|| format!("cannot upload {key}"))
    };
    side_by_side(sessions, |files| files.iter().try_for_each(deliver))?;
    Ok(sessions.iter().map(Vec::len).sum())
}

pub(super) fn copy(store: &dyn Store, key: &str, from: &Path) -> Result<()> {
    let copy = || {
        let file = File::open(from)?;
        let (size, stored) = (file.metadata()?.len(), store.copy(key, &file)?);
        ensure!(stored == size, "{stored} of its {size} bytes arrived");
        Ok(())
    };
    copy().with_context(|| format!("cannot upload {key}"))
}

/// For a small file.
pub(super) fn write(store: &dyn Store, key: &str, bytes: Vec<u8>) -> Result<()> {
    store.write(key, bytes.into()).with_context(|| format!("cannot upload {key}"))
}
