//! What leaves the archive.
//!
//! An [`upload::Uploader`] copies each finished file to a bucket or a shared directory. A [`watch::Hub`] streams
//! [`Change`]s as they come, and [`kafka`] delivers them, or the messages themselves, at least once.

mod change;
pub mod kafka;
pub mod upload;
pub mod watch;

pub use change::Change;
