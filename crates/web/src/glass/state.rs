//! What all requests share: the engine, recent lists, the allowed host names and the limits on queries.

use std::sync::Arc;

use bmplake_query::Engine;
use bmplake_query::glass::RecentLists;
use tokio::sync::Semaphore;

use crate::hosts::Hosts;

/// How many requests may wait for each query that may run.
const WAITING: usize = 8;

pub(super) struct GlassState {
    pub(super) engine: Engine,
    pub(super) recent: RecentLists,
    pub(super) hosts: Hosts,
    pub(super) admitted: Semaphore,
    pub(super) running: Arc<Semaphore>,
}

impl GlassState {
    pub(super) fn new(engine: Engine, hosts: Hosts, queries: usize) -> Self {
        let (admitted, running) =
            (Semaphore::new(queries * (1 + WAITING)), Arc::new(Semaphore::new(queries)));
        Self { engine, recent: RecentLists::default(), hosts, admitted, running }
    }
}
