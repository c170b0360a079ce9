//! The threads between recorders and the tables.

use std::io;
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use bmplake_catalog::Heartbeat;
use bmplake_journal::budget::Budget;
use bmplake_journal::threads::{Throttle, join, spawn};
use bmplake_journal::{Journal, JournalOptions};
use crossbeam_channel::{bounded, unbounded};

use super::files::Files;
use super::options::StoreOptions;
use super::queue::FlushRequest;
use super::recording::Recordings;
use super::shared::{SEGMENTS, Shared};
use super::{committer, flusher, writer};

/// Batches between two stages. The budget bounds their bytes.
const QUEUE_LENGTH: usize = 1024;

/// A batch's offsets are 32 bits wide.
const LARGEST_BATCH: usize = 1 << 30;

pub(super) enum Mode {
    Collecting(Heartbeat),
    /// With the newest segment that is being read.
    Recovering(u64),
}

pub(super) struct Pipeline {
    pub(super) shared: Arc<Shared>,
    pub(super) recordings: Recordings,
    flusher: JoinHandle<()>,
    writers: Vec<JoinHandle<()>>,
    committer: JoinHandle<()>,
    journal: JoinHandle<()>,
}

impl Pipeline {
    pub(super) fn start(files: Files, mut options: StoreOptions, mode: Mode) -> io::Result<Self> {
        let (heartbeat, replaying) = match mode {
            Mode::Collecting(heartbeat) => (Some(heartbeat), None),
            Mode::Recovering(newest) => (None, Some(newest)),
        };
        options.writers = options.writers.max(1);
        let budget = Budget::new(options.buffered_bytes);
        let journal_options = JournalOptions {
            first_segment: replaying.map_or(1, |newest| newest + 1),
            segment_bytes: options.journal_bytes / SEGMENTS,
            keep_segments: replaying.is_some(),
        };
        let (journal, journal_thread) = Journal::start(files.segments(), journal_options, &budget)?;
        let (to_writers, sealed) = bounded(QUEUE_LENGTH);
        let (to_committer, staged) = bounded(QUEUE_LENGTH);
        let (to_flusher, requests) = unbounded();
        let shared = Arc::new(Shared {
            batch_bytes: options.batch_bytes.min(options.buffered_bytes / 8).min(LARGEST_BATCH) as u64,
            spare_batches: Mutex::default(),
            options,
            files,
            budget,
            journal,
            open_bytes: 0.into(),
            queued: Arc::default(),
            relief_asked: false.into(),
            swept_offset: 0.into(),
            to_writers,
            to_flusher,
            problems: Throttle::default(),
            backlog: Arc::default(),
            live: Arc::default(),
            tap: Arc::default(),
        });
        let start_writer = |index| {
            let (shared, sealed, to_committer) = (Arc::clone(&shared), sealed.clone(), to_committer.clone());
            spawn(&format!("writer-{index}"), move || writer::run(&shared, &sealed, &to_committer))
        };
        let (for_flusher, for_committer) = (Arc::clone(&shared), Arc::clone(&shared));
        let recordings = Recordings::default();
        Ok(Self {
            recordings: recordings.clone(),
            writers: (0..shared.options.writers).map(start_writer).collect::<io::Result<_>>()?,
            flusher: spawn("flusher", move || flusher::run(&for_flusher, &recordings, &requests))?,
            committer: spawn("committer", move || committer::run(&for_committer, &staged, heartbeat))?,
            journal: journal_thread,
            shared,
        })
    }

    /// Stops each stage after the one that feeds it. Every sealed batch is durable on return.
    pub(super) fn finish(self) {
        let _ = self.shared.to_flusher.send(FlushRequest::Stop);
        join(self.flusher);
        for _ in &self.writers {
            let _ = self.shared.to_writers.send(None);
        }
        self.writers.into_iter().for_each(join);
        join(self.committer);
        self.shared.journal.stop();
        join(self.journal);
    }
}
