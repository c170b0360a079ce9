//! Reads a shard's quiet sessions together, a hundred times a second.
//!
//! Waking a thread and a task for one message costs several times what the message does. So a session that has
//! caught up is lent to the [`Gatherer`], which records its bytes until it is busy, has to pause or ends.

use std::cell::{Cell, RefCell};
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::time::Duration;

use tokio::sync::{Notify, oneshot};
use tokio::time::sleep;

use crate::io::{Backend, Event, Multishot};
use crate::session::{Fault, Session, now};

/// The longest that bytes wait in their socket for others, and so how late a `received_at` can be.
const INTERVAL: Duration = Duration::from_millis(10);

/// A session that sends this much in one round is better off with large reads.
const BUSY_BYTES: usize = 16 << 10;

/// After this many system calls, the shard's other tasks get a turn.
const CALLS_PER_ROUND: usize = 64;

/// The receive buffers are outside the budget, so they are kept to this fraction of the shard's share.
const BUFFER_DIVISOR: usize = 32;

type Returned = (Session, Option<Fault>);

struct Lent {
    session: Session,
    fault: Option<Fault>,
    owner: oneshot::Sender<Returned>,
    /// The last round in which it sent anything, and how much.
    round: u64,
    bytes: usize,
    is_stopping: bool,
}

impl Lent {
    /// Says whether the session can stay.
    fn record(&mut self, bytes: &[u8], time: i64, round: u64) -> bool {
        if self.fault.is_none() {
            self.fault = self.session.record(bytes, time).err();
        }
        self.bytes = bytes.len() + if self.round == round { self.bytes } else { 0 };
        self.round = round;
        self.fault.is_none() && self.bytes < BUSY_BYTES && self.session.recorder.is_ready()
    }
}

struct Sessions {
    ring: Multishot,
    /// By their key in the ring.
    lent: Vec<Option<Lent>>,
    free_keys: Vec<usize>,
    round: u64,
}

/// What a round found.
enum Round {
    Idle,
    Done,
    Unfinished,
}

impl Sessions {
    fn lend(&mut self, session: Session, socket: BorrowedFd<'_>) -> oneshot::Receiver<Returned> {
        let key = self.free_keys.pop().unwrap_or_else(|| {
            self.lent.push(None);
            self.lent.len() - 1
        });
        let (owner, returned) = oneshot::channel();
        self.lent[key] = Some(Lent { session, fault: None, owner, round: 0, bytes: 0, is_stopping: false });
        self.ring.start(key, socket.as_raw_fd());
        returned
    }

    fn stop_all(&mut self) {
        for (key, lent) in self.lent.iter_mut().enumerate() {
            if lent.as_mut().is_some_and(|lent| !std::mem::replace(&mut lent.is_stopping, true)) {
                self.ring.stop(key);
            }
        }
    }

    fn is_empty(&self) -> bool {
        self.free_keys.len() == self.lent.len()
    }

    fn read_round(&mut self, has_room: impl Fn() -> bool) -> Round {
        self.round += 1;
        for call in 0..CALLS_PER_ROUND {
            // One call can take all the buffers' worth, so near the limit each session asks for itself.
            if !has_room() {
                self.stop_all();
            }
            match self.read_some() {
                Ok(true) => {}
                Ok(false) if call == 0 => return Round::Idle,
                // The kernel is short of memory or was interrupted, and the work stays for the next round.
                Ok(false) | Err(_) => return Round::Done,
            }
        }
        Round::Unfinished
    }

    fn read_some(&mut self) -> io::Result<bool> {
        let (mut time, mut leaving) = (None, Vec::new());
        let worked = self.ring.receive(|key, event| {
            let Some(lent) = &mut self.lent[key] else { return };
            match event {
                Event::Bytes(bytes) => {
                    let stays = lent.record(bytes, *time.get_or_insert_with(now), self.round);
                    if !stays && !std::mem::replace(&mut lent.is_stopping, true) {
                        leaving.push(key);
                    }
                }
                Event::Failed(error) => drop(lent.fault.get_or_insert(Fault::Read(error))),
                Event::Stopped => {
                    if let Some(Lent { session, fault, owner, .. }) = self.lent[key].take() {
                        let _ = owner.send((session, fault));
                    }
                    self.free_keys.push(key);
                }
            }
        });
        leaving.into_iter().for_each(|key| self.ring.stop(key));
        worked
    }
}

pub(crate) struct Gatherer {
    sessions: RefCell<Sessions>,
    newcomer: Notify,
    is_closed: Cell<bool>,
}

impl Gatherer {
    /// Call it on the shard's thread. Fails where the kernel is too old.
    pub(crate) fn new(budget_share: usize) -> io::Result<Self> {
        let ring = Multishot::new(budget_share / BUFFER_DIVISOR)?;
        let sessions = Sessions { ring, lent: Vec::new(), free_keys: Vec::new(), round: 0 }.into();
        Ok(Self { sessions, newcomer: Notify::new(), is_closed: false.into() })
    }

    /// Returns the session with no read pending, and with the fault that ends it if there was one.
    pub(crate) async fn read_while_quiet(&self, session: Session, socket: BorrowedFd<'_>) -> Returned {
        if self.is_closed.get() {
            return (session, None);
        }
        let returned = self.sessions.borrow_mut().lend(session, socket);
        self.newcomer.notify_one();
        returned.await.expect("a lent session is always sent back")
    }

    /// Reads until `stopped`, and then returns every session. So it does whenever `has_room` is false.
    pub(crate) async fn run(&self, has_room: impl Fn() -> bool, stopped: impl Future) {
        tokio::select! {
            _ = stopped => {}
            () = self.read_rounds(has_room) => {}
        }
        self.is_closed.set(true);
        while !self.sessions.borrow().is_empty() {
            self.sessions.borrow_mut().read_round(|| false);
            sleep(Duration::from_millis(1)).await;
        }
    }

    async fn read_rounds(&self, has_room: impl Fn() -> bool) {
        loop {
            let round = self.sessions.borrow_mut().read_round(&has_room);
            match round {
                Round::Idle => self.await_work().await,
                Round::Done => sleep(INTERVAL).await,
                Round::Unfinished => Backend::Uring.let_others_read().await,
            }
        }
    }

    async fn await_work(&self) {
        let arrival = self.sessions.borrow().ring.arrival();
        tokio::select! {
            () = self.newcomer.notified() => {}
            watched = arrival => if watched.is_err() {
                sleep(INTERVAL).await;
            }
        }
    }
}
