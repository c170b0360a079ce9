//! Empties the archive's outbox into a bucket or a shared directory.

use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};
use std::{fs, mem, thread};

use anyhow::{Context, Result, ensure};
use bmplake_catalog::{Outbox, Queued};
use bmplake_lake::store::{Store, Url, check_conditional_puts};

use super::lake::Publisher;
use super::settings::{Format, Keeping, Settings};
use super::target::Target;
use super::{record, send};

/// A store that takes longer is away, and is asked again before the first commit.
const PATIENCE_AT_START: Duration = Duration::from_secs(5);

pub struct Uploader {
    pub(super) archive: PathBuf,
    pub(super) interval: Duration,
    url: Url,
    target: Target,
    format: Format,
    keeping: Keeping,
    uses_outbox: bool,
    has_sent_views: bool,
    /// Once a lake has been reached.
    publisher: Option<Publisher>,
}

impl Uploader {
    /// `None` if uploading is off.
    pub fn new(archive: &Path, settings: &Settings) -> Result<Option<Self>> {
        let Some(url) = &settings.url else { return Ok(None) };
        Ok(Some(Self {
            archive: archive.into(),
            interval: settings.interval,
            url: url.clone(),
            target: Target::new(url, settings).context("cannot upload")?,
            format: settings.format,
            keeping: settings.keeping,
            uses_outbox: true,
            has_sent_views: false,
            publisher: None,
        }))
    }

    /// For a lake that is to get what the catalog has now, whatever else the archive uploads to.
    pub fn without_outbox(self) -> Self {
        Self { uses_outbox: false, ..self }
    }

    /// The next pass takes a directory for the destination even if it lacks the earlier uploads.
    pub fn accept_new_destination(&mut self) {
        if let Target::Directory { is_new, .. } = &mut self.target {
            *is_new = true;
        }
    }

    /// Fails for a store that can hold no lake. One that is away passes.
    pub fn check_store(&self) -> Result<()> {
        if self.format != Format::Delta {
            return Ok(());
        }
        let (mut target, archive, (answer, answered)) =
            (self.target.clone(), self.archive.clone(), mpsc::channel());
        let ask = move |target: &mut Target| Ok(check_conditional_puts(&*target.reach(&archive, None)?)?);
        thread::Builder::new().spawn(move || {
            answer.send(
                ask(&mut target)
                    .or_else(|error| target.fallback(&error).map_or(Err(error), |mut own| ask(&mut own))),
            )
        })?;
        self.demand_conditional_puts(!matches!(answered.recv_timeout(PATIENCE_AT_START), Ok(Ok(false))))
    }

    fn demand_conditional_puts(&self, has_them: bool) -> Result<()> {
        ensure!(
            has_them,
            "{} lacks conditional puts (If-None-Match, or hard links in a directory), without which collectors \
             would overwrite each other's commits; use another store, or format = \"plain\" under [upload]",
            self.url
        );
        Ok(())
    }

    /// Sends all that the destination lacks, and returns how many files that was.
    pub fn pass(&mut self) -> Result<usize> {
        self.pass_until(None)
    }

    /// Whether the last pass left work for its deadline's sake.
    pub(super) fn is_behind(&self) -> bool {
        self.publisher.as_ref().is_some_and(Publisher::is_behind)
    }

    /// The deadline keeps a lake's large merged files from holding up the new ones.
    pub(super) fn pass_until(&mut self, deadline: Option<Instant>) -> Result<usize> {
        let outbox = if self.uses_outbox { Outbox::open(&self.archive) } else { Outbox::lock(&self.archive) };
        let outbox =
            outbox.with_context(|| format!("cannot open the outbox of {}", self.archive.display()))?;
        let outbox = Some(&outbox).filter(|_| self.uses_outbox);
        self.attempt(outbox, deadline).or_else(|error| {
            let fallback = self.target.fallback(&error).ok_or(error)?;
            let first = mem::replace(&mut self.target, fallback);
            let files = self.attempt(outbox, deadline).inspect_err(|_| self.target = first)?;
            tracing::info!("the store refuses checksums, so uploads go without them");
            Ok(files)
        })
    }

    fn attempt(&mut self, outbox: Option<&Outbox>, deadline: Option<Instant>) -> Result<usize> {
        let store = &self.target.reach(&self.archive, outbox)?;
        self.prepare(store)?;
        // Read before the files are taken and sent after them, so that the copy has all that it vouches for.
        let mut vouched = record::read(&self.archive, self.interval)?;
        let mut send_files = |files: Vec<Vec<Queued>>| {
            // A session is in the copy's record before its rows are, or a death in between would hide.
            if !files.is_empty()
                && let Some(latest) = record::read(&self.archive, self.interval)?
            {
                let vouched = vouched.get_or_insert_with(|| latest.clone());
                vouched.sessions.extend(latest.sessions);
                record::send_sessions(&**store, vouched)?;
            }
            match &mut self.publisher {
                Some(publisher) => publisher.add_queued(&**store, files),
                None => send::sessions(&**store, &files),
            }
        };
        let queued = match outbox {
            Some(outbox) => send_files(outbox.unfinished()?)? + send_files(outbox.take_waiting()?)?,
            None => 0,
        };
        let (followed, outcome) = match &mut self.publisher {
            Some(publisher) => publisher.follow(store, deadline)?,
            None => self.send_views(&**store).map(|()| (0, Ok(())))?,
        };
        if let Some(vouched) = &vouched {
            record::send(&**store, vouched)?;
        }
        self.publisher.as_mut().map_or(Ok(()), |publisher| publisher.tidy(&**store))?;
        outcome.map(|()| queued + followed)
    }

    fn prepare(&mut self, store: &Arc<dyn Store>) -> Result<()> {
        if self.format == Format::Plain {
            let is_lake = matches!(&self.url, Url::Directory(path) if bmplake_lake::is_lake(path));
            ensure!(!is_lake, "{} is a lake; set format = \"delta\" under [upload]", self.url);
        } else if self.publisher.is_none() {
            let has_them =
                check_conditional_puts(&**store).with_context(|| format!("cannot write to {}", self.url))?;
            self.demand_conditional_puts(has_them)?;
            self.publisher =
                Some(Publisher::open(&self.archive, &self.url, &**store, self.keeping, self.uses_outbox)?);
        }
        self.publisher.as_mut().map_or(Ok(()), |publisher| publisher.refresh(&**store))
    }

    fn send_views(&mut self, store: &dyn Store) -> Result<()> {
        if !self.has_sent_views
            && let Ok(views) = fs::read(self.archive.join("views.sql"))
        {
            send::write(store, "views.sql", views)?;
            self.has_sent_views = true;
        }
        Ok(())
    }
}
