//! The live stream: changes as they are read, for readers who would rather miss some than hold the collector up.

mod hub;
mod queue;

pub use hub::{Filter, Hub, Refusal};
pub use queue::{Event, Subscription};
