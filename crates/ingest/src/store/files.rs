//! The archive's working files: its locks, the staging directory, and the move from there to the tables.

use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustix::fs::{Advice, fadvise};

use super::error::StoreError;
use bmplake_catalog::{FileSystem, Incoming};
use bmplake_journal::threads::wait_for_space;
use bmplake_journal::{Rename, Segments};
use bmplake_tables::Contents;

const STAGING: &str = "staging";
/// Beyond this many files, one sync of the file system is quicker than one for each.
const SYNC_SINGLY: usize = 128;
/// Smaller files wait for their sync, which sends many to the disk in one request.
const WRITE_AT_ONCE: usize = 128 << 10;

#[derive(Clone)]
pub(super) struct Files {
    root: PathBuf,
    staging: PathBuf,
    file_system: Arc<FileSystem>,
}

impl Files {
    /// Makes the directories, and takes the lock that keeps other collectors out while the file is open.
    pub(super) fn claim(root: &Path) -> Result<(Self, File), StoreError> {
        let staging = root.join(STAGING);
        for directory in [root, &staging, Segments::of_archive(root).directory()] {
            wait_for_space("create the archive", || fs::create_dir_all(directory))
                .map_err(StoreError::at("create", directory))?;
        }
        let path = root.join("collector.lock");
        let lock =
            wait_for_space("lock the archive", || open_lock(&path)).map_err(StoreError::at("open", &path))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => StoreError::InUse(root.to_owned()),
            TryLockError::Error(error) => StoreError::at("lock", &path)(error),
        })?;
        File::open(root).and_then(|root| root.sync_all()).map_err(StoreError::at("sync", root))?;
        let file_system = FileSystem::open(&staging).map_err(StoreError::at("open", &staging))?.into();
        Ok((Self { root: root.to_owned(), staging, file_system }, lock))
    }

    pub(super) fn root(&self) -> &Path {
        &self.root
    }

    pub(super) fn segments(&self) -> Segments {
        Segments::of_archive(&self.root)
    }

    pub(super) fn journal_bytes(&self) -> u64 {
        let entries = std::fs::read_dir(self.root.join("journal")).into_iter().flatten();
        entries.filter_map(|entry| Some(entry.ok()?.metadata().ok()?.len())).sum()
    }

    pub(super) fn stage(&self, file: &Rename, bytes: &[u8]) -> io::Result<()> {
        let path = self.staging.join(&file.staged);
        let mut file = File::create(&path).map_err(naming(&path))?;
        file.write_all(bytes).map_err(naming(&path))?;
        if bytes.len() >= WRITE_AT_ONCE {
            // The disk then works on it while the committer is still syncing earlier files.
            release_pages(&file);
        }
        Ok(())
    }

    pub(super) fn sync_staged(&self, files: &[&Rename]) -> io::Result<()> {
        self.sync(files.iter().map(|file| self.staging.join(&file.staged)).collect())
    }

    /// Moves staged files into the tables, durably. Those that were moved before are passed over.
    pub(super) fn publish<'a>(
        &self,
        files: impl Iterator<Item = (&'a Rename, Option<Contents>)>,
    ) -> io::Result<()> {
        let incoming = |(file, contents): (&Rename, _)| Incoming {
            staged: Path::new(STAGING).join(&file.staged),
            published: file.published.clone(),
            contents,
        };
        let files: Vec<_> = files.map(incoming).collect();
        bmplake_catalog::publish(&self.root, &files)?;
        let directories: BTreeSet<_> =
            files.iter().flat_map(|file| file.published.ancestors().skip(1)).collect();
        self.sync(directories.into_iter().map(|path| self.root.join(path)).collect())
    }

    pub(super) fn staged_names(&self) -> Result<BTreeSet<String>, StoreError> {
        staged_names(&self.staging).map_err(StoreError::at("read", &self.staging))
    }

    pub(super) fn clear_staging(&self, keep: &[&Rename]) -> Result<(), StoreError> {
        let mut names = self.staged_names()?;
        for file in keep {
            names.remove(&file.staged);
        }
        for path in names.iter().map(|name| self.staging.join(name)) {
            fs::remove_file(&path).map_err(StoreError::at("remove", &path))?;
        }
        Ok(())
    }

    /// Syncs these files or directories, and the staging directory.
    fn sync(&self, paths: BTreeSet<PathBuf>) -> io::Result<()> {
        if paths.len() > SYNC_SINGLY {
            return self.file_system.sync(paths);
        }
        for path in paths.iter().chain([&self.staging]) {
            let file = File::open(path).map_err(naming(path))?;
            file.sync_all().map_err(naming(path))?;
            if path.extension().is_some_and(|extension| extension == "staged") {
                release_pages(&file);
            }
        }
        Ok(())
    }
}

fn staged_names(staging: &Path) -> io::Result<BTreeSet<String>> {
    let names = fs::read_dir(staging)?.map(|entry| Ok(entry?.file_name().to_string_lossy().into()));
    let mut names = names.collect::<io::Result<BTreeSet<String>>>()?;
    names.retain(|name| name.ends_with(".staged"));
    Ok(names)
}

/// The sessions that have files on their way into the tables.
pub fn staged_sessions(root: &Path) -> io::Result<BTreeSet<uuid::Uuid>> {
    let staging = root.join(STAGING);
    let names = if staging.exists() { staged_names(&staging)? } else { BTreeSet::new() };
    Ok(names.iter().filter_map(|name| name.get(..uuid::fmt::Hyphenated::LENGTH)?.parse().ok()).collect())
}

/// Starts writing a file's dirty pages and frees its clean ones, so that the next file can use them.
fn release_pages(file: &File) {
    let _ = fadvise(file, 0, None, Advice::DontNeed);
}

fn open_lock(path: &Path) -> io::Result<File> {
    File::options().create(true).append(true).open(path)
}

fn naming(path: &Path) -> impl Fn(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("{}: {error}", path.display()))
}
