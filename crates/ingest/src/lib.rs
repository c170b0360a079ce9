//! Sessions into the archive exactly once.
//!
//! A [`Store`] takes live sessions through a [`Recorder`] each, and recovers them after a crash. An
//! [`Import`] takes those of a file.

mod import;
pub mod metrics;
mod roas;
mod store;

pub use bmplake_journal::threads::Throttle;
pub use import::{Import, Importer, RouterImports};
pub use roas::{ExpiringRoas, RoaWriter};
pub use store::{
    Backlog, Figures, Intake, LiveSession, Monitor, NewSession, Progress, Recorder, Store, StoreError,
    StoreOptions, Summary, Tap, Tapped, Unmerged, staged_sessions,
};
