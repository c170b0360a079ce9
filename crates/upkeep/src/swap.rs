//! Replaces files of a table in one step, by exchanging their directory with one that was built aside.
//!
//! 1. The new files are synced in `upkeep/<id>/`. After a crash here they are deleted.
//! 2. `upkeep/plan` lists the changes. After a crash from here on, the next upkeep finishes them.
//! 3. Under `publish.lock`, the files that stay are linked in and the directories are exchanged.
//!
//! DuckDB lists a directory and then passes over each name that has gone, so a listing that spans the
//! exchange would come out short. One replaced name therefore stays for a moment as a tripwire that
//! cannot be read. It is a link into this process's `/proc` directory, so a crash disarms it.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind::NotFound};
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::fs::{CWD, RenameFlags, renameat_with, syncfs};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::error::{At, Result, UpkeepError};
use bmplake_catalog::tree;

/// How long a reader may take to list one directory.
const GRACE: Duration = Duration::from_millis(250);

#[derive(Serialize, Deserialize)]
pub(crate) struct Change {
    /// Relative to the archive.
    directory: PathBuf,
    id: Uuid,
    added: BTreeSet<String>,
    pub(crate) removed: BTreeSet<String>,
}

impl Change {
    pub(crate) fn is_empty(&self) -> bool {
        self.added.is_empty() && self.removed.is_empty()
    }
}

#[derive(Serialize, Deserialize)]
enum Plan {
    V1(Vec<Change>),
}

pub(crate) struct StagingDir {
    root: PathBuf,
    aside: PathBuf,
}

impl StagingDir {
    /// For work that changes nothing.
    pub(crate) fn idle(root: &Path) -> Self {
        Self { root: root.to_owned(), aside: root.join("upkeep") }
    }

    /// Finishes or clears what a crash left. The caller holds the upkeep lock.
    pub(crate) fn open(root: &Path) -> Result<Self> {
        let staging = Self::idle(root);
        fs::create_dir_all(&staging.aside).at("create", &staging.aside)?;
        let path = staging.aside.join("plan");
        match fs::read(&path) {
            Err(error) if error.kind() == NotFound => {}
            plan => {
                staging.carry_out(&serde_json::from_slice(&plan.at("read", &path)?).at("read", &path)?)?
            }
        }
        staging.clear()?;
        let [one, other] = ["one", "other"].map(|name| staging.aside.join(name));
        [&one, &other].into_iter().try_for_each(fs::create_dir).at("write in", &staging.aside)?;
        exchange(&one, &other).map_err(|cause| UpkeepError::NoExchange { path: root.to_owned(), cause })?;
        staging.clear()?;
        Ok(staging)
    }

    pub(crate) fn change(&self, directory: &Path) -> Result<Change> {
        let directory = directory.strip_prefix(&self.root).at("change", directory)?.to_owned();
        Ok(Change { directory, id: Uuid::now_v7(), added: BTreeSet::new(), removed: BTreeSet::new() })
    }

    /// Where to write a file that the change adds.
    pub(crate) fn add(&self, change: &mut Change, name: String) -> Result<PathBuf> {
        let directory = self.aside.join(change.id.to_string());
        fs::create_dir_all(&directory).at("create", &directory)?;
        change.added.insert(name.clone());
        Ok(directory.join(name))
    }

    /// The bytes that a change adds.
    pub(crate) fn size(&self, change: &Change) -> u64 {
        let built = self.aside.join(change.id.to_string());
        change.added.iter().flat_map(|name| fs::metadata(built.join(name))).map(|file| file.len()).sum()
    }

    /// The changes are durable when it returns. All else that was built aside is deleted.
    pub(crate) fn commit(&self, changes: Vec<Change>) -> Result<()> {
        if !changes.is_empty() {
            let (plan, draft) = (Plan::V1(changes), self.aside.join("draft"));
            fs::write(&draft, serde_json::to_vec(&plan).at("write", &draft)?).at("write", &draft)?;
            self.sync()?;
            fs::rename(&draft, self.aside.join("plan"))
                .and_then(|()| sync(&self.aside))
                .at("write", &draft)?;
            self.carry_out(&plan)?;
        }
        self.clear()
    }

    fn carry_out(&self, Plan::V1(changes): &Plan) -> Result<()> {
        let target = |change: &Change| self.root.join(&change.directory);
        let swapped = changes
            .iter()
            .try_for_each(|change| self.swap(change, &target(change)).at("replace", &target(change)));
        if changes.iter().any(|change| !change.removed.is_empty()) {
            std::thread::sleep(GRACE);
        }
        for tripwire in changes.iter().filter_map(|change| Some(target(change).join(change.removed.first()?)))
        {
            if tripwire.is_symlink() {
                fs::remove_file(&tripwire).at("remove", &tripwire)?;
            }
        }
        swapped?;
        let lock = self.lock_publishing().at("lock", &self.root)?;
        // This fails on a directory that still has files, as it should.
        changes.iter().for_each(|change| drop(fs::remove_dir(target(change))));
        drop(lock);
        self.sync()?;
        fs::remove_file(self.aside.join("plan")).and_then(|()| sync(&self.aside)).at("write in", &self.aside)
    }

    /// Does nothing if it was done before.
    fn swap(&self, change: &Change, target: &Path) -> io::Result<()> {
        let is_there =
            |name: &String| fs::symlink_metadata(target.join(name)).is_ok_and(|file| file.is_file());
        if change.added.iter().all(is_there) && !change.removed.iter().any(is_there) {
            return Ok(());
        }
        let built = self.aside.join(change.id.to_string());
        fs::create_dir_all(&built)?;
        for entry in fs::read_dir(&built)? {
            let entry = entry?;
            if !change.added.contains(&*entry.file_name().to_string_lossy()) {
                fs::remove_file(entry.path())?;
            }
        }
        if !change.added.iter().all(|name| built.join(name).is_file()) {
            return Err(io::Error::other("its new files are gone; remove upkeep/plan to keep the old ones"));
        }
        if let Some(name) = change.removed.first() {
            symlink(format!("/proc/{}/comm", std::process::id()), built.join(name))?;
        }
        let _lock = self.lock_publishing()?;
        fs::create_dir_all(target)?;
        fs::set_permissions(&built, fs::metadata(target)?.permissions())?;
        for entry in fs::read_dir(target)? {
            let name = entry?.file_name();
            if !change.removed.contains(&*name.to_string_lossy()) {
                fs::hard_link(target.join(&name), built.join(&name))?;
            }
        }
        sync(&built)?;
        exchange(&built, target)
    }

    /// While it is held, the collector moves no file into the tables.
    fn lock_publishing(&self) -> io::Result<File> {
        let lock = File::options().create(true).append(true).open(self.root.join("publish.lock"))?;
        lock.lock().map(|()| lock)
    }

    fn sync(&self) -> Result<()> {
        File::open(&self.aside).and_then(|directory| Ok(syncfs(directory)?)).at("sync", &self.root)
    }

    fn clear(&self) -> Result<()> {
        for name in tree::subdirectories(&self.aside, "")? {
            fs::remove_dir_all(self.aside.join(name)).at("clear", &self.aside)?;
        }
        Ok(())
    }
}

fn exchange(one: &Path, other: &Path) -> io::Result<()> {
    Ok(renameat_with(CWD, one, CWD, other, RenameFlags::EXCHANGE)?)
}

fn sync(directory: &Path) -> io::Result<()> {
    File::open(directory)?.sync_all()
}
