//! A router's session, whichever shard reads it.

use std::time::SystemTime;

use bmplake_ingest::{Intake, NewSession, Recorder};
use bmplake_session::EndReason;
use tokio::sync::{OwnedSemaphorePermit, oneshot};
use tracing::field::display;

use crate::forward::Copies;

/// Why nothing more can be read of a session.
pub(crate) enum Fault {
    Read(std::io::Error),
    Framing(bmplake_wire::Fault),
}

/// The part of a connection that can move between shards.
pub(crate) struct Session {
    pub(crate) recorder: Recorder,
    copies: Copies,
    _permit: OwnedSemaphorePermit,
    /// Dropped with the session, which tells whoever dialled it.
    pub(crate) alive: Option<oneshot::Sender<()>>,
}

impl Session {
    pub(crate) fn start(
        intake: &Intake,
        new: NewSession,
        permit: OwnedSemaphorePermit,
        copies: Copies,
    ) -> Self {
        let (router, source) = (String::from_utf8_lossy(&new.router).into_owned(), new.source.map(display));
        let recorder = intake.start(new, now());
        tracing::info!(router, source, session = %recorder.session_id(), "session started");
        Self { recorder, copies, _permit: permit, alive: None }
    }

    /// Takes bytes that were read at `time`.
    pub(crate) fn record(&mut self, bytes: &[u8], time: i64) -> Result<(), Fault> {
        self.copies.send(bytes);
        self.recorder.record(bytes, time).map_err(|error| Fault::Framing(error.fault))
    }

    pub(crate) fn end(self, reason: EndReason) {
        let session = self.recorder.session_id();
        let summary = self.recorder.end(reason, now());
        tracing::info!(
            router = &*String::from_utf8_lossy(&summary.router),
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
}

/// Unix microseconds.
pub(crate) fn now() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_micros() as i64)
}
