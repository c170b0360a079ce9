//! Makes many files durable at once, and reports a write that failed.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// Before this Linux, `syncfs` reports no write errors: see sync(2).
const REPORTS_ERRORS_FROM: (u32, u32) = (5, 8);

/// Open it before the files are written. An earlier error may have gone to another process's `syncfs`.
pub struct FileSystem {
    directory: File,
}

impl FileSystem {
    pub fn open(directory: &Path) -> io::Result<Self> {
        File::open(directory).map(|directory| Self { directory })
    }

    /// Syncs all of it. `written` are the files and directories whose errors must not be missed.
    pub fn sync(&self, written: impl IntoIterator<Item = PathBuf>) -> io::Result<()> {
        rustix::fs::syncfs(&self.directory)?;
        if syncfs_reports_errors(&rustix::system::uname().release().to_string_lossy()) {
            return Ok(());
        }
        written.into_iter().try_for_each(|path| sync_file(&path))?;
        self.directory.sync_all()
    }
}

/// Also for a directory.
pub(crate) fn sync_file(path: &Path) -> io::Result<()> {
    let synced = File::open(path).and_then(|file| file.sync_all());
    synced.map_err(|error| io::Error::new(error.kind(), format!("{}: {error}", path.display())))
}

/// Gives a small file new bytes in one step, durably.
pub fn replace_file(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let draft = path.with_added_extension("draft");
    fs::write(&draft, bytes)?;
    sync_file(&draft)?;
    fs::rename(&draft, path)?;
    sync_file(path.parent().unwrap_or(path))
}

pub fn allowing(harmless: ErrorKind, result: io::Result<()>) -> io::Result<()> {
    result.or_else(|error| if error.kind() == harmless { Ok(()) } else { Err(error) })
}

fn syncfs_reports_errors(release: &str) -> bool {
    let mut numbers = release.split(|own: char| !own.is_ascii_digit()).map_while(|own| own.parse().ok());
    numbers.next().zip(numbers.next()) >= Some(REPORTS_ERRORS_FROM)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn syncfs_is_trusted_only_from_linux_5_8() {
        for release in ["5.8.0", "5.10-rc1", "6.1.0-18-amd64"] {
            assert!(syncfs_reports_errors(release), "{release}");
        }
        for release in ["5.7.19", "4.18.0-553.el8_10.x86_64", "6", ""] {
            assert!(!syncfs_reports_errors(release), "{release}");
        }
    }
}
