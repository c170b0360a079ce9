//! Paths, and which files make up the archive.
//!
//! The Parquet files are the truth. The catalog is a log for each router that says what is in them, which
//! of them count, and so which are lost. A [`Catalog`] holds that log against the directories, and gives one
//! version of a router's files as [`RouterFiles`].
//!
//! - Collectors and imports add files with [`publish`].
//! - Upkeep replaces them through a [`StagingDir`]: it commits a [`Change`] to the log, waits for the readers
//!   of older versions, and only then touches the tables' directories.
//! - A [`Heartbeat`] says how far a collector's data is complete.

mod catalog;
mod change;
mod collectors;
mod entry;
mod file_system;
mod files;
pub mod index;
pub mod layout;
mod listing;
mod locks;
mod log;
mod outbox;
mod plan;
mod publish;
mod reconcile;
pub mod retention;
mod roa_files;
pub mod roas;
mod staging;
mod swap;
mod tripwire;

pub use catalog::Catalog;
pub use change::Change;
pub use collectors::{CollectorRecord, Heartbeat};
pub use entry::Entry;
pub use file_system::{FileSystem, allowing, replace_file};
pub use files::RouterFiles;
pub use layout::{Dataset, Directory, FileId, Partition, Router, instance_value, router_value};
pub use locks::holds_collector_lock;
pub use outbox::{Destinations, Outbox, Queued};
pub use plan::was_interrupted;
pub use publish::{Incoming, publish};
pub use staging::StagingDir;
pub use swap::check_exchange;
