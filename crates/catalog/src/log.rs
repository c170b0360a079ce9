//! A router's log, `catalog/router=R/files.log`, and its stored form.
//!
//! Each line is a commit: a CRC-32 in hex, a space, and JSON. A line that is torn, damaged or of a later
//! version is passed over. That is safe because appended lines only add files. Whatever removes one writes
//! the log anew, with the whole state in its first line.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, ErrorKind::NotFound, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use bmplake_tables::{At, Contents, Result, SessionRows, Span};
use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::entry::Entry;
use crate::layout::{Dataset, Directory, FileId, Router};

pub(crate) const DIRECTORY: &str = "catalog";
const VERSION: u32 = 1;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Commit {
    pub(crate) files: Vec<Entry>,
    /// The last of the files to be moved in, by its staged path. The commit counts once that is gone.
    pub(crate) staged: Option<PathBuf>,
    /// Where that file goes.
    pub(crate) published: Option<PathBuf>,
    /// Files that no longer count, and may still be in their directory.
    pub(crate) superseded: BTreeSet<FileId>,
    /// The first day that retention had kept when this was written.
    pub(crate) kept_from: Option<Date>,
    /// For each session, up to which `seq` the user has accepted that rows are missing.
    pub(crate) accepted_losses: BTreeMap<Uuid, i64>,
}

impl Commit {
    /// A copy of a running archive can have the last file in both places.
    pub(crate) fn is_unfinished(&self, root: &Path) -> bool {
        let exists = |path: &Option<PathBuf>| path.as_ref().is_some_and(|path| root.join(path).exists());
        exists(&self.staged) && !exists(&self.published)
    }
}

pub(crate) struct Log(PathBuf);

impl Log {
    pub(crate) fn of(root: &Path, router: &Router) -> Self {
        Self(root.join(format!("{DIRECTORY}/{router}/files.log")))
    }

    /// A log that is not there is empty.
    pub(crate) fn read(&self) -> Result<Vec<u8>> {
        match fs::read(&self.0) {
            Err(error) if error.kind() == NotFound => Ok(Vec::new()),
            bytes => bytes.at("read", &self.0),
        }
    }

    pub(crate) fn stamp(&self) -> Option<(u64, u64, i64, i64)> {
        fs::metadata(&self.0).ok().map(|log| (log.ino(), log.len(), log.mtime(), log.mtime_nsec()))
    }

    /// The caller holds the publish lock. It is not synced, as files that a log lacks are found again.
    pub(crate) fn append(&self, commit: &Commit) -> Result<()> {
        // The line break first sets it apart from a torn line.
        let line = format!("\n{}", encode(commit));
        let open = || File::options().create(true).append(true).open(&self.0);
        self.in_directory(open).and_then(|mut file| file.write_all(line.as_bytes())).at("write", &self.0)
    }

    /// The caller holds the publish lock, and syncs the file system before it relies on the result.
    pub(crate) fn replace(&self, bytes: &[u8]) -> Result<()> {
        let draft = self.0.with_extension("draft");
        let written = self.in_directory(|| fs::write(&draft, bytes));
        written.and_then(|()| fs::rename(&draft, &self.0)).at("write", &self.0)
    }

    pub(crate) fn remove(&self) -> Result<()> {
        match self.0.parent().map_or(Ok(()), fs::remove_dir_all) {
            Err(error) if error.kind() == NotFound => Ok(()),
            removed => removed.at("remove", &self.0),
        }
    }

    fn in_directory<T>(&self, write: impl Fn() -> io::Result<T>) -> io::Result<T> {
        match write() {
            Err(error) if error.kind() == NotFound => {
                self.0.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| write())
            }
            written => written,
        }
    }
}

pub(crate) fn encode(commit: &Commit) -> String {
    let stored = StoredCommit {
        version: VERSION,
        files: commit.files.iter().filter_map(StoredEntry::of).collect(),
        staged: commit.staged.as_ref().map(|path| path.to_string_lossy().into()),
        published: commit.published.as_ref().map(|path| path.to_string_lossy().into()),
        superseded: commit.superseded.iter().map(StoredId::of).collect(),
        kept_from: commit.kept_from.map(|day| day.to_string()),
        accepted_losses: commit.accepted_losses.clone(),
    };
    let json = serde_json::to_string(&stored).expect("it holds only text and numbers");
    format!("{:08x} {json}\n", crc32fast::hash(json.as_bytes()))
}

