//! Uploads for as long as a collector runs.

use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};
use std::{io, thread};

use bmplake_catalog::Outbox;
use bmplake_ingest::metrics::{Counter, Gauge, register};

use super::uploader::Uploader;

const LONGEST_BACK_OFF: Duration = Duration::from_secs(60);
const BETWEEN_WARNINGS: Duration = Duration::from_secs(300);
/// How long a stopping collector waits for its last files to go.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(10);

impl Uploader {
    pub fn start(self) -> io::Result<UploadThread> {
        let ((stop, stopping), (ending, ended)) = (mpsc::channel(), mpsc::channel());
        let archive = self.archive.clone();
        thread::Builder::new().name("upload".into()).spawn(move || {
            self.run(&stopping);
            drop(ending);
        })?;
        Ok(UploadThread { archive, stop, ended })
    }

    fn run(mut self, stopping: &Receiver<()>) {
        let (mut pause, mut warned) = (Duration::ZERO, None::<Instant>);
        let failures: Counter =
            register("upload_failures", "Attempts to upload that failed", Counter::default());
        let backlog: Gauge =
            register("outbox_files", "Files that the last attempt to upload left", Gauge::default());
        loop {
            let is_last = stopping.recv_timeout(pause) != Err(RecvTimeoutError::Timeout);
            match self.pass_until(Instant::now().checked_add(self.interval)) {
                Ok(files) => {
                    if warned.take().is_some() {
                        tracing::info!(files, "uploading works again");
                    }
                    backlog.set(0);
                    pause = if self.is_behind() { Duration::ZERO } else { self.interval };
                }
                Err(error) => {
                    let queued = Outbox::count(&self.archive);
                    failures.inc();
                    backlog.set(queued as i64);
                    if warned.is_none_or(|at| at.elapsed() >= BETWEEN_WARNINGS) {
                        warned = Some(Instant::now());
                        let cause = format!("{error:#}");
                        tracing::warn!(queued, cause, "uploading fails, and will be tried again");
                    }
                    pause = pause.saturating_mul(2).min(LONGEST_BACK_OFF).max(self.interval);
                }
            }
            if is_last {
                return;
            }
        }
    }
}

/// The collector's uploading thread.
pub struct UploadThread {
    archive: PathBuf,
    stop: Sender<()>,
    ended: Receiver<()>,
}

impl UploadThread {
    /// Makes one short, last attempt. An upload that the exit cuts off is repeated later.
    pub fn finish(self) {
        drop(self.stop);
        let _ = self.ended.recv_timeout(SHUTDOWN_TIMEOUT);
        if let queued @ 1.. = Outbox::count(&self.archive) {
            tracing::warn!(queued, "files stay in the outbox until the next start, or `bmplake upload`");
        }
    }
}
