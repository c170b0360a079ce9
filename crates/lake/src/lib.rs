//! Buckets and shared directories, and the Delta Lake tables in them.
//!
//! A [`store::Store`] holds files under keys. A [`delta::Log`] reads and extends one table's log there, and knows
//! nothing of BMP. A [`LakeFile`] is what bmplake notes in that log of each file, so that no reader opens it in vain.
//!
//! A [`Location`] is what `--archive` names. Where that is a [`Lake`], each question reads one [`Version`] of it.

pub mod delta;
mod file;
mod location;
mod range_cache;
mod reader;
mod remote;
pub mod retention;
pub mod store;
mod table;
mod version;

pub use file::{Facts, LakeFile};
pub use location::Location;
pub use reader::Lake;
pub use remote::remote_files;
pub use table::{LakeTable, is_lake};
pub use version::Version;
