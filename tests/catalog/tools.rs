//! What a user or an accident does to an archive, and the checks that several topics share.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};

use serde_json::Value;

use crate::harness::{Archive, Run, installed, skip};

pub(super) const TABLES: [&str; 5] = ["routes", "peers", "stats", "sessions", "messages"];

#[track_caller]
pub(super) fn json_rows(command: &mut Command) -> Vec<Value> {
    serde_json::from_str(&command.args(["--format", "json"]).succeeds()).unwrap()
}

/// A router's files in a table or in `snapshots`, by day.
pub(super) fn files_of(archive: &Archive, table: &str, router: &str) -> Vec<PathBuf> {
    let mut files = archive.files(table);
    files.retain(|file| file.starts_with(archive.path().join(table).join(format!("router={router}"))));
    files.sort();
    files
}

/// Adds what one directory holds to another, over any files of the same names.
pub(super) fn copy_into(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    Command::new("cp").arg("-R").arg(from.join(".")).arg(to).succeeds();
}

pub(super) fn copy_of(archive: &Archive) -> Archive {
    let copy = Archive::new();
    copy_into(archive.path(), copy.path());
    copy
}

#[track_caller]
pub(super) fn delete_catalog(archive: &Archive) {
    fs::remove_dir_all(archive.path().join("catalog")).expect("the archive has a catalog");
}

/// The command exits with 1, and names this path of the archive.
#[track_caller]
pub(super) fn assert_names(command: &mut Command, archive: &Archive, path: &Path) {
    let (errors, name) = (command.fails_with(1), path.strip_prefix(archive.path()).unwrap());
    assert!(errors.contains(name.to_str().unwrap()), "{command:?} does not name {name:?}:\n{errors}");
}

/// The catalog lists a router's files of `stats`: nothing else could tell `verify` the name of a deleted one.
#[track_caller]
pub(super) fn assert_listed(archive: &Archive, router: &str) {
    archive.command("verify").succeeds();
    let copy = copy_of(archive);
    let files = files_of(&copy, "stats", router);
    let ends = [&files[0], &files[files.len() - 1]];
    ends.iter().for_each(|file| drop(fs::remove_file(file)));
    for file in ends {
        assert_names(&mut copy.command("verify"), &copy, file);
    }
}

/// Upkeep has no work left: one file in each directory of the tables, and nothing in `upkeep/`.
#[track_caller]
pub(super) fn assert_tidy(archive: &Archive) {
    let left = Vec::from_iter(fs::read_dir(archive.path().join("upkeep")).into_iter().flatten().flatten());
    assert!(left.is_empty(), "{left:?}");
    for file in TABLES.iter().flat_map(|table| archive.files(table)) {
        assert_eq!(fs::read_dir(file.parent().unwrap()).unwrap().count(), 1, "beside {file:?}");
    }
    archive.command("verify").succeeds();
}

/// Runs commands in a PID namespace with a `/proc` of its own, as another container has.
pub(super) struct Container(());

impl Container {
    const FLAGS: [&str; 3] = ["--pid", "--fork", "--mount-proc"];

    /// `None`, with a note that the test is skipped, where the machine refuses one.
    pub(super) fn new() -> Option<Self> {
        let output = installed("unshare")?.args(Self::FLAGS).arg("true").output().unwrap();
        if !output.status.success() {
            skip(String::from_utf8_lossy(&output.stderr).trim());
        }
        output.status.success().then_some(Self(()))
    }

    pub(super) fn run(&self, inner: &Command) -> Command {
        let mut command = Command::new("unshare");
        command.args(Self::FLAGS).arg(inner.get_program()).args(inner.get_args());
        command
    }
}

/// It is killed with signal 9 when dropped.
pub(super) struct Running(pub(super) Child);

impl Running {
    pub(super) fn start(command: &mut Command) -> Self {
        Self(command.spawn().unwrap())
    }

    pub(super) fn kill(self) {}
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
