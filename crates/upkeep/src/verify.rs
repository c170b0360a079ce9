//! Reads all of a router's files, and checks that its sessions are whole.

use std::collections::BTreeMap;
use std::path::Path;

use arrow_array::Array;
use bmplake_catalog::layout::date_at;
use bmplake_catalog::{Dataset, Entry, RouterFiles};
use bmplake_session::Warning;
use bmplake_tables::{At, Result, Table};
use bmplake_wire::bmp;
use jiff::civil::Date;
use uuid::Uuid;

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

#[derive(Default)]
pub(crate) struct Report {
    /// Each in words.
    pub(crate) damage: Vec<String>,
    /// For each session that lacks rows, its last `seq`.
    pub(crate) missing: BTreeMap<Uuid, i64>,
}

pub(crate) fn check(root: &Path, files: &RouterFiles) -> Result<Report> {
    let (mut report, mut tallies) = (Report::default(), BTreeMap::new());
    report.damage.extend(files.lost.iter().map(|entry| files.loss(entry).to_string()));
    for entry in files.entries() {
        let is_snapshot = entry.id.directory.dataset == Dataset::Snapshots;
        let outcome = if is_snapshot {
            read(files, entry, &mut BTreeMap::new())
        } else {
            read(files, entry, &mut tallies)
        };
        report.damage.extend(outcome.err().map(|error| error.to_string()));
    }
    let stray = |path: &std::path::PathBuf| {
        format!("{} is not a day's directory, and globs fail on it", path.display())
    };
    report.damage.extend(files.strays.iter().map(stray));
    let staged = bmplake_ingest::staged_sessions(root).at("list", &root.join("staging"))?;
    for (&id, tally) in &tallies {
        let accepted = files.accepted_losses.get(&id).copied();
        // An older release's crash may have left a batch half published, which recovery will finish.
        let missing =
            if staged.contains(&id) { Vec::new() } else { tally.missing(files.kept_from, accepted) };
        if !missing.is_empty() {
            report.missing.insert(id, tally.messages.iter().chain(tally.cited.iter()).max().unwrap_or(0));
        }
        let faults = missing.into_iter().chain(tally.wrong());
        report.damage.extend(faults.map(|fault| format!("{}, session {id}: {fault}", files.router)));
    }
    // Messages that come later will show a gap where a session's last ones are lost.
    for (&id, rows) in
        files.lost.iter().flat_map(|entry| &entry.contents).flat_map(|contents| &contents.sessions)
    {
        let last = report.missing.entry(id).or_default();
        *last = rows.seqs.map_or(*last, |(_, seq)| seq.max(*last));
    }
    for (id, last) in &mut report.missing {
        *last = files.accepted_losses.get(id).map_or(*last, |accepted| *accepted.max(last));
    }
    Ok(report)
}

impl Tally {
    /// What is missing after the `seq` up to which that is `accepted`.
    fn missing(&self, kept_from: Option<Date>, accepted: Option<i64>) -> Vec<String> {
        let is_cut = self.started_on.is_some_and(|day| Some(day) < kept_from);
        let first = if is_cut { self.messages.iter().next().unwrap_or(i64::MAX) } else { 0 };
        let first = first.max(accepted.map_or(0, |seq| seq.saturating_add(1)));
        let messages = self.messages.iter().filter(|&seq| seq >= first);
        let gap = (first..=i64::MAX).zip(messages).find(|(expected, seq)| expected != seq);
        let orphan = self.cited.iter().find(|&seq| seq >= first && !self.messages.contains(seq));
        let bare = self.expected.iter().find(|&seq| Some(seq) > accepted && !self.cited.contains(seq));
        let faults = [
            gap.map(|(first, next)| format!("messages {first} to {} are missing", next.saturating_sub(1))),
            orphan.map(|seq| format!("there are rows of message {seq}, which is missing")),
            bare.map(|seq| format!("the rows of message {seq} are missing")),
            (self.starts == 0 && accepted.is_none()).then(|| "it has 0 starts".into()),
        ];
        faults.into_iter().flatten().collect()
    }

    fn wrong(&self) -> impl Iterator<Item = String> {
        let faults = [
            self.doubled.map(|seq| format!("message {seq} is there twice")),
            self.doubled_rows.map(|seq| format!("the rows of message {seq} are there twice")),
            self.cut_short.map(|seq| format!("the raw bytes of message {seq} do not have its length")),
            (self.starts > 1).then(|| format!("it has {} starts", self.starts)),
            (self.ends > 1).then(|| format!("it has {} ends", self.ends)),
        ];
        faults.into_iter().flatten()
    }
}

fn read(files: &RouterFiles, entry: &Entry, tallies: &mut BTreeMap<Uuid, Tally>) -> Result<()> {
    let (table, source) = (entry.id.directory.dataset.table(), files.open(entry)?);
    source.check_is_ours()?;
    let rows: usize = source.groups().map(|group| group.rows()).sum();
    if entry.contents.is_some() && rows as u64 != entry.rows() {
        return Err(format!("it has {rows} rows, and had {}", entry.rows())).at("use", &source.path);
    }
    let no_routes = Warning::NoRoutes.to_string();
    for group in source.groups() {
        table.columns().iter().try_for_each(|column| group.column(column.name).map(drop))?;
        let only = |owner, name| (table == owner).then(|| group.column(name)).transpose();
        let (ids, seqs, events) =
            (group.column("session_id")?, group.column("seq")?, only(Table::Sessions, "event")?);
        let bytes = only(Table::Messages, "raw")?.zip(only(Table::Messages, "length")?);
        let (kinds, indexes) = (only(Table::Messages, "type")?, only(Table::Routes, "nlri_index")?);
        let problems = only(Table::Messages, "error")?.zip(only(Table::Messages, "warnings")?);
        let times = only(Table::Sessions, "received_at")?;
        for row in 0..group.rows() {
            let tally = tallies.entry(ids.session(row).unwrap_or_default()).or_default();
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
                    tally.started_on = times.as_ref().and_then(|times| times.time(row)).map(date_at);
                }
                (None, _) => tally.ends += 1,
            }
        }
    }
    Ok(())
}
