//! A shared directory, which other hosts and users also write and read.
//!
//! Every path starts from the open directory. So a share that is detached in mid-pass still gets its files, or
//! fails, and the bare mount point gets none.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt, fchown};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use rustix::fs::{AtFlags, Dir, Mode, OFlags, fchmod, linkat, mkdirat, openat, renameat, statat, unlinkat};
use rustix::io::Errno;

use super::interface::{Item, Store};

/// Which of the top directory's mode bits a file takes.
const FILE_BITS: u32 = 0o664;
const DIRECTORY_BITS: u32 = 0o3777;

#[derive(Debug)]
pub struct Share {
    top: File,
    mode: u32,
    group: u32,
    /// Keeps this uploader's unfinished files apart from another's, and is the same after a crash.
    writer: String,
    /// A file that must still be there after each write, and the error if it is not.
    marker: Option<(PathBuf, String)>,
}

impl Share {
    pub fn open(path: &Path) -> io::Result<Self> {
        let top = File::from(rustix::fs::open(path, OFlags::DIRECTORY | OFlags::CLOEXEC, Mode::empty())?);
        let metadata = top.metadata()?;
        Ok(Self { top, mode: metadata.mode(), group: metadata.gid(), writer: String::new(), marker: None })
    }

    pub fn written_by(self, writer: &str) -> Self {
        Self { writer: writer.into(), ..self }
    }

    /// A server may put another directory behind the one that is open. Writes then fail with `complaint`.
    pub fn guarded_by(self, marker: PathBuf, complaint: String) -> Self {
        Self { marker: Some((marker, complaint)), ..self }
    }

    pub fn has(&self, path: &Path) -> io::Result<bool> {
        match statat(&self.top, path, AtFlags::empty()) {
            Err(Errno::NOENT) => Ok(false),
            found => Ok(found.map(|_| true)?),
        }
    }

    /// Durably, and in one step for a reader. Returns the size that it then has.
    fn put(&self, key: &str, mut content: impl Read, may_replace: bool) -> io::Result<u64> {
        let (path, writer) = (Path::new(key), &self.writer);
        let name = path.file_name().ok_or(ErrorKind::InvalidInput)?.to_string_lossy();
        let directory = self.directory(path.parent().unwrap_or(path))?;
        // Readers of Hive-style directories pass over a leading dot, and globs over the extension.
        let staged = path.with_file_name(format!(".{name}.{writer}.part"));
        self.unlink(&staged);
        // Earlier releases staged under these names, and took the next after each crash.
        (1..)
            .take_while(|number| self.unlink(&path.with_file_name(format!("{name}#{number}"))))
            .for_each(drop);
        let mut write = || {
            let mut file = self.open_at(&staged, OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL)?;
            self.pass_on_permissions(&file, FILE_BITS);
            io::copy(&mut content, &mut file)?;
            file.sync_all()?;
            drop(file);
            if may_replace {
                renameat(&self.top, &staged, &self.top, path)?;
            } else {
                // Unlike a rename that refuses to replace, a link also works on NFS.
                linkat(&self.top, &staged, &self.top, path, AtFlags::empty())?;
                self.unlink(&staged);
            }
            io::Result::Ok(())
        };
        write().inspect_err(|_| _ = self.unlink(&staged))?;
        sync_directory(&directory)?;
        if let Some((marker, complaint)) = &self.marker
            && !self.has(marker)?
        {
            return Err(io::Error::other(complaint.clone()));
        }
        Ok(statat(&self.top, path, AtFlags::empty())?.st_size as u64)
    }

    /// Whether it was there and is gone.
    fn unlink(&self, path: &Path) -> bool {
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

impl Store for Share {
    fn read(&self, key: &str) -> io::Result<Option<Bytes>> {
        let mut bytes = Vec::new();
        match self.open_at(key.as_ref(), OFlags::RDONLY) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            file => file?.read_to_end(&mut bytes).map(|_| Some(bytes.into())),
        }
    }

    fn read_range(&self, key: &str, range: Range<u64>) -> io::Result<Bytes> {
        let mut bytes = vec![0; (range.end - range.start) as usize];
        self.open_at(key.as_ref(), OFlags::RDONLY)?.read_exact_at(&mut bytes, range.start)?;
        Ok(bytes.into())
    }

    fn list(&self, directory: &str, after: &str) -> io::Result<Vec<Item>> {
        let directory = match self.open_at(directory.as_ref(), OFlags::DIRECTORY) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            directory => directory?,
        };
        let mut items = Vec::new();
        for entry in Dir::read_from(&directory)? {
            let entry = entry?;
            let name = entry.file_name().to_str().ok().filter(|name| *name > after && !name.starts_with('.'));
            match name.map(|name| (name, statat(&directory, name, AtFlags::empty()))) {
                None | Some((_, Err(Errno::NOENT))) => {}
                Some((name, file)) => items.push(Item { name: name.into(), modified: file?.st_mtime * 1000 }),
            }
        }
        items.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(items)
    }

    fn write(&self, key: &str, bytes: Bytes) -> io::Result<()> {
        // A directory with the sticky bit lets no collector replace another's `views.sql`.
        if self.read(key).is_ok_and(|stored| stored.as_ref() == Some(&bytes)) {
            return Ok(());
        }
        self.put(key, &bytes[..], true).map(drop)
    }

    fn create(&self, key: &str, bytes: Bytes) -> io::Result<bool> {
        match self.put(key, &bytes[..], false) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(false),
            created => created.map(|_| true),
        }
    }

    fn copy(&self, key: &str, file: &File) -> io::Result<u64> {
        self.put(key, file, true)
    }

    fn remove(&self, key: &str) -> io::Result<()> {
        match unlinkat(&self.top, key, AtFlags::empty()) {
            Err(Errno::NOENT) => Ok(()),
            removed => Ok(removed?),
        }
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
        share.write("routes/day/file", Bytes::from_static(b"rows")).unwrap();
        assert_eq!(fs::read(detached.join("routes/day/file")).unwrap(), b"rows");
        assert_eq!(fs::read_dir(mount_point).unwrap().count(), 0);
    }
}
