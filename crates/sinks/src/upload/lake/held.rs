//! What the lake holds of one router.

use std::collections::BTreeSet;

use anyhow::{Result, anyhow};
use bmplake_catalog::{Dataset, Directory, Router};
use bmplake_lake::{LakeFile, LakeTable};
use uuid::Uuid;

use super::writer::Writer;

pub(super) struct Held<'a> {
    writer: &'a Writer,
    router: &'a Router,
    /// Its files of `sessions`.
    pub(super) sessions: Vec<LakeFile>,
    /// The sessions that another archive has published, as when two have imported one file.
    pub(super) foreign: BTreeSet<Uuid>,
}

impl<'a> Held<'a> {
    pub(super) fn of(writer: &'a Writer, router: &'a Router) -> Result<Self> {
        let mut held = Self { writer, router, sessions: Vec::new(), foreign: BTreeSet::new() };
        held.sessions = held.all(Dataset::SESSIONS)?;
        let ids = |is_own| {
            let files =
                held.sessions.iter().filter(move |file| (file.facts.archive == writer.archive()) == is_own);
            BTreeSet::from_iter(files.flat_map(|file| file.entry.sessions()).copied())
        };
        held.foreign = &ids(false) - &ids(true);
        Ok(held)
    }

    pub(super) fn all(&self, dataset: Dataset) -> Result<Vec<LakeFile>> {
        self.below(dataset, format!("{}/", self.router))
    }

    pub(super) fn own(&self, dataset: Dataset) -> Result<Vec<LakeFile>> {
        let mut files = self.all(dataset)?;
        files.retain(|file| file.facts.archive == self.writer.archive());
        Ok(files)
    }

    pub(super) fn in_directory(&self, directory: &Directory) -> Result<Vec<LakeFile>> {
        let path = directory.path(self.router).join("");
        self.below(directory.dataset, path.to_string_lossy()[directory.dataset.name().len() + 1..].into())
    }

    fn below(&self, dataset: Dataset, prefix: String) -> Result<Vec<LakeFile>> {
        LakeFile::all_below(dataset, self.writer.state(LakeTable::Dataset(dataset)), prefix)
            .map_err(|key| anyhow!("another program has put {key} in the lake's {}", dataset.name()))
    }
}
