//! The promises of `docs/failures.md`.

mod clock;
mod crashes;
mod feed;
mod format_1;
mod full_disk;
mod journal;
mod quiet;
mod resources;

use std::fs;
use std::path::PathBuf;

use crate::harness::{Archive, Collector, eventually};

/// Small enough that every test has flushes, commits and new journal segments all the time.
const SMALL: &str = r#"
    archive = { batch_bytes = "64KiB", flush_interval = "200ms", writers = 2 }
    collector = { shards = 2 }
    limits = { journal_bytes = "128KiB", buffered_bytes = "2MiB" }
"#;

/// Only the journal holds what this collector reads.
fn start_without_flushes(archive: &Archive) -> Collector {
    archive.collector().flag("--flush-interval", "1h").start()
}

/// Starts and stops a collector, which must leave nothing for the next.
fn recover(archive: &Archive) {
    archive.collector().start().stop();
    for directory in ["journal", "staging"] {
        assert_eq!(fs::read_dir(archive.path().join(directory)).unwrap().count(), 0, "{directory}");
    }
}

/// The journal's files, oldest first.
fn segments(archive: &Archive) -> Vec<PathBuf> {
    let entries = fs::read_dir(archive.path().join("journal")).unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

/// Returns once the journal holds the end of `sent`. A read that starts within it would hide it, so
/// `sent` must end in a small write.
fn await_journal(archive: &Archive, sent: &[u8]) {
    let end = &sent[sent.len().saturating_sub(200)..];
    eventually("the journal to hold what was sent", || {
        let mut contents = segments(archive).into_iter().flat_map(fs::read);
        contents.any(|bytes| bytes.windows(end.len()).any(|window| window == end)).then_some(())
    });
}
