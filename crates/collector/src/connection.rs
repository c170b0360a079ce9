//! One router's connection, from accept to close.

use std::cell::Cell;
use std::future::poll_fn;
use std::io;
use std::pin::pin;
use std::time::{Duration, SystemTime};

use bmplake_archive::{NewSession, Recorder};
use bmplake_session::EndReason;
use rustix::net::Shutdown;
use tokio::time::sleep;
use tracing::field::display;

use crate::buffers::{LARGEST, SMALL};
use crate::io::Stream;
use crate::shard::Shard;

/// At shutdown a session is read until it has been quiet for this long, or the deadline has passed.
const DRAIN_QUIET: Duration = Duration::from_millis(250);
const DRAIN_DEADLINE: Duration = Duration::from_secs(5);

pub(crate) async fn serve(shard: &Shard, stream: Stream, new: NewSession) {
    let (router, source) = (String::from_utf8_lossy(&new.router).into_owned(), new.source.map(display));
    let mut recorder = shard.intake.start(new, now());
    let session = recorder.session_id();
    tracing::info!(?router, source, %session, "session started");

    let connection = Connection { shard, stream, received: 0.into(), cut_at: None.into() };
    let reason = {
        let mut reading = pin!(connection.read_into(&mut recorder));
        tokio::select! {
            biased;
            reason = &mut reading => reason,
            () = connection.cut_at_shutdown() => reading.await,
        }
    };

    let summary = recorder.end(reason, now());
    tracing::info!(
        router = ?String::from_utf8_lossy(&summary.router),
        %session,
        reason = %reason.name(),
        bytes = summary.bytes,
        messages = summary.messages,
        routes = summary.routes,
        errors = summary.errors,
        stalled = %format_args!("{:.1}s", summary.stalled.as_secs_f64()),
        "session ended"
    );
}

struct Connection<'a> {
    shard: &'a Shard,
    stream: Stream,
    received: Cell<u64>,
    /// Set at shutdown: a count that covers every byte that had reached this host.
    cut_at: Cell<Option<u64>>,
}

impl Connection<'_> {
    async fn read_into(&self, recorder: &mut Recorder) -> EndReason {
        let mut small = Vec::with_capacity(SMALL);
        let mut busy = false;
        loop {
            poll_fn(|context| recorder.poll_ready(context)).await;
            let mut loan = None;
            if busy && self.unread() > 0 {
                loan = Some(self.shard.buffers.borrow().await);
                // Those ahead in the queue may have used up the room.
                if !recorder.is_ready() {
                    continue;
                }
            }
            let buffer = loan.as_mut().map_or(&mut small, |loan| &mut loan.buffer);
            let result;
            (result, *buffer) = self.stream.read(std::mem::take(buffer)).await;
            match result {
                Ok(0) if self.cut_at.get().is_some() => return EndReason::Shutdown,
                Ok(0) => return EndReason::Closed,
                Ok(length) => {
                    busy = length >= SMALL;
                    self.received.set(self.received.get() + length as u64);
                }
                Err(error) => match error.kind() {
                    io::ErrorKind::Interrupted => continue,
                    io::ErrorKind::ConnectionReset | io::ErrorKind::BrokenPipe => return EndReason::Reset,
                    // Unanswered keepalives end as a timeout, or as the ICMP error that came instead.
                    _ => return EndReason::Timeout,
                },
            }
            if let Err(error) = recorder.record(buffer, now()) {
                self.shard.not_bmp(recorder.session_id(), error.fault);
                return EndReason::FramingError;
            }
            // Linux keeps delivering after a shutdown of the reading side.
            if self.cut_at.get().is_some_and(|end| self.received.get() > end) {
                return EndReason::Shutdown;
            }
        }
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
        rustix::io::ioctl_fionread(&self.stream).unwrap_or(0)
    }
}

/// Unix microseconds.
fn now() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_micros() as i64)
}
