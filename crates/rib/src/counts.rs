//! How many routes stand in each table. Footers tell most of it, so only the newer rows are read.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bmplake_tables::Result;
use bmplake_tables::read::Addresses;

use crate::keys::Part;
use crate::scan::{self, Action, Filter, Row};
use crate::sources::{self, Wanted};
use crate::summary::{Stamp, Summary};
use crate::tables::Tables;

#[derive(Clone, Debug)]
pub struct Count {
    pub part: Arc<Part>,
    /// Of its first row, whether that stands or not.
    pub first: Stamp,
    /// False where another session's table counts instead.
    pub counts: bool,
    /// False if no row of it can stand. It is known without counting.
    pub may_have_routes: bool,
    pub routes: i64,
    pub has_end_of_rib: bool,
}

/// By the number of the part: announcements and End-of-RIBs.
type Totals = BTreeMap<u32, [i64; 2]>;
/// A file that counting starts from, and what its footer says.
type Base<'a> = (Wanted<'a>, Totals);

impl Tables<'_> {
    /// The parts of the candidate sessions' tables, with nothing counted yet.
    pub fn parts(&self) -> Result<Vec<Count>> {
        self.parts_with(&Totals::new())
    }

    /// As [`Self::parts`], with the routes counted in the tables that `parts` chooses.
    pub fn counts(&self, parts: &(dyn Fn(&Part) -> bool + Sync)) -> Result<Vec<Count>> {
        let (mut totals, (bases, rest)) = (Totals::new(), self.split()?);
        let (bases, base_totals): (Vec<_>, Vec<_>) = bases.into_iter().unzip();
        base_totals.into_iter().for_each(|own| totals.extend(own));
        let all = Addresses::all();
        let rest = scan::groups(&rest, &all, self.until)?;
        let bases = if rest.is_empty() { Vec::new() } else { scan::groups(&bases, &all, self.until)? };
        for pass in scan::passes(&[&bases[..], &rest].concat(), &all, scan::PASS_ROWS)? {
            let mut rows = self.router.scan(&rest, Filter { addresses: &pass, until: self.until, parts })?;
            let touched = rows.iter().map(Row::address).collect();
            let mut before =
                self.router.scan(&bases, Filter { addresses: &touched, until: self.until, parts })?;
            rows.extend(&before);
            for (rows, sign) in [(&mut before, -1), (&mut rows, 1)] {
                self.keep_standing(rows);
                for row in rows {
                    totals.entry(row.part).or_default()[usize::from(row.action == Action::EndOfRib)] += sign;
                }
            }
        }
        self.parts_with(&totals)
    }

    fn parts_with(&self, totals: &Totals) -> Result<Vec<Count>> {
        let mut wanted = sources::at(self.router, &self.selection.candidates, self.until)?;
        wanted.retain(|own| (self.is_instance_wanted)(&own.input.instance));
        let spans = self.router.spans(&wanted, self.until)?;
        let (parts, cuts) = (self.router.parts(), self.cuts());
        let counts = spans.parts().map(|(number, span)| {
            let ([routes, end_of_ribs], cut) =
                (totals.get(&number).copied().unwrap_or_default(), cuts[number as usize]);
            Count {
                part: Arc::clone(&parts[number as usize]),
                first: span.first,
                counts: cut.is_some(),
                may_have_routes: cut.is_some_and(|cut| cut.spares(span.last.0, span.last.1)),
                routes,
                has_end_of_rib: end_of_ribs > 0,
            }
        });
        Ok(counts.collect())
    }

    /// For each session and instance the largest file whose footer's counts hold, with those; and the other files.
    fn split(&self) -> Result<(Vec<Base<'_>>, Vec<Wanted<'_>>)> {
        let mut by_size: Vec<_> = self.wanted.iter().collect();
        by_size.sort_by_key(|wanted| std::cmp::Reverse(wanted.input.contents.rows()));
        let (mut bases, mut rest, mut based) = (Vec::new(), Vec::new(), BTreeSet::new());
        for wanted in by_size {
            let tables = || wanted.sessions.iter().map(|id| (&wanted.input.instance, id));
            let is_first = wanted.input.is_by_prefix() && !tables().any(|table| based.contains(&table));
            let summary = if is_first { self.router.noted_summary(wanted)? } else { None };
            match summary.and_then(|summary| self.totals(&summary)) {
                Some(totals) => {
                    based.extend(tables());
                    bases.push((wanted.clone(), totals));
                }
                None => rest.push(wanted.clone()),
            }
        }
        Ok((bases, rest))
    }

    /// `None` if the time asked about, or a Peer Down that the footer does not know, falls within the file.
    fn totals(&self, summary: &Summary) -> Option<Totals> {
        let (cuts, mut totals) = (self.cuts(), Totals::new());
        for (number, part) in summary.parts() {
            (part.last.1 <= self.until).then_some(())?;
            let cut = cuts[number as usize].filter(|cut| cut.spares(part.last.0, part.last.1));
            if let Some((cut, oldest)) = cut.zip(part.oldest_standing) {
                cut.spares(oldest.0, oldest.1).then_some(())?;
                totals.insert(number, [part.routes, part.end_of_ribs]);
            }
        }
        Some(totals)
    }
}
