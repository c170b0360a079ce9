//! What a file holds of each part of a table. Merged files and snapshots keep it in their footer.

use std::collections::BTreeMap;

use bmplake_tables::read::{Addresses, Source};
use bmplake_tables::{Result, Value};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::keys::Part;
use crate::router::Router;
use crate::scan::{self, Action, Filter, Row};
use crate::sources::Wanted;

/// A change to what the summary says, or to the rule, needs a new key. A file without it is read instead.
pub(crate) const NOTE: &str = "bmplake.tables.1";

/// A row's `seq` and time.
pub type Stamp = (i64, i64);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct PartSummary {
    pub(crate) first: Stamp,
    pub(crate) last: Stamp,
    pub(crate) first_end_of_rib: Option<i64>,
    #[serde(default)]
    pub(crate) has_announcements: bool,
    #[serde(default)]
    pub(crate) has_withdrawals: bool,
    /// What stands by this file alone, after its session's Peer Downs.
    pub(crate) routes: i64,
    pub(crate) end_of_ribs: i64,
    pub(crate) oldest_standing: Option<Stamp>,
}

impl PartSummary {
    fn of(row: &Row) -> Self {
        let (stamp, first_end_of_rib) =
            ((row.seq(), row.time), (row.action == Action::EndOfRib).then_some(row.time));
        Self {
            first: stamp,
            last: stamp,
            first_end_of_rib,
            has_announcements: row.action == Action::Announce,
            has_withdrawals: row.action == Action::Withdraw,
            routes: 0,
            end_of_ribs: 0,
            oldest_standing: None,
        }
    }

    fn widen(&mut self, other: &Self) {
        (self.first, self.last) = (self.first.min(other.first), self.last.max(other.last));
        self.first_end_of_rib = least(self.first_end_of_rib, other.first_end_of_rib);
        self.has_announcements |= other.has_announcements;
        self.has_withdrawals |= other.has_withdrawals;
    }
}

fn least<T: Ord>(a: Option<T>, b: Option<T>) -> Option<T> {
    a.into_iter().chain(b).min()
}

/// By the number of the part.
#[derive(Default)]
pub(crate) struct Summary(Vec<Option<PartSummary>>);

impl Summary {
    fn add(&mut self, part: u32, summary: &PartSummary) {
        self.0.resize(self.0.len().max(part as usize + 1), None);
        self.0[part as usize].get_or_insert_with(|| summary.clone()).widen(summary);
    }

    pub(crate) fn add_rows(&mut self, rows: &[Row]) {
        rows.iter().for_each(|row| self.add(row.part, &PartSummary::of(row)));
    }

    /// They must have been added as rows before.
    pub(crate) fn add_standing(&mut self, rows: &[Row]) {
        for row in rows {
            let Some(Some(part)) = self.0.get_mut(row.part as usize) else { continue };
            *if row.action == Action::Announce { &mut part.routes } else { &mut part.end_of_ribs } += 1;
            part.oldest_standing = least(part.oldest_standing, Some((row.seq(), row.time)));
        }
    }

    pub(crate) fn parts(&self) -> impl Iterator<Item = (u32, &PartSummary)> {
        (0..).zip(&self.0).filter_map(|(number, summary)| Some((number, summary.as_ref()?)))
    }

    pub(crate) fn to_note(&self, router: &Router) -> String {
        let parts = router.parts();
        let stored = self.parts().map(|(number, summary)| StoredPart::of(&parts[number as usize], summary));
        serde_json::to_string(&stored.collect::<Vec<_>>()).expect("it holds only text and numbers")
    }
}

/// The instance is left to the file's path.
#[derive(Serialize, Deserialize)]
struct StoredPart {
    columns: BTreeMap<String, serde_json::Value>,
    has_path_ids: bool,
    summary: PartSummary,
}

impl StoredPart {
    fn of(part: &Part, summary: &PartSummary) -> Self {
        let value = |column| match part.value(column) {
            Value::Text(text) => Some(text.into()),
            other => other.number().map(Into::into),
        };
        let columns = Part::columns().into_iter().filter_map(|column| Some((column.into(), value(column)?)));
        Self { columns: columns.collect(), has_path_ids: part.has_path_ids, summary: summary.clone() }
    }

    fn part(&self, instance: &str) -> Part {
        let value = |json: &serde_json::Value| json.as_str().map_or(json.as_i64().into(), Value::from);
        let values: BTreeMap<&str, _> =
            self.columns.iter().map(|(column, json)| (&**column, value(json))).collect();
        Part::of(instance, &|column| values.get(column).unwrap_or(&Value::Null), self.has_path_ids)
    }
}

fn stored(source: &Source) -> Option<Vec<StoredPart>> {
    serde_json::from_str(source.note(NOTE)?).ok()
}

impl Router {
    /// What the footer says of the wanted sessions, if it says anything.
    pub(crate) fn noted_summary(&self, wanted: &Wanted) -> Result<Option<Summary>> {
        Ok(stored(wanted.input.source()?).map(|stored| {
            let mut summary = Summary::default();
            for stored in stored {
                let part = stored.part(&wanted.input.instance);
                if wanted.sessions.contains(&part.session) {
                    summary.add(self.names().parts.number(part), &stored.summary);
                }
            }
            summary
        }))
    }

    /// The first and last rows of the parts that had begun by `until`. It does not tell what stands.
    pub(crate) fn spans(&self, wanted: &[Wanted], until: i64) -> Result<Summary> {
        let filter = Filter { addresses: &Addresses::all(), until, parts: &|_| true };
        let of_file = |wanted: &Wanted| -> Result<Vec<Summary>> {
            if let Some(summary) = self.noted_summary(wanted)? {
                return Ok(vec![summary]);
            }
            let of_group = |group| {
                let mut summary = Summary::default();
                summary.add_rows(&self.scan_group(group, filter)?);
                Ok(summary)
            };
            scan::groups(std::slice::from_ref(wanted), filter.addresses, until)?
                .par_iter()
                .map(of_group)
                .collect()
        };
        let mut all = Summary::default();
        for summary in wanted.par_iter().map(of_file).collect::<Result<Vec<_>>>()?.iter().flatten() {
            summary
                .parts()
                .filter(|(_, own)| own.first.1 <= until)
                .for_each(|(part, own)| all.add(part, own));
        }
        Ok(all)
    }
}
