//! Pairs the routes of two sides by their keys, and finds those that differ.

use std::collections::BTreeSet;

use bmplake_catalog::Dataset;
use bmplake_tables::read::Addresses;
use bmplake_tables::{FileError, Result, Value};
use foldhash::HashSet;
use rayon::prelude::*;

use crate::keys::{Part, by_name};
use crate::names::Numbered;
use crate::revalidation::Revalidation;
use crate::rpki::{RoaSet, Validity};
use crate::rule::{ATTRIBUTES, LOC_RIB, UNATTRIBUTED};
use crate::scan::{Action, Row};
use crate::tables::Tables;

#[derive(Clone, Copy)]
pub enum Sides<'a> {
    /// With the ROAs of each time, where they are known.
    Times(&'a Tables<'a>, &'a Tables<'a>, [Option<&'a RoaSet>; 2]),
    /// Their Loc-RIBs are compared whatever their BGP IDs.
    Instances(&'a Tables<'a>, &'a str, &'a str),
    /// Only the families of a peer that the router reports in both views.
    Policy(&'a Tables<'a>),
}

/// One route that was added, removed or changed.
pub struct Difference<'a> {
    /// That of the side after, if it has the route.
    pub part: &'a Part,
    pub vrf: &'a Value,
    pub row: &'a Row,
    pub prefix: Value,
    /// `rd` and `nlri`.
    pub route: &'a [Value; 2],
    pub path_id: Option<u32>,
    pub rd_types: [Option<i64>; 2],
    /// The values of [`ATTRIBUTES`].
    pub before: Option<Vec<Value>>,
    pub after: Option<Vec<Value>>,
    /// Positions in [`ATTRIBUTES`], where both sides have it.
    pub changed: Vec<usize>,
    /// Before and after.
    pub validity: [Option<Validity>; 2],
}

impl Difference<'_> {
    /// A change from or to unknown is none.
    pub fn validity_change(&self) -> Option<(Validity, Validity)> {
        self.validity[0].zip(self.validity[1]).filter(|(before, after)| before != after)
    }
}

/// A row, and what its key is taken to be.
#[derive(Clone, Copy)]
struct Keyed {
    row: Row,
    is_after: bool,
    /// Equal for the tables that are compared with each other.
    slot: u32,
    path_id: Option<u32>,
    rd_types: [Option<i64>; 2],
}

type Pair = [Option<Keyed>; 2];
type Parts<'a> = &'a (dyn Fn(&Part) -> bool + Sync);

impl<'a> Sides<'a> {
    /// `parts` chooses tables, as for [`Tables::standing`]. `visit` is also given `None` between ranges of prefixes.
    pub fn compare<E: From<FileError>>(
        self,
        addresses: &Addresses,
        parts: Parts,
        mut visit: impl FnMut(Option<Difference>) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        let rpki = match self {
            Self::Times(before, after, roas) => Revalidation::new([(before, roas[0]), (after, roas[1])]),
            _ => Revalidation::none(),
        };
        let mut compare = |rows| {
            self.differences(&self.pairs(rows, &rpki.addresses), &rpki, &mut visit).and_then(|()| visit(None))
        };
        match self {
            Self::Times(before, after, _) => {
                let unsettled = unsettled_peers(before, after)?;
                for pass in before.passes_with(after, addresses)? {
                    // The other peers can differ only in the prefixes that have had a row between the two times,
                    // or whose ROAs differ.
                    let changed =
                        after.changed_since(before.until, &pass)?.union(&rpki.addresses.intersection(&pass));
                    for (addresses, is_unsettled) in [(&changed, false), (&pass, true)] {
                        let parts = |part: &Part| {
                            parts(part) && unsettled.contains(&part.peer.place()) == is_unsettled
                        };
                        if !addresses.is_empty() && (!is_unsettled || !unsettled.is_empty()) {
                            compare([
                                before.standing(addresses, &parts)?,
                                after.standing(addresses, &parts)?,
                            ])?;
                        }
                    }
                }
            }
            Self::Instances(tables, a, b) => {
                for pass in tables.passes(addresses, false)? {
                    let rows = tables
                        .standing(&pass, &|part| parts(part) && [a, b].contains(&&*part.peer.instance))?;
                    compare(self.split(rows, |part| part.peer.instance == b))?;
                }
            }
            Self::Policy(tables) => {
                let is_after =
                    |part: &Part| part.get("rib").text().is_some_and(|view| view.ends_with("post"));
                let family = |part: &Part| (self.slot(part), part.peer.rd_type);
                let counts = tables.counts(parts)?;
                let reported = counts.iter().filter(|count| count.routes > 0 || count.has_end_of_rib);
                let reported: HashSet<_> =
                    reported.map(|count| (family(&count.part), is_after(&count.part))).collect();
                let parts = |part: &Part| {
                    parts(part) && [false, true].iter().all(|&side| reported.contains(&(family(part), side)))
                };
                for pass in tables.passes(addresses, false)? {
                    compare(self.split(tables.standing(&pass, &parts)?, is_after))?;
                }
            }
        }
        Ok(())
    }

