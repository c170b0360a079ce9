//! MRT (RFC 6396, RFC 8050): read as the BMP sessions that its collector would have sent, and written from rows.

mod communities;
mod convert;
mod dump;
mod entry;
mod history;
mod nlri;
mod old_dump;
mod paths;
mod peers;
mod read;
mod record;
mod rewrite;
mod route;
mod row;
mod to_bmp;
mod totals;
mod updates;
mod write;

pub(crate) use read::read;
pub use read::{Input, read_together};
pub use record::Start;
pub use row::Row;
pub use write::{write_table, write_updates};
