//! `bmplake collect`: the main job.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use bmplake_catalog::{Outbox, check_exchange};
use bmplake_collector::{Collector, DEFAULT_LISTENER, Listener, Running};
use bmplake_ingest::{Progress, Store};
use bmplake_sinks::upload::Uploader;
use bmplake_web::monitoring;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

use crate::background::{Policy, start_upkeep};
use crate::config::values::{Endpoint, Http, Interval, Io};
use crate::config::{Config, Global};
use crate::memory;
use crate::peer_metrics;

#[derive(Clone, clap::Args)]
pub(crate) struct Args {
    /// Where routers connect; may be repeated [default: [::]:11019, both families]
    #[arg(long, value_name = "ADDR")]
    listen: Vec<Endpoint>,
    /// Where metrics, health and status are served [default: 127.0.0.1:11020]
    #[arg(long, value_name = "ADDR|off")]
    http: Option<Http>,
    /// How sockets are read; auto takes io_uring where it is allowed [default: auto]
    #[arg(long, value_name = "auto|uring|epoll")]
    io: Option<Io>,
    /// The longest that a row waits before it is written to Parquet [default: 60s]
    #[arg(long, value_name = "DURATION")]
    flush_interval: Option<Interval>,
}

impl Args {
    fn apply(self, config: &mut Config) {
        if !self.listen.is_empty() {
            let configured = std::mem::take(&mut config.collector.listeners);
            config.collector.listeners.extend(self.listen.into_iter().map(|Endpoint(address)| {
                let entry = configured.iter().find(|listener| listener.address == address);
                entry.cloned().unwrap_or(Listener { address, ..DEFAULT_LISTENER })
            }));
        }
        config.http_chosen |= self.http.is_some();
        config.http = self.http.map_or(config.http, |http| http.0);
        config.collector.backend = self.io.map_or(config.collector.backend, |io| io.0);
        config.store.flush_interval =
            self.flush_interval.map_or(config.store.flush_interval, |every| every.0);
    }
}

pub(crate) fn run(args: Args, mut config: Config, global: &Global) -> Result<()> {
    args.clone().apply(&mut config);
    let at_start = config.clone();
    let archive = &config.archive;
    let mut signals = watch_signals().context("cannot handle signals")?;

    let uploader = Uploader::new(archive, &config.upload)?;
    uploader.as_ref().map_or(Ok(()), Uploader::check_store)?;
    if uploader.is_none() && Outbox::is_on(archive) {
        tracing::warn!("uploading is off, but files are queued for it until the archive's outbox is removed");
    }

    // The ports come first, so that routers which reconnect during a recovery are queued, not refused.
    let collector = Collector::bind(config.collector)?;
    let http = monitoring::bind(config.http, config.http_chosen)?;
    if let Err(error) = memory::release_beyond(config.store.buffered_bytes) {
        tracing::warn!("cannot watch the process's memory, so its peaks may be higher: {error}");
    }
    let store = Store::open(archive, config.store, &mut log_recovery())?;
    // Collecting matters more than the views, and a full disk must not keep it from starting.
    if let Err(error) = bmplake_query::install_views(archive) {
        tracing::warn!("cannot write views.sql: {error}");
    }
    let roas = config.rpki.map(|source| crate::rpki::start(archive, source));
    let roas = roas.transpose().context("cannot start reading ROAs")?;
    let peers = peer_metrics::start(archive, config.peer_metrics, http.is_some(), store.monitor())?;
    let http =
        http.map(|listener| monitoring::start(listener, store.monitor(), peers, config.watch, archive));
    let http = http.transpose().context("cannot serve HTTP")?;
    let feeds = super::feed::start(archive, &config.kafka, config.log_format).context("cannot feed Kafka")?;
    let running = collector.start(&store)?;
    let uploading = uploader.map(Uploader::start).transpose().context("cannot start uploading")?;
    if config.upkeep_interval.is_some()
        && let Err(error) = check_exchange(archive)
    {
        tracing::error!("upkeep will fail, so nothing is merged and retention frees no space: {error}");
    }
    let upkeep =
        config.upkeep_interval.map(|every| start_upkeep(archive, &store, Policy::of(&at_start), every));
    let upkeep = upkeep.transpose().context("cannot start upkeep")?;
    tracing::info!("archive {}", std::path::absolute(archive).as_ref().unwrap_or(archive).display());
    tracing::info!(
        shards = running.shards(),
        writers = store.options().writers,
        "I/O back end {}",
        running.backend()
    );
    for address in running.addresses() {
        tracing::info!("listening on {address}");
    }
    if let Some(address) = http {
        tracing::info!("HTTP on {address}");
    }

    while signals.forever().next() == Some(SIGHUP) {
        reload(&running, upkeep.as_ref(), &at_start, &args, global);
    }
    tracing::info!("stopping; a second signal exits at once and leaves the rest to the journal");
    running.stop();
    if let Some(roas) = roas {
        roas.finish();
    }
    store.close();
    if let Some(uploading) = uploading {
        uploading.finish();
    }
    if let Some(feeds) = feeds {
        feeds.finish();
    }
    tracing::info!("stopped, with everything written");
    Ok(())
}

fn reload(
    running: &Running,
    upkeep: Option<&Sender<Policy>>,
    at_start: &Config,
    args: &Args,
    global: &Global,
) {
    if global.config.is_none() {
        return tracing::info!("nothing to reload without --config");
    }
    let mut config = match Config::load(global) {
        Ok(config) => config,
        Err(error) => return tracing::error!("the old settings stay in force: {error:#}"),
    };
    args.clone().apply(&mut config);
    let waiting = at_start.needing_restart(&config);
    if !waiting.is_empty() {
        tracing::warn!("these changes need a restart: {}", waiting.join(", "));
    }
    upkeep.map(|upkeep| upkeep.send(Policy::of(&config)));
    running.reload(config.collector);
    tracing::info!("reloaded the routers and the allow list, for new sessions, and retention");
}

fn watch_signals() -> std::io::Result<Signals> {
    let stopping = Arc::new(AtomicBool::new(false));
    for signal in [SIGTERM, SIGINT] {
        // In this order the first signal only arms the exit.
        signal_hook::flag::register_conditional_shutdown(signal, 1, Arc::clone(&stopping))?;
        signal_hook::flag::register(signal, Arc::clone(&stopping))?;
    }
    // With a handler, a file size limit is a write error to sit out, not the end of the process.
    signal_hook::flag::register(SIGXFSZ, Arc::default())?;
    Signals::new([SIGHUP, SIGTERM, SIGINT])
}

/// Lines, not a progress bar: a collector's stderr is usually a log.
fn log_recovery() -> impl FnMut(Progress) {
    let mut last: Option<Instant> = None;
    move |Progress { done, total }| {
        if last.is_none_or(|last| last.elapsed() >= Duration::from_secs(1)) {
            last = Some(Instant::now());
            tracing::info!("recovering from the journal: {}%", done * 100 / total.max(1));
        }
    }
}
