//! The SQL views over an archive, and the DuckDB program that runs them.
//!
//! [`install_views`] leaves `views.sql` in an archive for people who bring their own DuckDB.
//! [`Database`] starts DuckDB with the same views, and streams a query's answer as [`Rows`].
//! A [`Question`] is one of the usual queries, built from values that [`typed`] reads.
//! The SQL itself is in this crate's `sql` directory.

mod database;
pub mod export;
pub mod glass;
mod names;
pub mod output;
mod process;
mod question;
mod rows;
mod sql;
pub mod typed;
mod views;

use std::io;
use std::path::PathBuf;

pub use database::{Database, Limits};
pub use question::{Comparison, Page, PrefixMatch, Question, Scope, Search};
pub use rows::Rows;
pub use sql::{literal, returns_rows};
pub use views::install_views;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot open the archive {}", path.display())]
    Archive { path: PathBuf, source: io::Error },
    #[error(
        "queries need the DuckDB program, and {} was not found\n\
         Install it with `pip install duckdb-cli` or from https://duckdb.org/install, \
         or set BMPLAKE_DUCKDB to its path.",
        program.display()
    )]
    NotInstalled { program: PathBuf },
    #[error("cannot run {}", program.display())]
    Start { program: PathBuf, source: io::Error },
    #[error("the archive has no {kind} {name:?}{}", suggest(near))]
    Unknown { kind: &'static str, name: String, near: Vec<String> },
    #[error("the query took longer than {0:?}; narrow it to a router, a peer or a shorter time")]
    TimedOut(std::time::Duration),
    /// DuckDB's own words, which may quote a router's text.
    #[error("{0}")]
    Failed(String),
    #[error("cannot read DuckDB's answer")]
    Answer(#[from] io::Error),
}

fn suggest(near: &[String]) -> String {
    if near.is_empty() { ", nor any other".into() } else { format!("; the nearest are {}", near.join(", ")) }
}
