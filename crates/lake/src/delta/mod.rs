//! A Delta table's log, at reader version 1 and writer version 2.
//!
//! It is not `delta_kernel`'s, which cannot write a file's tags, and neither vacuums nor cleans a log.

mod actions;
mod checkpoint;
mod log;
mod names;
mod schema;
mod state;
#[cfg(test)]
mod tests;

pub use actions::Add;
pub use log::{Commit, Log};
pub use schema::Shape;
pub use state::State;
