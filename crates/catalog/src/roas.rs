//! The files of ROAs: `roas/date=<day>/<series>-<serial>-<received_at>.parquet`, one for each update.
//!
//! Update 0 of a series is a full set, and the later ones are changes. A series lies in one day's directory.
//! The names say all that a reader needs to choose files, so no log lists them.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::Path;

use bmplake_tables::roas::LONGEST_LIFE;
use bmplake_tables::{At, Result};
use jiff::civil::Date;

use crate::file_system::{allowing, sync_file};
use crate::layout::{date_at, start_of};
use crate::locks::lock_publishing;
use crate::outbox;
pub use crate::roa_files::{Update, days, directory, list};

/// Only the archive's one collector writes it.
const DRAFT: &str = "roas/update.draft";

/// The first day whose updates can still count on `day`.
pub fn oldest_needed_from(day: Date) -> Date {
    date_at(start_of(day) - LONGEST_LIFE)
}

/// Durably adds an update's file, and queues it for the upload. After an error it may be there or not.
pub fn publish(root: &Path, update: &Update, bytes: &[u8]) -> Result<()> {
    let (draft, path) = (root.join(DRAFT), root.join(&update.path));
    let day = root.join(directory(date_at(update.received_at)));
    write_draft(&draft, bytes).at("write", &draft)?;
    let lock = lock_publishing(root)?;
    outbox::enqueue(root, [(draft.clone(), &update.path)].into_iter())?;
    fs::create_dir_all(&day).and_then(|()| fs::rename(&draft, &path)).at("create", &path)?;
    drop(lock);
    day.ancestors().take(2).chain([root]).try_for_each(sync_file).at("sync", &path)
}

fn write_draft(draft: &Path, bytes: &[u8]) -> io::Result<()> {
    draft.parent().map_or(Ok(()), fs::create_dir_all)?;
    // The outbox may have a link to one that was left behind, so it is not written over.
    allowing(ErrorKind::NotFound, fs::remove_file(draft))?;
    fs::write(draft, bytes).and_then(|()| sync_file(draft)).inspect_err(|_| drop(fs::remove_file(draft)))
}

#[cfg(test)]
mod tests {
    use uuid::Uuid;

    use super::*;

    #[test]
    fn updates_are_listed_by_time_and_other_files_are_passed_over() {
        let root = tempfile::tempdir().unwrap();
        let root = root.path();
        let updates = [(2, 0, 9), (2, 1, 10), (1, 0, 11)]
            .map(|(series, serial, time)| Update::new(Uuid::from_u128(series), serial, time));
        updates.iter().for_each(|update| publish(root, update, b"").unwrap());
        fs::copy(root.join(&updates[0].path), root.join("roas/date=1970-01-01/copy.parquet")).unwrap();
        assert_eq!(days(root).unwrap(), [date_at(0)]);
        assert_eq!(list(root, date_at(0)).unwrap(), updates);
    }
}
