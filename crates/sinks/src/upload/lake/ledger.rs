//! `published/`: the archive's id in lakes, and the files that it has to delete from each.
//!
//! Before a commit, all its files are listed in `<time>-<id>.unsure`. After it, the removed ones are listed in
//! `<time>-<id>.replaced`. So neither a replaced file nor one that was never committed stays for ever.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use bmplake_catalog::{allowing, replace_file};
use bmplake_lake::store::Url;
use uuid::Uuid;

const DIRECTORY: &str = "published";
const UNSURE: &str = "unsure";
const REPLACED: &str = "replaced";
/// A commit whose reply was lost may arrive late, but not by this many milliseconds.
const LATEST_COMMIT: i64 = 3_600_000;

pub(super) struct Ledger {
    pub(super) archive: Uuid,
    directory: PathBuf,
}

impl Ledger {
    /// The caller holds the outbox's lock.
    pub(super) fn open(root: &Path, url: &Url) -> Result<Self> {
        let lake = crc32fast::hash(url.to_string().trim_end_matches('/').as_bytes());
        let (path, directory) =
            (root.join(DIRECTORY).join("id"), root.join(format!("{DIRECTORY}/{lake:08x}")));
        let open = || -> Result<Uuid> {
            fs::create_dir_all(&directory)?;
            if !path.try_exists()? {
                replace_file(&path, format!("{}\n", Uuid::now_v7()).as_bytes())?;
                File::open(root)?.sync_all()?;
            }
            Ok(fs::read_to_string(&path)?.trim().parse()?)
        };
        Ok(Self { archive: open().with_context(|| format!("cannot use {}", path.display()))?, directory })
    }

    /// The paths are relative to the lake. Returns the list, for [`Self::settle`].
    pub(super) fn intend(&self, paths: &[String]) -> Result<PathBuf> {
        self.add(now(), UNSURE, paths)
    }

    pub(super) fn settle(&self, intent: &Path, replaced: &[String]) -> Result<()> {
        if !replaced.is_empty() {
            self.add(now(), REPLACED, replaced)?;
        }
        remove(intent)
    }

    fn add(&self, time: i64, kind: &str, paths: &[String]) -> Result<PathBuf> {
        let path = self.directory.join(format!("{time}-{}.{kind}", Uuid::now_v7()));
        replace_file(&path, paths.join("\n").as_bytes())
            .with_context(|| format!("cannot write {}", path.display()))?;
        Ok(path)
    }

    /// Gives `delete` the files that have been out of use since before `time`, in Unix milliseconds.
    pub(super) fn clear(
        &self,
        time: i64,
        is_in_use: impl Fn(&str) -> bool,
        delete: impl Fn(&[String]) -> Result<()>,
    ) -> Result<()> {
        for item in fs::read_dir(&self.directory)? {
            let list = item?.path();
            let name = list.file_name().unwrap_or_default().to_string_lossy();
            let listed_at = name.split('-').next().and_then(|time| time.parse::<i64>().ok());
            let unused = || -> Result<Vec<String>> {
                let paths =
                    fs::read_to_string(&list).with_context(|| format!("cannot read {}", list.display()))?;
                Ok(paths.lines().filter(|path| !is_in_use(path)).map(Into::into).collect())
            };
            match list.extension().and_then(|kind| kind.to_str()) {
                Some(UNSURE) => drop(self.add(now() + LATEST_COMMIT, REPLACED, &unused()?)?),
                Some(REPLACED) if listed_at > Some(time) => continue,
                Some(REPLACED) => delete(&unused()?)?,
                _ => {}
            }
            remove(&list)?;
        }
        Ok(())
    }
}

pub(super) fn now() -> i64 {
    jiff::Timestamp::now().as_millisecond()
}

fn remove(path: &Path) -> Result<()> {
    allowing(ErrorKind::NotFound, fs::remove_file(path))
        .with_context(|| format!("cannot remove {}", path.display()))
}
