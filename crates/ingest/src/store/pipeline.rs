//! The threads between recorders and the tables, and what they share.

use std::io;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};
use std::thread::JoinHandle;
use std::time::Instant;

use bmplake_session::Batch;
use crossbeam_channel::{Sender, bounded, unbounded};

use super::files::Files;
use super::flusher::{self, FlushRequest};
use super::live::Live;
use super::recorder::Recording;
use super::writer::{self, Sealed};
use super::{StoreOptions, committer};
use bmplake_journal::budget::Budget;
use bmplake_journal::threads::{Throttle, join, lock, spawn};
use bmplake_journal::{Journal, JournalOptions};

/// Batches between two stages. The budget bounds their bytes.
const QUEUE_LENGTH: usize = 1024;

/// A batch's offsets are 32 bits wide.
const LARGEST_BATCH: usize = 1 << 30;

/// The journal's allowance is split into this many segments.
const SEGMENTS: u64 = 8;

/// An emptied batch whose buffers spare the next large one its page faults.
pub(super) struct Spare {
    pub(super) batch: Batch,
    pub(super) since: Instant,
}

pub(super) struct Shared {
    pub(super) options: StoreOptions,
    /// The input at which a batch is full: as configured, unless the budget is too small for that.
    pub(super) batch_bytes: u64,
    pub(super) files: Files,
    pub(super) budget: Arc<Budget>,
    pub(super) journal: Arc<Journal>,
    pub(super) recordings: Mutex<Vec<Weak<Mutex<Recording>>>>,
    /// The memory of all open batches, which nothing but sealing them will free.
    pub(super) open_bytes: AtomicUsize,
    /// Every batch that waits for a writer, or is with one, holds a clone.
    pub(super) queued: Arc<()>,
    pub(super) relief_asked: AtomicBool,
    /// How much of the journal was written when the flusher last looked.
    pub(super) swept_offset: AtomicU64,
    pub(super) spare_batches: Mutex<Vec<Spare>>,
    /// `None` stops one writer.
    pub(super) to_writers: Sender<Option<Box<Sealed>>>,
    to_flusher: Sender<FlushRequest>,
    pub(super) problems: Throttle,
    pub(super) live: Live,
}

impl Shared {
    /// Never blocks: if the writers' queue is full, the flusher does the waiting.
    pub(super) fn submit(&self, sealed: Box<Sealed>) {
        if let Some(sealed) = self.to_writers.try_send(Some(sealed)).err().and_then(|full| full.into_inner())
        {
            let _ = self.to_flusher.send(FlushRequest::Forward(sealed));
        }
        // A flood can write the journal's whole allowance between two of the flusher's ticks.
        let unswept = self.journal.written().saturating_sub(self.swept_offset.load(Relaxed));
        if unswept > self.options.journal_bytes / SEGMENTS {
            self.ask_relief();
        }
    }

    /// Open batches get half of the budget, so whoever is paused waits for something that will drain.
    pub(super) fn open_limit(&self) -> usize {
        self.budget.limit() / 2
    }

    /// Whether a busy session may have a full batch's memory before it needs it.
    pub(super) fn has_memory_to_spare(&self) -> bool {
        self.open_bytes.load(Relaxed) < self.open_limit() / 2
    }

    /// Whether the writers or the journal have so much waiting that more would only take memory.
    pub(super) fn is_saturated(&self) -> bool {
        Arc::strong_count(&self.queued) - 1 > 2 * self.options.writers || self.journal.is_saturated()
    }

    pub(super) fn recycle(&self, mut batch: Batch) {
        batch.clear();
        let mut spares = lock(&self.spare_batches);
        if spares.len() <= self.options.writers {
            spares.push(Spare { batch, since: Instant::now() });
        }
    }

    pub(super) fn open_batch_resized(&self, before: usize, after: usize) {
        let change = after.wrapping_sub(before);
        let open = self.open_bytes.fetch_add(change, Relaxed).wrapping_add(change);
        if after > before && open > self.open_limit() {
            self.ask_relief();
        }
    }

    fn ask_relief(&self) {
        if !self.relief_asked.swap(true, Relaxed) {
            let _ = self.to_flusher.send(FlushRequest::Relieve);
        }
    }
}

pub(super) struct Pipeline {
    pub(super) shared: Arc<Shared>,
    flusher: JoinHandle<()>,
    writers: Vec<JoinHandle<()>>,
    committer: JoinHandle<()>,
    journal: JoinHandle<()>,
}

impl Pipeline {
    /// `replaying` is the newest segment that a recovery is reading.
    pub(super) fn start(files: Files, mut options: StoreOptions, replaying: Option<u64>) -> io::Result<Self> {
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
            recordings: Mutex::default(),
            open_bytes: 0.into(),
            queued: Arc::default(),
            relief_asked: false.into(),
            swept_offset: 0.into(),
            to_writers,
            to_flusher,
            problems: Throttle::default(),
            live: Live::default(),
        });
        let start_writer = |index| {
            let (shared, sealed, to_committer) = (Arc::clone(&shared), sealed.clone(), to_committer.clone());
            spawn(&format!("writer-{index}"), move || writer::run(&shared, &sealed, &to_committer))
        };
        let (for_flusher, for_committer) = (Arc::clone(&shared), Arc::clone(&shared));
        Ok(Self {
            writers: (0..shared.options.writers).map(start_writer).collect::<io::Result<_>>()?,
            flusher: spawn("flusher", move || flusher::run(&for_flusher, &requests))?,
            committer: spawn("committer", move || committer::run(&for_committer, &staged))?,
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
