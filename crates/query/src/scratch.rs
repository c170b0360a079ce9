//! A private temporary directory that does not outlive this process, however that ends.

use std::fs::Permissions;
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

/// When its input ends, it kills the process named on the last line with all below it, as the program may be
/// a wrapper around DuckDB. Then it removes `$0`, where a dying process may still make a file.
const GUARD: &str = r#"
trap '' HUP INT TERM
end() {
    kill -STOP "$1" || return
    for status in $(grep -l "^PPid:.$1\$" /proc/[0-9]*/status); do
        status=${status#/proc/}
        end "${status%/status}"
    done
    kill -KILL "$1"
}
user=
while read -r line; do user=$line; done
[ -z "$user" ] || end "$user"
[ -z "$0" ] || rm -rf -- "$0" || { sleep 1; rm -rf -- "$0"; }
"#;

pub(crate) struct Scratch {
    /// Queries that need not spill also run where there is nowhere to write.
    directory: io::Result<TempDir>,
    /// `None` where there is no shell.
    guard: Option<Child>,
}

impl Scratch {
    pub(crate) fn new() -> Self {
        let directory =
            tempfile::Builder::new().prefix("bmplake-").permissions(Permissions::from_mode(0o700)).tempdir();
        let mut guard = Command::new("/bin/sh");
        guard.args(["-c", GUARD]).arg(directory.as_ref().map_or(Path::new(""), TempDir::path));
        // A signal to our whole group must spare it.
        guard.process_group(0).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        Self { directory, guard: guard.spawn().ok() }
    }

    /// As text, since it goes into SQL.
    pub(crate) fn path(&self) -> io::Result<&str> {
        let directory = self.directory.as_ref().map_err(|why| io::Error::new(why.kind(), why.to_string()))?;
        directory.path().to_str().ok_or(io::Error::other("TMPDIR is not UTF-8"))
    }

    /// The process ends with the directory. Give `None` once it was waited for, as its id may be reused.
    pub(crate) fn set_user(&mut self, user: Option<&Child>) {
        let line = user.map_or("\n".into(), |user| format!("{}\n", user.id()));
        if let Some(input) = self.guard.as_mut().and_then(|guard| guard.stdin.as_mut()) {
            let _ = input.write_all(line.as_bytes());
        }
    }

    /// Ends the user and removes the directory now.
    pub(crate) fn close(&mut self) {
        self.guard.take().map(|mut guard| guard.wait());
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        self.close();
    }
}
