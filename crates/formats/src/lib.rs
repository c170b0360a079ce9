//! The field's file formats, in and out, in bounded memory.
//!
//! To read, [`open`] decompresses a file, [`Format::detect`] tells its format from its start, and
//! [`Format::read`] turns it into the [`Event`]s of BMP sessions. The writers in [`bmp`] and [`mrt`] take
//! iterators of rows.

pub mod bmp;
mod capture;
mod decompress;
mod event;
mod format;
mod lookahead;
pub mod mrt;
pub mod openbmp;
mod recording;
mod records;
pub mod roas;

pub use decompress::{Content, open};
pub use event::{Event, Sink};
pub use format::{Format, UnsupportedFormat};
