//! `bmplake feed-kafka`: the process that a collector starts for each `[[kafka]]`. It is not for users.

use std::path::Path;
use std::process::Command;

use anyhow::Result;
use bmplake_sinks::kafka::{Feeds, Settings};

use crate::background::THIS_PROGRAM;
use crate::logging::LogFormat;

pub(super) fn start(archive: &Path, settings: &[Settings], log_format: LogFormat) -> Result<Option<Feeds>> {
    let path = archive.to_owned();
    Feeds::start(archive, settings, move || {
        let mut command = Command::new(THIS_PROGRAM);
        command.args(["feed-kafka", "--log-format", log_format.name(), "--archive"]).arg(&path);
        command
    })
}

#[cfg(feature = "kafka")]
pub(super) fn run(archive: &Path) -> Result<()> {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};

    crate::background::lower_priority()?;
    // systemd signals all of a service's processes, and this one has to outlast the collector's last writes.
    for signal in [SIGHUP, SIGINT, SIGTERM, SIGXFSZ] {
        signal_hook::flag::register(signal, std::sync::Arc::default())?;
    }
    bmplake_sinks::kafka::run(archive).or_else(|error| {
        // Its standard error is the collector's log.
        tracing::error!(cause = format!("{error:#}"), "feeding Kafka failed");
        std::process::exit(1)
    })
}
