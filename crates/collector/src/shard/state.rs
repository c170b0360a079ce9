//! What the tasks of one shard share.

use std::fmt::Display;
use std::net::TcpStream;
use std::rc::Rc;
use std::sync::Arc;

use bmplake_archive::Intake;
use tokio::sync::watch;
use tokio::time::Instant;

use super::shared::Common;
use crate::Backend;
use crate::balance::{Arrival, Load, Place};
use crate::buffers::LargeBuffers;
use crate::session::Session;

pub(crate) struct Shard {
    pub(super) index: usize,
    pub(super) common: Arc<Common>,
    pub(super) backend: Backend,
    pub(super) intake: Intake,
    pub(super) buffers: LargeBuffers,
    /// When the collector was told to stop.
    stopping: watch::Receiver<Option<Instant>>,
}

impl Shard {
    pub(crate) fn new(
        index: usize,
        common: Arc<Common>,
        backend: Backend,
        intake: Intake,
        stopping: watch::Receiver<Option<Instant>>,
    ) -> Rc<Self> {
        let buffers = LargeBuffers::new(common.buffered_bytes / common.settings.shards);
        Rc::new(Self { index, common, backend, intake, buffers, stopping })
    }

    pub(crate) fn load(&self) -> Load {
        self.common.balance.load(self.index)
    }

    pub(crate) fn better_place(&self) -> Option<Place> {
        self.common.balance.better_place(self.index)
    }

    pub(crate) fn hand_over(&self, session: Session, socket: TcpStream, place: Place) {
        if let Some(unlogged) = self.common.moves.pass() {
            let (session, from, to) = (session.recorder.session_id(), self.index, place.shard);
            tracing::info!(%session, from, to, unlogged, "session moved to a less busy shard");
        }
        place.permit.send(Arrival { socket, session, load: place.load });
    }

    pub(crate) fn not_bmp(&self, session: impl Display, fault: impl Display) {
        if let Some(unlogged) = self.common.framing_errors.pass() {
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
