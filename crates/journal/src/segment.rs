//! The journal's files.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use rustix::fs::{OFlags, fcntl_getfl, fcntl_setfl};
use uuid::Uuid;

use crate::format::{Block, PAGE};

/// The directory of numbered segments.
#[derive(Clone)]
pub struct Segments {
    directory: PathBuf,
}

impl Segments {
    pub fn new(directory: PathBuf) -> Self {
        Self { directory }
    }

    pub fn of_archive(root: &Path) -> Self {
        Self::new(root.join("journal"))
    }

    pub fn directory(&self) -> &Path {
        &self.directory
    }

    pub fn path(&self, number: u64) -> PathBuf {
        self.directory.join(format!("{number:012}.journal"))
    }

    /// The segments' numbers, oldest first.
    pub fn list(&self) -> io::Result<Vec<u64>> {
        let mut numbers = Vec::new();
        for entry in fs::read_dir(&self.directory)? {
            let path = entry?.path();
            let number = path.file_stem().and_then(|stem| stem.to_str()?.parse().ok());
            numbers.extend(number.filter(|&number| self.path(number) == path));
        }
        numbers.sort_unstable();
        Ok(numbers)
    }

    /// Durable on return. Remove the oldest first: a later segment may be all that says a session is over.
    pub fn remove(&self, number: u64) -> io::Result<()> {
        match fs::remove_file(self.path(number)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
            _ => File::open(&self.directory)?.sync_all(),
        }
    }

    /// An empty segment, durable on return.
    pub(crate) fn create(&self, number: u64) -> io::Result<Segment> {
        let file = File::create(self.path(number))?;
        // The journal is read only after a crash, so copying it into the page cache is wasted work.
        let direct = set_direct(&file, true).is_ok();
        let mut segment = Segment { file, direct, salt: Uuid::now_v7().as_u64_pair().1, synced: PAGE as u64 };
        segment.write(Block::segment_header(segment.salt).pages(), 0)?;
        segment.file.sync_all()?;
        File::open(&self.directory)?.sync_all()?;
        Ok(segment)
    }
}

fn set_direct(file: &File, direct: bool) -> io::Result<()> {
    let mut flags = fcntl_getfl(file)?;
    flags.set(OFlags::DIRECT, direct);
    Ok(fcntl_setfl(file, flags)?)
}

/// The segment being written.
pub(crate) struct Segment {
    file: File,
    direct: bool,
    salt: u64,
    synced: u64,
}

impl Segment {
    /// Durable on return, and gives the bytes added. A failed sync may drop the pages it could not write
    /// and succeed the next time, so a second call writes everything again.
    pub(crate) fn append<'a>(&mut self, blocks: impl IntoIterator<Item = &'a mut Block>) -> io::Result<u64> {
        let mut end = self.synced;
        for block in blocks {
            block.seal(self.salt, end);
            self.write(block.pages(), end)?;
            end += block.pages().len() as u64;
        }
        self.file.sync_data()?;
        Ok(end - std::mem::replace(&mut self.synced, end))
    }

    fn write(&mut self, pages: &[u8], offset: u64) -> io::Result<()> {
        match self.file.write_all_at(pages, offset) {
            // Some file systems take the flag and then refuse this alignment.
            Err(error) if self.direct && error.kind() == io::ErrorKind::InvalidInput => {
                set_direct(&self.file, false)?;
                self.direct = false;
                self.file.write_all_at(pages, offset)
            }
            result => result,
        }
    }
}
