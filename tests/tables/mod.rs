//! Which routes a router held, as docs/tables.md states it.

mod equivalence;
mod old_archives;
mod peers;
mod routes;
mod sessions;
pub(crate) mod simulator;
mod story;
mod truth;
mod wire;

use serde_json::{Map, Value};

use crate::harness::{Archive, Run};

type Row = Map<String, Value>;

/// What a command prints with `--all-columns`.
#[track_caller]
fn printed(archive: &Archive, words: &[&str]) -> Vec<Row> {
    let mut command = archive.command(words[0]);
    serde_json::from_str(&command.args(&words[1..]).args(["--all-columns", "--format", "json"]).succeeds())
        .unwrap()
}

/// A time as both the commands and the macros read it.
fn spelled(time: i64) -> String {
    jiff::Timestamp::from_microsecond(time).unwrap().to_string()
}
