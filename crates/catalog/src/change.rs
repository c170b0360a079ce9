//! What upkeep wants to add to a router's files and take from them, all at once.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;

use bmplake_tables::{At, Result};

use crate::entry::Entry;
use crate::files::RouterFiles;
use crate::layout::{Directory, FileId, Router};

pub struct Change {
    root: PathBuf,
    pub router: Router,
    added: Vec<Entry>,
    removed: BTreeSet<FileId>,
}

impl Change {
    pub fn to(files: &RouterFiles) -> Self {
        let (root, router) = (files.root.clone(), files.router.clone());
        Self { root, router, added: Vec::new(), removed: BTreeSet::new() }
    }

    /// Has `write` make a new file at the path that it is given, and returns its entry.
    pub fn add(&mut self, id: FileId, write: impl FnOnce(&std::path::Path) -> Result<()>) -> Result<Entry> {
        let path = self.root.join(id.pending_path(&self.router));
        path.parent().map_or(Ok(()), fs::create_dir_all).at("create", &path)?;
        write(&path)?;
        let entry = Entry { is_pending: true, ..Entry::describe(id, &path)? };
        self.added.push(entry.clone());
        Ok(entry)
    }

    /// For a lost file, this ends the loss.
    pub fn remove(&mut self, entry: &Entry) {
        match self.added.iter().position(|added| added.id == entry.id) {
            // It was a step on the way. If it cannot be deleted now, it is cleared later.
            Some(position) => drop(fs::remove_file(
                self.root.join(self.added.remove(position).id.pending_path(&self.router)),
            )),
            None => _ = self.removed.insert(entry.id.clone()),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.added.is_empty() && self.removed.is_empty()
    }

    pub fn directories(&self) -> impl Iterator<Item = &Directory> {
        self.added.iter().map(|entry| &entry.id).chain(&self.removed).map(|id| &id.directory)
    }

    pub fn added_bytes(&self) -> u64 {
        self.added.iter().map(|entry| entry.bytes).sum()
    }

    pub(crate) fn added_paths(&self) -> impl Iterator<Item = PathBuf> {
        self.added.iter().map(|entry| self.root.join(entry.id.pending_path(&self.router)))
    }

    pub fn removed_files(&self) -> usize {
        self.removed.len()
    }

    pub(crate) fn apply(&self, files: &mut RouterFiles) {
        let replaced = files.entries.extract_if(.., |entry| self.removed.contains(&entry.id));
        files.superseded.extend(replaced.filter(|entry| !entry.is_pending).map(|entry| entry.id));
        let table = |id: &FileId| Some((id.directory.clone(), id.snapshot_session()?));
        let remade: BTreeSet<_> = self.added.iter().filter_map(|entry| table(&entry.id)).collect();
        let is_remade = |lost: &Entry| table(&lost.id).is_some_and(|table| remade.contains(&table));
        files.lost.retain(|lost| !self.removed.contains(&lost.id) && !is_remade(lost));
        files.entries.extend(self.added.iter().cloned());
    }
}
