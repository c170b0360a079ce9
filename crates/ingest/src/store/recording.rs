//! A session's open batch, from its first bytes until it is sealed.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, Weak};
use std::time::Instant;

use bmplake_journal::budget::Charge;
use bmplake_journal::threads::lock;
use bmplake_journal::{Checkpoint, Commit};
use bmplake_session::{Batch, Session};

use super::live::{LiveSession, Meter};
use super::queue::Sealed;
use super::shared::Shared;
use super::tap::Tapped;
use super::undecoded::Undecoded;

/// Those of the sessions that have not ended.
#[derive(Clone, Default)]
pub(super) struct Recordings(Arc<Mutex<Vec<Weak<Mutex<Recording>>>>>);

impl Recordings {
    pub(super) fn add(&self, recording: Recording) -> Arc<Mutex<Recording>> {
        let recording = Arc::new(Mutex::new(recording));
        lock(&self.0).push(Arc::downgrade(&recording));
        recording
    }

    pub(super) fn all(&self) -> Vec<Arc<Mutex<Recording>>> {
        let mut all = lock(&self.0);
        all.retain(|recording| recording.strong_count() > 0);
        all.iter().filter_map(Weak::upgrade).collect()
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Seal {
    /// The batch has reached its size.
    Full,
    /// The batch is old, its day is over, or its memory or journal space is wanted.
    Early,
    Last,
}

/// When an open batch took its first bytes.
#[derive(Clone, Copy)]
pub(super) struct Opened {
    pub(super) at: Instant,
    pub(super) journal_offset: u64,
}

/// The part of a recorder that the flusher shares, so that it can seal a session that has gone quiet.
pub(super) struct Recording {
    shared: Arc<Shared>,
    pub(super) checkpoint: Checkpoint,
    first_batch: u64,
    pub(super) sealed_position: u64,
    batch: Batch,
    /// They belong to the open batch, and follow `checkpoint`.
    undecoded: Undecoded,
    /// The longest message that may wait there: the session's limit, or 0 in a recovery.
    pub(super) longest_undecoded: u32,
    charge: Charge,
    /// Set while there is anything to commit, even if only half a message.
    opened: Option<Opened>,
    /// Whether the last batch filled up, so that the next is worth a large recycled one.
    busy: bool,
    queued: Arc<()>,
    pub(super) meter: Meter,
    /// The tap's listener that has all of its reads since its state.
    in_step_with: Option<u64>,
}

impl Recording {
    pub(super) fn new(shared: &Arc<Shared>, checkpoint: Checkpoint, charge: Charge, queued: Arc<()>) -> Self {
        let mut recording = Self {
            shared: Arc::clone(shared),
            first_batch: checkpoint.batches,
            sealed_position: checkpoint.position,
            checkpoint,
            batch: Batch::default(),
            undecoded: Undecoded::default(),
            longest_undecoded: 0,
            charge,
            opened: None,
            busy: false,
            queued,
            meter: Meter::default(),
            in_step_with: None,
        };
        if recording.checkpoint.batches == 0 {
            let now = recording.checkpoint.started_at;
            recording.add(now, |session, batch| session.start(now, batch));
        }
        recording
    }

    /// The open batch's age, and the memory that it has filled.
    pub(super) fn open_batch(&self) -> Option<(Opened, usize)> {
        Some((self.opened?, self.batch.memory()))
    }

    pub(super) fn live(&mut self) -> LiveSession {
        self.catch_up();
        let Checkpoint { origin, started_at, .. } = &self.checkpoint;
        LiveSession {
            id: origin.session_id,
            router: bmplake_catalog::router_value(self.checkpoint.router_name()),
            source: origin.source,
            started_at: *started_at,
            counts: self.meter.total,
        }
    }

    /// How many bytes the session has sent.
    pub(super) fn position(&self) -> u64 {
        self.checkpoint.position + self.undecoded.bytes()
    }

    /// Takes one read. Only a bad common header is an error.
    pub(super) fn feed(&mut self, bytes: &[u8], now: i64) -> Result<(), bmplake_wire::Error> {
        match self.shared.tap.listener() {
            None => self.decode(bytes, now),
            Some(listener) => self.feed_tapped(listener, bytes, now),
        }
    }

    #[cold]
    fn feed_tapped(&mut self, listener: u64, bytes: &[u8], now: i64) -> Result<(), bmplake_wire::Error> {
        let (session, is_in_step) =
            (self.checkpoint.origin.session_id, self.in_step_with.take() == Some(listener));
        if !self.shared.tap.has_room(is_in_step) {
            let before = self.rows();
            let result = self.decode(bytes, now);
            let missed = self.rows() - before;
            self.shared.tap.miss(missed);
            return result;
        }
        if !is_in_step {
            self.catch_up();
            self.shared.tap.send(Tapped::State { session, state: self.checkpoint.encode() });
        }
        self.in_step_with = Some(listener);
        self.shared.tap.send(Tapped::Read {
            session,
            position: self.position(),
            time: now,
            bytes: bytes.into(),
        });
        self.decode(bytes, now)
    }

    /// Those of `routes` and `peers`, so far.
    fn rows(&mut self) -> u64 {
        self.catch_up();
        self.meter.total.routes + self.meter.total.events
    }

    fn decode(&mut self, bytes: &[u8], now: i64) -> Result<(), bmplake_wire::Error> {
        let is_between_messages = self.checkpoint.session.pending_bytes() == 0;
        let can_wait = self.opened.is_some() && self.batch.accepts(now) && is_between_messages;
        if can_wait && self.undecoded.push(bytes, now, self.longest_undecoded) {
            return Ok(());
        }
        let result = self.add(now, |session, batch| session.feed(bytes, now, batch));
        self.checkpoint.position += bytes.len() as u64;
        result
    }

    /// Decodes the reads that have waited.
    pub(super) fn catch_up(&mut self) {
        if self.undecoded.bytes() == 0 {
            return;
        }
        let undecoded = std::mem::take(&mut self.undecoded);
        for (bytes, time) in undecoded.reads() {
            // Their headers were checked when they came.
            let _ = self.checkpoint.session.feed(bytes, time, &mut self.batch);
        }
        self.checkpoint.position += undecoded.bytes();
        self.count_growth();
    }

    pub(super) fn add<T>(&mut self, now: i64, step: impl FnOnce(&mut Session, &mut Batch) -> T) -> T {
        self.catch_up();
        if !self.batch.accepts(now) {
            self.seal(Seal::Early);
        }
        if self.opened.is_none() {
            self.opened = Some(Opened { at: Instant::now(), journal_offset: self.shared.journal.written() });
            self.shared.live.opened(self.checkpoint.origin.session_id);
            if self.busy
                && self.shared.has_memory_to_spare()
                && let Some(spare) = lock(&self.shared.spare_batches).pop()
            {
                self.batch = spare.batch;
            }
        }
        let result = step(&mut self.checkpoint.session, &mut self.batch);
        self.count_growth();
        result
    }

    fn count_growth(&mut self) {
        self.meter.update(&self.shared.live, self.checkpoint.router_name(), self.batch.parts());
        let (held, full) = (self.batch.bytes().len(), self.shared.batch_bytes as usize);
        if (full / 8..full / 2).contains(&held) && self.shared.has_memory_to_spare() {
            // The read that fills a batch goes beyond its size.
            self.batch.reserve(full + full / 8);
        }
        let (before, after) = (self.charge.bytes(), self.batch.footprint());
        self.charge.set(after);
        self.shared.open_batch_resized(before, after);
    }

    /// Hands the open batch, if there is one, to the writers.
    pub(super) fn seal(&mut self, why: Seal) {
        self.catch_up();
        if self.opened.take().is_none() {
            return;
        }
        let checkpoint = &mut self.checkpoint;
        if checkpoint.prefer_sys_name {
            checkpoint.origin.router = checkpoint.router_name().to_vec();
            checkpoint.prefer_sys_name = false;
        }
        self.meter.next_batch();
        let number = checkpoint.batches;
        checkpoint.batches += 1;
        let state = (why != Seal::Last).then(|| checkpoint.encode());
        (self.sealed_position, self.busy) = (checkpoint.position, why == Seal::Full);

        let memory = self.charge.bytes();
        self.shared.open_batch_resized(memory, 0);
        let empty = self.charge.account().charge(0);
        let mut charge = std::mem::replace(&mut self.charge, empty);
        charge.set(memory + size_of::<Sealed>() + state.as_ref().map_or(0, Vec::len));
        let session = checkpoint.origin.session_id;
        self.shared.submit(Box::new(Sealed {
            origin: checkpoint.origin.clone(),
            number,
            turn: number - self.first_batch,
            batch: std::mem::take(&mut self.batch),
            commit: Commit { session, position: checkpoint.position, state, files: Vec::new() },
            recycle: self.busy,
            queued: [&self.queued, &self.shared.queued].map(Arc::clone),
            charge,
        }));
    }
}

impl Drop for Recording {
    fn drop(&mut self) {
        self.shared.open_bytes.fetch_sub(self.charge.bytes(), Relaxed);
        if self.shared.tap.listener().is_some() {
            self.shared.tap.send(Tapped::End { session: self.checkpoint.origin.session_id });
        }
    }
}