    fn tables(self) -> &'a Tables<'a> {
        let (Self::Times(_, tables, _) | Self::Instances(tables, ..) | Self::Policy(tables)) = self;
        tables
    }

    fn split(self, rows: Vec<Row>, is_after: impl Fn(&Part) -> bool) -> [Vec<Row>; 2] {
        let is_after: Vec<_> = self.tables().router.parts().iter().map(|part| is_after(part)).collect();
        let (after, before) = rows.into_iter().partition(|row| is_after[row.part as usize]);
        [before, after]
    }

    /// What tables must share to be compared.
    fn slot(self, part: &Part) -> Vec<Value> {
        let (mut instance, mut id, mut table) = (&*part.peer.instance, &*part.peer.id, part.table.clone());
        match self {
            Self::Times(..) => {}
            Self::Instances(..) if part.get("peer_type").text() == Some(LOC_RIB) => (instance, id) = ("", ""),
            Self::Instances(..) => instance = "",
            Self::Policy(_) => {
                table[0] = part.get("rib").text().and_then(|view| view.split('-').next()).into()
            }
        }
        [&[instance.into(), id.into()], &part.peer.key[..], &table].concat()
    }

    /// A row is paired with itself only at the addresses `revalidated`.
    fn pairs(self, sides: [Vec<Row>; 2], revalidated: &Addresses) -> Vec<Pair> {
        let router = self.tables().router;
        let (parts, variants, mut slots) =
            (router.parts(), router.names().variants.values.clone(), Numbered::default());
        let slots: Vec<_> = parts.iter().map(|part| slots.number(self.slot(part))).collect();
        let mut rows = Vec::new();
        for (side, is_after) in sides.into_iter().zip([false, true]) {
            rows.extend(side.into_iter().filter(|row| row.action == Action::Announce).map(|row| Keyed {
                is_after,
                slot: slots[row.part as usize],
                path_id: row.has_path_id.then_some(row.path_id),
                rd_types: variants[row.variant as usize].rd_types,
                row,
            }));
        }
        let prefix = |own: &Keyed| (own.row.address, own.row.length, own.slot, own.row.route);
        let route = |own: &Keyed| (own.path_id, &variants[own.row.variant as usize].path_source);
        let speaker = |own: &Keyed| &parts[own.row.part as usize].peer.speaker;
        rows.sort_unstable_by_key(prefix);
        let mut pairs = Vec::new();
        for rows in rows.chunk_by_mut(|a, b| prefix(a) == prefix(b)) {
            if matches!(self, Self::Policy(_)) {
                share_path_ids(rows);
            }
            rows.sort_by_key(route);
            for rows in rows.chunk_by_mut(|a, b| route(a) == route(b)) {
                // A row of an older file has no types, and is compared with the row that has the lowest.
                let lowest = [0, 1].map(|which| rows.iter().filter_map(|own| own.rd_types[which]).min());
                rows.iter_mut()
                    .for_each(|own| own.rd_types = [0, 1].map(|which| own.rd_types[which].or(lowest[which])));
                rows.sort_by_key(|own| (own.rd_types, speaker(own)));
                for rows in rows.chunk_by(|a, b| a.rd_types == b.rd_types) {
                    // Two sessions may have peers that differ only in their AS or BGP ID.
                    let is_plain = matches!(rows, [a, b] if a.is_after != b.is_after);
                    let twins = rows.chunk_by(|a, b| is_plain || speaker(a) == speaker(b));
                    pairs.extend(twins.map(|rows| {
                        [false, true].map(|side| rows.iter().find(|own| own.is_after == side).copied())
                    }));
                }
            }
        }
        pairs.retain(|[before, after]| {
            before.map(|own| own.row.place()) != after.map(|own| own.row.place())
                || before.is_some_and(|own| revalidated.contains(own.row.address()))
        });
        pairs
    }

