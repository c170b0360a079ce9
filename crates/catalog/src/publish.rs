//! Adds finished files to the tables, so that a reader sees all of them or none.
//!
//! The logs list them first, with the staged path of the one that is moved last. They count once that is gone.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use bmplake_tables::{At, Contents, Result};

use crate::entry::Entry;
use crate::layout::{Dataset, FileId};
use crate::locks::lock_publishing;
use crate::log::{Commit, Log};
use crate::{listing, outbox};

/// A durable file on its way into a table. Both paths are relative to the archive.
pub struct Incoming {
    pub staged: PathBuf,
    pub published: PathBuf,
    /// Without it the footer is read.
    pub contents: Option<Contents>,
}

impl Incoming {
    /// The `*.staged` files below a directory that is laid out as an archive is.
    pub fn all_below(root: &Path, directory: &Path) -> Result<Vec<Self>> {
        // In order, so that a second attempt moves the same file last.
        let paths = BTreeSet::from_iter(listing::files_below(&root.join(directory), "staged")?).into_iter();
        let incoming = |path: PathBuf| Self {
            staged: directory.join(&path),
            published: path.with_extension("parquet"),
            contents: None,
        };
        Ok(paths.map(incoming).collect())
    }
}

/// Files that were moved before are passed over. The caller syncs the directories.
pub fn publish(root: &Path, files: &[Incoming]) -> Result<()> {
    let (mut moves, mut commits) = (Vec::new(), BTreeMap::<_, Commit>::new());
    for file in files {
        let staged = root.join(&file.staged);
        let bytes = match fs::metadata(&staged) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => continue,
            found => found.at("read", &staged)?.len(),
        };
        let (router, id) =
            FileId::parse(&file.published).ok_or("no table has it").at("add", &file.published)?;
        moves.push((id.directory.dataset == Dataset::SESSIONS, file));
        let entry = match &file.contents {
            Some(contents) => Some(Entry { id, bytes, contents: Some(contents.clone()), is_pending: false }),
            None => Entry::describe(id, &staged).ok(),
        };
        commits.entry(router).or_default().files.extend(entry);
    }
    // So that a glob, too, shows no session's end before its routes.
    moves.sort_by_key(|&(is_session, _)| is_session);
    let Some(&(_, last)) = moves.last() else { return Ok(()) };
    let moves = moves.iter().map(|(_, file)| (root.join(&file.staged), &file.published));

    let _lock = lock_publishing(root)?;
    outbox::enqueue(root, moves.clone())?;
    // Directories come first, so that a batch's tables appear as nearly together as renames can.
    for directory in moves.clone().filter_map(|(_, path)| path.parent()).collect::<BTreeSet<_>>() {
        fs::create_dir_all(root.join(directory)).at("create", &root.join(directory))?;
    }
    for (router, commit) in commits {
        let (staged, published) = (Some(last.staged.clone()), Some(last.published.clone()));
        Log::of(root, &router).append(&Commit { staged, published, ..commit })?;
    }
    for (staged, published) in moves {
        fs::rename(staged, root.join(published)).at("create", &root.join(published))?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Catalog, Router};

    #[test]
    fn a_batch_counts_once_its_last_file_is_in_place_even_if_a_copy_kept_the_staged_one() {
        let root = tempfile::tempdir().unwrap();
        let root = root.path();
        let files = ["routes", "sessions"].map(|table| Incoming {
            staged: format!("{table}.staged").into(),
            published: format!("{table}/router=r/instance=_base/date=2025-03-01/a.parquet").into(),
            contents: Some(Contents::default()),
        });
        files.iter().for_each(|file| fs::write(root.join(&file.staged), "").unwrap());
        publish(root, &files).unwrap();
        let count =
            || Catalog::unpinned(root).files(&Router::named("r"), &Dataset::ALL).unwrap().entries().len();
        let (staged, published) = (root.join(&files[1].staged), root.join(&files[1].published));
        fs::rename(&published, &staged).unwrap();
        assert_eq!(count(), 0);
        fs::copy(&staged, &published).unwrap();
        assert_eq!(count(), 2);
    }
}
