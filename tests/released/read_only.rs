//! An archive that cannot be written, and a user whom file modes bind.

use std::os::unix::process::CommandExt;
use std::process::Command;

use crate::harness::{Archive, Run, skip};

const NOBODY: u32 = 65_534;

/// Runs commands as the test's own user, or as `nobody` in place of root, who ignores modes.
pub(crate) struct Unprivileged<'a>(&'a Archive);

impl<'a> Unprivileged<'a> {
    /// Lets everyone read the archive as it is now. `None`, with a note that the test is skipped, where that
    /// user cannot run the programs, as under root's home directory.
    pub(crate) fn of(archive: &'a Archive) -> Option<Self> {
        Command::new("chmod").args(["-R", "a+rX"]).arg(archive.path().parent().unwrap()).succeeds();
        let can_run = [crate::harness::bmplake(), crate::harness::duckdb()]
            .into_iter()
            .all(|program| demote(program).arg("--version").output().is_ok());
        if !can_run {
            skip("a user other than root cannot run bmplake and DuckDB from where they are");
        }
        can_run.then_some(Self(archive))
    }

    pub(crate) fn command(&self, name: &str) -> Command {
        let mut command = demote(self.0.command(name));
        command.env("HOME", self.0.path().parent().unwrap());
        command
    }
}

fn demote(mut command: Command) -> Command {
    if rustix::process::geteuid().is_root() {
        command.uid(NOBODY).gid(NOBODY);
    }
    command
}

/// The archive is writable again when this is dropped, so that it can be removed.
pub(crate) struct ReadOnly<'a>(&'a Archive);

impl<'a> ReadOnly<'a> {
    pub(crate) fn new(archive: &'a Archive) -> Self {
        Command::new("chmod").args(["-R", "a-w"]).arg(archive.path()).succeeds();
        Self(archive)
    }
}

impl Drop for ReadOnly<'_> {
    fn drop(&mut self) {
        let _ = Command::new("chmod").args(["-R", "u+w"]).arg(self.0.path()).status();
    }
}
