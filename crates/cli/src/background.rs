//! The collector's upkeep. It runs `compact` as a child, so that a damaged file cannot stop the collecting.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{io, thread};

use rustix::process::{Signal, set_parent_process_death_signal, setpriority_process};

pub(crate) fn start_upkeep(archive: &Path, config: Option<&PathBuf>, interval: Duration) -> io::Result<()> {
    // This path outlives an upgrade that replaces the program's file.
    let mut command = Command::new("/proc/self/exe");
    command.args(["compact", "--background", "--archive"]).arg(archive).stdin(Stdio::null());
    command.args(config.iter().flat_map(|path| ["--config".as_ref(), path.as_os_str()]));
    let mut is_due = bmplake_archive::upkeep::was_interrupted(archive);
    let work = move || {
        loop {
            if !std::mem::take(&mut is_due) {
                thread::sleep(interval);
            }
            match command.output() {
                Ok(output) if output.status.success() => {
                    tracing::info!(result = ?String::from_utf8_lossy(&output.stdout).trim(), "upkeep is done");
                }
                Ok(output) => {
                    let said: String = String::from_utf8_lossy(&output.stderr).chars().take(2000).collect();
                    tracing::warn!(?said, "upkeep failed with {}", output.status);
                }
                Err(error) => tracing::warn!("cannot start upkeep: {error}"),
            }
        }
    };
    thread::Builder::new().name("upkeep".into()).spawn(work).map(drop)
}

/// For the child: the lowest priority, which the disk's follows, and no life after the collector's.
pub(crate) fn step_back() -> io::Result<()> {
    set_parent_process_death_signal(Some(Signal::KILL))?;
    Ok(setpriority_process(None, 19)?)
}
