//! One session on its way into the archive.

use std::net::SocketAddr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use bmplake_session::{Batch, Counts, EndReason, Options, Session};
use uuid::Uuid;

use super::live::{LiveSession, Meter, Stall};
use super::pipeline::Shared;
use super::writer::Sealed;
use bmplake_journal::Checkpoint;
use bmplake_journal::budget::{Account, Charge};
use bmplake_journal::threads::lock;
use bmplake_journal::{Commit, Lane, Record};
use bmplake_session::Origin;

/// A session whose reads are this large is sending faster than it is read.
const FLOOD_READ: usize = 64 << 10;

/// Who a new session is from, and how to read it.
#[derive(Clone)]
pub struct NewSession {
    pub router: Vec<u8>,
    /// Use the sysName in place of `router`, if it comes before the first batch is sealed.
    pub prefer_sys_name: bool,
    pub source: Option<SocketAddr>,
    pub collector: String,
    pub options: Options,
}

/// One thread's way into a [`Store`](super::Store).
pub struct Intake {
    pub(super) shared: Arc<Shared>,
    pub(super) lane: Lane,
}

impl Intake {
    /// Starts a session at `now`, in Unix microseconds.
    pub fn start(&self, new: NewSession, now: i64) -> Recorder {
        let NewSession { router, prefer_sys_name, source, collector, options } = new;
        let origin = Origin { session_id: Uuid::now_v7(), router, source, collector };
        let session = Session::new(options);
        let checkpoint =
            Checkpoint { origin, prefer_sys_name, started_at: now, batches: 0, position: 0, session };
        self.lane.append(&Record::Checkpoint {
            session: checkpoint.origin.session_id,
            state: &checkpoint.encode(),
        });
        Recorder::resume(&self.shared, Some(self.lane.clone()), checkpoint)
    }
}

/// What a session amounted to.
#[derive(Clone, Debug, Default)]
pub struct Summary {
    pub router: Vec<u8>,
    pub bytes: u64,
    pub messages: u64,
    pub routes: u64,
    pub errors: u64,
    /// How long reading was paused because the archive lagged.
    pub stalled: Duration,
}

/// Takes one session's bytes. Wait until it is ready before each read; nothing else ever waits.
///
/// If it is dropped without [`Self::end`], the next recovery ends the session as crashed.
pub struct Recorder {
    id: Uuid,
    shared: Arc<Shared>,
    /// `None` in recovery, whose bytes are in the journal already.
    lane: Option<Lane>,
    recording: Arc<Mutex<Recording>>,
    account: Arc<Account>,
    /// Every batch that waits for a writer holds a clone.
    queued: Arc<()>,
    flooding: bool,
    stall: Option<Stall>,
    stalled: Duration,
}

impl Recorder {
    pub(super) fn resume(shared: &Arc<Shared>, lane: Option<Lane>, checkpoint: Checkpoint) -> Self {
        let (id, account, queued) = (checkpoint.origin.session_id, shared.budget.account(), Arc::new(()));
        let mut recording = Recording {
            shared: Arc::clone(shared),
            first_batch: checkpoint.batches,
            sealed_position: checkpoint.position,
            checkpoint,
            batch: Batch::default(),
            charge: account.charge(0),
            opened: None,
            busy: false,
            queued: Arc::clone(&queued),
            meter: Meter::default(),
        };
        if recording.checkpoint.batches == 0 {
            let now = recording.checkpoint.started_at;
            recording.add(now, |session, batch| session.start(now, batch));
        }
        let recording = Arc::new(Mutex::new(recording));
        lock(&shared.recordings).push(Arc::downgrade(&recording));
        let shared = Arc::clone(shared);
        Self {
            id,
            shared,
            lane,
            recording,
            account,
            queued,
            flooding: false,
            stall: None,
            stalled: Duration::ZERO,
        }
    }

    pub fn session_id(&self) -> Uuid {
        self.id
    }

    pub(super) fn position(&self) -> u64 {
        lock(&self.recording).checkpoint.position
    }

    /// Whether the archive has room for more of this session.
    pub fn is_ready(&self) -> bool {
        // A batch for each writer and one to spare keep them all busy; more would only take memory.
        let queued = Arc::strong_count(&self.queued) - 2;
        queued <= self.shared.options.writers
            && self.account.has_room()
            && !(self.flooding && self.shared.is_saturated())
    }

    /// Carries on through another thread's intake.
    pub fn move_to(&mut self, intake: &Intake) {
        if let Some(lane) = &mut self.lane {
            lane.switch_to(&intake.lane);
        }
    }

