//! Reads the archive's files: chosen columns and rows of one row group at a time.

mod addresses;
mod cells;
mod combinations;
mod find;
mod group;
mod page_index;
mod pool;
mod prefetch;
mod search;
mod source;
mod storage;
mod unpacking;
mod values;

pub use addresses::Addresses;
pub use cells::Cells;
pub use combinations::Combinations;
pub use group::Group;
pub(crate) use pool::Pool;
pub use source::Source;
pub use storage::{RemoteFile, RemoteFiles};
pub(crate) use values::NO_VALUE;
