//! The archive on disk: schema, paths, journal and Parquet.
//!
//! An [`Encoder`] turns a session's batch into one file per [`Partition`]. Each [`Table`] knows its
//! [`Column`]s. A [`Store`] takes sessions through a [`Recorder`] each, and gets them there exactly once.

mod budget;
mod columns;
mod encode;
mod import;
mod journal;
mod layout;
mod outbox;
mod schema;
mod store;
mod tables;
mod threads;
pub mod upkeep;

pub use encode::{EncodeOptions, Encoder};
pub use import::{Import, Importer};
#[cfg(feature = "fuzzing")]
pub use journal::fuzzing::fuzz_journal;
pub use layout::{Partition, instance_value, router_value};
pub use outbox::{Outbox, Queued};
pub use schema::{Column, FORMAT_VERSION, FORMAT_VERSION_KEY, Table};
pub use store::{
    Figures, Intake, LiveSession, Monitor, NewSession, Progress, Recorder, Store, StoreError, StoreOptions,
    Summary,
};
pub use tables::Origin;
pub use threads::Throttle;
