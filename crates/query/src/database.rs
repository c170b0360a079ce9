//! An archive as DuckDB sees it.

use std::io;
use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::{Command, ExitStatus};
use std::time::Duration;
use std::{fs, path, thread};

use tempfile::TempDir;

use crate::process::{self, Process};
use crate::{Comparison, Error, Page, Question, Rows, Scope, sql, views};

/// Milliseconds before each new attempt at a query.
const PAUSES: [u64; 5] = [0, 50, 100, 200, 400];

/// Runs SQL over an archive with this program's own views, whatever its `views.sql` holds. It writes
/// nothing there. Each call starts DuckDB anew: the program named by `BMPLAKE_DUCKDB`, or `duckdb`.
pub struct Database {
    /// The statements that tell the views where the archive is, and set any limits.
    location: String,
    /// Holds a link to an archive whose own path DuckDB would misread.
    _alias: Option<TempDir>,
    time_limit: Option<Duration>,
}

/// What one query may take.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub time: Duration,
    pub memory_bytes: usize,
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
        Ok(Self {
            location: format!("SET VARIABLE bmplake_archive = {root};\n"),
            _alias: alias,
            time_limit: None,
        })
    }

    /// Such a query writes nothing, not even to spill, and fetches no extension.
    pub fn with_limits(mut self, Limits { time, memory_bytes }: Limits) -> Self {
        self.location += &format!(
            "SET memory_limit = '{memory_bytes}B'; SET temp_directory = ''; SET autoinstall_known_extensions = false;\n"
        );
        Self { time_limit: Some(time), ..self }
    }

    /// As [`Self::query`], and quicker, for SQL that does not use the view `rib`.
    pub fn query_macros(&self, sql: &str) -> Result<Rows, Error> {
        self.query_with(&views::script_for(sql, false), sql)
    }

    /// The rows of the script's last statement, which must be one that [`sql::returns_rows`].
    pub fn query(&self, script: &str) -> Result<Rows, Error> {
        self.query_with(&views::script_for(script, true), script)
    }

    fn query_with(&self, views: &str, script: &str) -> Result<Rows, Error> {
        let (before, query) = sql::split_last(script);
        // Earlier statements may have effects that must not be repeated.
        let is_repeatable = sql::split_last(before).1.is_empty();
        let single = if is_repeatable { "SET VARIABLE bmplake_single_query = true;\n" } else { "" };
        let setup = self.silently(&format!("{single}{views}"), before);
        let mut pauses = PAUSES.iter().filter(|_| is_repeatable);
        loop {
            match (Rows::start(&setup, query, is_repeatable, self.time_limit), pauses.next()) {
                (Err(error), Some(&pause)) if met_upkeep(&error) => {
                    thread::sleep(Duration::from_millis(pause))
                }
                (answer, _) => return answer,
            }
        }
    }

    /// As [`Self::query_macros`]. Where there are no rows because a router or an instance is unknown, that is the error.
    pub fn query_in(&self, scope: &Scope, sql: &str) -> Result<Rows, Error> {
        let rows = self.query_macros(sql)?;
        if rows.is_empty() {
            self.check_scope(scope)?;
        }
        Ok(rows)
    }

    pub fn ask(&self, question: &Question, scope: &Scope, page: Page) -> Result<Rows, Error> {
        let rows = self.query_in(scope, &question.sql(scope, page))?;
        if let Question::Diff { comparison: Comparison::Instances(a, b), .. } = question {
            [a, b]
                .into_iter()
                .try_for_each(|instance| self.check_instance(scope.router.as_deref(), instance))?;
        }
        Ok(rows)
    }

    /// What DuckDB prints for the script's last statement, such as the plan for `EXPLAIN`.
    pub fn execute(&self, script: &str) -> Result<String, Error> {
        let (before, last) = sql::split_last(script);
        Process::run(format!(
            "{}\n.output\n.mode list\n{last}\n",
            self.silently(&views::script_for(script, true), before)
        ))
    }

    /// Hands the terminal to DuckDB's shell until the user leaves it.
    pub fn shell(&self) -> Result<ExitStatus, Error> {
        let views = format!("{}{}", self.location, views::script());
        Command::new(process::program()).args(["-cmd", &views]).status().map_err(process::start_error)
    }

    fn silently(&self, views: &str, statements: &str) -> String {
        format!(".output /dev/null\n.mode trash\n{}{views}\n{statements}\n;", self.location)
    }
}

/// Whether a file went away between DuckDB's listing and its reading, as compaction and retention make them.
fn met_upkeep(error: &Error) -> bool {
    // For a moment, a replaced file's name leads to an empty one.
    const SIGNS: [&str; 4] =
        ["No such file or directory", "No files found", "too small to be", "since the views were loaded"];
    matches!(error, Error::Failed(text) if SIGNS.iter().any(|sign| text.contains(sign)))
}
