//! One version of a router's files.

use std::collections::{BTreeMap, BTreeSet};
use std::error::Error;
use std::io;
use std::path::PathBuf;

use bmplake_tables::read::{RemoteFiles, Source};
use bmplake_tables::{FileError, Result};
use jiff::civil::Date;
use uuid::Uuid;

use crate::entry::Entry;
use crate::layout::{Dataset, FileId, Router};

/// Together the entries have each row once.
#[derive(Clone)]
pub struct RouterFiles {
    pub router: Router,
    /// Listed files that are gone, and that no other covers.
    pub lost: Vec<Entry>,
    /// Files that are still in their directory, and whose rows are in others or no longer wanted.
    pub superseded: BTreeSet<FileId>,
    /// Directories that a glob takes for days, and that are none.
    pub strays: Vec<PathBuf>,
    /// Whether a symbolic link leads to any file, which upkeep then cannot replace.
    pub has_links: bool,
    /// The first day that retention has kept.
    pub kept_from: Option<Date>,
    /// For each session, up to which `seq` the user has accepted that rows are missing.
    pub accepted_losses: BTreeMap<Uuid, i64>,
    pub(crate) root: PathBuf,
    /// Where they are in a bucket, `root` only names that.
    pub(crate) remote: Option<RemoteFiles>,
    /// Whether a lake's log lists them, and no catalog.
    pub(crate) is_lake: bool,
    /// In the order of their ids.
    pub(crate) entries: Vec<Entry>,
}

impl RouterFiles {
    /// Files that a lake lists.
    pub fn listed(
        root: PathBuf,
        remote: Option<RemoteFiles>,
        router: Router,
        mut entries: Vec<Entry>,
    ) -> Self {
        entries.sort_unstable_by(|a, b| a.id.cmp(&b.id));
        let (lost, superseded, strays, accepted_losses) = Default::default();
        Self {
            router,
            lost,
            superseded,
            strays,
            has_links: false,
            kept_from: None,
            accepted_losses,
            root,
            remote,
            is_lake: true,
            entries,
        }
    }

    pub fn is_lake(&self) -> bool {
        self.is_lake
    }

    /// Whether each read is a request to a bucket.
    pub fn is_remote(&self) -> bool {
        self.remote.is_some()
    }

    /// Adds advice where a file that a lake lists could not be found.
    pub fn explain_if_gone(error: FileError) -> FileError {
        let mut causes = std::iter::successors(Some(&*error.cause as &dyn Error), |&cause| cause.source());
        if !causes.any(|cause| cause.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::NotFound)) {
            return error;
        }
        let cause = "the lake's log lists it, but it is gone; ask again if it has just been replaced, \
                     or else put it back from a backup or from its collector's archive";
        FileError { action: "find", cause: cause.into(), ..error }
    }

    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    pub fn find(&self, id: &FileId) -> Option<&Entry> {
        self.entries.binary_search_by(|entry| entry.id.cmp(id)).ok().map(|place| &self.entries[place])
    }

    /// Forgets the other datasets' files, which saves memory.
    pub fn only(mut self, dataset: Dataset) -> Self {
        self.entries.retain(|entry| entry.id.directory.dataset == dataset);
        self.entries.shrink_to_fit();
        self
    }

    /// Oldest day first.
    pub fn of(&self, dataset: Dataset) -> &[Entry] {
        let start = self.entries.partition_point(|entry| entry.id.directory.dataset < dataset);
        &self.entries[start..self.entries.partition_point(|entry| entry.id.directory.dataset <= dataset)]
    }

    /// As [`Self::of`], a directory at a time.
    pub fn directories(&self, dataset: Dataset) -> impl Iterator<Item = &[Entry]> {
        self.of(dataset).chunk_by(|a, b| a.id.directory == b.id.directory)
    }

    /// As [`Self::of`], or an error if a file is lost or nothing is known of one.
    pub fn complete(&self, dataset: Dataset) -> Result<&[Entry]> {
        self.check_none_is_lost(dataset)?;
        match self.of(dataset).iter().find(|entry| entry.contents.is_none()) {
            Some(entry) => Err(self.unreadable(entry)),
            None => Ok(self.of(dataset)),
        }
    }

    /// The error that names a file of which nothing is known.
    pub fn unreadable(&self, entry: &Entry) -> FileError {
        let path = self.path(entry);
        let incomplete =
            FileError { action: "read", path: path.clone(), cause: "it was still being written".into() };
        Entry::describe(entry.id.clone(), &path).err().unwrap_or(incomplete)
    }

    pub fn check_none_is_lost(&self, dataset: Dataset) -> Result<()> {
        let mut needed = self.lost.iter().filter(|entry| !self.is_spare(entry));
        needed
            .find(|entry| entry.id.directory.dataset == dataset)
            .map_or(Ok(()), |entry| Err(self.loss(entry)))
    }

    /// Whether it is a snapshot of days that are still there.
    pub fn is_spare(&self, entry: &Entry) -> bool {
        entry.id.directory.dataset == Dataset::Snapshots && Some(entry.id.directory.date) >= self.kept_from
    }

    /// The error that names a lost file.
    pub fn loss(&self, entry: &Entry) -> FileError {
        let cause = "it is lost; put it back, remake it with `bmplake rebuild`, \
                     or do without it by `bmplake verify --accept-loss`";
        FileError { action: "find", path: self.root.join(entry.id.path(&self.router)), cause: cause.into() }
    }

    /// Relative to the archive. It stays there for as long as the [`Catalog`](crate::Catalog) is pinned.
    pub fn relative_path(&self, entry: &Entry) -> PathBuf {
        if entry.is_pending { entry.id.pending_path(&self.router) } else { entry.id.path(&self.router) }
    }

    pub fn path(&self, entry: &Entry) -> PathBuf {
        self.root.join(self.relative_path(entry))
    }

    pub fn open(&self, entry: &Entry) -> Result<Source> {
        self.opener(entry)()
    }

    /// As [`Self::open`], for later.
    pub fn opener(&self, entry: &Entry) -> impl Fn() -> Result<Source> + Send + Sync + use<> {
        let (table, path) = (entry.id.directory.dataset.table(), self.path(entry));
        let remote = self.remote.as_ref().map(|files| files(&self.relative_path(entry), entry.bytes));
        let (router, instance) = (self.router.name(), entry.id.directory.instance());
        let explain = if self.is_lake { Self::explain_if_gone } else { |error| error };
        move || {
            let source = match &remote {
                Some(file) => Source::remote(table.schema(), &path, file.clone()),
                None => Source::open(table, &path),
            };
            let source = source.map_err(explain)?;
            Ok(source.in_partition(router.clone(), instance.clone()))
        }
    }
}
