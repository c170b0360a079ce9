//! `bmplake demo`: a made-up network in an archive of its own, and the looking glass over it.

mod directory;
mod network;
mod roas;
mod welcome;

use std::io::{self, Write};
use std::net::{SocketAddr, TcpListener};
use std::path::Path;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use bmplake_demo::DURATION;
use bmplake_query::{Engine, typed};
use bmplake_web::glass;
use jiff::Timestamp;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::config::values::Endpoint;
use directory::Directory;
use network::Network;

const STATS_INTERVAL: Duration = Duration::from_secs(60);
const QUERIES: usize = 4;

#[derive(clap::Args)]
#[command(
    after_help = "The archive is a temporary directory, which is removed at the end. To keep it, give \
    --archive a directory that is missing or empty. No setting of --config applies but the log's format."
)]
pub(crate) struct Args {
    /// Where to serve the page, on loopback
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:11021", value_parser = loopback)]
    http: SocketAddr,
    /// When the six hours end, such as '2025-03-01 06:00', for the same answers on every run [default: now]
    #[arg(long, value_name = "TIME", value_parser = past_time, allow_hyphen_values = true)]
    end: Option<u32>,
}

fn loopback(text: &str) -> Result<SocketAddr, String> {
    let Endpoint(address) = text.parse()?;
    let refusal = "the demo listens on loopback only; `bmplake serve` can show its archive elsewhere";
    address.ip().is_loopback().then_some(address).ok_or_else(|| refusal.into())
}

/// In Unix seconds, as BMP has them. Zero there means that the time is unknown.
fn past_time(text: &str) -> Result<u32, String> {
    let now = Timestamp::now();
    let time = typed::time(text, now).map_err(|error| error.to_string())?;
    let seconds = u32::try_from(time.as_second()).ok().filter(|&seconds| seconds > DURATION && time <= now);
    seconds.ok_or_else(|| "expected a time in the past, after 1970-01-01 06:00".into())
}

pub(crate) fn run(args: Args, archive: Option<&Path>) -> Result<()> {
    let end = args.end.unwrap_or_else(|| network::now() / 60 * 60);
    ensure!(end > DURATION, "this machine's clock is not set");
    // Found out later, a taken port would leave a directory that the next attempt refuses.
    TcpListener::bind(args.http)
        .with_context(|| format!("cannot listen on {}; --http 127.0.0.1:0 takes a free port", args.http))?;
    let (stop, stopped) = mpsc::channel();
    watch_signals(stop.clone()).context("cannot handle signals")?;

    let directory = Directory::claim(archive)?;
    let mut network = Network::connect(directory.path(), end)?;
    let outcome = (|| {
        bmplake_query::install_views(directory.path()).context("cannot write views.sql")?;
        roas::write(directory.path(), network::microseconds(end - DURATION))?;
        while !network.is_written()? {
            if let Some(outcome) = wait(&stopped, Duration::from_millis(20)) {
                return outcome;
            }
        }
        // The page is still of use if nobody reads this.
        let _ = io::stdout().write_all(welcome::text(&directory, end).as_bytes());
        let engine = Engine::open(directory.path())?;
        let serve = move || stop.send(glass::serve(engine, args.http, Vec::new(), QUERIES));
        thread::Builder::new().name("page".into()).spawn(serve)?;
        loop {
            match wait(&stopped, STATS_INTERVAL) {
                Some(outcome) => return outcome,
                None if args.end.is_none() => network.report_stats(network::now())?,
                None => {}
            }
        }
    })();
    network.disconnect();
    outcome.and(directory.release())
}

fn watch_signals(stop: Sender<Result<()>>) -> io::Result<()> {
    let mut signals = Signals::new([SIGINT, SIGTERM, SIGHUP])?;
    let watch = move || signals.forever().try_for_each(|_| stop.send(Ok(())));
    thread::Builder::new().name("signals".into()).spawn(watch).map(drop)
}

/// How the demo ends, if it is to end within this time.
fn wait(stopped: &Receiver<Result<()>>, time: Duration) -> Option<Result<()>> {
    match stopped.recv_timeout(time) {
        Err(RecvTimeoutError::Timeout) => None,
        received => Some(received.unwrap_or(Ok(()))),
    }
}
