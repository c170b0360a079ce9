//! Makes a plain glob fail where it would come out short.
//!
//! DuckDB lists a directory and then passes over each name that has gone. So while anyone may still be
//! listing a directory that was swapped out, one replaced name stays in the new one, as a file that is not
//! Parquet.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::Read;
use std::mem::MaybeUninit;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use bmplake_tables::{At, Result};
use rustix::fs::inotify::{self, CreateFlags, WatchFlags};

use crate::plan;

const TEXT: &[u8] = b"bmplake is replacing the files of this directory. Run the query again.\n";
/// How long a reader may take from opening a directory to reading its names, which nothing shows.
const GRACE: Duration = Duration::from_millis(250);
/// How long it may then keep the directory open. A shell that was left in one never lets go.
const LONGEST_LISTING: Duration = Duration::from_secs(10);
/// Removes the links to `$0` when its input ends, which it does however this process ends.
const GUARD: &str = r#"read -r _; for path do [ "$path" -ef "$0" ] && rm -f -- "$path"; done"#;

pub(crate) fn is_tripwire(path: &Path) -> bool {
    let mut start = Vec::new();
    let read = File::open(path).and_then(|file| file.take(TEXT.len() as u64 + 1).read_to_end(&mut start));
    read.is_ok() && start == TEXT
}

pub(crate) struct Tripwires {
    /// Each tripwire is a hard link to this.
    original: PathBuf,
    paths: Vec<PathBuf>,
    /// Without it a kill leaves globs failing until the next upkeep.
    guard: Option<Child>,
}

impl Tripwires {
    /// `paths` are where they will be once the directories are swapped.
    pub(crate) fn new(root: &Path, paths: Vec<PathBuf>) -> Result<Self> {
        let original = root.join(plan::DIRECTORY).join("tripwire");
        // A guard from before a crash must not take these for its own.
        let _ = fs::remove_file(&original);
        fs::write(&original, TEXT).at("write", &original)?;
        let mut guard = Command::new("sh");
        guard.args(["-c", GUARD]).arg(&original).args(&paths).process_group(0);
        guard.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        let guard = if paths.is_empty() { None } else { guard.spawn().ok() };
        Ok(Self { original, paths, guard })
    }

    pub(crate) fn place(&self, path: &Path) -> std::io::Result<()> {
        fs::hard_link(&self.original, path)
    }

    /// Deletes the directories that were swapped out, and the tripwires once nobody lists those.
    pub(crate) fn remove(self, swapped_out: &[PathBuf]) -> Result<()> {
        if !self.paths.is_empty() {
            std::thread::sleep(GRACE);
        }
        delete_and_await_release(swapped_out, LONGEST_LISTING)?;
        // Older releases left a link into /proc.
        for path in self.paths.iter().filter(|path| path.is_symlink() || is_tripwire(path)) {
            fs::remove_file(path).at("remove", path)?;
        }
        self.guard.map(|mut guard| guard.wait());
        fs::remove_file(&self.original).at("remove", &self.original)
    }
}

/// False if a process still has one open after `patience`. The kernel reports a directory as deleted only
/// when the last holder, in whichever container, lets go of it.
fn delete_and_await_release(directories: &[PathBuf], patience: Duration) -> Result<bool> {
    let watcher = inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK).ok();
    let watch = |path| inotify::add_watch(watcher.as_ref()?, path, WatchFlags::DELETE_SELF).ok();
    let mut held: HashSet<_> = directories.iter().filter_map(watch).collect();
    directories.iter().try_for_each(|path| fs::remove_dir_all(path).at("remove", path))?;
    let Some(watcher) = watcher else { return Ok(true) };
    let (mut buffer, start) = ([MaybeUninit::uninit(); 4096], Instant::now());
    let mut events = inotify::Reader::new(watcher, &mut buffer);
    while !held.is_empty() {
        match events.next() {
            Ok(event) => drop(held.remove(&event.wd())),
            Err(_) if start.elapsed() >= patience => return Ok(false),
            Err(_) => std::thread::sleep(Duration::from_millis(5)),
        }
    }
    Ok(true)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_directory_that_is_being_listed_is_told_from_one_that_is_not() {
        let scratch = tempfile::tempdir().unwrap();
        let directories = [scratch.path().join("day")];
        for is_listed in [true, false] {
            fs::create_dir(&directories[0]).unwrap();
            fs::write(directories[0].join("file"), "").unwrap();
            let _listing = is_listed.then(|| fs::read_dir(&directories[0]).unwrap());
            let patience = Duration::from_millis(if is_listed { 50 } else { 60_000 });
            assert_eq!(delete_and_await_release(&directories, patience).unwrap(), !is_listed);
        }
    }
}
