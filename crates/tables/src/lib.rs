//! The columns, declared once; records to Parquet, and Parquet to rows.
//!
//! Each [`Table`] knows its [`Column`]s. An [`Encoder`] turns a session's batch into files. A
//! [`read::Source`] reads a finished file, and a [`write::Output`] copies chosen rows to a new one.

mod columns;
mod contents;
mod declarations;
mod encode;
mod error;
pub mod read;
pub mod roas;
#[cfg(test)]
mod samples;
mod schema;
pub mod spelling;
mod table;
mod types;
mod value;
pub mod write;

pub use contents::{Contents, SessionRows, Span, hull};
pub use encode::{EncodeOptions, EncodedFile, Encoder, RowBlock};
pub use error::{At, FileError, Result};
pub use schema::{FORMAT_VERSION, FORMAT_VERSION_KEY};
pub use table::Table;
pub use types::Column;
pub use value::Value;
