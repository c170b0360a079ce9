//! Reads all of a router's files, and checks that its sessions are whole.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};

use arrow_array::Array;
use bmplake_session::Warning;
use bmplake_wire::bmp;
use jiff::civil::Date;

use crate::error::{At, Result};
use bmplake_catalog::layout;
use bmplake_catalog::tree::{self, SNAPSHOTS};
use bmplake_tables::Table;
use bmplake_tables::read::Source;

/// A set of `seq`, 64 to a word.
#[derive(Default)]
struct Seqs(BTreeMap<i64, u64>);

impl Seqs {
    /// Whether it is new.
    fn insert(&mut self, seq: i64) -> bool {
        let (word, bit) = (self.0.entry(seq >> 6).or_default(), 1 << (seq & 63));
        std::mem::replace(word, *word | bit) & bit == 0
    }

    fn iter(&self) -> impl Iterator<Item = i64> {
        self.0.iter().flat_map(|(at, word)| {
            (0..64).filter(move |bit| word >> bit & 1 == 1).map(move |bit| at << 6 | bit)
        })
    }

    fn contains(&self, seq: i64) -> bool {
        self.0.get(&(seq >> 6)).is_some_and(|word| word >> (seq & 63) & 1 == 1)
    }
}

#[derive(Default)]
struct Tally {
    messages: Seqs,
    /// The messages that other tables have rows of.
    cited: Seqs,
    /// Those that decoded without an error and so must have rows.
    expected: Seqs,
    doubled: Option<i64>,
    doubled_rows: Option<i64>,
    started_on: Option<Date>,
    cut_short: Option<i64>,
    starts: usize,
    ends: usize,
}

/// Each damage, in words.
pub(crate) fn check(root: &Path, router: &str) -> Result<Vec<String>> {
    // A copy may be read-only, or lack the file.
    let lock = File::open(root.join("publish.lock")).ok();
    lock.iter().try_for_each(File::lock).at("lock", root)?;
    let staged = tree::names(&root.join("staging"), |_, _| true)?;
    let mut files = Vec::<(Table, PathBuf)>::new();
    for table in Table::ALL {
        files.extend(tree::paths(root, table.name(), router)?.into_iter().map(|path| (table, path)));
    }
    drop(lock);
    let mut tallies = BTreeMap::new();
    let unreadable = files.iter().filter_map(|(table, path)| read(*table, path, &mut tallies).err());
    let mut damage: Vec<_> = unreadable.map(|error| error.to_string()).collect();
    for path in tree::paths(root, SNAPSHOTS, router)? {
        damage.extend(read(Table::Routes, &path, &mut BTreeMap::new()).err().map(|error| error.to_string()));
    }
    for table in Table::ALL.map(Table::name).into_iter().chain([SNAPSHOTS]) {
        let strays = tree::strays(&root.join(table).join(router))?;
        damage.extend(
            strays
                .iter()
                .map(|path| format!("{} is not a day's directory, and queries fail on it", path.display())),
        );
    }
    let kept_from = crate::retention::kept_from(root)?;
    for (id, tally) in &tallies {
        let is_cut = tally.started_on.is_some_and(|day| Some(day) < kept_from);
        let first = if is_cut { tally.messages.iter().next().unwrap_or(i64::MAX) } else { 0 };
        // A crash may have left a batch half published, which recovery will finish.
        let is_settled = !staged.iter().any(|name| name.starts_with(id));
        let gap = (first..=i64::MAX)
            .zip(tally.messages.iter())
            .find(|(expected, seq)| is_settled && expected != seq);
        let orphan =
            tally.cited.iter().find(|&seq| is_settled && seq >= first && !tally.messages.contains(seq));
        let bare = tally.expected.iter().find(|&seq| is_settled && !tally.cited.contains(seq));
        let faults = [
            gap.map(|(first, next)| format!("messages {first} to {} are missing", next.saturating_sub(1))),
            orphan.map(|seq| format!("there are rows of message {seq}, which is missing")),
            tally.doubled.map(|seq| format!("message {seq} is there twice")),
            bare.map(|seq| format!("the rows of message {seq} are missing")),
            tally.doubled_rows.map(|seq| format!("the rows of message {seq} are there twice")),
            tally.cut_short.map(|seq| format!("the raw bytes of message {seq} do not have its length")),
            (is_settled && tally.starts != 1).then(|| format!("it has {} starts", tally.starts)),
            (tally.ends > 1).then(|| format!("it has {} ends", tally.ends)),
        ];
        damage.extend(faults.into_iter().flatten().map(|fault| format!("{router}, session {id}: {fault}")));
    }
    Ok(damage)
}

fn read(table: Table, path: &Path, tallies: &mut BTreeMap<String, Tally>) -> Result<()> {
    let no_routes = Warning::NoRoutes.to_string();
    for group in Source::open(table, path)?.groups() {
        table.columns().iter().try_for_each(|column| group.column(column.name).map(drop))?;
        let only = |owner, name| (table == owner).then(|| group.column(name)).transpose();
        let (ids, seqs, events) =
            (group.column("session_id")?, group.column("seq")?, only(Table::Sessions, "event")?);
        let bytes = only(Table::Messages, "raw")?.zip(only(Table::Messages, "length")?);
        let (kinds, indexes) = (only(Table::Messages, "type")?, only(Table::Routes, "nlri_index")?);
        let problems = only(Table::Messages, "error")?.zip(only(Table::Messages, "warnings")?);
        let times = only(Table::Sessions, "received_at")?;
        for row in 0..group.rows() {
            let tally = tallies.entry(ids.text(row).unwrap_or_default().into()).or_default();
            match (seqs.number(row), &bytes) {
                (Some(seq), Some((raw, lengths))) => {
                    tally.doubled = tally.doubled.or((!tally.messages.insert(seq)).then_some(seq));
                    let kind = kinds.as_ref().and_then(|kinds| kinds.number(row)).map(|kind| kind as u8);
                    if matches!(kind, Some(bmp::ROUTE_MONITORING | bmp::PEER_DOWN | bmp::PEER_UP))
                        && problems.as_ref().is_some_and(|(errors, warnings)| {
                            errors.0.is_null(row) && !warnings.lists(row, &no_routes)
                        })
                    {
                        tally.expected.insert(seq);
                    }
                    let is_cut =
                        raw.bytes(row).is_some_and(|raw| Some(raw.len() as i64) != lengths.number(row));
                    tally.cut_short = tally.cut_short.or(is_cut.then_some(seq));
                }
                // Each message is cited by its first row alone, but `stats` does not number its rows.
                (Some(_), None) if indexes.as_ref().is_some_and(|indexes| indexes.number(row) > Some(1)) => {}
                (Some(seq), None) => {
                    let is_doubled = !tally.cited.insert(seq) && table != Table::Stats;
                    tally.doubled_rows = tally.doubled_rows.or(is_doubled.then_some(seq));
                }
                (None, _) if events.as_ref().is_some_and(|events| events.text(row) == Some("start")) => {
                    tally.starts += 1;
                    tally.started_on = times
                        .as_ref()
                        .and_then(|times| times.time(row))
                        .map(|time| layout::date_of(bmplake_session::day_of(time)));
                }
                (None, _) => tally.ends += 1,
            }
        }
    }
    Ok(())
}
