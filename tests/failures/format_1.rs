//! An archive of format 1, as a kill left it, opens in every later release.
//!
//! Never make `tests/failures/format-1` again: a new format gets a directory of its own. Its collector was
//! sent `sent.bmp`. The first 5,000 bytes, which end within a message, are in Parquet. The journal has only
//! the checkpoint after them, with the peers of both instances, and the reads that followed.

use std::fs;
use std::process::Command;

use serde_json::json;

use super::feed::assert_complete;
use super::recover;
use crate::harness::{Archive, Run};

const GOLDEN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/failures/format-1");

#[test]
fn a_journal_and_tables_of_format_1_are_recovered_and_read() {
    let archive = Archive::new();
    Command::new("cp").arg("-R").arg(format!("{GOLDEN}/archive/.")).arg(archive.path()).succeeds();
    assert_eq!(archive.rows("SELECT sum(length) BETWEEN 4800 AND 4999 FROM messages"), json!([[true]]));
    recover(&archive);
    assert_complete(&archive, &fs::read(format!("{GOLDEN}/sent.bmp")).unwrap(), &["crash"]);
    assert_eq!(
        archive.rows("SELECT DISTINCT router, collector, source_address FROM sessions"),
        json!([["127.0.0.1", "golden", "127.0.0.1"]])
    );
}
