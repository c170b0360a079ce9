//! Reads the archive's files: chosen columns and rows of one row group at a time.

mod addresses;
mod cells;
mod combinations;
mod group;
mod page_index;
mod source;
mod storage;

pub use addresses::Addresses;
pub use cells::Cells;
pub use combinations::Combinations;
pub use group::Group;
pub use source::Source;
