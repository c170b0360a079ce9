//! The tables that may lack routes that their router holds.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bmplake_tables::Result;
use bmplake_tables::read::Addresses;

use crate::events::EventKind;
use crate::keys::Part;
use crate::scan::Action;
use crate::sources::Wanted;
use crate::summary::Summary;
use crate::tables::Tables;

/// A dump that is under way has rows among a session's last so many, which spares reading all unmerged files.
const RECENT_ROWS: u64 = 100_000;
/// Some routers never send an End-of-RIB. Their dumps are taken to be over after this many microseconds.
const LONGEST_DUMP: i64 = 3_600_000_000;

/// Each has one part of each such table.
#[derive(Default)]
pub struct Unfinished {
    /// They have routes, and no End-of-RIB yet.
    pub dumping: Vec<Arc<Part>>,
    /// Of views that have had withdrawals and no announcement.
    pub only_withdrawn: Vec<Arc<Part>>,
}

impl Tables<'_> {
    /// `now` is in Unix microseconds.
    pub fn unfinished(&self, now: i64) -> Result<Unfinished> {
        let recent = self.router.spans(&self.recent(), self.until)?;
        let mut unfinished = Unfinished { dumping: self.dumping(&recent, now)?, only_withdrawn: Vec::new() };
        if !self.only_withdrawn(&recent).is_empty() {
            unfinished.only_withdrawn = self.only_withdrawn(&self.router.spans(&self.wanted, self.until)?);
        }
        Ok(unfinished)
    }

    /// The merged files, whose footers tell all, and each session's last others.
    fn recent(&self) -> Vec<Wanted<'_>> {
        let (merged, mut others): (Vec<_>, Vec<_>) =
            self.wanted.iter().cloned().partition(|own| own.input.is_by_prefix());
        let last_time = |own: &Wanted| {
            own.input.contents.sessions.values().filter_map(|rows| rows.times).map(|times| times.1).max()
        };
        others.sort_by_key(|own| std::cmp::Reverse((last_time(own), own.input.number)));
        let mut rows = BTreeMap::<_, u64>::new();
        others.retain(|own| {
            let later = rows.entry((own.input.instance.clone(), own.sessions.clone())).or_default();
            std::mem::replace(later, *later + own.input.contents.rows()) < RECENT_ROWS
        });
        [merged, others].concat()
    }

    fn dumping(&self, summary: &Summary, now: i64) -> Result<Vec<Arc<Part>>> {
        let markers = self.standing(&Addresses::only_null(), &|_| true)?;
        let (parts, cuts) = (self.router.parts(), self.cuts());
        let table = |number: u32| {
            let part = &*parts[number as usize];
            (part.session, &part.peer.instance, &part.peer.key, &part.peer.id, &part.table)
        };
        let mut known: BTreeSet<_> =
            markers.iter().filter(|row| row.action == Action::EndOfRib).map(|row| table(row.part)).collect();
        let mut dumping = Vec::new();
        for (number, span) in summary.parts().filter(|(_, span)| span.has_announcements) {
            let part = &parts[number as usize];
            let until =
                self.until.min(self.sessions.get(&part.session).and_then(|own| own.ended_at).unwrap_or(now));
            // Of a table that has ever had an End-of-RIB, before a reset or after this time, another can be expected.
            let may_end =
                span.first_end_of_rib.is_some() || until.saturating_sub(span.first.1) < LONGEST_DUMP;
            let has_rows = cuts[number as usize].is_some_and(|cut| cut.spares(span.last.0, span.last.1));
            if may_end && has_rows && !self.is_down(part) && known.insert(table(number)) {
                dumping.push(Arc::clone(part));
            }
        }
        Ok(dumping)
    }

    /// A merged file's last row may be later than the time asked about.
    fn is_down(&self, part: &Part) -> bool {
        let last = self
            .events
            .iter()
            .rfind(|event| event.session == part.session && event.peer.is_about(&part.peer));
        last.is_some_and(|event| event.is_reset() && event.kind != EventKind::NewConnection)
    }

    fn only_withdrawn(&self, summary: &Summary) -> Vec<Arc<Part>> {
        let (parts, cuts, mut views) =
            (self.router.parts(), self.cuts(), BTreeMap::<_, (bool, Option<_>)>::new());
        for (number, span) in summary.parts() {
            let part = &parts[number as usize];
            let view = views.entry((part.session, &part.peer, part.get("rib"))).or_default();
            view.0 |= span.has_announcements;
            view.1 = view.1.or((span.has_withdrawals && cuts[number as usize].is_some()).then_some(part));
        }
        views
            .into_values()
            .filter(|(has_announcements, _)| !has_announcements)
            .filter_map(|(_, part)| part.cloned())
            .collect()
    }
}
