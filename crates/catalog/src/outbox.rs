//! The files that have yet to be uploaded, as hard links, which outlive compaction and retention.
//!
//! While `outbox/` exists, each finished file is linked under `outbox/waiting/` before it enters the tables.
//! The uploader renames that to `outbox/sending/` under `publish.lock`, so it takes whole batches and holds up
//! nobody. Nothing is sent before `outbox/version-1` says that the older files are queued too.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use bmplake_tables::{At, Result, Table};

use crate::catalog::Catalog;
use crate::file_system::{FileSystem, allowing, replace_file};
use crate::layout::Dataset;
use crate::listing::files_below;
use crate::locks::{lock_file, lock_publishing, other_owner};
use crate::reconcile::{Reconciled, reconcile};
use crate::roa_files::{self, Update};

const WAITING: &str = "outbox/waiting";
const SENDING: &str = "outbox/sending";
const READY: &str = "outbox/version-1";
const DESTINATIONS: &str = "outbox/destinations.json";
/// So that no search for `*.parquet` finds a row twice.
const EXTENSION: &str = "queued";
/// Beyond this many directories, one sync of the file system is quicker than one for each.
const SYNC_SINGLY: usize = 128;

/// The directories that were uploaded to, each with the id of the marker that was left there.
pub type Destinations = BTreeMap<PathBuf, String>;

/// The right to empty an archive's outbox, which one process has at a time.
pub struct Outbox {
    root: PathBuf,
    _lock: File,
}

/// A file to upload.
pub struct Queued {
    /// Where to read it. Remove it once the upload is confirmed.
    pub link: PathBuf,
    /// Its path in an archive.
    pub key: String,
}

impl Outbox {
    pub fn is_on(root: &Path) -> bool {
        root.join("outbox").is_dir()
    }

    /// How many files are not confirmed yet.
    pub fn count(root: &Path) -> usize {
        [WAITING, SENDING].iter().flat_map(|part| files_below(&root.join(part), EXTENSION)).flatten().count()
    }

    /// The paths in the tables of the files that are not confirmed yet.
    pub fn queued(root: &Path) -> Result<BTreeSet<PathBuf>> {
        let links =
            [files_below(&root.join(WAITING), EXTENSION)?, files_below(&root.join(SENDING), EXTENSION)?];
        Ok(links.iter().flatten().map(|link| link.with_extension("parquet")).collect())
    }

    /// Waits for any other uploader, and does not switch the outbox on.
    pub fn lock(root: &Path) -> io::Result<Self> {
        // Another user's directories would keep the collector from publishing.
        if let Some(owner) = other_owner(root) {
            return Err(io::Error::other(format!("run this as the archive's user, {owner}")));
        }
        Ok(Self { root: root.into(), _lock: lock_file(&root.join("upload.lock"))? })
    }

    /// As [`Self::lock`]. The first time, it queues all that the tables hold.
    pub fn open(root: &Path) -> io::Result<Self> {
        let outbox = Self::lock(root)?;
        if !root.join(READY).try_exists()? {
            outbox.fill()?;
        }
        Ok(outbox)
    }

    fn fill(&self) -> io::Result<()> {
        let root = &self.root;
        let upkeep = File::open(root)?;
        upkeep.lock()?;
        if crate::plan::was_interrupted(root) {
            return Err(io::Error::other("upkeep was interrupted; `bmplake compact` finishes it"));
        }
        let publishing = lock_publishing(root)?;
        fs::create_dir_all(root.join("outbox"))?;
        if let Some(entry) = fs::read_dir(root.join("outbox"))?.flatten().find(is_other_version) {
            return Err(io::Error::other(format!("{} is from another bmplake", entry.path().display())));
        }
        // What an interrupted attempt queued may since have been merged into other files.
        remove_tree(&root.join(WAITING))?;
        drop(publishing);
        let tables = Table::ALL.map(Dataset::Table);
        for router in Catalog::unpinned(root).routers()? {
            let Reconciled { files, unfinished, .. } = reconcile(root, &router, &tables, &[])?;
            // Nothing would queue a lost file once it is put back or made again.
            tables.iter().try_for_each(|&table| files.check_none_is_lost(table))?;
            // Whoever finishes a killed writer's commit queues only the files that are left to move.
            let moved =
                unfinished.iter().flat_map(|commit| &commit.files).filter(|entry| files.path(entry).exists());
            for entry in files.entries().iter().chain(moved) {
                link(root, &files.path(entry), &entry.id.path(&router))?;
            }
        }
        for day in roa_files::days(root)? {
            for update in roa_files::list(root, day)? {
                link(root, &root.join(&update.path), &update.path)?;
            }
        }
        self.set_destinations(&self.destinations()?.unwrap_or_default())?;
        FileSystem::open(root)?.sync([])?;
        File::create(root.join(READY))?.sync_all()?;
        File::open(root.join("outbox"))?.sync_all()
    }

