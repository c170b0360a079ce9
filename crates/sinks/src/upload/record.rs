//! Keeps the collector's record in the copy, so that the copy's readers learn of its death.

use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use bmplake_catalog::CollectorRecord;
use bmplake_lake::store::Store;

use super::send;

/// The record of the archive's own collector, with time allowed for uploads that are `interval` apart.
pub(super) fn read(archive: &Path, interval: Duration) -> Result<Option<CollectorRecord>> {
    let delay = interval.saturating_mul(2).as_micros().try_into().unwrap_or(i64::MAX);
    let mut own = CollectorRecord::all(archive)?.into_iter().find(|record| record.is_local(archive));
    own.iter_mut().for_each(|record| record.overdue_at = record.overdue_at.saturating_add(delay));
    Ok(own)
}

/// Adds the sessions of `record` to the copy's, whose times stay as they are.
pub(super) fn send_sessions(store: &dyn Store, record: &CollectorRecord) -> Result<()> {
    // S3 answers 403 for a missing key unless listing is allowed, so any error means that there is none.
    let bytes = store.read(&key(record));
    match bytes.ok().flatten().and_then(|bytes| CollectorRecord::from_json(&bytes)) {
        Some(stored) if stored.sessions.is_superset(&record.sessions) => Ok(()),
        Some(mut stored) => {
            stored.sessions.extend(&record.sessions);
            send(store, &stored)
        }
        None => send(store, record),
    }
}

pub(super) fn send(store: &dyn Store, record: &CollectorRecord) -> Result<()> {
    send::write(store, &key(record), record.to_json())
}

fn key(record: &CollectorRecord) -> String {
    record.path().to_string_lossy().into()
}
