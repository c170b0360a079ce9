//! What recorders and the threads behind them share.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use bmplake_journal::Journal;
use bmplake_journal::budget::Budget;
use bmplake_journal::threads::{Throttle, lock};
use bmplake_session::Batch;
use crossbeam_channel::Sender;

use super::backlog::Backlog;
use super::files::Files;
use super::live::Live;
use super::options::StoreOptions;
use super::queue::{FlushRequest, Sealed};
use super::tap::TapInlet;

/// The journal's allowance is split into this many segments.
pub(super) const SEGMENTS: u64 = 8;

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
    pub(super) to_flusher: Sender<FlushRequest>,
    pub(super) problems: Throttle,
    pub(super) backlog: Arc<Backlog>,
    pub(super) live: Arc<Live>,
    pub(super) tap: Arc<TapInlet>,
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

    /// How many batches wait for a writer, or are with one.
    pub(super) fn unencoded(&self) -> usize {
        Arc::strong_count(&self.queued) - 1
    }

    /// Whether the writers or the journal have so much waiting that more would only take memory.
    pub(super) fn is_saturated(&self) -> bool {
        self.unencoded() > 2 * self.options.writers || self.journal.is_saturated()
    }

    pub(super) fn recycle(&self, mut batch: Batch) {
        batch.clear();
        let mut spares = lock(&self.spare_batches);
        if spares.len() <= self.options.writers && self.has_memory_to_spare() {
            spares.push(Spare { batch, since: Instant::now() });
        }
    }

    pub(super) fn open_batch_resized(&self, before: usize, after: usize) {
        let change = after.wrapping_sub(before);
        let open = self.open_bytes.fetch_add(change, Relaxed).wrapping_add(change);
        let used_up_spare = (open.wrapping_sub(change)..open).contains(&(self.open_limit() / 2));
        if after > before && (open > self.open_limit() || used_up_spare) {
            self.ask_relief();
        }
    }

    fn ask_relief(&self) {
        if !self.relief_asked.swap(true, Relaxed) {
            let _ = self.to_flusher.send(FlushRequest::Relieve);
        }
    }
}
