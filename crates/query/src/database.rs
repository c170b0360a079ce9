//! An archive or a lake as DuckDB sees it.

use std::io::{self, Write};
use std::os::unix::fs::symlink;
use std::path::{self, Path};
use std::process::ExitStatus;

use bmplake_tables::At;

use crate::arrow::Answer;
use crate::download::download;
use crate::pinned::{MISREAD, Pinned};
use crate::process::{self, Process};
use crate::scratch::Scratch;
use crate::views::Script;
use crate::{Error, Location, Rows, httpfs, location, sql, views};

/// Runs SQL over an archive with this program's own views, whatever its `views.sql` holds. It writes
/// nothing there. Each call starts DuckDB anew: the program named by `BMPLAKE_DUCKDB`, or `duckdb`.
pub struct Database {
    location: Location,
    reach: Reach,
    note: fn(&str),
}

/// How DuckDB gets at the files.
enum Reach {
    InPlace(Place),
    /// With what would spare the download.
    Download(&'static str),
}

struct Place {
    /// The archive's path as DuckDB is given it.
    spelled: String,
    /// The statements that tell DuckDB and the views where the archive is.
    setup: String,
    /// Holds a link to an archive whose own path DuckDB would misread.
    _alias: Option<Scratch>,
}

impl Place {
    fn new(spelled: String, setup: &str, alias: Option<Scratch>) -> Self {
        let setup = format!("{setup}SET VARIABLE bmplake_archive = {};\n", sql::literal(&spelled));
        Self { spelled, setup, _alias: alias }
    }

    fn of_directory(archive: &Path) -> io::Result<Self> {
        // DuckDB stays in the user's directory, where the files that a query names belong.
        let mut root = path::absolute(archive)?;
        let mut alias = None;
        if root.to_str().is_none_or(|root| root.contains(MISREAD)) {
            let link = Path::new(alias.insert(Scratch::new()).path()?).join("archive");
            symlink(root, &link)?;
            root = link;
        }
        Ok(Self::new(root.to_string_lossy().into(), "", alias))
    }

    fn pin(&self, location: &Location, views: &Script) -> Result<Pinned, Error> {
        let mut pinned = Pinned::new(location, &self.spelled, views)?;
        pinned.variables.insert_str(0, &self.setup);
        Ok(pinned)
    }
}

impl Database {
    pub fn open(location: impl Into<Location>) -> Result<Self, Error> {
        let location = location.into();
        location::check(&location, true)?;
        let reach = match location.lake()?.filter(|_| location.is_bucket()) {
            Some(lake) => httpfs::setup(lake)?.map_or_else(Reach::Download, |setup| {
                Reach::InPlace(Place::new(lake.url().to_string(), &setup, None))
            }),
            None => Reach::InPlace(
                Place::of_directory(location.path())
                    .map_err(|source| Error::Archive { path: location.path().into(), source })?,
            ),
        };
        Ok(Self { location, reach, note: |_| {} })
    }

    /// `note` is told what the user should know before the answer comes.
    pub fn with_notes(self, note: fn(&str)) -> Self {
        Self { note, ..self }
    }

    fn pin(&self, views: &Script) -> Result<Pinned, Error> {
        let remedy = match &self.reach {
            Reach::InPlace(place) => return place.pin(&self.location, views),
            Reach::Download(remedy) => remedy,
        };
        let (location, scratch) = (self.location.clone().held(), Scratch::new());
        let directory = Path::new(scratch.path().at("download to", &std::env::temp_dir())?);
        let mut pinned = Place::new(directory.to_string_lossy().into(), "", None).pin(&location, views)?;
        if let Some(version) = location.version()? {
            download(&version, &pinned.paths, directory, remedy, self.note)?;
        }
        pinned.copies = Some(scratch);
        Ok(pinned)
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
            let pinned = self.pin(&views)?;
            let setup = silently(&pinned, &views, before);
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
        let pinned = self.pin(&views)?;
        Process::run(format!("{}\n.output\n.mode list\n{last}\n", silently(&pinned, &views, before)))
    }

    /// Hands the terminal to DuckDB's shell until the user leaves it. A shell may stay open for days, so it
    /// pins nothing of an archive, and finds the files as `views.sql` does. In a lake that would find the
    /// replaced files too, so there it keeps to one version, which holds nobody up.
    pub fn shell(&self) -> Result<ExitStatus, Error> {
        if let (Reach::InPlace(place), false) = (&self.reach, self.location.is_lake()) {
            return process::shell(&format!("{}{}", place.setup, views::script()));
        }
        let views = views::whole_script();
        let pinned = self.pin(&views)?;
        (self.note)(
            "This shell shows the lake as it is now. Start it again for newer rows, or once a replaced file is gone.",
        );
        process::shell(&format!(".output /dev/null\n{}{}\n.output\n", pinned.variables, views.text))
    }
}

fn silently(pinned: &Pinned, views: &Script, statements: &str) -> String {
    format!(".output /dev/null\n.mode trash\n{}{}\n{statements}\n;", pinned.variables, views.text)
}

fn is_index_gone(error: &str) -> bool {
    error.contains("/prefix_index/")
        && ["No such file", "No files found"].iter().any(|sign| error.contains(sign))
}
