//! Gets sessions into the archive exactly once, whatever happens on the way.
//!
//! ```text
//! Recorder ──sealed batch──▶ writers ──staged files──▶ committer ──rename──▶ tables
//!    └──────every read──────▶ journal ◀─────commit────────┘
//! ```
//!
//! A [`Recorder`] decodes a session into a batch. The batch is sealed when it is full or its day or session
//! ends, or by the flusher when it is old or its space is wanted. One budget covers all that is in memory.

mod backlog;
mod committer;
mod error;
mod files;
mod flusher;
mod handle;
mod huge_pages;
mod live;
mod mender;
mod monitor;
mod options;
mod pipeline;
mod queue;
mod recorder;
mod recording;
mod recovery;
mod shared;
mod tap;
#[cfg(test)]
mod tests;
mod undecoded;
mod writer;

pub use self::backlog::{Backlog, Unmerged};
pub use self::error::StoreError;
pub use self::files::staged_sessions;
pub use self::handle::Store;
pub use self::live::LiveSession;
pub use self::monitor::{Figures, Monitor};
pub use self::options::StoreOptions;
pub use self::recorder::{Intake, NewSession, Recorder, Summary};
pub use self::recovery::Progress;
pub use self::tap::{Tap, Tapped};