    /// `None` for the outbox of a release that did not note them.
    pub fn destinations(&self) -> Result<Option<Destinations>> {
        let path = self.root.join(DESTINATIONS);
        match fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            bytes => serde_json::from_slice(&bytes.at("read", &path)?).at("read", &path),
        }
    }

    pub fn set_destinations(&self, destinations: &Destinations) -> Result<()> {
        let path = self.root.join(DESTINATIONS);
        replace_file(&path, &serde_json::to_vec(destinations).at("write", &path)?).at("write", &path)
    }

    /// What an earlier pass left, as [`Self::take_waiting`] gives it.
    pub fn unfinished(&self) -> io::Result<Vec<Vec<Queued>>> {
        let sending = self.root.join(SENDING);
        let mut paths = files_below(&sending, EXTENSION)?;
        // A name is `<session>-<batch>`, with a number that may outgrow its padding.
        paths.sort_by_cached_key(|path| {
            let name = path.file_name().unwrap_or_default().to_owned();
            (name.len(), name, path.starts_with(Table::Sessions.name()))
        });
        let mut sessions = BTreeMap::<_, Vec<_>>::new();
        for path in paths {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            let key = path.with_extension("parquet").to_string_lossy().into_owned();
            // A series of ROAs goes in order too, or the copy would have gaps for a while.
            let series = Update::parse(key.as_ref()).map(|update| update.series.to_string());
            let session = series.or_else(|| name.rsplit_once('-').map(|(session, _)| session.to_owned()));
            sessions.entry(session).or_default().push(Queued { link: sending.join(path), key });
        }
        Ok(sessions.into_values().collect())
    }

    /// Each session's files in the order of sending: batch by batch, with `sessions` last in each.
    pub fn take_waiting(&self) -> io::Result<Vec<Vec<Queued>>> {
        let (waiting, sending) = (self.root.join(WAITING), self.root.join(SENDING));
        if files_below(&sending, EXTENSION)?.is_empty() {
            remove_tree(&sending)?;
            let _publishing = lock_publishing(&self.root)?;
            allowing(ErrorKind::NotFound, fs::rename(waiting, sending))?;
        }
        self.unfinished()
    }
}

/// Durably queues staged files under their paths in the tables, if uploading is on. The caller holds `publish.lock`.
pub(crate) fn enqueue<'a>(root: &Path, staged: impl Iterator<Item = (PathBuf, &'a PathBuf)>) -> Result<()> {
    link_staged(root, staged).at("queue files in", &root.join("outbox"))
}

fn link_staged<'a>(root: &Path, staged: impl Iterator<Item = (PathBuf, &'a PathBuf)>) -> io::Result<()> {
    if !root.join("outbox").try_exists()? {
        return Ok(());
    }
    let mut directories = BTreeSet::new();
    for (from, published) in staged {
        link(root, &from, published)?;
        directories.extend(Path::new(WAITING).join(published).ancestors().skip(1).map(|up| root.join(up)));
    }
    if directories.len() > SYNC_SINGLY {
        return FileSystem::open(root)?.sync(directories);
    }
    directories.iter().try_for_each(|directory| File::open(directory)?.sync_all())
}

fn link(root: &Path, from: &Path, published: &Path) -> io::Result<()> {
    let to = root.join(WAITING).join(published).with_extension(EXTENSION);
    let linked = to.parent().map_or(Ok(()), fs::create_dir_all);
    linked
        .and_then(|()| allowing(ErrorKind::AlreadyExists, fs::hard_link(from, &to)))
        .map_err(|error| io::Error::new(error.kind(), format!("{}: {error}", to.display())))
}

fn is_other_version(entry: &fs::DirEntry) -> bool {
    entry.file_name().to_string_lossy().starts_with("version-")
}

fn remove_tree(path: &Path) -> io::Result<()> {
    allowing(ErrorKind::NotFound, fs::remove_dir_all(path))
}
