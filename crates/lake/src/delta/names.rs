//! The names of a log's files.

pub(super) const HINT: &str = "_last_checkpoint";
const COMMIT: &str = ".json";
const CHECKPOINT: &str = ".checkpoint.parquet";
const DIGITS: usize = 20;

/// It sorts just before all the files of that version.
pub(super) fn stem(version: u64) -> String {
    format!("{version:0DIGITS$}")
}

pub(super) fn commit(version: u64) -> String {
    stem(version) + COMMIT
}

pub(super) fn checkpoint(version: u64) -> String {
    stem(version) + CHECKPOINT
}

/// Of any file that belongs to one version.
pub(super) fn version_of(name: &str) -> Option<u64> {
    name.get(..DIGITS)?.parse().ok()
}

pub(super) fn version_of_commit(name: &str) -> Option<u64> {
    version_of(name).filter(|_| name[DIGITS..] == *COMMIT)
}

pub(super) fn version_of_checkpoint(name: &str) -> Option<u64> {
    version_of(name).filter(|_| name[DIGITS..] == *CHECKPOINT)
}
