//! The SQL views over an archive, and the DuckDB program that runs them.
//!
//! [`install_views`] leaves `views.sql` in an archive for people who bring their own DuckDB.
//! [`Database`] starts DuckDB with the same views, and streams a query's answer as [`Rows`].
//! A [`Question`] is one of the usual queries, built from values that [`typed`] reads.
//! The SQL itself is in this crate's `sql` directory.

mod arrow;
mod database;
mod error;
pub mod export;
pub mod glass;
mod memory;
mod names;
pub mod output;
mod pinned;
mod process;
mod question;
mod rows;
mod scratch;
mod sql;
pub mod typed;
mod views;

pub use database::{Database, Limits};
pub use error::Error;
pub use question::{Comparison, Page, PrefixMatch, Question, Scope, Search};
pub use rows::Rows;
pub use sql::{literal, returns_rows};
pub use views::install_views;
