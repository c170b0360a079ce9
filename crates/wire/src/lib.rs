//! BMP and BGP bytes: framing, borrowed views and an encoder.
//!
//! [`frame::scan`] finds the messages in a read buffer. The views in [`bmp`] and [`bgp`] borrow
//! those bytes through a [`Reader`], so they allocate nothing and their [`Error`]s carry an offset.
//! Nothing here keeps state between messages.

pub mod bgp;
pub mod bmp;
mod compare;
pub mod encode;
mod error;
pub mod frame;
mod reader;
pub mod text;

pub use compare::same_bytes;
pub use error::{Error, Fault};
pub use reader::Reader;
