//! Merges the files of one directory into few, ordered ones.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::path::Path;

use uuid::Uuid;

use crate::error::{At, Result};
use crate::swap::{Change, StagingDir};
use bmplake_catalog::tree;
use bmplake_tables::Table;
use bmplake_tables::read::{Group, Source};
use bmplake_tables::write::{MOST_ROWS, Output, Pick};

/// In a merged file's footer: the names of the collector's files whose rows it holds, as a JSON list.
const COVERS_KEY: &str = "bmplake.covers";
const MERGED: &str = "merged-";
/// So many decoded bytes, or items of one list column, take about the memory of a row.
const BYTES_PER_ROW: usize = 64;
const ITEMS_PER_ROW: usize = 16;
/// The footers of a bundle are in memory together, so no file is weightless.
pub(crate) const FOOTER_ROWS: usize = 512;

struct Input {
    name: String,
    covers: Vec<String>,
    weight: usize,
}

pub(crate) fn merge(staging: &StagingDir, table: Table, directory: &Path) -> Result<Change> {
    let (mut change, names) = (staging.change(directory)?, tree::files(directory)?);
    // The collector writes every table but `routes` in its final order.
    let is_final = |name: &str| table != Table::Routes || is_merged(name);
    if matches!(&names[..], [only] if is_final(only)) {
        return Ok(change);
    }
    let mut inputs =
        names.into_iter().map(|name| survey(table, directory, name)).collect::<Result<Vec<_>>>()?;
    change.removed = take_copies(&mut inputs);
    inputs.retain(|input| !is_final(&input.name) || input.weight <= MOST_ROWS / 2);
    for bundle in bundles(&inputs, MOST_ROWS, |input| input.weight) {
        if matches!(bundle, [only] if is_final(&only.name)) {
            continue;
        }
        let sources = bundle.iter().map(|input| Source::open(table, &directory.join(&input.name)));
        let sources = sources.collect::<bmplake_tables::Result<Vec<_>>>()?;
        let groups: Vec<_> = sources.iter().flat_map(Source::groups).collect();
        let path = staging.add(&mut change, format!("{MERGED}{}.parquet", Uuid::now_v7()))?;
        let mut output = Output::create(table, &path)?;
        output.append(&groups, &order(table, &groups)?)?;
        let covers: BTreeSet<_> = bundle.iter().flat_map(|input| &input.covers).collect();
        output.note(COVERS_KEY, serde_json::to_string(&covers).at("write", &path)?);
        output.finish()?;
        change.removed.extend(bundle.iter().map(|input| input.name.clone()));
    }
    Ok(change)
}

pub(crate) fn is_merged(name: &str) -> bool {
    name.starts_with(MERGED)
}

/// A name for a file that is written again in the same order.
pub(crate) fn successor(name: &str) -> String {
    format!("{}{}.parquet", if is_merged(name) { MERGED } else { "rewritten-" }, Uuid::now_v7())
}

pub(crate) fn inherit_covers(output: &mut Output, source: &Source, name: &str) {
    let covers = source.note(COVERS_KEY).map_or_else(|| serde_json::json!([name]).to_string(), String::from);
    output.note(COVERS_KEY, covers);
}

fn survey(table: Table, directory: &Path, name: String) -> Result<Input> {
    let source = Source::open(table, &directory.join(&name))?;
    let covers = match source.note(COVERS_KEY) {
        Some(list) => serde_json::from_str(list).at("read", &source.path)?,
        None => vec![name.clone()],
    };
    Ok(Input { weight: weight(&source), name, covers })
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

/// Takes out the files whose rows are all in others, as after copying an archive in twice.
fn take_copies(inputs: &mut Vec<Input>) -> BTreeSet<String> {
    inputs.sort_by_key(|input| (Reverse(input.covers.len()), !is_merged(&input.name)));
    let mut seen = BTreeSet::new();
    let copies = inputs.extract_if(.., |input| {
        let before = seen.len();
        seen.extend(input.covers.iter().cloned());
        seen.len() == before && !input.covers.is_empty()
    });
    copies.map(|input| input.name).collect()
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
