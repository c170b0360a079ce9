//! Tables at a time, and the commands and macros built on them.

mod backbone;
mod commands;
mod cookbook;
mod filters;
mod live;
mod network;
mod notes;
mod overview;
mod prefix_index;
mod terminal;
mod time_travel;
mod typed;

use serde_json::Value;

use crate::harness::{Archive, Run};

/// These columns of the command's answer.
#[track_caller]
fn ask(archive: &Archive, line: &str, columns: &str) -> Value {
    let (command, arguments) = line.split_once(' ').unwrap();
    let output = archive.command(command).args(arguments.split(' ')).args(["--format", "json"]).succeeds();
    let rows: Vec<Value> = serde_json::from_str(&output).unwrap();
    rows.iter()
        .map(|row| Value::from_iter(columns.split(' ').map(|name| row.get(name).unwrap().clone())))
        .collect()
}
