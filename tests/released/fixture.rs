//! An unpacked fixture, and the comparison with its recorded answers.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use serde::Deserialize;
use serde_json::Value;

use crate::harness::{Archive, Run};

const DIRECTORY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/released");

/// No fixture has this router, so its rows are left out of the comparison.
pub(super) const NEW_ROUTER: &str = "127.0.0.9";

#[derive(Deserialize)]
struct Answer {
    command: Vec<String>,
    rows: Vec<Value>,
}

pub(super) struct Fixture {
    pub(super) archive: Archive,
}

impl Fixture {
    pub(super) fn unpack(name: &str) -> Self {
        let archive = Archive::new();
        Command::new("tar")
            .args(["--no-same-owner", "-xzf", &format!("{DIRECTORY}/{name}.tar.gz"), "-C"])
            .arg(archive.path().parent().unwrap())
            .succeeds();
        Self { archive }
    }

    /// A file beside the archive.
    pub(super) fn file(&self, name: &str) -> PathBuf {
        self.archive.path().with_file_name(name)
    }

    /// With the configuration that the archive was written under.
    pub(super) fn command(&self, name: &str) -> Command {
        let mut command = self.archive.command(name);
        command.arg("--config").arg(self.file("bmplake.toml"));
        command
    }

    /// The archive gives the answers of this name, and `verify` passes.
    #[track_caller]
    pub(super) fn assert_answers(&self, name: &str) {
        self.assert_answers_by(name, |name| self.command(name));
        self.command("verify").succeeds();
    }

    #[track_caller]
    pub(super) fn assert_answers_by(&self, name: &str, bmplake: impl Fn(&str) -> Command) {
        let answers = fs::read(self.file(&format!("{name}.json"))).unwrap();
        for Answer { command, rows: recorded } in serde_json::from_slice::<Vec<_>>(&answers).unwrap() {
            let printed = bmplake(&command[0]).args(&command[1..]).args(["--format", "json"]).succeeds();
            let mut rows: Vec<Value> = serde_json::from_str(&printed).unwrap();
            rows.retain(|row| row["router"] != NEW_ROUTER);
            assert_eq!(rows.len(), recorded.len(), "{command:?} printed {printed}");
            for (number, (row, recorded)) in rows.iter().zip(&recorded).enumerate() {
                assert_holds(row, recorded, &format!("{command:?}, row {number}"));
            }
        }
    }
}

/// As equality, except that later releases may add columns, and fields to a struct.
#[track_caller]
fn assert_holds(value: &Value, recorded: &Value, place: &str) {
    match (value, recorded) {
        (Value::Object(fields), Value::Object(recorded)) => {
            for (name, recorded) in recorded {
                assert!(fields.contains_key(name), "{place} lacks {name}");
                assert_holds(&fields[name], recorded, &format!("{place}, {name}"));
            }
        }
        (Value::Array(items), Value::Array(recorded)) if items.len() == recorded.len() => {
            for (item, recorded) in items.iter().zip(recorded) {
                assert_holds(item, recorded, place);
            }
        }
        _ => assert_eq!(value, recorded, "{place}"),
    }
}
