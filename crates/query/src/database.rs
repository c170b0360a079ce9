//! An archive as DuckDB sees it.

use std::io;
use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::{Command, ExitStatus};
use std::{fs, path};

use tempfile::TempDir;

use crate::process::{self, Process};
use crate::{Error, Rows, sql, views};

/// Runs SQL over an archive with this program's own views, whatever its `views.sql` holds. It writes
/// nothing there. Each call starts DuckDB anew: the program named by `BMPLAKE_DUCKDB`, or `duckdb`.
pub struct Database {
    views: String,
    /// Holds a link to an archive whose own path DuckDB would misread.
    _alias: Option<TempDir>,
}

impl Database {
    pub fn open(archive: &Path) -> Result<Self, Error> {
        Self::locate(archive).map_err(|source| Error::Archive { path: archive.to_owned(), source })
    }

    fn locate(archive: &Path) -> io::Result<Self> {
        // To DuckDB a missing or forbidden directory is an empty one.
        fs::read_dir(archive)?;
        // DuckDB stays in the user's directory, where the files that a query names belong.
        let mut root = path::absolute(archive)?;
        let mut alias = None;
        // It takes these for patterns, separators and partitions, and has no way to escape them all.
        if root.to_str().is_none_or(|root| root.contains(['*', '?', '[', '\\', '='])) {
            let link = alias.insert(TempDir::with_prefix("bmplake-")?).path().join("archive");
            symlink(root, &link)?;
            root = link;
        }
        let root = sql::literal(&root.to_string_lossy());
        let views = format!("SET VARIABLE bmplake_archive = {root};\n{}", views::script());
        Ok(Self { views, _alias: alias })
    }

    /// The rows of the script's last statement, which must be one that [`sql::returns_rows`].
    pub fn query(&self, script: &str) -> Result<Rows, Error> {
        let (before, query) = sql::split_last(script);
        Rows::start(&self.silently(before), query)
    }

    /// What DuckDB prints for the script's last statement, such as the plan for `EXPLAIN`.
    pub fn execute(&self, script: &str) -> Result<String, Error> {
        let (before, last) = sql::split_last(script);
        Process::run(format!("{}\n.output\n.mode list\n{last}\n", self.silently(before)))
    }

    /// Hands the terminal to DuckDB's shell until the user leaves it.
    pub fn shell(&self) -> Result<ExitStatus, Error> {
        Command::new(process::program()).args(["-cmd", &self.views]).status().map_err(process::start_error)
    }

    fn silently(&self, statements: &str) -> String {
        format!(".output /dev/null\n.mode trash\n{}\n{statements}\n;", self.views)
    }
}
