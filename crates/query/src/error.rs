//! Why a question or a query got no answer.

use std::io;
use std::path::PathBuf;

pub(crate) type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot open the archive {}", path.display())]
    Archive { path: PathBuf, source: io::Error },
    #[error("{} is no archive: it has no tables and no views.sql; name one with --archive", .0.display())]
    NoArchive(PathBuf),
    #[error(transparent)]
    File(#[from] bmplake_tables::FileError),
    #[error(
        "queries need the DuckDB program, and {} was not found\n\
         Install it with `pip install duckdb-cli` or from https://duckdb.org/install, \
         or set BMPLAKE_DUCKDB to its path.",
        program.display()
    )]
    NotInstalled { program: PathBuf },
    #[error(
        "SQL needs DuckDB {needed} or later, and {} is {version}\n\
         Upgrade it, or set BMPLAKE_DUCKDB to the path of a newer one.",
        program.display()
    )]
    TooOld { program: PathBuf, version: String, needed: String },
    #[error("cannot run {}", program.display())]
    Start { program: PathBuf, source: io::Error },
    #[error("the archive has no {kind} {name:?}{}", suggest(near))]
    Unknown { kind: &'static str, name: String, near: Vec<String> },
    #[error("the query took longer than {0:?}; narrow it to a router, a peer or a shorter time")]
    TimedOut(std::time::Duration),
    #[error("Retention has removed the days before {0}: ask for a later time")]
    Removed(jiff::civil::Date),
    #[error("the archive has no such session")]
    NoSession,
    #[error("several routers match; give --router or --session")]
    SeveralRouters,
    #[error("cannot sort the answer in {}; TMPDIR names another place", std::env::temp_dir().display())]
    Spill(#[source] io::Error),
    #[error(
        "the query's tables take {size}, and {} has {free} free\n\
         To read only what the query needs, {remedy}. Or name a larger place in TMPDIR.",
        std::env::temp_dir().display()
    )]
    NoRoom { size: String, free: String, remedy: &'static str },
    /// Nobody wants more rows. It is never shown.
    #[error("the answer was not read to its end")]
    Enough,
    /// DuckDB's own words, which may quote a router's text.
    #[error("{0}")]
    Failed(String),
    #[error("cannot read DuckDB's answer")]
    Answer(#[from] io::Error),
}

fn suggest(near: &[String]) -> String {
    if near.is_empty() { ", nor any other".into() } else { format!("; the nearest are {}", near.join(", ")) }
}
