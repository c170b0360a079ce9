//! Merges the files of one directory into few, ordered ones.

use bmplake_catalog::{Change, Dataset, Entry, FileId, RouterFiles};
use bmplake_rib::{MOST_UNORDERED_ROWS, Merge, MergeKind, Router};
use bmplake_tables::read::{Group, Source};
use bmplake_tables::write::{MOST_ROWS, Output, Pick};
use bmplake_tables::{At, Result, Table, Value};
use uuid::Uuid;

/// So many decoded bytes, or items of one list column, take about the memory of a row.
const BYTES_PER_ROW: usize = 64;
const ITEMS_PER_ROW: usize = 16;
/// The footers of a bundle are in memory together, so no file is weightless.
pub(crate) const FOOTER_ROWS: usize = 512;

/// So many files of about one size make one of the next tier.
pub const FAN_IN: usize = 8;
/// Below this, a file's size makes no difference to a merge's cost.
const FEW_ROWS: u64 = 32 * 1024;
/// The footers of one merge are in memory together.
const MOST_FILES: usize = 512;

/// How far to merge.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    /// Only tiers that are full, which is cheap enough to do all the time.
    Tiers,
    /// Into one file, but for those so much larger than the rest that it would not pay.
    Whole,
}

/// The collector writes every table but `routes` in its final order.
fn is_final(entry: &Entry) -> bool {
    entry.id.directory.dataset != Dataset::ROUTES || entry.id.is_merged()
}

/// Whether a directory with these files may gain by a merge.
pub(crate) fn is_wanted(entries: &[Entry], depth: Depth) -> bool {
    match (depth, entries) {
        (Depth::Tiers, _) => entries.len() >= FAN_IN,
        (Depth::Whole, [only]) => !is_final(only),
        (Depth::Whole, _) => true,
    }
}

/// `files` has the router's `peers`, which the counts of routes depend on.
pub(crate) fn merge(files: &RouterFiles, entries: &[Entry], depth: Depth) -> Result<Change> {
    let (mut change, mut entries) = (Change::to(files), entries.to_vec());
    if entries[0].id.directory.dataset != Dataset::ROUTES {
        merge_by_session(files, &entries, &mut change)?;
        return Ok(change);
    }
    while let chosen @ [_, ..] = &choose(&mut entries, depth)[..] {
        let mut router = Router::new(files.clone());
        let inputs: Vec<_> = chosen.iter().map(|entry| router.add(entry)).collect();
        let inputs: Vec<_> = inputs.into_iter().map(|number| router.input(number)).collect();
        let covers = chosen.iter().zip(&inputs).map(|(entry, input)| entry.covers(input.source()?));
        let covers = covers.collect::<Result<Vec<_>>>()?;
        // A file that could not be described has no sessions, and must not pass for empty.
        chosen
            .iter()
            .filter(|entry| entry.contents.is_none())
            .try_for_each(|entry| Err(files.unreadable(entry)))?;
        entries.push(change.add(FileId::merged(chosen[0].id.directory.clone()), |path| {
            let mut output = Output::create(Table::Routes, path)?;
            Merge::new(&router, inputs, MergeKind::AllRows).write(&mut output)?;
            Entry::note_covers(&mut output, covers.concat());
            output.finish()
        })?);
        chosen.iter().for_each(|entry| change.remove(entry));
    }
    Ok(change)
}

/// Takes out the files of `routes` to merge next.
fn choose(entries: &mut Vec<Entry>, depth: Depth) -> Vec<Entry> {
    let tier = |entry: &Entry| {
        if is_final(entry) {
            1 + (entry.rows() / FEW_ROWS).checked_ilog(FAN_IN as u64).map_or(0, |n| n + 1)
        } else {
            0
        }
    };
    entries.sort_by_key(|entry| (tier(entry), is_final(entry).then(|| entry.rows())));
    let range = match depth {
        Depth::Tiers => {
            let full = entries.chunk_by(|a, b| tier(a) == tier(b)).find(|same| same.len() >= FAN_IN);
            let Some(full) = full else { return Vec::new() };
            let start = entries.partition_point(|entry| tier(entry) < tier(&full[0]));
            start..start + full.len()
        }
        Depth::Whole => {
            let mut smaller = 0;
            let pays = entries.iter().map(|entry| {
                let pays = !is_final(entry) || entry.rows() <= FEW_ROWS.max(4 * smaller);
                smaller += entry.rows();
                pays
            });
            0..Vec::from_iter(pays).iter().rposition(|&pays| pays).map_or(0, |last| last + 1)
        }
    };
    let mut unordered = 0;
    let fitting = entries[range.clone()].iter().take(MOST_FILES).take_while(|entry| {
        let fits = unordered < MOST_UNORDERED_ROWS as u64;
        unordered += if is_final(entry) { 0 } else { entry.rows() };
        fits
    });
    let range = range.start..range.start + fitting.count();
    if matches!(&entries[range.clone()], [only] if is_final(only)) {
        Vec::new()
    } else {
        entries.drain(range).collect()
    }
}

