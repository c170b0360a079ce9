//! Binds the ports, starts the shards and stops them.

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use bmplake_ingest::Store;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::sync::watch;

use crate::balance::Balance;
use crate::forward::{Forwarder, Stations};
use crate::shard::{ListenerConfig, Shard, Shared};
use crate::{Backend, Error, Listener, Settings, io, listen};

/// A collector that holds its ports. Routers that connect now wait in the kernel's queue.
pub struct Collector {
    settings: Settings,
    backend: Backend,
    addresses: Vec<SocketAddr>,
    listener_configs: Vec<Arc<ListenerConfig>>,
    /// For each shard, a socket for each listener.
    sockets: Vec<Vec<TcpListener>>,
}

impl Collector {
    pub fn bind(mut settings: Settings) -> Result<Self, Error> {
        let backend = Backend::choose(settings.backend).map_err(Error::NoUring)?;
        settings.shards = settings.shards.max(1);
        settings.max_sessions = sessions_within_file_limit(&settings);
        let mut sockets: Vec<Vec<_>> = (0..settings.shards).map(|_| Vec::new()).collect();
        let mut addresses = Vec::new();
        let mut listener_configs = Vec::new();
        for listener @ &Listener { address, .. } in &settings.listeners {
            let tls = listener.tls.as_ref().map(io::tls::acceptor).transpose()?;
            listener_configs.push(Arc::new(ListenerConfig { listener: listener.clone(), tls }));
            let (bound, group) =
                listen::bind(address, settings.shards).map_err(|source| Error::Listen { address, source })?;
            if let Some(station) = settings.forward.iter().find(|station| station.reaches(bound)) {
                return Err(Error::Loop(station.address));
            }
            let certified =
                listener.tls.as_ref().is_some_and(|tls| tls.client_ca.is_some() && !tls.client_optional);
            if settings.is_open_to_all(bound) && !certified {
                tracing::warn!(
                    "anyone who can reach {bound} can write to the archive; set `allow` in [collector]"
                );
            }
            addresses.push(bound);
            sockets.iter_mut().zip(group).for_each(|(shard, socket)| shard.push(socket));
        }
        Ok(Self { settings, backend, addresses, listener_configs, sockets })
    }

    /// Returns once every shard accepts.
    pub fn start(self, store: &Store) -> Result<Running, Error> {
        let Self { settings, backend, addresses, listener_configs, sockets } = self;
        // With fewer shards than cores, as under a CPU quota, the scheduler knows better which are free.
        let cores = core_affinity::get_core_ids().filter(|cores| cores.len() == sockets.len());
        let (stop, stopping) = watch::channel(None);
        let (balance, incoming) = Balance::new(sockets.len());
        let (stations, forwarder) = Stations::start(&settings).map_err(Error::Forward)?;
        let (latest, reloaded) = watch::channel(Arc::new(settings.clone()));
        let shared = Arc::new(Shared::new(
            settings,
            reloaded,
            listener_configs,
            stations,
            balance,
            store.options().buffered_bytes,
        ));
        let mut running = Running { backend, addresses, stop, latest, forwarder, shards: Vec::new() };
        for (index, (listeners, incoming)) in sockets.into_iter().zip(incoming).enumerate() {
            let core = cores.as_ref().map(|cores| cores[index]);
            let (shared, intake, stopping) = (Arc::clone(&shared), store.intake(), stopping.clone());
            let (started, outcome) = crossbeam_channel::bounded(1);
            let work = move || {
                core.map(core_affinity::set_for_current);
                let shard = Shard::new(index, shared, backend, intake, stopping);
                let serve = shard.serve(listeners, incoming, || drop(started.send(Ok(()))));
                if let Err(error) = backend.block_on(serve).flatten() {
                    let _ = started.send(Err(error));
                }
            };
            let spawned = thread::Builder::new().name(format!("shard-{index}")).spawn(work);
            let started = spawned.and_then(|shard| {
                running.shards.push(shard);
                outcome.recv().map_err(std::io::Error::other)?
            });
            if let Err(error) = started {
                running.stop();
                return Err(Error::Shard(error));
            }
        }
        Ok(running)
    }
}

/// Sessions must not take the descriptors that the archive needs to drain them.
fn sessions_within_file_limit(settings: &Settings) -> usize {
    let limit = getrlimit(Resource::Nofile);
    let _ = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });
    let files =
        getrlimit(Resource::Nofile).current.and_then(|files| files.try_into().ok()).unwrap_or(usize::MAX);
    let reserved = 40 + settings.shards * (11 + settings.listeners.len());
    let sessions = (files.saturating_sub(reserved) / (1 + settings.forward.len())).max(1);
    if sessions < settings.max_sessions {
        tracing::warn!(
            "the limit of {files} open files (ulimit -n) leaves room for only {sessions} sessions"
        );
    }
    sessions.min(settings.max_sessions)
}

/// A collector at work.
pub struct Running {
    backend: Backend,
    addresses: Vec<SocketAddr>,
    stop: watch::Sender<Option<tokio::time::Instant>>,
    latest: watch::Sender<Arc<Settings>>,
    forwarder: Option<Forwarder>,
    shards: Vec<JoinHandle<()>>,
}

impl Running {
    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// Where each listener listens, with port 0 resolved.
    pub fn addresses(&self) -> &[SocketAddr] {
        &self.addresses
    }

    pub fn shards(&self) -> usize {
        self.shards.len()
    }

    /// Takes who may connect, what routers are called and how they are decoded from `new`, for the sessions
    /// that start from now on.
    pub fn reload(&self, new: Settings) {
        let Settings { allow, routers, use_sys_name, decoding, .. } = new;
        let old = Settings::clone(&self.latest.borrow());
        if allow.is_empty() && !old.allow.is_empty() {
            tracing::warn!("the allow list is now empty, which allows every address");
        }
        self.latest.send_replace(Arc::new(Settings { allow, routers, use_sys_name, decoding, ..old }));
    }

    /// Stops accepting, reads what routers have already sent, and ends every session.
    pub fn stop(self) {
        self.stop.send_replace(Some(tokio::time::Instant::now()));
        for shard in self.shards {
            if let Err(panic) = shard.join() {
                std::panic::resume_unwind(panic);
            }
        }
        if let Some(Err(panic)) = self.forwarder.map(Forwarder::finish) {
            std::panic::resume_unwind(panic);
        }
    }
}
