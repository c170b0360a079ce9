//! Opens an archive for collecting, and closes it.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use bmplake_catalog::Heartbeat;

use super::backlog::Backlog;
use super::error::StoreError;
use super::files::Files;
use super::mender::Mender;
use super::monitor::Monitor;
use super::options::StoreOptions;
use super::pipeline::{Mode, Pipeline};
use super::recorder::Intake;
use super::recovery::{self, Progress};

/// An archive that this process collects into.
pub struct Store {
    pub(super) pipeline: Pipeline,
    mender: Mender,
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
        let mode = Mode::Collecting(Heartbeat::start(directory, options.flush_interval)?);
        let pipeline = Pipeline::start(files, options, mode).map_err(StoreError::Thread)?;
        Ok(Self { pipeline, mender: Mender::start(directory).map_err(StoreError::Thread)?, _lock: lock })
    }

    pub fn options(&self) -> &StoreOptions {
        &self.pipeline.shared.options
    }

    pub fn monitor(&self) -> Monitor {
        Monitor {
            shared: Arc::downgrade(&self.pipeline.shared),
            recordings: self.pipeline.recordings.clone(),
        }
    }

    pub fn backlog(&self) -> Arc<Backlog> {
        Arc::clone(&self.pipeline.shared.backlog)
    }

    /// Take one for each thread that reads sessions.
    pub fn intake(&self) -> Intake {
        let shared = Arc::clone(&self.pipeline.shared);
        Intake { lane: shared.journal.lane(), shared, recordings: self.pipeline.recordings.clone() }
    }

    /// Returns once every ended session is durable in the tables, however long the disk takes.
    pub fn close(self) {
        self.pipeline.finish();
        self.mender.stop();
    }
}
