//! Gets one file's rows into the tables exactly once.
//!
//! `imports/<identity>.json` is the lock while an import runs. Filling it commits the import: from
//! then on, whatever is under `imports/<identity>.staged/` only has to be moved.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use bmplake_wire::text;
use serde_json::{Value, json};

use bmplake_catalog::{FileSystem, Incoming, Partition};

const MARKER_VERSION: u32 = 1;

pub(super) struct Claim {
    root: PathBuf,
    staged: PathBuf,
    marker: File,
    file_system: FileSystem,
    pub(super) is_committed: bool,
}

impl Claim {
    /// Waits for any other import of the same content.
    pub(super) fn take(root: &Path, identity: &[u8]) -> io::Result<Self> {
        let (imports, name) = (root.join("imports"), text::string(|out| text::hex(out, identity)));
        fs::create_dir_all(&imports)?;
        let path = imports.join(format!("{name}.json"));
        let mut marker = File::options().create(true).read(true).append(true).open(path)?;
        marker.lock()?;
        let mut content = Vec::new();
        marker.read_to_end(&mut content)?;
        // A marker that a crash tore committed nothing.
        let is_committed = serde_json::from_slice::<Value>(&content).is_ok();
        let file_system = FileSystem::open(&imports)?;
        let claim = Self {
            root: root.into(),
            staged: imports.join(format!("{name}.staged")),
            marker,
            file_system,
            is_committed,
        };
        if !is_committed {
            claim.marker.set_len(0)?;
            claim.clear()?;
        }
        Ok(claim)
    }

    pub(super) fn stage(&self, partition: &Partition, name: &str, bytes: &[u8]) -> io::Result<()> {
        let directory = self.staged.join(partition.directory());
        fs::create_dir_all(&directory)?;
        fs::write(directory.join(name).with_extension("staged"), bytes)
    }

    pub(super) fn commit(&mut self, file: &str) -> io::Result<()> {
        self.file_system.sync(self.staged_files()?.iter().map(|file| self.root.join(&file.staged)))?;
        let at = jiff::Timestamp::now().to_string();
        let content = json!({ "version": MARKER_VERSION, "file": file, "imported_at": at });
        self.marker.write_all(content.to_string().as_bytes())?;
        self.is_committed = true;
        self.marker.sync_all()
    }

    /// Moves what is staged into the tables. False if nothing was.
    pub(super) fn publish(&self) -> io::Result<bool> {
        if !self.staged.try_exists()? {
            return Ok(false);
        }
        bmplake_catalog::publish(&self.root, &self.staged_files()?)?;
        self.file_system.sync([])?;
        self.clear().map(|()| true)
    }

    fn staged_files(&self) -> io::Result<Vec<Incoming>> {
        let staged = self.staged.strip_prefix(&self.root).map_err(io::Error::other)?;
        Ok(Incoming::all_below(&self.root, staged)?)
    }

    fn clear(&self) -> io::Result<()> {
        if self.staged.try_exists()? { fs::remove_dir_all(&self.staged) } else { Ok(()) }
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        if !self.is_committed {
            // The next import of this content tries again.
            let _ = self.clear();
        }
    }
}
