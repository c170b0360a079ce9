//! Questions and SQL over an archive.
//!
//! A [`Question`] becomes a [`Select`]: a relation, conditions and an order. The [`Engine`] answers that in the
//! process and streams the [`Answer`], and [`Select::sql`] spells the same for DuckDB. [`Database`] runs any SQL
//! there, over the views and macros in this crate's `sql` directory, which [`install_views`] also leaves in an
//! archive for people who bring their own DuckDB.

mod answer;
mod arrow;
mod counted;
mod database;
mod download;
mod engine;
mod error;
pub mod export;
pub mod glass;
mod httpfs;
mod location;
mod memory;
mod names;
mod notes;
pub mod output;
mod pattern;
mod pinned;
mod process;
mod program;
mod question;
mod relation;
mod relations;
mod rows;
mod scope;
mod scratch;
mod search;
mod select;
mod sent_bytes;
mod sorter;
mod sql;
mod terms;
pub mod typed;
mod views;
pub mod watch;

pub use answer::Answer;
pub use bmplake_lake::Location;
pub use bmplake_rib::rpki::Validity;
pub use database::Database;
pub use engine::{Engine, Limits};
pub use error::Error;
pub use notes::Notes;
pub use pattern::Pattern;
pub use question::Question;
pub use rows::Rows;
pub use scope::{Comparison, Page, PrefixMatch, Scope, TopBy};
pub use search::Search;
pub use select::Select;
pub use sql::{literal, returns_rows};
pub use terms::path_status_names;
pub use views::install_views;
