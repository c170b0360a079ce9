//! Sends what the tables have of a router's sessions and Kafka has not, in the order of each session.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;

use anyhow::Result;
use bmplake_catalog::Dataset;
use bmplake_rib::{Input, Router};
use bmplake_tables::read::{Cells, Group};
use bmplake_tables::{Table, Value};
use uuid::Uuid;

use super::producer::Producer;
use super::records::SessionRecords;
use super::settings::Format;
use crate::change::{self, Change};

pub(super) const DATASETS: [Dataset; 4] =
    [Dataset::MESSAGES, Dataset::SESSIONS, Dataset::ROUTES, Dataset::PEERS];
/// Merged routes are in the order of their prefixes, so this many are read and sorted at a time.
const WINDOW_ROWS: usize = 256 << 10;
const MESSAGE_COLUMNS: [&str; 3] = ["version", "received_at", "raw"];

pub(super) fn send(producer: &mut Producer, format: Format, router: &Router) -> Result<()> {
    let mut ends = BTreeMap::<Uuid, i64>::new();
    for (&id, rows) in router.inputs(Dataset::MESSAGES)?.flat_map(|input| &input.contents.sessions) {
        let end = ends.entry(id).or_default();
        *end = rows.seqs.map_or(*end, |(_, last)| (last + 1).max(*end));
    }
    ends.retain(|&id, &mut end| producer.queued.next_seq(id).is_some_and(|next| next < end));
    let sessions = if ends.is_empty() { BTreeMap::new() } else { router.sessions()? };
    for (id, end) in ends {
        let sender = sessions.get(&id).map_or(("", None), |own| (&*own.collector, own.source));
        let Some(mut records) = SessionRecords::new(producer, id, &router.name, sender) else { continue };
        let spans = router.known_inputs(Dataset::MESSAGES).filter_map(|input| input.rows_of(&id)?.seqs);
        let first_kept = spans.map(|(first, _)| first).min().unwrap_or(0);
        if first_kept > records.next_seq() {
            records.skip((first_kept - records.next_seq()) as u64, "retention has removed them");
            records.advance(first_kept)?;
        }
        let tables = if format == Format::Json { &change::TABLES[..] } else { &[Table::Messages] };
        let mut inputs = Vec::new();
        for &table in tables {
            inputs.extend(router.inputs(Dataset::Table(table))?.filter(|input| input.rows_of(&id).is_some()));
        }
        while records.next_seq() < end {
            let window = Window::read(&inputs, id, records.next_seq()..end)?;
            window.send(&router.name, &mut records)?;
        }
    }
    Ok(())
}

/// A session's rows of some messages.
struct Window<'a> {
    /// The `seq` after them.
    end: i64,
    shares: Vec<(&'a Input, Vec<Cells>)>,
    /// Each row's `seq`, `nlri_index`, share, and place in that.
    order: Vec<(i64, Option<i64>, usize, usize)>,
}

impl<'a> Window<'a> {
    /// From the start of `seqs`, as far as fits.
    fn read(inputs: &[&'a Input], session: Uuid, mut seqs: Range<i64>) -> Result<Self> {
        let mut spans =
            Vec::from_iter(inputs.iter().filter_map(|&own| Some((own.rows_of(&session)?.seqs?, own))));
        spans.sort_by_key(|&(span, _)| span);
        let (id, mut found) = (Value::from(session.to_string()), Vec::new());
        for (span, input) in spans {
            if !overlaps(span, &seqs) {
                continue;
            }
            for group in input.source()?.groups() {
                if group.number_span("seq").is_none_or(|span| overlaps(span, &seqs)) {
                    found.push((input, group, rows_within(group, &id, &seqs)?));
                    seqs.end = narrow(&mut found, &seqs);
                }
            }
        }
        let mut window = Self { end: seqs.end, shares: Vec::new(), order: Vec::new() };
        for (input, group, rows) in found {
            let table = input.dataset.table();
            let names = match table {
                Table::Messages => MESSAGE_COLUMNS.into(),
                _ => Vec::from_iter(table.columns().iter().map(|column| column.name)),
            };
            let cells = group.read(&names, &Vec::from_iter(rows.iter().map(|&(row, _)| row)))?;
            let index = |place| table.position("nlri_index").and_then(|column| cells[column].number(place));
            let share = window.shares.len();
            window
                .order
                .extend(rows.iter().enumerate().map(|(place, &(_, seq))| (seq, index(place), share, place)));
            window.shares.push((input, cells));
        }
        window.order.sort_unstable();
        Ok(window)
    }

    fn send(&self, router: &str, records: &mut SessionRecords) -> Result<()> {
        for &(seq, _, share, row) in &self.order {
            let (input, cells) = &self.shares[share];
            match (input.dataset.table(), &cells[..]) {
                // The bytes that end a session without making a message.
                (Table::Messages, [versions, ..]) if versions.number(row).is_none() => {}
                (Table::Messages, [_, times, raw]) => match raw.bytes(row) {
                    Some(raw) => records.message(seq, times.time(row).unwrap_or_default(), raw)?,
                    None => records.skip(1, "their raw bytes are not kept"),
                },
                (table, _) => {
                    let stored = |column: usize| Cow::Owned(cells[column].value(row));
                    records
                        .change(seq, &Change { table, router, instance: &input.instance, stored: &stored })?;
                }
            }
        }
        records.advance(self.end)
    }
}

/// A row group, and each chosen row of it with its `seq`.
type Found<'a> = (&'a Input, Group<'a>, Vec<(u32, i64)>);

fn overlaps((first, last): (i64, i64), seqs: &Range<i64>) -> bool {
    first < seqs.end && seqs.start <= last
}

fn rows_within(group: Group, session: &Value, seqs: &Range<i64>) -> Result<Vec<(u32, i64)>> {
    let mut rows =
        Vec::from_iter((0..).zip(group.column("seq")?.to_numbers(-1)).filter(|(_, seq)| seqs.contains(seq)));
    if group.constant("session_id").as_ref() != Some(session) {
        let [ids] = group.read_each(["session_id"], &Vec::from_iter(rows.iter().map(|&(row, _)| row)))?;
        let mut is_own = (0..).map(|place| ids.text(place) == session.text());
        rows.retain(|_| is_own.next() == Some(true));
    }
    Ok(rows)
}

/// Drops the last messages' rows until the rest fit a window, and returns the `seq` after those.
fn narrow(found: &mut Vec<Found>, seqs: &Range<i64>) -> i64 {
    if found.iter().map(|(.., rows)| rows.len()).sum::<usize>() <= WINDOW_ROWS {
        return seqs.end;
    }
    let mut all = Vec::from_iter(found.iter().flat_map(|(.., rows)| rows.iter().map(|&(_, seq)| seq)));
    let end = (*all.select_nth_unstable(WINDOW_ROWS).1).max(seqs.start + 1);
    found.iter_mut().for_each(|(.., rows)| rows.retain(|&(_, seq)| seq < end));
    found.retain(|(.., rows)| !rows.is_empty());
    end
}
