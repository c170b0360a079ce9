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
    /// The import of several files that was to take this one in.
    pub(super) part_of: Option<[u8; 32]>,
}

pub(super) fn path_of(root: &Path, identity: &[u8], extension: &str) -> PathBuf {
    root.join("imports").join(text::string(|out| text::hex(out, identity))).with_extension(extension)
}

impl Claim {
    /// Waits for any other import of the same content.
    pub(super) fn take(root: &Path, identity: &[u8]) -> io::Result<Self> {
        fs::create_dir_all(root.join("imports"))?;
        let path = path_of(root, identity, "json");
        let mut marker = File::options().create(true).read(true).append(true).open(path)?;
        marker.lock()?;
        let mut content = Vec::new();
        marker.read_to_end(&mut content)?;
        // A marker that a crash tore committed nothing.
        let content = serde_json::from_slice::<Value>(&content).ok();
        let part_of = content.as_ref().and_then(|it| serde_json::from_value(it.get("part_of")?.clone()).ok());
        let (is_committed, staged) =
            (content.is_some() && part_of.is_none(), path_of(root, identity, "staged"));
        let file_system = FileSystem::open(&root.join("imports"))?;
        let claim = Self { root: root.into(), staged, marker, file_system, is_committed, part_of };
        if !is_committed {
            claim.clear()?;
        }
        Ok(claim)
    }

    pub(super) fn stage(&self, partition: &Partition, name: &str, bytes: &[u8]) -> io::Result<()> {
        let directory = self.staged.join(partition.directory());
        fs::create_dir_all(&directory)?;
        fs::write(directory.join(name).with_extension("staged"), bytes)
    }

    pub(super) fn make_part_of(mut self, whole: [u8; 32]) -> io::Result<()> {
        self.marker.set_len(0)?;
        let content = json!({ "version": MARKER_VERSION, "part_of": whole });
        self.marker.write_all(content.to_string().as_bytes())?;
        self.marker.sync_all()
    }

    pub(super) fn commit(&mut self, file: &str) -> io::Result<()> {
        self.file_system.sync(self.staged_files()?.iter().map(|file| self.root.join(&file.staged)))?;
        let at = jiff::Timestamp::now().to_string();
        let content = json!({ "version": MARKER_VERSION, "file": file, "imported_at": at });
        self.marker.set_len(0)?;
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
