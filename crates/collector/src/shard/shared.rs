//! What all shards share.

use std::collections::HashMap;
use std::mem::{Discriminant, discriminant};
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, PoisonError};

use bmplake_ingest::Throttle;
use bmplake_ingest::metrics::{Counter, register};
use tokio::sync::{Semaphore, watch};
use tokio_rustls::TlsAcceptor;

use super::refusal::Refusal;
use crate::balance::Balance;
use crate::forward::Stations;
use crate::{Listener, Settings};

/// A listener's settings, with its files read.
pub(crate) struct ListenerConfig {
    pub(crate) listener: Listener,
    pub(crate) tls: Option<TlsAcceptor>,
}

pub(crate) struct Shared {
    /// As at the start.
    pub(super) settings: Settings,
    /// As last reloaded, for who may connect and what they are called.
    pub(super) latest: watch::Receiver<Arc<Settings>>,
    pub(super) listener_configs: Vec<Arc<ListenerConfig>>,
    pub(super) stations: Stations,
    pub(super) balance: Balance,
    pub(super) buffered_bytes: usize,
    pub(super) sessions: Arc<Semaphore>,
    /// For each kind, so that a scanner cannot hide a router's wrong certificate.
    refusals: Mutex<HashMap<Discriminant<Refusal>, Throttle>>,
    refused: Counter,
    pub(super) framing_errors: Throttle,
    pub(super) moves: Throttle,
}

impl Shared {
    pub(crate) fn new(
        settings: Settings,
        latest: watch::Receiver<Arc<Settings>>,
        listener_configs: Vec<Arc<ListenerConfig>>,
        stations: Stations,
        balance: Balance,
        buffered_bytes: usize,
    ) -> Self {
        let sessions = Arc::new(Semaphore::new(settings.max_sessions.min(Semaphore::MAX_PERMITS)));
        Self {
            settings,
            latest,
            listener_configs,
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

    pub(super) fn refused(&self, source: Option<SocketAddr>, why: impl Into<Refusal>) {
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
