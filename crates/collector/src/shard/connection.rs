//! One router's connection, from accept to close.

use std::cell::Cell;
use std::future::poll_fn;
use std::io;
use std::net::TcpStream;
use std::os::fd::AsFd;
use std::pin::pin;
use std::time::Duration;

use bmplake_session::EndReason;
use rustix::net::Shutdown;
use tokio::time::sleep;

use super::state::Shard;
use crate::balance::{Load, Reservation};
use crate::buffers::{LARGEST, SMALL};
use crate::gather::Gatherer;
use crate::io::Stream;
use crate::session::{Fault, Session, now};

/// At shutdown a session is read until it has been quiet for this long, or the deadline has passed.
const DRAIN_QUIET: Duration = Duration::from_millis(250);
const DRAIN_DEADLINE: Duration = Duration::from_secs(5);

/// How much a busy session reads between looks for a better shard.
const BALANCE_BYTES: u64 = 1 << 20;

/// Reads until the session ends or moves to another shard.
pub(super) async fn serve(shard: &Shard, stream: Stream, session: Session, load: Option<Load>) {
    let connection = Connection { shard, stream, received: 0.into(), cut_at: None.into() };
    let (session, outcome) = {
        let mut reading = pin!(connection.read_into(session, load));
        tokio::select! {
            biased;
            outcome = &mut reading => outcome,
            () = connection.cut_at_shutdown() => reading.await,
        }
    };
    match outcome {
        Outcome::Move(socket, reservation) => shard.hand_over(session, socket, reservation),
        Outcome::End(reason) => session.end(reason),
    }
}

enum Outcome {
    End(EndReason),
    Move(TcpStream, Reservation),
}

struct Connection<'a> {
    shard: &'a Shard,
    stream: Stream,
    received: Cell<u64>,
    /// Set at shutdown: a count that covers every byte that had reached this host.
    cut_at: Cell<Option<u64>>,
}

impl Connection<'_> {
    async fn read_into(&self, mut session: Session, mut load: Option<Load>) -> (Session, Outcome) {
        let mut small = Vec::with_capacity(SMALL);
        let mut busy = load.is_some();
        let mut balance_at = BALANCE_BYTES;
        let outcome = loop {
            poll_fn(|context| session.recorder.poll_ready(context)).await;
            let mut pooled = None;
            if busy && self.unread() > 0 {
                load.get_or_insert_with(|| self.shard.load());
                if self.received.get() >= balance_at {
                    balance_at = self.received.get() + BALANCE_BYTES;
                    if let Some(outcome) = self.try_move() {
                        break outcome;
                    }
                }
                pooled = Some(self.shard.buffers.borrow().await);
                // Those ahead in the queue may have used up the room.
                if !session.recorder.is_ready() {
                    continue;
                }
            } else {
                load = None;
            }
            let buffer = pooled.as_mut().map_or(&mut small, |pooled| &mut pooled.buffer);
            let result;
            (result, *buffer) = self.stream.read(std::mem::take(buffer)).await;
            match result {
                Ok(0) if self.cut_at.get().is_some() => break Outcome::End(EndReason::Shutdown),
                Ok(0) => break Outcome::End(EndReason::Closed),
                Ok(length) => {
                    busy = length >= SMALL;
                    self.received.set(self.received.get() + length as u64);
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) => break self.end_with(Fault::Read(error), &session),
            }
            if let Err(fault) = session.record(buffer, now()) {
                break self.end_with(fault, &session);
            }
            // Linux keeps delivering after a shutdown of the reading side.
            if self.cut_at.get().is_some_and(|end| self.received.get() > end) {
                break Outcome::End(EndReason::Shutdown);
            }
            drop(pooled);
            if !busy && let Some(gatherer) = self.gatherer(&session) {
                load = None;
                let fault;
                (session, fault) = gatherer.read_while_quiet(session, self.stream.as_fd()).await;
                if let Some(fault) = fault {
                    break self.end_with(fault, &session);
                }
                busy = true;
            }
        };
        (session, outcome)
    }

    /// The shard's gatherer, if it can read this session now.
    fn gatherer(&self, session: &Session) -> Option<&Gatherer> {
        self.shard.gatherer.as_ref().filter(|_| {
            self.stream.is_plain() && self.shard.intake.has_room_for_all() && session.recorder.is_ready()
        })
    }

    fn end_with(&self, fault: Fault, session: &Session) -> Outcome {
        let id = session.recorder.session_id();
        Outcome::End(match fault {
            Fault::Framing(fault) => {
                self.shard.not_bmp(id, fault);
                EndReason::FramingError
            }
            Fault::Read(error) => match error.kind() {
                io::ErrorKind::ConnectionReset | io::ErrorKind::BrokenPipe => EndReason::Reset,
                io::ErrorKind::InvalidData => {
                    self.shard.not_bmp(id, format_args!("TLS: {error}"));
                    EndReason::Reset
                }
                // Unanswered keepalives end as a timeout, or as the ICMP error that came instead.
                _ => EndReason::Timeout,
            },
        })
    }

    /// Call it only between reads, so that all that is unread stays in the socket.
    fn try_move(&self) -> Option<Outcome> {
        let reservation =
            self.shard.reserve_move().filter(|_| self.cut_at.get().is_none() && self.stream.is_plain())?;
        Some(Outcome::Move(self.stream.as_fd().try_clone_to_owned().ok()?.into(), reservation))
    }

    /// Waits for the collector to stop and the session to drain, and then makes the pending read return.
    async fn cut_at_shutdown(&self) {
        let deadline = self.shard.stopped().await + DRAIN_DEADLINE;
        loop {
            let before = self.received.get();
            sleep(DRAIN_QUIET).await;
            if (self.received.get() == before && self.unread() == 0)
                || deadline <= tokio::time::Instant::now()
            {
                break;
            }
        }
        // A read that has completed but is not yet counted holds at most one buffer.
        self.cut_at.set(Some(self.received.get() + LARGEST as u64 + self.unread()));
        // This sends nothing to the router. It fails only if the connection is over already.
        let _ = rustix::net::shutdown(&self.stream, Shutdown::Read);
    }

    fn unread(&self) -> u64 {
        self.stream.unread()
    }
}
