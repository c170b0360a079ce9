//! The collector's upkeep. It runs `compact` as a child, so that a damaged file cannot stop the collecting.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant};

use bmplake_ingest::metrics::{Counter, Gauge, register};
use bmplake_ingest::{Backlog, Store, Unmerged};
use bmplake_upkeep::{FAN_IN, Retention, was_interrupted};
use rustix::process::{Signal, set_parent_process_death_signal, setpriority_process};
use serde::{Deserialize, Serialize};

use crate::config::Config;

/// This path outlives an upgrade that replaces the program's file.
pub(crate) const THIS_PROGRAM: &str = "/proc/self/exe";
const TICK: Duration = Duration::from_secs(1);
/// It yields to the collector, and still gets a third of a core that something else would fill.
const NICENESS: i32 = 3;
/// The `oom_score_adj` with which the kernel, out of memory, ends the child and not the collector.
pub(crate) const KILL_FIRST: &str = "1000";

/// What upkeep takes from the configuration. The child is told it, as the file may hold a change not yet meant.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Policy {
    pub(crate) retention: Retention,
    pub(crate) prefix_index: bool,
}

impl Policy {
    pub(crate) fn of(config: &Config) -> Self {
        Self { retention: config.retention, prefix_index: config.prefix_index }
    }

    pub(crate) fn from_json(text: &str) -> serde_json::Result<Self> {
        serde_json::from_str(text)
    }
}

/// Returns where to send the policy for later runs.
pub(crate) fn start_upkeep(
    archive: &Path,
    store: &Store,
    mut policy: Policy,
    interval: Duration,
) -> io::Result<Sender<Policy>> {
    let (reload, reloaded) = mpsc::channel();
    let gauge = |name, help| register(name, help, Gauge::default());
    let upkeep = Background {
        archive: archive.into(),
        backlog: store.backlog(),
        // A table dump is merged when it is over, and not several times on the way.
        settling_time: store.options().flush_interval.max(TICK),
        failures: register("upkeep_failures", "Runs of upkeep that failed", Counter::default()),
        backlog_files: gauge("upkeep_backlog_files", "Files of routes that are due to be merged"),
        backlog_seconds: gauge("upkeep_backlog_seconds", "How long the oldest merge that is due has waited"),
    };
    let work = move || {
        let mut last_run = (!was_interrupted(&upkeep.archive)).then(Instant::now);
        let mut due_since = None;
        loop {
            let wait = last_run.map_or(Duration::ZERO, |last| interval.saturating_sub(last.elapsed()));
            thread::sleep(wait.min(TICK));
            policy = reloaded.try_iter().last().unwrap_or(policy);
            if wait <= TICK {
                upkeep.run(policy, None, &mut due_since);
                last_run = Some(Instant::now());
            } else if let due @ [_, ..] = &upkeep.due(&mut due_since)[..] {
                upkeep.run(policy, Some(due), &mut due_since);
            }
        }
    };
    thread::Builder::new().name("upkeep".into()).spawn(work).map(|_| reload)
}

struct Background {
    archive: PathBuf,
    backlog: Arc<Backlog>,
    settling_time: Duration,
    failures: Counter,
    backlog_files: Gauge,
    backlog_seconds: Gauge,
}

impl Background {
    /// The routers that are due for a merge. `since` keeps from when any has been.
    fn due(&self, since: &mut Option<Instant>) -> Vec<Unmerged> {
        let mut due = self.backlog.routers();
        due.retain(|router| router.files >= FAN_IN && router.waited >= self.settling_time);
        *since = (!due.is_empty()).then(|| since.unwrap_or_else(Instant::now));
        self.backlog_files.set(due.iter().map(|router| router.files as i64).sum());
        self.backlog_seconds.set(since.map_or(0, |since| since.elapsed().as_secs() as i64));
        due
    }

    /// Merges the tiers of these routers, or without any does all of upkeep.
    fn run(&self, policy: Policy, routers: Option<&[Unmerged]>, due_since: &mut Option<Instant>) {
        let (began, all) = (Instant::now(), self.backlog.routers());
        let outcome = thread::scope(|scope| {
            let (running, ended) = mpsc::channel::<()>();
            let child = scope.spawn(move || (run_child(&self.archive, policy, routers), drop(running)).0);
            while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                self.due(due_since);
            }
            child.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        });
        // After a failure too, as the same files would fail again at once.
        self.backlog.remove(routers.unwrap_or(&all), began);
        *due_since = Some(began);
        self.due(due_since);
        match outcome {
            Ok(result) if routers.is_none() => tracing::info!(result, "upkeep is done"),
            Ok(_) => {}
            Err(error) => {
                self.failures.inc();
                tracing::warn!(cause = error.to_string(), "upkeep failed");
            }
        }
    }
}

/// Returns its summary.
fn run_child(archive: &Path, policy: Policy, routers: Option<&[Unmerged]>) -> io::Result<String> {
    let mut child = Command::new(THIS_PROGRAM)
        .args(["compact", "--background", &serde_json::to_string(&policy)?, "--archive"])
        .arg(archive)
        .args(routers.map(|_| "--tiers"))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()?;
    if let Some((mut input, routers)) = child.stdin.take().zip(routers) {
        // If this fails the child has ended, and its status tells why.
        let _ = input.write_all(&serde_json::to_vec(&Vec::from_iter(routers.iter().map(|own| &own.router)))?);
    }
    let output = child.wait_with_output()?;
    if !output.status.success() {
        let said: String = String::from_utf8_lossy(&output.stderr).chars().take(2000).collect();
        return Err(io::Error::other(format!("{}: {said}", output.status)));
    }
    Ok(String::from_utf8_lossy(&output.stdout).trim().into())
}

/// For the child: a lower priority for processor and memory, and no life after the collector's.
pub(crate) fn lower_priority() -> io::Result<()> {
    set_parent_process_death_signal(Some(Signal::KILL))?;
    // This fails where the collector's own is lower still.
    let _ = setpriority_process(None, NICENESS);
    // Raising it needs no privilege, but a sandbox may hide the file.
    let _ = std::fs::write("/proc/self/oom_score_adj", KILL_FIRST);
    Ok(())
}
