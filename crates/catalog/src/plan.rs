//! `upkeep/plan`: the directories that are being swapped. It does not depend on the logs, so that a crash
//! is finished even if they are deleted.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::ErrorKind::NotFound;
use std::path::{Path, PathBuf};

use bmplake_tables::{At, Result};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::file_system::{FileSystem, sync_file};

pub(crate) const DIRECTORY: &str = "upkeep";
const PLAN: &str = "upkeep/plan";

/// The change to one directory, whose new files are in `upkeep/<id>/`.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Swap {
    /// Relative to the archive.
    pub(crate) directory: PathBuf,
    pub(crate) id: Uuid,
    pub(crate) added: BTreeSet<String>,
    pub(crate) removed: BTreeSet<String>,
}

impl Swap {
    pub(crate) fn built(&self, root: &Path) -> PathBuf {
        root.join(DIRECTORY).join(self.id.to_string())
    }
}

#[derive(Serialize, Deserialize)]
enum Plan {
    V1(Vec<Swap>),
}

/// Whether a crash left directories half swapped.
pub fn was_interrupted(root: &Path) -> bool {
    root.join(PLAN).exists()
}

/// Empty if there is none.
pub(crate) fn read(root: &Path) -> Result<Vec<Swap>> {
    let path = root.join(PLAN);
    match fs::read(&path) {
        Err(error) if error.kind() == NotFound => Ok(Vec::new()),
        bytes => {
            serde_json::from_slice(&bytes.at("read", &path)?).map(|Plan::V1(swaps)| swaps).at("read", &path)
        }
    }
}

/// The plan, and all that was written before it, are durable on return.
pub(crate) fn write(root: &Path, swaps: &[Swap]) -> Result<()> {
    let draft = root.join(DIRECTORY).join("draft");
    let bytes = serde_json::to_vec(&Plan::V1(swaps.into())).at("write", &draft)?;
    fs::write(&draft, bytes).and_then(|()| sync_file(&draft)).at("write", &draft)?;
    sync_archive(root)?;
    fs::rename(&draft, root.join(PLAN)).at("write", &draft)?;
    sync_directory(&root.join(DIRECTORY))
}

/// Makes the swaps durable first.
pub(crate) fn remove(root: &Path) -> Result<()> {
    sync_archive(root)?;
    fs::remove_file(root.join(PLAN)).at("remove", &root.join(PLAN))?;
    sync_directory(&root.join(DIRECTORY))
}

/// For names that were made or moved. It may miss an error in writing a file's bytes.
pub(crate) fn sync_archive(root: &Path) -> Result<()> {
    FileSystem::open(root).and_then(|file_system| file_system.sync([])).at("sync", root)
}

pub(crate) fn sync_directory(directory: &Path) -> Result<()> {
    File::open(directory).and_then(|directory| directory.sync_all()).at("sync", directory)
}
