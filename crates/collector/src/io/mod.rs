//! The two I/O back ends. Both run on tokio's current-thread runtime, and only their reads differ.

mod backend;
mod certificate_error;
mod stream;
pub(crate) mod tls;
mod uring;

pub use backend::Backend;
pub(crate) use stream::Stream;
pub(crate) use uring::{Event, Multishot};
