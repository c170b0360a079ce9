//! What the tasks of one shard share.

use std::fmt::Display;
use std::net::TcpStream;
use std::rc::Rc;
use std::sync::Arc;

use bmplake_ingest::Intake;
use tokio::sync::watch;
use tokio::time::Instant;

use super::shared::Shared;
use crate::Backend;
use crate::balance::{Load, MovedSession, Reservation};
use crate::buffers::LargeBuffers;
use crate::gather::Gatherer;
use crate::session::Session;

pub(crate) struct Shard {
    pub(super) index: usize,
    pub(super) shared: Arc<Shared>,
    pub(super) backend: Backend,
    pub(super) intake: Intake,
    pub(super) buffers: LargeBuffers,
    pub(super) gatherer: Option<Gatherer>,
    /// When the collector was told to stop.
    stopping: watch::Receiver<Option<Instant>>,
}

impl Shard {
    pub(crate) fn new(
        index: usize,
        shared: Arc<Shared>,
        backend: Backend,
        intake: Intake,
        stopping: watch::Receiver<Option<Instant>>,
    ) -> Rc<Self> {
        let budget_share = shared.buffered_bytes / shared.settings.shards;
        let gatherer = match (backend == Backend::Uring).then(|| Gatherer::new(budget_share)) {
            Some(Err(error)) if index == 0 => {
                tracing::info!(
                    "no multishot receive, which needs Linux 6.1 ({error}); sessions are read singly"
                );
                None
            }
            gatherer => gatherer.and_then(Result::ok),
        };
        let buffers = LargeBuffers::new(budget_share);
        Rc::new(Self { index, shared, backend, intake, buffers, gatherer, stopping })
    }

    pub(crate) fn load(&self) -> Load {
        self.shared.balance.load(self.index)
    }

    pub(crate) fn reserve_move(&self) -> Option<Reservation> {
        self.shared.balance.reserve_move(self.index)
    }

    pub(crate) fn hand_over(&self, session: Session, socket: TcpStream, reservation: Reservation) {
        if let Some(unlogged) = self.shared.moves.pass() {
            let (session, from, to) = (session.recorder.session_id(), self.index, reservation.shard);
            tracing::info!(%session, from, to, unlogged, "session moved to a less busy shard");
        }
        reservation.permit.send(MovedSession { socket, session, load: reservation.load });
    }

    pub(crate) fn not_bmp(&self, session: impl Display, fault: impl Display) {
        if let Some(unlogged) = self.shared.framing_errors.pass() {
            tracing::warn!(%session, unlogged, "closing the session: {fault}");
        }
    }

    /// Waits until the collector is told to stop, and says when that was.
    pub(crate) async fn stopped(&self) -> Instant {
        let mut stopping = self.stopping.clone();
        let told = stopping.wait_for(Option::is_some).await;
        told.ok().and_then(|at| *at).unwrap_or_else(Instant::now)
    }
}
