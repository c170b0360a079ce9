//! Empties the archive's outbox into a bucket or a shared directory.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};
use std::{fs, io, mem, thread};

use anyhow::{Context, Result, ensure};
use bmplake_catalog::{Outbox, Queued};
use bmplake_ingest::metrics::{Counter, Gauge, register};
use tokio::runtime::{self, Runtime};

use super::bucket::Bucket;
use super::destination::Destination;
use super::marker::MarkedShare;
use super::settings::{Checksums, Settings, Url};
use super::{record, send};

const LONGEST_BACK_OFF: Duration = Duration::from_secs(60);
const BETWEEN_WARNINGS: Duration = Duration::from_secs(300);
/// How long a stopping collector waits for its last files to go.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(10);

pub struct Uploader {
    archive: PathBuf,
    target: Target,
    runtime: Runtime,
    interval: Duration,
    has_sent_views: bool,
}

enum Target {
    Bucket { bucket: Bucket, without_checksums: Option<Bucket> },
    Directory { path: PathBuf, is_new: bool },
}

impl Target {
    fn new(url: &Url, settings: &Settings) -> Result<Self> {
        let (name, prefix) = match url {
            Url::Directory(path) => return Ok(Self::Directory { path: path.clone(), is_new: false }),
            Url::Bucket { name, prefix } => (name, prefix),
        };
        let bucket = |has_checksums| Bucket::new(name, prefix, settings, has_checksums);
        Ok(Self::Bucket {
            bucket: bucket(settings.checksums != Checksums::Off)?,
            without_checksums: (settings.checksums == Checksums::Auto).then(|| bucket(false)).transpose()?,
        })
    }
}

impl Uploader {
    /// `None` if uploading is off.
    pub fn new(archive: &Path, settings: &Settings) -> Result<Option<Self>> {
        let Some(url) = &settings.url else { return Ok(None) };
        Ok(Some(Self {
            archive: archive.into(),
            target: Target::new(url, settings).context("cannot upload")?,
            runtime: runtime::Builder::new_current_thread().enable_all().build()?,
            interval: settings.interval,
            has_sent_views: false,
        }))
    }

    /// The next pass takes a directory for the destination even if it lacks the earlier uploads.
    pub fn accept_new_destination(&mut self) {
        if let Target::Directory { is_new, .. } = &mut self.target {
            *is_new = true;
        }
    }

    /// Sends all that is queued, and returns how many files that was.
    pub fn pass(&mut self) -> Result<usize> {
        let outbox = Outbox::open(&self.archive)
            .with_context(|| format!("cannot open the outbox of {}", self.archive.display()))?;
        let (destination, fallback) = match &mut self.target {
            Target::Bucket { bucket, without_checksums } => {
                // From here on it is known that no directory was uploaded to, should the `url` change to one.
                if outbox.destinations()?.is_none() {
                    outbox.set_destinations(&Default::default())?;
                }
                (Destination::Bucket(bucket.clone()), without_checksums.clone())
            }
            Target::Directory { path, is_new } => {
                let real = path.canonicalize().with_context(|| format!("cannot reach {}", path.display()))?;
                ensure!(
                    !real.starts_with(self.archive.canonicalize()?),
                    "{} is in the archive",
                    real.display()
                );
                (Destination::Share(MarkedShare::reach(path, &outbox, mem::take(is_new))?.into()), None)
            }
        };
        match (self.send(&outbox, &destination), fallback) {
            // Stores that lack checksums share no error code, but name the header or the algorithm.
            (Err(error), Some(bucket))
                if error.root_cause().to_string().to_lowercase().contains("checksum") =>
            {
                let files = self.send(&outbox, &Destination::Bucket(bucket.clone()))?;
                tracing::info!("the store refuses checksums, so uploads go without them");
                self.target = Target::Bucket { bucket, without_checksums: None };
                Ok(files)
            }
            (outcome, _) => outcome,
        }
    }

    fn send(&mut self, outbox: &Outbox, destination: &Destination) -> Result<usize> {
        // Read before the files are taken and sent after them, so that the copy has all that it vouches for.
        let mut vouched = record::read(&self.archive, self.interval)?;
        self.runtime.block_on(async {
            let mut send_files = async |files: Vec<Vec<Queued>>| {
                // A session is in the copy's record before its rows are, or a death in between would hide.
                if !files.is_empty()
                    && let Some(latest) = record::read(&self.archive, self.interval)?
                {
                    let vouched = vouched.get_or_insert_with(|| latest.clone());
                    vouched.sessions.extend(latest.sessions);
                    record::send_sessions(destination, vouched).await?;
                }
                send::sessions(destination, files).await
            };
            let earlier = send_files(outbox.unfinished()?).await?;
            let later = send_files(outbox.take_waiting()?).await?;
            if !self.has_sent_views
                && let Ok(views) = fs::read(self.archive.join("views.sql"))
            {
                destination.write("views.sql", views).await?;
                self.has_sent_views = true;
            }
            if let Some(vouched) = &vouched {
                record::send(destination, vouched).await?;
            }
            Ok(earlier + later)
        })
    }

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
            match self.pass() {
                Ok(files) => {
                    if warned.take().is_some() {
                        tracing::info!(files, "uploading works again");
                    }
                    backlog.set(0);
                    pause = self.interval;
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
