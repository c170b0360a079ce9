//! Gets sessions into the archive exactly once, whatever happens on the way.
//!
//! ```text
//! Recorder ──sealed batch──▶ writers ──staged files──▶ committer ──rename──▶ tables
//!    └──────every read──────▶ journal ◀─────commit────────┘
//! ```
//!
//! A [`Recorder`] decodes a session into a batch. The batch is sealed when it is full or its day or session
//! ends, or by the flusher when it is old or its space is wanted. One budget covers all that is in memory.

mod committer;
mod files;
mod flusher;
mod live;
mod pipeline;
mod recorder;
mod recovery;
#[cfg(test)]
mod tests;
mod writer;

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use self::files::Files;
pub use self::live::{Figures, LiveSession, Monitor};
use self::pipeline::Pipeline;
pub use self::recorder::{Intake, NewSession, Recorder, Summary};
pub use self::recovery::Progress;

#[derive(Clone, Debug, PartialEq)]
pub struct StoreOptions {
    /// The longest that a row waits in an open batch.
    pub flush_interval: Duration,
    /// How much of a session's input makes a full batch.
    pub batch_bytes: usize,
    /// How much may be in memory before reading pauses.
    pub buffered_bytes: usize,
    /// The journal size at which the batches that keep its oldest part are sealed.
    pub journal_bytes: u64,
    /// Whether cleanly decoded Route Monitoring messages keep their raw bytes.
    pub raw_routes: bool,
    pub writers: usize,
}

impl Default for StoreOptions {
    fn default() -> Self {
        Self {
            flush_interval: Duration::from_secs(60),
            batch_bytes: 4 << 20,
            buffered_bytes: 256 << 20,
            journal_bytes: 512 << 20,
            raw_routes: true,
            writers: std::thread::available_parallelism().map_or(1, usize::from),
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("another collector is using the archive {}", .0.display())]
    InUse(PathBuf),
    #[error("cannot recover {}: {detail}; start and stop the bmplake that wrote it first", path.display())]
    OtherVersion { path: PathBuf, detail: String },
    #[error("cannot recover {}: its header is damaged; move it away to start without what it held", .0.display())]
    Damaged(PathBuf),
    #[error("cannot {action} {}", path.display())]
    File { action: &'static str, path: PathBuf, source: io::Error },
    #[error("cannot start a thread")]
    Thread(#[source] io::Error),
}

impl StoreError {
    fn at(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |source| Self::File { action, path: path.to_owned(), source }
    }
}

/// An archive that this process collects into.
pub struct Store {
    pipeline: Pipeline,
    _lock: File,
}

impl Store {
    /// Locks the archive, recovers what a crash left, and starts the threads. They inherit this thread's
    /// CPU mask, so do not call it from a pinned one.
    pub fn open(
        directory: &Path,
        options: StoreOptions,
        progress: &mut dyn FnMut(Progress),
    ) -> Result<Self, StoreError> {
        let (files, lock) = Files::claim(directory)?;
        recovery::recover(&files, &options, progress)?;
        Ok(Self { pipeline: Pipeline::start(files, options, None).map_err(StoreError::Thread)?, _lock: lock })
    }

    pub fn options(&self) -> &StoreOptions {
        &self.pipeline.shared.options
    }

    pub fn monitor(&self) -> Monitor {
        Monitor(Arc::downgrade(&self.pipeline.shared))
    }

    /// Take one for each thread that reads sessions.
    pub fn intake(&self) -> Intake {
        let shared = Arc::clone(&self.pipeline.shared);
        Intake { lane: shared.journal.lane(), shared }
    }

    /// Returns once every ended session is durable in the tables, however long the disk takes.
    pub fn close(self) {
        self.pipeline.finish();
    }
}
