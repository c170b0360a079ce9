//! Writes a file again with some of its rows, or without one column.

use bmplake_catalog::{Change, Entry, RouterFiles};
use bmplake_tables::Result;
use bmplake_tables::read::{Group, Source};
use bmplake_tables::write::{Output, Pick};
use uuid::Uuid;

/// Adds to `change` what it takes for a file to lose the rows of the sessions that `goes` names.
pub(crate) fn without_sessions(
    files: &RouterFiles,
    change: &mut Change,
    entry: &Entry,
    goes: impl Fn(&Uuid) -> bool,
) -> Result<()> {
    if !entry.sessions().any(&goes) {
        return Ok(());
    } else if entry.sessions().all(&goes) {
        change.remove(entry);
        return Ok(());
    }
    let (source, mut kept) = (files.open(entry)?, Vec::new());
    for (position, group) in (0..).zip(source.groups()) {
        let ids = group.column("session_id")?;
        let rows = (0..group.rows()).filter(|&row| !ids.session(row).is_some_and(|id| goes(&id)));
        kept.extend(rows.map(|row| (position, row as u32)));
    }
    replace(change, entry, &source, &kept, None)
}

/// Does nothing where the column has only NULL already.
pub(crate) fn without_column(
    files: &RouterFiles,
    change: &mut Change,
    entry: &Entry,
    column: &'static str,
) -> Result<()> {
    let source = files.open(entry)?;
    if source.groups().all(|group| group.lacks(column)) {
        return Ok(());
    }
    let rows = |(position, group): (u32, Group)| (0..group.rows() as u32).map(move |row| (position, row));
    replace(change, entry, &source, &Vec::from_iter((0..).zip(source.groups()).flat_map(rows)), Some(column))
}

fn replace(
    change: &mut Change,
    entry: &Entry,
    source: &Source,
    rows: &[Pick],
    blank: Option<&'static str>,
) -> Result<()> {
    change.remove(entry);
    let written = change.add(entry.id.successor(), |path| {
        let mut output = Output::create(entry.id.directory.dataset.table(), path)?;
        output.overwritten = blank.map(|column| (column, None));
        output.append(&Vec::from_iter(source.groups()), rows)?;
        Entry::note_covers(&mut output, entry.covers(source)?);
        output.finish()
    });
    written.map(drop)
}
