//! The archive on disk: schema, paths, journal and Parquet.
//!
//! An [`Encoder`] turns a session's batch into one file per [`Partition`]. Each [`Table`] knows its
//! [`Column`]s.

mod columns;
mod encode;
mod layout;
mod schema;
mod tables;

pub use encode::{EncodeOptions, Encoder};
pub use layout::{Partition, instance_value, router_value};
pub use schema::{Column, FORMAT_VERSION, FORMAT_VERSION_KEY, Table};
pub use tables::Origin;
