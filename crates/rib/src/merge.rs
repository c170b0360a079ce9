//! Writes files of `routes` as one, in the order of their prefixes and with a summary, in bounded memory.

use std::collections::{BTreeMap, BTreeSet};

use bmplake_tables::Result;
use bmplake_tables::read::{Addresses, Group};
use bmplake_tables::write::{MOST_ROWS, Output, Pick};
use uuid::Uuid;

use crate::input::Input;
use crate::order::{in_prefix_order, sort_by_prefix};
use crate::resets::{Cut, Resets};
use crate::router::Router;
use crate::rule::FIRST_ROW;
use crate::scan::{self, Action, Filter, Row};
use crate::sources::Wanted;
use crate::summary::{self, Summary};

/// Files that are in no order are read again in each pass, so a pass takes up to so many of their rows.
pub const MOST_UNORDERED_ROWS: usize = 5 * MOST_ROWS;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MergeKind {
    /// Each row once, though two of the files have it.
    AllRows,
    /// What stands of this session up to this time, each table's last End-of-RIB, and each part's first row.
    Snapshot(Uuid, i64),
}

pub struct Merge<'a> {
    router: &'a Router,
    kind: MergeKind,
    wanted: Vec<Wanted<'a>>,
}

impl<'a> Merge<'a> {
    pub fn new(router: &'a Router, inputs: impl IntoIterator<Item = &'a Input>, kind: MergeKind) -> Self {
        let wanted = inputs.into_iter().map(|input| match kind {
            MergeKind::AllRows => Wanted::whole(input),
            MergeKind::Snapshot(session, _) => Wanted { input, sessions: [session].into() },
        });
        Self { router, kind, wanted: wanted.collect() }
    }

    pub fn write(&self, output: &mut Output) -> Result<()> {
        let (router, all, resets) = (self.router, Addresses::all(), self.resets());
        let groups = scan::groups(&self.wanted, &all, i64::MAX)?;
        let (mut summary, mut cuts) = (Summary::default(), Vec::<Cut>::new());
        let mut first_rows = BTreeMap::<u32, Row>::new();
        let resets = match resets {
            // Without `peers` the rows can still be merged, though not counted.
            Err(_) if self.kind == MergeKind::AllRows => None,
            resets => Some(resets?),
        };
        let unordered =
            groups.iter().filter(|own| !own.wanted.input.is_by_prefix()).map(|own| own.group.rows());
        let pass_rows = (2 * unordered.sum::<usize>()).clamp(MOST_ROWS, MOST_UNORDERED_ROWS + MOST_ROWS);
        for pass in scan::passes(&groups, &all, pass_rows)? {
            let scanned =
                router.scan_apart(&groups, Filter { addresses: &pass, until: i64::MAX, parts: &|_| true })?;
            let (parts, mut places) =
                (router.parts(), Vec::with_capacity(scanned.iter().map(Vec::len).sum()));
            if let Some(resets) = &resets {
                cuts.extend(Vec::from_iter(
                    parts[cuts.len()..].iter().map(|part| resets.cut(part, &BTreeMap::new())),
                ));
            }
            let stands = |row: &Row| cuts[row.part as usize].spares(row.seq(), row.time);
            in_prefix_order(scanned, |rows| {
                summary.add_rows(rows);
                if self.kind == MergeKind::AllRows {
                    sort_by_prefix(rows, |row| (parts[row.part as usize].session, row.seq(), row.index()));
                    rows.dedup_by(|a, b| a.input != b.input && a.position == b.position && a.part == b.part);
                    places.extend(rows.iter().map(Row::place));
                } else {
                    for row in rows.iter() {
                        let first = first_rows.entry(row.part).or_insert(*row);
                        *first = std::cmp::min_by_key(*first, *row, Row::seq);
                    }
                }
                if resets.is_some() {
                    router.keep_last(rows);
                    if self.kind != MergeKind::AllRows {
                        places.extend(
                            rows.iter()
                                .filter(|row| stands(row) || row.action == Action::EndOfRib)
                                .map(Row::place),
                        );
                    }
                    rows.retain(stands);
                    summary.add_standing(rows);
                }
            });
            self.append(output, places)?;
        }
        output.overwritten = Some(("action", Some(FIRST_ROW)));
        self.append(output, first_rows.values().map(Row::place).collect())?;
        if resets.is_some() {
            output.note(summary::NOTE, summary.to_note(router));
        }
        Ok(())
    }

    /// A merged file's counts must hold at every time from its last row on, so later resets are left out.
    fn resets(&self) -> Result<Resets> {
        let mut last_seqs = BTreeMap::new();
        for (id, rows) in self
            .wanted
            .iter()
            .flat_map(|wanted| wanted.sessions.iter().map(|id| (id, wanted.input.rows_of(id))))
        {
            let last = last_seqs.entry(*id).or_insert(None);
            *last = rows.and_then(|rows| rows.seqs).map(|(_, last)| last).max(*last);
        }
        let until = if let MergeKind::Snapshot(_, until) = self.kind { until } else { i64::MAX };
        let events = self.router.events(|id| last_seqs.contains_key(id), until)?;
        let is_known = |session, seq| self.kind != MergeKind::AllRows || Some(seq) <= last_seqs[session];
        Ok(Resets::of(events.iter().filter(|event| is_known(&event.session, event.seq))))
    }

    fn append(&self, output: &mut Output, mut places: Vec<(u32, u32)>) -> Result<()> {
        // For each file, its first place in `groups` and the row at which each of its row groups starts.
        let (mut groups, mut starts) = (Vec::<Group>::new(), foldhash::HashMap::default());
        for number in BTreeSet::from_iter(self.wanted.iter().map(|wanted| wanted.input.number)) {
            let own: Vec<_> = self.router.input(number).source()?.groups().collect();
            let firsts =
                own.iter().scan(0, |next, group| Some(std::mem::replace(next, *next + group.rows() as u32)));
            starts.insert(number, (groups.len(), Vec::from_iter(firsts)));
            groups.extend(own);
        }
        let pick = |(input, row)| -> Pick {
            let (offset, firsts) = &starts[&input];
            let group = firsts.partition_point(|&first| first <= row) - 1;
            ((offset + group) as u32, row - firsts[group])
        };
        places.iter_mut().for_each(|place| *place = pick(*place));
        output.append(&groups, &places)
    }
}
