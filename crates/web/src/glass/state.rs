//! What all requests share: the engine, recent lists, the allowed host names and the limits on queries.

use std::net::IpAddr;
use std::sync::Arc;

use axum::http::uri::Authority;
use bmplake_query::Engine;
use bmplake_query::glass::RecentLists;
use tokio::sync::Semaphore;

/// How many requests may wait for each query that may run.
const WAITING: usize = 8;

pub(super) struct GlassState {
    pub(super) engine: Engine,
    pub(super) recent: RecentLists,
    address: IpAddr,
    host_names: Vec<String>,
    pub(super) admitted: Semaphore,
    pub(super) running: Arc<Semaphore>,
}

impl GlassState {
    pub(super) fn new(engine: Engine, address: IpAddr, host_names: Vec<String>, queries: usize) -> Self {
        let (admitted, running) =
            (Semaphore::new(queries * (1 + WAITING)), Arc::new(Semaphore::new(queries)));
        Self { engine, recent: RecentLists::default(), address, host_names, admitted, running }
    }

    /// Another site's name may be made to resolve to this address, and its scripts could then read the archive.
    pub(super) fn is_own(&self, authority: &Authority) -> bool {
        let host = authority.host();
        match host.trim_matches(['[', ']']).parse::<IpAddr>() {
            Ok(address) => address.is_loopback() || address == self.address || self.address.is_unspecified(),
            Err(_) => self
                .host_names
                .iter()
                .map(|name| name.split_once(':').map_or(name.as_str(), |(name, _port)| name))
                .chain(["localhost"])
                .any(|name| name.eq_ignore_ascii_case(host)),
        }
    }
}
