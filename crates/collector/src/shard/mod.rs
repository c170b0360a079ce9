//! A shard: one thread that accepts routers and reads them.

mod admit;
mod dial;

use std::collections::HashMap;
use std::fmt::Display;
use std::io;
use std::mem::{Discriminant, discriminant};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::rc::Rc;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use bmplake_archive::{Intake, Throttle};
use bmplake_ingest::metrics::{Counter, register};
use bmplake_session::EndReason;
use tokio::sync::{Semaphore, mpsc, watch};
use tokio::task::JoinSet;
use tokio::time::Instant;

pub(crate) use self::admit::Entrance;
use self::admit::Refusal;
use crate::balance::{Arrival, Balance, Load, Place};
use crate::buffers::LargeBuffers;
use crate::connection::Session;
use crate::forward::Stations;
use crate::io::Stream;
use crate::{Backend, Settings, connection};

/// What all shards share.
pub(crate) struct Common {
    /// As at the start.
    settings: Settings,
    /// As last reloaded, for who may connect and what they are called.
    latest: watch::Receiver<Arc<Settings>>,
    entrances: Vec<Arc<Entrance>>,
    stations: Stations,
    balance: Balance,
    buffered_bytes: usize,
    sessions: Arc<Semaphore>,
    /// For each kind, so that a scanner cannot hide a router's wrong certificate.
    refusals: Mutex<HashMap<Discriminant<Refusal>, Throttle>>,
    refused: Counter,
    framing_errors: Throttle,
    moves: Throttle,
}

impl Common {
    pub(crate) fn new(
        settings: Settings,
        latest: watch::Receiver<Arc<Settings>>,
        entrances: Vec<Arc<Entrance>>,
        stations: Stations,
        balance: Balance,
        buffered_bytes: usize,
    ) -> Self {
        let sessions = Arc::new(Semaphore::new(settings.max_sessions.min(Semaphore::MAX_PERMITS)));
        Self {
            settings,
            latest,
            entrances,
            stations,
            balance,
            buffered_bytes,
            sessions,
            refusals: Mutex::default(),
            refused: register(
                "refused_connections",
                "Connections that became no session",
                Counter::default(),
            ),
            framing_errors: Throttle::default(),
            moves: Throttle::default(),
        }
    }

    fn refused(&self, source: Option<SocketAddr>, why: impl Into<Refusal>) {
        let why = why.into();
        self.refused.inc();
        let mut throttles = self.refusals.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(unlogged) = throttles.entry(discriminant(&why)).or_default().pass() {
            tracing::warn!(
                source = source.map(tracing::field::display),
                unlogged,
                "cannot take a session: {why}"
            );
        }
    }
}

pub(crate) struct Shard {
    index: usize,
    common: Arc<Common>,
    backend: Backend,
    pub(crate) intake: Intake,
    pub(crate) buffers: LargeBuffers,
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

    /// Returns when the collector has stopped and every session is over.
    pub(crate) async fn serve(
        self: Rc<Self>,
        listeners: Vec<TcpListener>,
        arrivals: mpsc::Receiver<Arrival>,
        started: impl FnOnce(),
    ) -> io::Result<()> {
        // Accepting is rare, so both back ends do it by readiness, where giving up a wait loses nothing.
        let listeners = listeners.into_iter().map(tokio::net::TcpListener::from_std);
        let mut tasks = JoinSet::new();
        for (listener, entry) in
            listeners.collect::<io::Result<Vec<_>>>()?.into_iter().zip(&self.common.entrances)
        {
            tasks.spawn_local(Rc::clone(&self).accept(listener, Arc::clone(entry)));
        }
        for router in self.common.settings.dialled().skip(self.index).step_by(self.common.settings.shards) {
            tasks.spawn_local(Rc::clone(&self).dial(router));
        }
        tasks.spawn_local(Rc::clone(&self).adopt(arrivals));
        started();
        tasks.join_all().await;
        Ok(())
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

    /// Serves the sessions that other shards hand over.
    async fn adopt(self: Rc<Self>, mut arrivals: mpsc::Receiver<Arrival>) {
        let mut sessions = JoinSet::new();
        loop {
            tokio::select! {
                Some(arrival) = arrivals.recv() => drop(sessions.spawn_local(Rc::clone(&self).resume(arrival))),
                Some(_) = sessions.join_next() => {}
                _ = self.stopped() => break,
            }
        }
        arrivals.close();
        while let Some(arrival) = arrivals.recv().await {
            sessions.spawn_local(Rc::clone(&self).resume(arrival));
        }
        sessions.join_all().await;
    }

    async fn resume(self: Rc<Self>, Arrival { socket, mut session, load }: Arrival) {
        session.recorder.move_to(&self.intake);
        match Stream::new(self.backend, socket) {
            Ok(stream) => connection::serve(&self, stream, session, Some(load)).await,
            Err(error) => {
                self.common.refused(None, error);
                session.end(EndReason::Reset);
            }
        }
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

    async fn accept(self: Rc<Self>, listener: tokio::net::TcpListener, entry: Arc<Entrance>) {
        let mut sessions = JoinSet::new();
        loop {
            tokio::select! {
                accepted = listener.accept() => match accepted.and_then(|(socket, at)| Ok((socket.into_std()?, at))) {
                    Ok((socket, source)) => self.admit(socket, source, &entry, &mut sessions),
                    Err(error) => {
                        self.common.refused(None, error);
                        // Without a free descriptor the listener stays readable.
                        tokio::time::sleep(Duration::from_millis(50)).await;
                    }
                },
                Some(_) = sessions.join_next() => {}
                _ = self.stopped() => break,
            }
        }
        // A router in the kernel's queue counts itself connected, and may have sent already.
        if let Ok(listener) = listener.into_std() {
            let queued = std::iter::from_fn(|| listener.accept().ok());
            for (socket, source) in queued.take(self.common.settings.max_sessions) {
                self.admit(socket, source, &entry, &mut sessions);
            }
        }
        sessions.join_all().await;
    }
}
