//! One session on its way into the archive.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};
use std::time::Duration;

use bmplake_journal::budget::Account;
use bmplake_journal::threads::lock;
use bmplake_journal::{Checkpoint, Lane, Record};
use bmplake_session::{Counts, EndReason, Options, Origin, Session};
use uuid::Uuid;

use super::live::Stall;
use super::recording::{Recording, Recordings, Seal};
use super::shared::Shared;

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
    pub(super) recordings: Recordings,
    pub(super) lane: Lane,
}

impl Intake {
    /// Whether so little waits for the disk that no session is paused for the memory it holds.
    pub fn has_room_for_all(&self) -> bool {
        self.shared.budget.has_room_for_all()
    }

    /// Starts a session at `now`, in Unix microseconds.
    pub fn start(&self, new: NewSession, now: i64) -> Recorder {
        let NewSession { router, prefer_sys_name, source, collector, options } = new;
        let origin = Origin { session_id: Uuid::now_v7(), router, source, collector };
        let (message_bytes, session) = (options.limits.message_bytes, Session::new(options));
        let checkpoint =
            Checkpoint { origin, prefer_sys_name, started_at: now, batches: 0, position: 0, session };
        self.lane.append(&Record::Checkpoint {
            session: checkpoint.origin.session_id,
            state: &checkpoint.encode(),
        });
        let recorder = Recorder::resume(&self.shared, &self.recordings, Some(self.lane.clone()), checkpoint);
        lock(&recorder.recording).longest_undecoded = message_bytes;
        recorder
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
    pub(super) fn resume(
        shared: &Arc<Shared>,
        recordings: &Recordings,
        lane: Option<Lane>,
        checkpoint: Checkpoint,
    ) -> Self {
        let (id, account, queued) = (checkpoint.origin.session_id, shared.budget.account(), Arc::new(()));
        let recording =
            recordings.add(Recording::new(shared, checkpoint, account.charge(0), Arc::clone(&queued)));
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
        lock(&self.recording).position()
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
            self.stall.get_or_insert_with(|| Stall::begin(&self.shared.live));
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
        let position = recording.position();
        let result = recording.feed(bytes, now);
        self.journal(&Record::Data { session: self.id, position, time: now, bytes });
        if result.is_ok() && recording.position() - recording.sealed_position >= self.shared.batch_bytes {
            recording.seal(Seal::Full);
        }
        result
    }

    /// Ends the session. Its files appear as soon as a writer has made them.
    pub fn end(self, reason: EndReason, now: i64) -> Summary {
        let mut recording = lock(&self.recording);
        let position = recording.position();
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
