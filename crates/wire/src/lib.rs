//! BMP and BGP bytes: framing, borrowed views and an encoder.
//!
//! [`frame::scan`] finds the messages in a read buffer. The views in [`bmp`] and [`bgp`] borrow
//! those bytes through a [`Reader`], so they allocate nothing and their [`Error`]s carry an offset.
//! Nothing here keeps state between messages.

pub mod bgp;
pub mod bmp;
pub mod encode;
mod error;
pub mod frame;
mod reader;
pub mod text;

pub use error::{Error, Fault};
pub use reader::Reader;

/// `a == b`, for bytes that are often empty. An empty slice's pointer may dangle, and glibc's AVX-512
/// `memcmp` then takes as long as decoding a whole message.
#[inline(always)]
pub fn same_bytes(a: &[u8], b: &[u8]) -> bool {
    a.len() == b.len() && (a.is_empty() || a == b)
}