    fn differences<E: From<FileError>>(
        self,
        pairs: &[Pair],
        rpki: &Revalidation,
        visit: &mut impl FnMut(Option<Difference>) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        let (router, is_one_view) = (self.tables().router, !matches!(self, Self::Policy(_)));
        let mut rows: Vec<_> = pairs.iter().flatten().flatten().map(|own| own.row).collect();
        rows.sort_unstable_by_key(Row::place);
        rows.dedup_by_key(|row| row.place());
        let columns: Vec<_> = ATTRIBUTES.iter().map(|attribute| attribute.column).chain(["prefix"]).collect();
        let packed = router.fetch_packed(&mut rows, &columns)?;
        let (parts, routes) = (router.parts(), router.routes());
        for pair in pairs {
            let Some(own) = pair[1].as_ref().or(pair[0].as_ref()) else { continue };
            if !rpki.knows_both()
                && matches!(pair, [Some(before), Some(after)] if packed.bytes(&before.row) == packed.bytes(&after.row))
            {
                continue;
            }
            let [mut before, mut after] = pair.map(|side| side.map(|own| packed.values(&own.row)));
            let prefix =
                [&mut before, &mut after].map(|values| values.as_mut()?.pop()).into_iter().flatten().next();
            let both = before.as_ref().zip(after.as_ref());
            let differs =
                |&at: &usize| both.is_some_and(|(a, b)| ATTRIBUTES[at].differs(&a[at], &b[at], is_one_view));
            let changed: Vec<_> = (0..ATTRIBUTES.len()).filter(differs).collect();
            let validity = [(pair[0], &before), (pair[1], &after)].map(|(own, values)| {
                let (Keyed { row, is_after, .. }, route) = (own?, by_name(&columns, values.as_ref()?));
                rpki.judge(is_after, &parts[row.part as usize], &row, route)
            });
            let (is_changed, part) = (both.is_none() || !changed.is_empty(), &parts[own.row.part as usize]);
            let difference = Difference {
                part,
                vrf: pair[0].map_or(&part.vrf, |before| part.vrf.or(&parts[before.row.part as usize].vrf)),
                row: &own.row,
                prefix: prefix.unwrap_or_default(),
                route: &routes[own.row.route as usize],
                path_id: own.path_id,
                rd_types: own.rd_types,
                before,
                after,
                changed,
                validity,
            };
            if is_changed || difference.validity_change().is_some() {
                visit(Some(difference))?;
            }
        }
        Ok(())
    }
}

/// Some routers give path identifiers in one view alone.
fn share_path_ids(rows: &mut [Keyed]) {
    rows.sort_by_key(|own| own.rd_types);
    for rows in rows.chunk_by_mut(|a, b| a.rd_types == b.rd_types) {
        if let [a, b] = rows
            && let Some(id) = a.path_id.xor(b.path_id)
        {
            (a.path_id, b.path_id) = (Some(id), Some(id));
        }
    }
}

/// Those with a table that a Peer Down or a change of sessions has affected between the two times.
fn unsettled_peers(
    before: &Tables,
    after: &Tables,
) -> Result<HashSet<(String, [Value; crate::rule::PEER.len()])>> {
    let parts = [before.parts()?, after.parts()?].concat();
    let unsettled = parts.iter().filter(|count| !before.treats_alike(after, &count.part));
    Ok(unsettled.map(|count| count.part.peer.place()).collect())
}

impl Tables<'_> {
    /// Those of `addresses` that have a row after `since`, up to the time of these tables.
    fn changed_since(&self, since: i64, addresses: &Addresses) -> Result<Addresses> {
        let (sessions, since): (BTreeSet<_>, _) = (self.current_sessions(), since.saturating_add(1));
        let mut groups = Vec::new();
        let inputs = self.router.inputs(Dataset::ROUTES)?.filter(|input| {
            input.instance != UNATTRIBUTED
                && input.may_be_within(since, self.until)
                && input.contents.sessions.keys().any(|id| sessions.contains(id))
        });
        for input in self.router.opened(inputs)? {
            groups.extend(input.source()?.groups().filter(|group| group.may_have(addresses)));
        }
        let changed = groups.par_iter().map(|group| {
            let rows = group.rows_within(since, self.until)?;
            let [prefixes] = group.read_each(["prefix_addr"], &rows)?;
            Ok(Vec::from_iter(prefixes.each_address().filter(|address| addresses.contains(*address))))
        });
        Ok(changed.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }
}