pub(crate) fn decode(log: &[u8]) -> Vec<Commit> {
    log.split(|&byte| byte == b'\n').filter_map(decode_line).collect()
}

fn decode_line(line: &[u8]) -> Option<Commit> {
    let (checksum, json) = str::from_utf8(line).ok()?.split_once(' ')?;
    u32::from_str_radix(checksum, 16).ok().filter(|&sum| sum == crc32fast::hash(json.as_bytes()))?;
    let stored = serde_json::from_str(json).ok().filter(|stored: &StoredCommit| stored.version == VERSION)?;
    Some(Commit {
        files: stored.files.into_iter().map(StoredEntry::load).collect::<Option<_>>()?,
        staged: stored.staged.map(Into::into),
        published: stored.published.map(Into::into),
        superseded: stored.superseded.into_iter().map(StoredId::load).collect::<Option<_>>()?,
        kept_from: stored.kept_from.and_then(|day| day.parse().ok()),
        accepted_losses: stored.accepted_losses,
    })
}

#[derive(Serialize, Deserialize)]
struct StoredCommit {
    version: u32,
    files: Vec<StoredEntry>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    staged: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    published: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    superseded: Vec<StoredId>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    kept_from: Option<String>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    accepted_losses: BTreeMap<Uuid, i64>,
}

/// Dataset, instance, day and name.
#[derive(Serialize, Deserialize)]
struct StoredId(String, String, String, String);

impl StoredId {
    fn of(FileId { directory, name }: &FileId) -> Self {
        let Directory { dataset, date, instance } = directory;
        Self(dataset.name().into(), instance.clone(), date.to_string(), name.clone())
    }

    /// A log may have been copied from anywhere, and must not lead out of the archive.
    fn load(self) -> Option<FileId> {
        let Self(dataset, instance, date, name) = self;
        let is_safe = !instance.contains('/') && !name.contains('/') && name.ends_with(".parquet");
        let directory = Directory { dataset: Dataset::named(&dataset)?, date: date.parse().ok()?, instance };
        is_safe.then_some(FileId { directory, name })
    }
}

#[derive(Serialize, Deserialize)]
struct StoredEntry {
    file: StoredId,
    bytes: u64,
    columns: u128,
    /// Id, rows, and the spans of `seq` and of `received_at`.
    sessions: Vec<(Uuid, u64, Span<i64>, Span<i64>)>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    prefixes: Span<u128>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pending: bool,
}

impl StoredEntry {
    fn of(entry: &Entry) -> Option<Self> {
        let Contents { sessions, prefixes, columns } = entry.contents.as_ref()?;
        Some(Self {
            file: StoredId::of(&entry.id),
            bytes: entry.bytes,
            columns: *columns,
            sessions: sessions.iter().map(|(&id, own)| (id, own.rows, own.seqs, own.times)).collect(),
            prefixes: *prefixes,
            pending: entry.is_pending,
        })
    }

    fn load(self) -> Option<Entry> {
        let Self { file, bytes, columns, sessions, prefixes, pending } = self;
        let sessions =
            sessions.into_iter().map(|(id, rows, seqs, times)| (id, SessionRows { rows, seqs, times }));
        let contents = Some(Contents { sessions: sessions.collect(), prefixes, columns });
        Some(Entry { id: file.load()?, bytes, contents, is_pending: pending })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn commit(name: &str) -> Commit {
        let directory = Directory::new(Dataset::ROUTES, "blue 1", jiff::civil::date(2025, 3, 1));
        let rows = SessionRows { rows: 2, seqs: Some((0, 1)), times: None };
        let contents =
            Contents { sessions: [(Uuid::max(), rows)].into(), prefixes: Some((1, u128::MAX)), columns: 7 };
        let entry = Entry {
            id: FileId { directory, name: name.into() },
            bytes: 9,
            contents: Some(contents),
            is_pending: true,
        };
        Commit { files: vec![entry], ..Commit::default() }
    }

    #[test]
    fn a_line_cut_anywhere_costs_only_its_own_commit() {
        let (first, second) = (encode(&commit("a.parquet")), commit("b.parquet"));
        for cut in 0..first.len() - 1 {
            let log = format!("{}\n{}", &first[..cut], encode(&second));
            assert_eq!(decode(log.as_bytes()), std::slice::from_ref(&second), "cut at {cut}");
        }
    }

    #[test]
    fn a_name_that_leaves_its_directory_is_refused() {
        assert_eq!(decode(encode(&commit("../../x.parquet")).as_bytes()), []);
    }
}
