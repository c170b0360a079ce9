//! Looks after an archive, safely beside a collector and its readers, and through a crash at any moment.
//!
//! [`Upkeep`] has a method for each task. A task reads a router's files from the catalog and gives back
//! changes, which the catalog commits.

mod compact;
mod error;
mod event;
mod index;
mod rebuild;
mod retention;
mod rewrite;
mod roas;
mod run;
mod snapshot;
mod tasks;
mod verify;

pub use bmplake_catalog::was_interrupted;

pub use crate::compact::{Depth, FAN_IN};
pub use crate::error::UpkeepError;
pub use crate::event::{Event, Observer};
pub use crate::rebuild::Decoding;
pub use crate::retention::{Keep, Removed, Retention};
pub use crate::run::{Access, Settings, Upkeep};
