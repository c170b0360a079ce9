//! A Delta lake in a directory. `tools/interop delta` has an S3 server, and other engines as readers.

mod interleaving;
mod outside;
mod publishing;
mod reading;
mod reading_faults;
mod sql;
mod story;

use std::path::Path;

use crate::harness::*;

/// `more` continues the table `[upload]`.
fn settings(lake: &Path, more: &str) -> String {
    format!("[upload]\nurl = '{}'\nformat = 'delta'\ninterval = '20ms'\n{more}", lake.display())
}

/// Runs a command with this configuration, and returns its output.
#[track_caller]
fn run(archive: &Archive, command: &str, config: &str) -> String {
    archive.command(command).arg("--config").arg(archive.beside("run.toml", config)).succeeds()
}

fn days_ago(days: i64) -> i64 {
    (jiff::Timestamp::now().as_microsecond() / DAY - days) * DAY + DAY / 2
}
