//! MRT (RFC 6396, RFC 8050): read as a BMP session, and written from rows.

mod dump;
mod peers;
mod read;
mod record;
mod route;
mod row;
mod to_bmp;
mod updates;
mod write;

pub(crate) use read::{read, record_length};
pub use row::Row;
pub use write::{write_table, write_updates};