fn merge_by_session(files: &RouterFiles, entries: &[Entry], change: &mut Change) -> Result<()> {
    let weigh = |entry| {
        let source = files.open(entry)?;
        source.check_is_ours().map(|()| (entry, weight(&source)))
    };
    let mut inputs = entries.iter().map(weigh).collect::<Result<Vec<_>>>()?;
    inputs.retain(|&(_, weight)| weight <= MOST_ROWS / 2);
    for bundle in bundles(&inputs, MOST_ROWS, |(_, weight)| *weight).filter(|bundle| bundle.len() > 1) {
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
    Ok(())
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

/// By session and position in it. Of a message that two files have, the rows of one are taken.
fn order(table: Table, groups: &[Group]) -> Result<Vec<Pick>> {
    let mut keys = Vec::with_capacity(groups.iter().map(|group| group.rows()).sum());
    for (position, group) in (0..).zip(groups) {
        let (sessions, seqs) =
            (group.combinations(&["session_id"], &group.all_rows())?, group.column("seq")?);
        let id = |values: &Vec<Value>| {
            values[0].text().unwrap_or_default().parse::<Uuid>().at("read", &group.source.path)
        };
        let ids = sessions.values.iter().map(id).collect::<Result<Vec<_>>>()?;
        let events = (table == Table::Sessions).then(|| group.column("event")).transpose()?;
        for (row, &session) in sessions.codes.iter().enumerate() {
            let is_start = || events.as_ref().is_some_and(|events| events.text(row) == Some("start"));
            let seq = seqs.number(row).unwrap_or_else(|| if is_start() { -1 } else { i64::MAX });
            keys.push((ids[session as usize], seq, position, row as u32));
        }
    }
    keys.sort_unstable();
    let source = |position: u32| groups[position as usize].source;
    keys.dedup_by(|a, b| (a.0, a.1) == (b.0, b.1) && !std::ptr::eq(source(a.2), source(b.2)));
    Ok(keys.into_iter().map(|(.., group, row)| (group, row)).collect())
}

#[cfg(test)]
mod tests {
    use bmplake_catalog::Directory;
    use bmplake_tables::{Contents, SessionRows};

    use super::*;

    fn file(rows: u64, is_merged: bool) -> Entry {
        let directory = Directory::new(Dataset::ROUTES, "_base", jiff::civil::date(2025, 3, 1));
        let sessions = [(Uuid::nil(), SessionRows { rows, ..SessionRows::default() })].into();
        let id = if is_merged { FileId::merged(directory) } else { FileId::rebuilt(directory) };
        Entry {
            id,
            bytes: 0,
            contents: Some(Contents { sessions, ..Contents::default() }),
            is_pending: false,
        }
    }

    #[test]
    fn a_busy_day_rewrites_each_row_a_few_times_and_never_has_many_files() {
        let (mut files, mut received, mut written) = (vec![file(4_000_000, true)], 0, 0);
        for minute in 1..=1440 {
            files.push(file(6000, false));
            received += 6000;
            while let chosen @ [_, ..] =
                &choose(&mut files, if minute % 60 == 0 { Depth::Whole } else { Depth::Tiers })[..]
            {
                let rows = chosen.iter().map(Entry::rows).sum();
                files.push(file(rows, true));
                written += rows;
            }
            assert!(files.len() < 2 * FAN_IN + 4, "{} files after {minute} minutes", files.len());
        }
        assert!(written < 8 * received, "{written} rows written for {received}");
    }
}
