//! Adds the outbox's files to the lake.

use std::collections::BTreeMap;
use std::fs;

use anyhow::{Context, Result};
use bmplake_catalog::roas::Update;
use bmplake_catalog::{Dataset, Entry, FileId, Queued, Router};
use bmplake_lake::store::Store;
use bmplake_lake::{LakeFile, LakeTable};
use bmplake_tables::FileError;
use bmplake_tables::read::Source;

use super::held::Held;
use super::plan::may_share_rows;
use super::roas;
use super::writer::{Kind, Work, Writer};

/// Of one round of commits.
const MOST_FILES: usize = 4000;

/// Returns how many files it added.
pub(super) fn add(writer: &mut Writer, store: &dyn Store, sessions: Vec<Vec<Queued>>) -> Result<usize> {
    let (mut queue, mut count) = (Vec::from_iter(sessions.into_iter().flatten()), 0);
    queue.sort_by_key(|queued| queued.key.starts_with(Dataset::SESSIONS.name()));
    for round in queue.chunks(MOST_FILES) {
        let (mut work, mut routers) = (Work::default(), BTreeMap::<Router, Vec<_>>::new());
        for queued in round {
            if let Some((router, id)) = FileId::parse(queued.key.as_ref()) {
                routers.entry(router).or_default().push((id, queued));
            } else if let Some(update) = Update::parse(queued.key.as_ref()) {
                roas::add(writer, &update, queued.link.clone(), &mut work).or_else(leave_out)?;
            }
        }
        routers.into_iter().try_for_each(|(router, files)| choose(writer, &router, files, &mut work))?;
        count += work.files;
        writer.commit(store, work)?;
        for Queued { link, .. } in round {
            fs::remove_file(link).with_context(|| format!("cannot remove {}", link.display()))?;
        }
    }
    Ok(count)
}

/// A file is passed over if the lake may have some of its rows. Following the catalog adds any others.
fn choose(
    writer: &Writer,
    router: &Router,
    mut files: Vec<(FileId, &Queued)>,
    work: &mut Work,
) -> Result<()> {
    let held = Held::of(writer, router)?;
    files.sort_by(|a, b| a.0.cmp(&b.0));
    for files in files.chunk_by(|a, b| a.0.directory == b.0.directory) {
        let directory = &files[0].0.directory;
        let (table, mut present) = (LakeTable::Dataset(directory.dataset), held.in_directory(directory)?);
        // Another program's files were made from ours, and cannot have rows that are still queued.
        present.retain(|file| file.entry.contents.is_some());
        for (id, Queued { link, .. }) in files {
            let describe = || {
                let source = Source::open(directory.dataset.table(), link)?;
                LakeFile::describe(&Entry::of(id.clone(), &source)?, &source, writer.archive())
            };
            let Some(file) = describe().map(Some).or_else(|error| leave_out(error).map(|()| None))? else {
                continue;
            };
            let key = LakeFile::key(id, router);
            let may_be_there = writer.state(table).get(&key).is_some()
                || held.are_foreign(&file.entry).any(|is_foreign| is_foreign)
                || held.is_across_rebuild(&file)
                || may_share_rows(&file, &present);
            if !may_be_there {
                work.add(table, Kind::Append, key, file.to_add(), link.clone());
            }
        }
    }
    Ok(())
}

/// A damaged file would fail every reader of its table, and must not hold up the others.
fn leave_out(error: FileError) -> Result<()> {
    if error.cause.downcast_ref::<std::io::Error>().is_some() {
        return Err(error.into());
    }
    tracing::warn!(cause = error.to_string(), "a queued file is left out of the lake");
    Ok(())
}