    pub fn poll_ready(&mut self, context: &Context<'_>) -> Poll<()> {
        let poll = self.shared.budget.poll_until(context, || self.is_ready());
        if poll.is_pending() {
            self.stall.get_or_insert_with(|| Stall::begin(&self.shared));
        } else if let Some(stall) = self.stall.take() {
            self.stalled += stall.since.elapsed();
        }
        poll
    }

    /// Blocks the thread until the recorder is ready.
    pub(super) fn wait_ready(&mut self) {
        struct Unpark(Thread);
        impl Wake for Unpark {
            fn wake(self: Arc<Self>) {
                self.0.unpark();
            }
        }
        if !self.is_ready() {
            let waker = Waker::from(Arc::new(Unpark(thread::current())));
            while self.poll_ready(&Context::from_waker(&waker)).is_pending() {
                thread::park();
            }
        }
    }

    /// Takes bytes read at `now`; they are durable within a second. After an error, which says that they
    /// are not BMP, stop reading and call [`Self::end`].
    pub fn record(&mut self, bytes: &[u8], now: i64) -> Result<(), bmplake_wire::Error> {
        self.flooding = bytes.len() >= FLOOD_READ;
        let mut recording = lock(&self.recording);
        let position = recording.checkpoint.position;
        let result = recording.add(now, |session, batch| session.feed(bytes, now, batch));
        recording.checkpoint.position += bytes.len() as u64;
        self.journal(&Record::Data { session: self.id, position, time: now, bytes });
        if result.is_ok()
            && recording.checkpoint.position - recording.sealed_position >= self.shared.batch_bytes
        {
            recording.seal(Seal::Full);
        }
        result
    }

    /// Ends the session. Its files appear as soon as a writer has made them.
    pub fn end(self, reason: EndReason, now: i64) -> Summary {
        let mut recording = lock(&self.recording);
        let position = recording.checkpoint.position;
        recording.add(now, |session, batch| session.end(reason, now, batch));
        self.journal(&Record::End { session: self.id, position, time: now, reason });
        recording.seal(Seal::Last);
        let router = recording.checkpoint.origin.router.clone();
        let Counts { messages, routes, errors, .. } = recording.meter.total;
        Summary { router, bytes: position, messages, routes, errors, stalled: self.stalled }
    }

    fn journal(&self, record: &Record<'_>) {
        if let Some(lane) = &self.lane {
            lane.append(record);
        }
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
    checkpoint: Checkpoint,
    first_batch: u64,
    sealed_position: u64,
    batch: Batch,
    charge: Charge,
    /// Set while there is anything to commit, even if only half a message.
    opened: Option<Opened>,
    /// Whether the last batch filled up, so that the next is worth a large recycled one.
    busy: bool,
    queued: Arc<()>,
    meter: Meter,
}

impl Recording {
    /// The open batch's age, and the memory that it has filled.
    pub(super) fn open_batch(&self) -> Option<(Opened, usize)> {
        Some((self.opened?, self.batch.memory()))
    }

    pub(super) fn live(&self) -> LiveSession {
        let Checkpoint { origin, started_at, .. } = &self.checkpoint;
        LiveSession {
            id: origin.session_id,
            router: bmplake_catalog::router_value(router_name(&self.checkpoint)),
            source: origin.source,
            started_at: *started_at,
            counts: self.meter.total,
        }
    }

    fn add<T>(&mut self, now: i64, step: impl FnOnce(&mut Session, &mut Batch) -> T) -> T {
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
        self.meter.update(&self.shared.live, router_name(&self.checkpoint), self.batch.parts());
        let (held, full) = (self.batch.bytes().len(), self.shared.batch_bytes as usize);
        if (full / 8..full / 2).contains(&held) && self.shared.has_memory_to_spare() {
            // The read that fills a batch goes beyond its size.
            self.batch.reserve(full + full / 8);
        }
        let (before, after) = (self.charge.bytes(), self.batch.footprint());
        self.charge.set(after);
        self.shared.open_batch_resized(before, after);
        result
    }

    /// Hands the open batch, if there is one, to the writers.
    pub(super) fn seal(&mut self, why: Seal) {
        if self.opened.take().is_none() {
            return;
        }
        let checkpoint = &mut self.checkpoint;
        if checkpoint.prefer_sys_name {
            checkpoint.origin.router = router_name(checkpoint).to_vec();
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

/// The name that the open batch would be filed under.
fn router_name(checkpoint: &Checkpoint) -> &[u8] {
    let sys_name =
        checkpoint.session.sys_name().filter(|name| checkpoint.prefer_sys_name && !name.is_empty());
    sys_name.unwrap_or(&checkpoint.origin.router)
}

impl Drop for Recording {
    fn drop(&mut self) {
        self.shared.open_bytes.fetch_sub(self.charge.bytes(), Relaxed);
    }
}
