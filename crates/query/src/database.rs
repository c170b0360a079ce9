//! An archive as DuckDB sees it.

use std::io::{self, Write};
use std::os::unix::fs::symlink;
use std::path::{self, Path, PathBuf};
use std::process::ExitStatus;

use crate::arrow::Answer;
use crate::pinned::Pinned;
use crate::process::{self, Process};
use crate::scratch::Scratch;
use crate::views::Script;
use crate::{Error, Rows, location, sql, views};

/// Runs SQL over an archive with this program's own views, whatever its `views.sql` holds. It writes
/// nothing there. Each call starts DuckDB anew: the program named by `BMPLAKE_DUCKDB`, or `duckdb`.
pub struct Database {
    archive: PathBuf,
    /// The archive's path as DuckDB is given it.
    spelled: String,
    /// The statements that tell the views where the archive is.
    location: String,
    /// Holds a link to an archive whose own path DuckDB would misread.
    _alias: Option<Scratch>,
}

impl Database {
    pub fn open(location: impl Into<crate::Location>) -> Result<Self, Error> {
        let location = location.into();
        location::check(&location, true)?;
        let archive = location.path();
        Self::locate(archive).map_err(|source| Error::Archive { path: archive.to_owned(), source })
    }

    fn locate(archive: &Path) -> io::Result<Self> {
        // DuckDB stays in the user's directory, where the files that a query names belong.
        let mut root = path::absolute(archive)?;
        let mut alias = None;
        // It takes these for patterns, separators and partitions, and has no way to escape them all.
        if root.to_str().is_none_or(|root| root.contains(['*', '?', '[', '\\', '='])) {
            let link = Path::new(alias.insert(Scratch::new()).path()?).join("archive");
            symlink(root, &link)?;
            root = link;
        }
        let spelled = root.to_string_lossy().into_owned();
        Ok(Self {
            archive: archive.into(),
            location: format!("SET VARIABLE bmplake_archive = {};\n", sql::literal(&spelled)),
            spelled,
            _alias: alias,
        })
    }

    /// The rows of the script's last statement, which must be one that [`sql::returns_rows`].
    pub fn query(&self, script: &str) -> Result<Rows, Error> {
        self.attempt(script, Rows::start).map(|(rows, pinned)| rows.holding(pinned))
    }

    /// As [`Self::query`], as an Arrow IPC stream. The whole answer passes through a file under `TMPDIR`, so
    /// nothing is written if the query fails. A failure of `out` is an [`Error::Answer`].
    pub fn query_arrow(&self, script: &str, out: &mut dyn Write) -> Result<(), Error> {
        let fetch = |setup: &str, query: &str, _| Answer::fetch(setup, query);
        let (answer, _) = self.attempt(script, fetch)?;
        answer.write(out)
    }

    /// `start` is given the setup, the last statement, and whether the setup can be repeated.
    fn attempt<T>(
        &self,
        script: &str,
        start: impl Fn(&str, &str, bool) -> Result<T, Error>,
    ) -> Result<(T, Pinned), Error> {
        let (mut views, (before, query)) = (views::script_for(script), sql::split_last(script));
        // Earlier statements may have effects that must not be repeated.
        let is_repeatable = sql::split_last(before).1.is_empty();
        loop {
            let pinned = Pinned::new(&self.archive, &self.spelled, &views)?;
            let setup = self.silently(&pinned, &views, before);
            match start(&setup, query, is_repeatable) {
                // The user may delete the index at any moment.
                Err(Error::Failed(text)) if is_repeatable && views.uses_index && is_index_gone(&text) => {
                    views.uses_index = false;
                }
                answer => return answer.map(|answer| (answer, pinned)),
            }
        }
    }

    /// What DuckDB prints for the script's last statement, such as the plan for `EXPLAIN`.
    pub fn execute(&self, script: &str) -> Result<String, Error> {
        let (before, last) = sql::split_last(script);
        let views = views::script_for(script);
        let pinned = Pinned::new(&self.archive, &self.spelled, &views)?;
        Process::run(format!("{}\n.output\n.mode list\n{last}\n", self.silently(&pinned, &views, before)))
    }

    /// Hands the terminal to DuckDB's shell until the user leaves it. A shell may stay open for days, so it
    /// pins nothing, and finds the files as `views.sql` does.
    pub fn shell(&self) -> Result<ExitStatus, Error> {
        process::shell(&format!("{}{}", self.location, views::script()))
    }

    fn silently(&self, pinned: &Pinned, views: &Script, statements: &str) -> String {
        format!(
            ".output /dev/null\n.mode trash\n{}{}{}\n{statements}\n;",
            self.location, pinned.variables, views.text
        )
    }
}

fn is_index_gone(error: &str) -> bool {
    error.contains("/prefix_index/")
        && ["No such file", "No files found"].iter().any(|sign| error.contains(sign))
}
