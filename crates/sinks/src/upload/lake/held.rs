//! What the lake holds of one router.

use std::collections::BTreeMap;

use anyhow::{Result, anyhow};
use bmplake_catalog::{Dataset, Directory, Entry, Router};
use bmplake_lake::{LakeFile, LakeTable};
use uuid::Uuid;

use super::writer::Writer;

pub(super) struct Held<'a> {
    writer: &'a Writer,
    router: &'a Router,
    /// The sessions that another archive has published, as when two have imported one file.
    foreign: LastRows,
    /// Those that this archive has published after a `rebuild`.
    rebuilt: LastRows,
    own: LastRows,
}

/// The time of each session's last row in `sessions`. That table is committed last, so the others are as far.
type LastRows = BTreeMap<Uuid, i64>;

impl<'a> Held<'a> {
    pub(super) fn of(writer: &'a Writer, router: &'a Router) -> Result<Self> {
        let (foreign, rebuilt, own) = Default::default();
        let mut held = Self { writer, router, foreign, rebuilt, own };
        for file in held.all(Dataset::SESSIONS)? {
            let note = |times: &mut LastRows| {
                for (id, (_, last)) in file.sessions().filter_map(|(&id, rows)| Some((id, rows.times?))) {
                    times.entry(id).and_modify(|time| *time = last.max(*time)).or_insert(last);
                }
            };
            note(if file.facts.archive == writer.archive() { &mut held.own } else { &mut held.foreign });
            if file.facts.archive == writer.archive() && file.facts.rebuilt.is_some() {
                note(&mut held.rebuilt);
            }
        }
        Ok(held)
    }

    /// For each of a file's sessions, whether another archive has published it as far as the file goes.
    pub(super) fn are_foreign(&self, entry: &Entry) -> impl Iterator<Item = bool> {
        are_reached(&self.foreign, entry)
    }

    /// Whether a `rebuild` lies between a file and the lake, which may then have its rows in another instance.
    pub(super) fn is_across_rebuild(&self, file: &LakeFile) -> bool {
        file.facts.rebuilt.is_some() && file.entry.sessions().any(|id| self.own.contains_key(id))
            || are_reached(&self.rebuilt, &file.entry).any(|is_reached| is_reached)
    }

    fn all(&self, dataset: Dataset) -> Result<Vec<LakeFile>> {
        self.below(dataset, format!("{}/", self.router))
    }

    pub(super) fn own(&self, dataset: Dataset) -> Result<Vec<LakeFile>> {
        let mut files = self.all(dataset)?;
        files.retain(|file| file.facts.archive == self.writer.archive());
        Ok(files)
    }

    /// Those of the directory's table and day, in any instance.
    pub(super) fn on_day(&self, directory: &Directory) -> Result<Vec<LakeFile>> {
        let mut files = self.all(directory.dataset)?;
        files.retain(|file| file.entry.id.directory.date == directory.date);
        Ok(files)
    }

    pub(super) fn in_directory(&self, directory: &Directory) -> Result<Vec<LakeFile>> {
        let path = directory.path(self.router).join("");
        self.below(directory.dataset, LakeTable::Dataset(directory.dataset).key(&path))
    }

    fn below(&self, dataset: Dataset, prefix: String) -> Result<Vec<LakeFile>> {
        LakeFile::all_below(dataset, self.writer.state(LakeTable::Dataset(dataset)), prefix)
            .map_err(|key| anyhow!("another program has put {key} in the lake's {}", dataset.name()))
    }
}

fn are_reached(times: &LastRows, entry: &Entry) -> impl Iterator<Item = bool> {
    let sessions = entry.contents.iter().flat_map(|contents| &contents.sessions);
    let lasts = sessions.map(|(&id, rows)| (id, rows.times.map(|(_, last)| last)));
    // An empty snapshot has no rows to name its session.
    let lasts = lasts.chain(entry.id.snapshot_session().filter(|_| entry.rows() == 0).map(|id| (id, None)));
    lasts.map(|(id, last)| times.get(&id).is_some_and(|&time| Some(time) >= last))
}
