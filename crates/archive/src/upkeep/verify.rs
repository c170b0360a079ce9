//! Reads all of a router's files, and checks that its sessions are whole.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::error::{At, Result};
use super::read::Source;
use super::swap::Workshop;
use super::tree::{self, SNAPSHOTS};
use crate::Table;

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
    doubled: Option<i64>,
    cut_short: Option<i64>,
    starts: usize,
    ends: usize,
}

/// Each damage, in words.
pub(super) fn check(workshop: &Workshop, root: &Path, router: &str) -> Result<Vec<String>> {
    let lock = workshop.lock_publishing().at("lock", root)?;
    let staged = tree::names(&root.join("staging"), |_, _| true)?;
    let mut files = Vec::<(Table, PathBuf)>::new();
    for (table, name) in
        Table::ALL.map(|table| (table, table.name())).into_iter().chain([(Table::Routes, SNAPSHOTS)])
    {
        for day in tree::days(root, name, router)? {
            files.extend(tree::files(&day.path)?.into_iter().map(|name| (table, day.path.join(name))));
        }
    }
    drop(lock);
    let mut tallies = BTreeMap::new();
    let unreadable = files.iter().filter_map(|(table, path)| read(*table, path, &mut tallies).err());
    let mut damage: Vec<_> = unreadable.map(|error| error.to_string()).collect();
    for (id, tally) in &tallies {
        // A crash may have left a batch half published, which recovery will finish.
        let is_settled = !staged.iter().any(|name| name.starts_with(id));
        let gap = (0..).zip(tally.messages.iter()).find(|(expected, seq)| is_settled && expected != seq);
        let orphan = tally.cited.iter().find(|&seq| is_settled && !tally.messages.contains(seq));
        let faults = [
            gap.map(|(first, next)| format!("messages {first} to {} are missing", next.saturating_sub(1))),
            orphan.map(|seq| format!("there are rows of message {seq}, which is missing")),
            tally.doubled.map(|seq| format!("message {seq} is there twice")),
            tally.cut_short.map(|seq| format!("the raw bytes of message {seq} do not have its length")),
            (is_settled && tally.starts != 1).then(|| format!("it has {} starts", tally.starts)),
            (tally.ends > 1).then(|| format!("it has {} ends", tally.ends)),
        ];
        damage.extend(faults.into_iter().flatten().map(|fault| format!("{router}, session {id}: {fault}")));
    }
    Ok(damage)
}

fn read(table: Table, path: &Path, tallies: &mut BTreeMap<String, Tally>) -> Result<()> {
    for group in Source::open(table, path)?.groups() {
        table.columns().iter().try_for_each(|column| group.column(column.name).map(drop))?;
        let only = |owner, name| (table == owner).then(|| group.column(name)).transpose();
        let (ids, seqs, events) =
            (group.column("session_id")?, group.column("seq")?, only(Table::Sessions, "event")?);
        let bytes = only(Table::Messages, "raw")?.zip(only(Table::Messages, "length")?);
        for row in 0..group.rows() {
            let tally = tallies.entry(ids.text(row).unwrap_or_default().into()).or_default();
            match (seqs.number(row), &bytes) {
                (Some(seq), Some((raw, lengths))) => {
                    tally.doubled = tally.doubled.or((!tally.messages.insert(seq)).then_some(seq));
                    let is_cut =
                        raw.bytes(row).is_some_and(|raw| Some(raw.len() as i64) != lengths.number(row));
                    tally.cut_short = tally.cut_short.or(is_cut.then_some(seq));
                }
                (Some(seq), None) => _ = tally.cited.insert(seq),
                (None, _) if events.as_ref().is_some_and(|events| events.text(row) == Some("start")) => {
                    tally.starts += 1
                }
                (None, _) => tally.ends += 1,
            }
        }
    }
    Ok(())
}
