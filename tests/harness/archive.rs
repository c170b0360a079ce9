//! An archive in a scratch directory.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Map, Value};
use tempfile::TempDir;

use super::collector::Setup;
use super::{Run, bmplake};

/// It is removed when dropped, with all that was put beside it.
pub(crate) struct Archive {
    scratch: TempDir,
    path: PathBuf,
}

/// The archive that a collector leaves after one session of these messages from 127.0.0.1.
pub(crate) fn archived(messages: &[Vec<u8>]) -> Archive {
    let archive = Archive::new();
    let collector = archive.collector().start();
    collector.send("127.0.0.1", &messages.concat());
    collector.stop();
    archive
}

impl Archive {
    /// An empty directory.
    pub(crate) fn new() -> Self {
        let scratch = TempDir::with_prefix("bmplake-test-").unwrap();
        let path = scratch.path().join("archive");
        fs::create_dir(&path).unwrap();
        Self { scratch, path }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// Writes a file beside the archive.
    pub(crate) fn beside(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.scratch.path().join(name);
        fs::write(&path, content).unwrap();
        path
    }

    pub(crate) fn rename(&mut self, name: &str) {
        let path = self.scratch.path().join(name);
        fs::rename(&self.path, &path).unwrap();
        self.path = path;
    }

    /// A command of bmplake for this archive, to be run in the directory above it.
    pub(crate) fn command(&self, name: &str) -> Command {
        let mut command = bmplake();
        command.current_dir(self.scratch.path()).arg(name).arg("--archive").arg(&self.path);
        command
    }

    pub(crate) fn collector(&self) -> Setup<'_> {
        Setup::new(self)
    }

    /// The answer as a list of rows, each a list of values, to compare with `json!([[..], [..]])`.
    #[track_caller]
    pub(crate) fn rows(&self, sql: &str) -> Value {
        self.objects(sql).into_iter().map(|row| Value::from_iter(row.into_values())).collect()
    }

    /// The answer's only row, by column name.
    #[track_caller]
    pub(crate) fn row(&self, sql: &str) -> Value {
        let mut rows = self.objects(sql);
        assert_eq!(rows.len(), 1, "{sql} gave {rows:?}");
        rows.remove(0).into()
    }

    #[track_caller]
    pub(crate) fn objects(&self, sql: &str) -> Vec<Map<String, Value>> {
        serde_json::from_str(&self.command("query").args(["--format", "json", sql]).succeeds()).unwrap()
    }

    /// A table's finished files.
    pub(crate) fn files(&self, table: &str) -> Vec<PathBuf> {
        let entries = |directory: PathBuf| fs::read_dir(directory).into_iter().flatten().flatten();
        let mut paths = vec![self.path.join(table)];
        for _level in ["router", "instance", "date", "file"] {
            paths = paths.into_iter().flat_map(entries).map(|entry| entry.path()).collect();
        }
        paths.retain(|path| path.extension().is_some_and(|extension| extension == "parquet"));
        paths
    }
}
