//! Paths, and which files make up the archive.

pub mod layout;
pub mod outbox;
pub mod tree;

pub use layout::{Partition, instance_value, router_value, was_interrupted};
pub use outbox::{Outbox, Queued};
