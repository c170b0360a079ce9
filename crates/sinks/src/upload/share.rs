//! A shared directory, which other hosts and users also write and read.
//!
//! Every path starts from the open directory. So a share that is detached in mid-pass still gets its files, or
//! fails, and the bare mount point gets none.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::Path;

use rustix::fs::{AtFlags, Dir, Mode, OFlags, fchmod, mkdirat, openat, renameat, statat, unlinkat};
use rustix::io::Errno;

/// Which of the top directory's mode bits a file takes.
const FILE_BITS: u32 = 0o664;
const DIRECTORY_BITS: u32 = 0o3777;

pub(super) struct Share {
    top: File,
    mode: u32,
    group: u32,
}

impl Share {
    pub(super) fn open(path: &Path) -> io::Result<Self> {
        let top = File::from(rustix::fs::open(path, OFlags::DIRECTORY | OFlags::CLOEXEC, Mode::empty())?);
        let metadata = top.metadata()?;
        Ok(Self { top, mode: metadata.mode(), group: metadata.gid() })
    }

    pub(super) fn has(&self, path: &Path) -> io::Result<bool> {
        match statat(&self.top, path, AtFlags::empty()) {
            Err(Errno::NOENT) => Ok(false),
            found => Ok(found.map(|_| true)?),
        }
    }

    pub(super) fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.open_at(path, OFlags::RDONLY)?.read_to_end(&mut bytes).map(|_| bytes)
    }

    /// Durably, and in one step for a reader. Returns the size that it then has. `writer` keeps this
    /// uploader's unfinished file apart from another's, and is the same after a crash.
    pub(super) fn write(&self, path: &Path, mut content: impl Read, writer: &str) -> io::Result<u64> {
        let name = path.file_name().ok_or(ErrorKind::InvalidInput)?.to_string_lossy();
        let directory = self.directory(path.parent().unwrap_or(path))?;
        // Readers of Hive-style directories pass over a leading dot, and globs over the extension.
        let staged = path.with_file_name(format!(".{name}.{writer}.part"));
        self.remove(&staged);
        // Earlier releases staged under these names, and took the next after each crash.
        (1..)
            .take_while(|number| self.remove(&path.with_file_name(format!("{name}#{number}"))))
            .for_each(drop);
        let mut write = || {
            let mut file = self.open_at(&staged, OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL)?;
            self.pass_on_permissions(&file, FILE_BITS);
            io::copy(&mut content, &mut file)?;
            file.sync_all()?;
            drop(file);
            io::Result::Ok(renameat(&self.top, &staged, &self.top, path)?)
        };
        write().inspect_err(|_| _ = self.remove(&staged))?;
        sync_directory(&directory)?;
        Ok(statat(&self.top, path, AtFlags::empty())?.st_size as u64)
    }

    /// Whether it was there and is gone.
    fn remove(&self, path: &Path) -> bool {
        unlinkat(&self.top, path, AtFlags::empty()).is_ok()
    }

    /// Makes it if need be, with those above it.
    fn directory(&self, path: &Path) -> io::Result<File> {
        let Some(parent) = path.parent() else { return self.top.try_clone() };
        // An empty one may be from an attempt that was cut before the steps below.
        if self.open_at(path, OFlags::DIRECTORY).and_then(has_entries).unwrap_or(false) {
            return self.open_at(path, OFlags::DIRECTORY);
        }
        let parent = self.directory(parent)?;
        match mkdirat(&self.top, path, Mode::from_raw_mode(self.mode & 0o777)) {
            Err(Errno::EXIST) => {}
            made => made?,
        }
        let directory = self.open_at(path, OFlags::DIRECTORY)?;
        self.pass_on_permissions(&directory, DIRECTORY_BITS);
        sync_directory(&parent).map(|()| directory)
    }

    /// Whatever this host's umask and group are. Some shares have no owners or modes, and refuse.
    fn pass_on_permissions(&self, file: &File, bits: u32) {
        let _ = fchown(file, None, Some(self.group));
        // A sandbox may forbid the setgid bit, for which the line above stands in.
        let _ = fchmod(file, Mode::from_raw_mode(self.mode & bits))
            .or_else(|_| fchmod(file, Mode::from_raw_mode(self.mode & bits) - Mode::SGID));
    }

    fn open_at(&self, path: &Path, flags: OFlags) -> io::Result<File> {
        let mode = Mode::from_raw_mode(self.mode & FILE_BITS);
        Ok(openat(&self.top, path, flags | OFlags::CLOEXEC, mode)?.into())
    }
}

fn has_entries(directory: File) -> io::Result<bool> {
    let mut entries = Dir::new(directory)?.map_while(Result::ok);
    Ok(entries.any(|entry| ![c".", c".."].contains(&entry.file_name())))
}

/// Some network file systems cannot, as their server has done it before it answers.
fn sync_directory(directory: &File) -> io::Result<()> {
    match rustix::fs::fsync(directory) {
        Err(Errno::INVAL | Errno::NOTSUP) => Ok(()),
        synced => Ok(synced?),
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn a_share_that_is_detached_in_mid_pass_still_gets_the_files() {
        let scratch = tempfile::tempdir().unwrap();
        let [mount_point, detached] = ["mount", "detached"].map(|name| scratch.path().join(name));
        fs::create_dir(&mount_point).unwrap();
        let share = Share::open(&mount_point).unwrap();
        fs::rename(&mount_point, &detached).unwrap();
        fs::create_dir(&mount_point).unwrap();
        assert_eq!(share.write("routes/day/file".as_ref(), &b"rows"[..], "us").unwrap(), 4);
        assert_eq!(fs::read(detached.join("routes/day/file")).unwrap(), b"rows");
        assert_eq!(fs::read_dir(mount_point).unwrap().count(), 0);
    }
}
