//! The collector's upkeep. It runs `compact` as a child, so that a damaged file cannot stop the collecting.

use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, Sender};
use std::time::Duration;
use std::{io, thread};

use bmplake_ingest::metrics::{Counter, register};
use bmplake_upkeep::{Retention, was_interrupted};
use rustix::process::{Signal, set_parent_process_death_signal, setpriority_process};
use serde::{Deserialize, Serialize};

use crate::config::Config;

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
    mut policy: Policy,
    interval: Duration,
) -> io::Result<Sender<Policy>> {
    let (archive, (reload, reloaded)) = (archive.to_owned(), mpsc::channel());
    let failures: Counter = register("upkeep_failures", "Runs of upkeep that failed", Counter::default());
    let mut is_due = was_interrupted(&archive);
    let work = move || {
        loop {
            if !std::mem::take(&mut is_due) {
                thread::sleep(interval);
            }
            policy = reloaded.try_iter().last().unwrap_or(policy);
            match run_child(&archive, policy) {
                Ok(result) => tracing::info!(result, "upkeep is done"),
                Err(error) => {
                    failures.inc();
                    tracing::warn!(cause = error.to_string(), "upkeep failed");
                }
            }
        }
    };
    thread::Builder::new().name("upkeep".into()).spawn(work).map(|_| reload)
}

/// Returns its summary.
fn run_child(archive: &Path, policy: Policy) -> io::Result<String> {
    // This path outlives an upgrade that replaces the program's file.
    let output = Command::new("/proc/self/exe")
        .args(["compact", "--background", &serde_json::to_string(&policy)?, "--archive"])
        .arg(archive)
        .stdin(Stdio::null())
        .output()?;
    if !output.status.success() {
        let said: String = String::from_utf8_lossy(&output.stderr).chars().take(2000).collect();
        return Err(io::Error::other(format!("{}: {said}", output.status)));
    }
    Ok(String::from_utf8_lossy(&output.stdout).trim().into())
}

/// For the child: the lowest priority, which the disk's follows, and no life after the collector's.
pub(crate) fn lower_priority() -> io::Result<()> {
    set_parent_process_death_signal(Some(Signal::KILL))?;
    Ok(setpriority_process(None, 19)?)
}
