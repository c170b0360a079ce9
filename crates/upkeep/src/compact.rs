//! Merges the files of one directory into few, ordered ones.

use bmplake_catalog::{Change, Dataset, Entry, FileId, RouterFiles};
use bmplake_tables::read::{Group, Source};
use bmplake_tables::write::{MOST_ROWS, Output, Pick};
use bmplake_tables::{At, Result, Table};
use uuid::Uuid;

/// So many decoded bytes, or items of one list column, take about the memory of a row.
const BYTES_PER_ROW: usize = 64;
const ITEMS_PER_ROW: usize = 16;
/// The footers of a bundle are in memory together, so no file is weightless.
pub(crate) const FOOTER_ROWS: usize = 512;

/// The collector writes every table but `routes` in its final order.
fn is_final(entry: &Entry) -> bool {
    entry.id.directory.dataset != Dataset::ROUTES || entry.id.is_merged()
}

/// Whether a directory with these files may gain by a merge.
pub(crate) fn is_wanted(entries: &[Entry]) -> bool {
    !matches!(entries, [only] if is_final(only))
}

pub(crate) fn merge(files: &RouterFiles, entries: &[Entry]) -> Result<Change> {
    let mut change = Change::to(files);
    let weigh = |entry| {
        let source = files.open(entry)?;
        source.check_is_ours().map(|()| (entry, weight(&source)))
    };
    let mut inputs = entries.iter().map(weigh).collect::<Result<Vec<_>>>()?;
    inputs.retain(|&(entry, weight)| !is_final(entry) || weight <= MOST_ROWS / 2);
    for bundle in bundles(&inputs, MOST_ROWS, |(_, weight)| *weight) {
        if matches!(bundle, [(only, _)] if is_final(only)) {
            continue;
        }
        let directory = &bundle[0].0.id.directory;
        let table = directory.dataset.table();
        let sources = bundle.iter().map(|(entry, _)| files.open(entry)).collect::<Result<Vec<_>>>()?;
        let groups: Vec<_> = sources.iter().flat_map(Source::groups).collect();
        let covers = bundle.iter().zip(&sources).map(|((entry, _), source)| entry.covers(source));
        let covers = covers.collect::<Result<Vec<_>>>()?;
        change.add(FileId::merged(directory.clone()), |path| {
            let mut output = Output::create(table, path)?;
            output.append(&groups, &order(table, &groups)?)?;
            Entry::note_covers(&mut output, covers.concat());
            output.finish()
        })?;
        bundle.iter().for_each(|(entry, _)| change.remove(entry));
    }
    Ok(change)
}

/// How many rows' worth of memory it takes to write a file again.
pub(crate) fn weight(source: &Source) -> usize {
    let weights = source.groups().map(|group| {
        let chunks = group.metadata().columns().iter().map(|chunk| {
            (chunk.uncompressed_size() as usize / BYTES_PER_ROW)
                .max(chunk.num_values() as usize / ITEMS_PER_ROW)
        });
        chunks.fold(group.rows(), usize::max)
    });
    weights.fold(0, usize::saturating_add).clamp(FOOTER_ROWS, MOST_ROWS)
}

/// Consecutive files that weigh at most `limit` together.
pub(crate) fn bundles<T>(
    inputs: &[T],
    limit: usize,
    weight: impl Fn(&T) -> usize,
) -> impl Iterator<Item = &[T]> {
    let mut rest = inputs;
    std::iter::from_fn(move || {
        let mut total = 0;
        let fitting = rest.iter().take_while(|input| {
            total += weight(input);
            total <= limit
        });
        let count = fitting.count().max(1);
        rest.split_off(..count)
    })
}

/// By prefix for `routes`, then by session and position in it.
fn order(table: Table, groups: &[Group]) -> Result<Vec<Pick>> {
    let mut keys = Vec::with_capacity(groups.iter().map(|group| group.rows()).sum());
    for (position, group) in (0..).zip(groups) {
        let only = |owner, name| (table == owner).then(|| group.column(name)).transpose();
        let (sessions, seqs) = (group.column("session_id")?, group.column("seq")?);
        let (addresses, lengths) = (only(Table::Routes, "prefix_addr")?, only(Table::Routes, "prefix_len")?);
        let (indexes, events) = (only(Table::Routes, "nlri_index")?, only(Table::Sessions, "event")?);
        let mut session = (None, Uuid::nil());
        for row in 0..group.rows() {
            let id = sessions.text(row);
            if id != session.0 {
                session = (id, id.unwrap_or_default().parse().at("read", &group.source.path)?);
            }
            let address = addresses.as_ref().and_then(|cells| cells.bytes(row)?.try_into().ok());
            let [length, index] = [&lengths, &indexes].map(|cells| cells.as_ref()?.number(row));
            let is_start = || events.as_ref().is_some_and(|events| events.text(row) == Some("start"));
            let seq = seqs.number(row).unwrap_or_else(|| if is_start() { -1 } else { i64::MAX });
            let prefix =
                (address.map_or(u128::MAX, u128::from_be_bytes), length.map_or(u8::MAX, |n| n as u8));
            keys.push((
                prefix.0,
                prefix.1,
                session.1.as_u128(),
                seq,
                index.unwrap_or(0) as u32,
                position,
                row as u32,
            ));
        }
    }
    keys.sort_unstable();
    Ok(keys.into_iter().map(|(.., group, row)| (group, row)).collect())
}
