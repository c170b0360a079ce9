//! The locks through which the archive's processes know of each other.
//!
//! A reader may not write to the archive, and may be in another container. It can still take a read lock on
//! one byte of the archive's top directory, which the kernel shows to others and drops with the process.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{Duration, Instant};

use bmplake_tables::{At, Result};
use nix::fcntl::{FcntlArg, fcntl};
use nix::libc::{F_RDLCK, F_UNLCK, F_WRLCK, SEEK_SET, flock};

const COLLECTOR: Range<i64> = 0..1;
/// Each reader takes one of these at random, so that upkeep can tell it from those that come later.
const READERS: Range<i64> = 1 << 61..1 << 62;
const POLL: Duration = Duration::from_millis(5);

/// Shows that a process is at work, until it is dropped.
pub(crate) struct Presence {
    _directory: File,
}

impl Presence {
    pub(crate) fn of_reader(root: &Path) -> Result<Self> {
        let byte = READERS.start + (uuid::Uuid::now_v7().as_u64_pair().1 >> 3) as i64;
        Self::at(root, byte..byte + 1)
    }

    pub(crate) fn of_collector(root: &Path) -> Result<Self> {
        Self::at(root, COLLECTOR)
    }

    fn at(root: &Path, bytes: Range<i64>) -> Result<Self> {
        let directory = File::open(root).at("open", root)?;
        // A file system without such locks cannot exchange directories either, so it has no upkeep.
        let _ = fcntl(&directory, FcntlArg::F_OFD_SETLK(&request(F_RDLCK, &bytes)));
        Ok(Self { _directory: directory })
    }
}

/// `None` if the file system does not tell.
pub(crate) fn is_collector_present(root: &Path) -> Option<bool> {
    Some(held(&File::open(root).ok()?, &COLLECTOR).ok()?.is_some())
}

/// The user that the archive's collector runs as, unless that is this process's.
pub(crate) fn other_owner(root: &Path) -> Option<u32> {
    let owner = root.join("collector.lock").metadata().ok()?.uid();
    (owner != rustix::process::geteuid().as_raw()).then_some(owner)
}

/// For a collector of the first release, which shows itself only by this lock.
pub fn holds_collector_lock(root: &Path) -> bool {
    File::open(root.join("collector.lock")).is_ok_and(|lock| lock.try_lock_shared().is_err())
}

/// Waits for the readers that are at work now, and for no later one. False if they outlast `patience`.
pub(crate) fn await_readers(root: &Path, patience: Duration) -> Result<bool> {
    let wait = || -> io::Result<bool> {
        let (directory, start) = (File::open(root)?, Instant::now());
        let (mut readers, mut unsearched) = (Vec::new(), vec![READERS]);
        while let Some(bytes) = unsearched.pop() {
            if let Some(reader) = held(&directory, &bytes)? {
                let sides = [bytes.start..reader.start, reader.end..bytes.end];
                unsearched.extend(sides.into_iter().filter(|side| !side.is_empty()));
                readers.push(reader);
            }
        }
        for reader in readers {
            while held(&directory, &reader)?.is_some() {
                if start.elapsed() >= patience {
                    return Ok(false);
                }
                std::thread::sleep(POLL);
            }
        }
        Ok(true)
    };
    wait().at("look for readers of", root)
}

/// Any one lock within `bytes`.
fn held(directory: &File, bytes: &Range<i64>) -> io::Result<Option<Range<i64>>> {
    let mut lock = request(F_WRLCK, bytes);
    fcntl(directory, FcntlArg::F_OFD_GETLK(&mut lock))?;
    let end = if lock.l_len == 0 { bytes.end } else { lock.l_start.saturating_add(lock.l_len) };
    Ok((i32::from(lock.l_type) != F_UNLCK).then_some(lock.l_start..end))
}

fn request(kind: i32, bytes: &Range<i64>) -> flock {
    let (l_start, l_len) = (bytes.start, bytes.end - bytes.start);
    flock { l_type: kind as i16, l_whence: SEEK_SET as i16, l_start, l_len, l_pid: 0 }
}

/// While the returned file is open, nobody else changes a table's directory or a log.
pub(crate) fn lock_publishing(root: &Path) -> Result<File> {
    lock_file(&root.join("publish.lock"))
}

pub(crate) fn lock_file(path: &Path) -> Result<File> {
    let file = File::options().create(true).append(true).open(path).at("open", path)?;
    file.lock().at("lock", path).map(|()| file)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn upkeep_waits_for_every_reader_and_not_for_the_collector() {
        let root = tempfile::tempdir().unwrap();
        let is_free = || await_readers(root.path(), Duration::ZERO).unwrap();
        assert_eq!(is_collector_present(root.path()), Some(false));
        let _collector = Presence::of_collector(root.path()).unwrap();
        let mut readers: Vec<_> = (0..9).map(|_| Presence::of_reader(root.path()).unwrap()).collect();
        while let Some(reader) = readers.pop() {
            assert!(!is_free());
            drop(reader);
        }
        assert!(is_free());
        assert_eq!(is_collector_present(root.path()), Some(true));
    }
}
