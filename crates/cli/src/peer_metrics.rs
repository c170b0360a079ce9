//! Keeps the metrics per peer fresh. It runs `peers` as a child, so that a damaged file cannot stop the collecting.

use std::io::{self, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::thread;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use bmplake_ingest::Monitor;
use bmplake_web::monitoring::{PeerMetrics, PeerRow, PeerSettings};
use rustix::process::setpriority_process;

use crate::background::KILL_FIRST;

/// Well below upkeep, yet not starved: a reader that never finishes keeps upkeep from freeing space.
const NICENESS: i32 = 10;

/// `None` if they are off, or nobody could scrape them.
pub(crate) fn start(
    archive: &Path,
    settings: PeerSettings,
    is_served: bool,
    monitor: Monitor,
) -> Result<Option<Arc<PeerMetrics>>> {
    if !settings.is_on {
        return Ok(None);
    }
    if !is_served {
        tracing::warn!("there are no metrics per peer, as HTTP is not served");
        return Ok(None);
    }
    let (archive, metrics) = (archive.to_owned(), Arc::new(PeerMetrics::new(settings)));
    let shared = Arc::clone(&metrics);
    let work = move || {
        // On Linux this is the thread's own, and its children inherit it.
        let _ = setpriority_process(None, NICENESS);
        let mut was_failing = false;
        loop {
            let began = Instant::now();
            let rows = read_peers(&archive);
            if let Some(error) = rows.as_ref().err().filter(|_| !was_failing) {
                tracing::warn!(cause = format!("{error:#}"), "cannot read the metrics per peer");
            }
            was_failing = rows.is_err();
            let connected = monitor.sessions().into_iter().map(|session| session.router).collect();
            match rows {
                Ok(rows) => metrics.publish(rows, &connected, began),
                Err(_) => metrics.discard(),
            }
            thread::sleep(settings.interval);
        }
    };
    let spawned = thread::Builder::new().name("peer-metrics".into()).spawn(work);
    spawned.map(|_| Some(shared)).context("cannot start the metrics per peer")
}

fn read_peers(archive: &Path) -> Result<Vec<PeerRow>> {
    let mut child = Command::new("/proc/self/exe")
        .args(["peers", "--all-columns", "--format", "json", "--archive"])
        .arg(std::path::absolute(archive)?)
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()?;
    let _ = std::fs::write(format!("/proc/{}/oom_score_adj", child.id()), KILL_FIRST);
    let rows = child.stdout.take().context("it has no output")?;
    let (rows, output) = thread::scope(|scope| {
        let waiting = thread::Builder::new().spawn_scoped(scope, || child.wait_with_output())?;
        let rows = serde_json::from_reader(BufReader::new(rows));
        io::Result::Ok((rows, waiting.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?))
    })?;
    let said: String = String::from_utf8_lossy(&output.stderr).chars().take(2000).collect();
    ensure!(output.status.success(), "{}: {said}", output.status);
    Ok(rows?)
}
