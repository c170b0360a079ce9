//! The collector's side: keeps each feed's process running, and serves its figures as metrics.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{ChildStdin, Command, Stdio};
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use bmplake_ingest::metrics::{Counter, Gauge, register};
use bmplake_journal::threads::{lock, spawn};
use prometheus_client::metrics::family::Family;
use serde::{Deserialize, Serialize};

use super::position::Position;
use super::settings::Settings;

const TICK: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// How long a stopping collector waits for its last records to go.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(10);

/// The first line of a feed's input, where no other user can see its secrets. The input's end asks it to finish.
#[derive(Serialize, Deserialize)]
pub(super) struct Orders {
    pub(super) settings: Settings,
    /// Where to begin if no position could be stored.
    pub(super) first: Position,
}

/// A line of its output. The counts are those since the last.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Report {
    pub(super) complete_until: i64,
    pub(super) records: u64,
    pub(super) skipped: u64,
    pub(super) failures: u64,
}

type PerFeed<M> = Family<[(&'static str, String); 1], M>;

/// The feeds of a running collector.
pub struct Feeds {
    all: Vec<Arc<Supervised>>,
    ended: Receiver<()>,
}

struct Supervised {
    orders: Orders,
    path: PathBuf,
    /// `None` once the collector stops.
    input: Mutex<Option<Option<ChildStdin>>>,
    complete_until: AtomicI64,
    lag: Gauge,
    records: Counter,
    skipped: Counter,
    failures: Counter,
}

impl Feeds {
    /// Call it before any session begins. `command` makes one whose process calls [`run`](super::run).
    pub fn start(
        archive: &Path,
        settings: &[Settings],
        command: impl Fn() -> Command + Clone + Send + 'static,
    ) -> Result<Option<Self>> {
        if settings.is_empty() {
            return Ok(None);
        }
        let lag: PerFeed<Gauge> = register(
            "kafka_lag_seconds",
            "How long ago Kafka last had all that was received",
            Family::default(),
        );
        let [records, skipped, failures]: [PerFeed<Counter>; 3] = [
            ("kafka_records", "Records that Kafka has acknowledged"),
            ("kafka_skipped_messages", "Messages that were too large, or gone before they could be sent"),
            ("kafka_failures", "Errors of the broker, and feeds that had to start again"),
        ]
        .map(|(name, help)| register(name, help, Family::default()));
        let ((ending, ended), mut all) = (mpsc::channel(), Vec::new());
        for settings in settings {
            let (label, first) = ([("feed", settings.name.clone())], Position::first(now()));
            let feed = Arc::new(Supervised {
                path: Position::path(archive, &settings.name),
                input: Mutex::new(Some(None)),
                complete_until: first.complete_until.into(),
                orders: Orders { settings: settings.clone(), first },
                lag: lag.get_or_create_owned(&label),
                records: records.get_or_create_owned(&label),
                skipped: skipped.get_or_create_owned(&label),
                failures: failures.get_or_create_owned(&label),
            });
            if let Err(error) = feed.settle_position() {
                tracing::warn!(feed = settings.name, "{error:#}");
            }
            let (own, command, ending) = (Arc::clone(&feed), command.clone(), ending.clone());
            spawn("kafka", move || own.keep_running(&command, ending))?;
            all.push(feed);
        }
        // It has a thread of its own, so that the lag also grows while a feed hangs or is gone.
        let timed = all.clone();
        spawn("kafka-lag", move || {
            loop {
                for feed in &timed {
                    feed.lag.set((now() - feed.complete_until.load(Relaxed)).max(0) / 1_000_000);
                }
                thread::sleep(TICK);
            }
        })?;
        Ok(Some(Self { all, ended }))
    }

    /// Call it once the archive is closed. What does not go in a short time goes after the next start.
    pub fn finish(self) {
        self.all.iter().for_each(|feed| *lock(&feed.input) = None);
        if self.ended.recv_timeout(SHUTDOWN_TIMEOUT) == Err(RecvTimeoutError::Timeout) {
            tracing::warn!("Kafka lacks some records, which are sent after the next start");
        }
    }
}

impl Supervised {
    fn settle_position(&self) -> Result<()> {
        match Position::read(&self.path)? {
            Some(stored) => self.complete_until.store(stored.complete_until, Relaxed),
            None => self.orders.first.write(&self.path)?,
        }
        Ok(())
    }

    fn keep_running(&self, command: &dyn Fn() -> Command, _ending: Sender<()>) {
        let mut pause = TICK;
        loop {
            let before = self.records.get();
            let Err(error) = self.run_once(&mut command()) else { return };
            pause = if self.records.get() > before { TICK } else { (pause * 2).min(LONGEST_PAUSE) };
            self.failures.inc();
            tracing::warn!(
                feed = self.orders.settings.name,
                "feeding Kafka starts again in {pause:?}: {error:#}"
            );
            thread::sleep(pause);
        }
    }

    /// It succeeds only by finishing when asked to.
    fn run_once(&self, command: &mut Command) -> Result<()> {
        // In a group of its own, it is spared the terminal's Ctrl-C and can finish.
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).process_group(0);
        let mut child = command.spawn().context("cannot start its process")?;
        let mut input = child.stdin.take();
        // If this fails the child has ended, and its status tells why.
        let _ = input.as_mut().map(|input| writeln!(input, "{}", serde_json::json!(self.orders)));
        let _ = lock(&self.input).as_mut().map(|slot| *slot = input.take());
        drop(input);
        let lines = child.stdout.take().into_iter().flat_map(|output| BufReader::new(output).lines());
        for report in
            lines.map_while(Result::ok).filter_map(|line| serde_json::from_str::<Report>(&line).ok())
        {
            self.complete_until.store(report.complete_until, Relaxed);
            self.records.inc_by(report.records);
            self.skipped.inc_by(report.skipped);
            self.failures.inc_by(report.failures);
        }
        let status = child.wait()?;
        status.success().then_some(()).ok_or_else(|| anyhow!("its process ended with {status}"))
    }
}

pub(super) fn now() -> i64 {
    jiff::Timestamp::now().as_microsecond()
}
