//! Reads the keys of routes, a bounded range of prefixes at a time.

use bmplake_tables::read::{Addresses, Combinations, Group};
use bmplake_tables::{Result, Value};
use foldhash::HashMap;
use ipnet::IpNet;
use rayon::prelude::*;

use crate::keys::{Part, by_name};
use crate::names::Variant;
use crate::prefixes::prefix_at;
use crate::router::Router;
use crate::rule::{self, FIRST_ROW, PATH_SOURCE};
use crate::sources::Wanted;

/// Bounds the memory of one pass.
pub(crate) const PASS_ROWS: usize = 1 << 19;
/// Of a file in no order, one address in so many stands for the others.
const SAMPLE: usize = 512;
const NO_PREFIX: u8 = u8::MAX;
const NULL: i64 = -1;
/// An UPDATE has fewer NLRI than these bits can count.
const INDEX_BITS: u32 = 17;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Announce,
    Withdraw,
    EndOfRib,
    FirstRow,
}

/// A row of `routes` by its key and its place.
#[derive(Clone, Copy, Debug)]
pub struct Row {
    pub(crate) address: u128,
    pub(crate) length: u8,
    pub action: Action,
    pub has_path_id: bool,
    pub path_id: u32,
    /// A position in [`Router::parts`].
    pub part: u32,
    /// A position in [`Router::routes`].
    pub route: u32,
    pub(crate) table: u32,
    pub(crate) variant: u32,
    /// Its order in its session. RFC 4271 section 4.3: within one UPDATE, the announcement comes last.
    pub(crate) position: i64,
    pub time: i64,
    /// For [`Router::input`].
    pub input: u32,
    /// Counted through the file.
    pub row: u32,
}

impl Row {
    pub fn address(&self) -> Option<u128> {
        (self.length != NO_PREFIX).then_some(self.address)
    }

    pub fn length(&self) -> Option<u8> {
        (self.length != NO_PREFIX).then_some(self.length)
    }

    pub fn prefix(&self) -> Option<IpNet> {
        prefix_at(self.address, self.length()?)
    }

    pub fn seq(&self) -> i64 {
        self.position >> (INDEX_BITS + 1)
    }

    /// Its `nlri_index`, or 0.
    pub fn index(&self) -> i64 {
        self.position & ((1 << INDEX_BITS) - 1)
    }

    /// An IPv6 prefix within the mapped addresses is longer than any of IPv4.
    pub fn is_ipv4(&self) -> bool {
        self.length <= 32 && self.address >> 32 == 0xffff
    }

    pub fn place(&self) -> (u32, u32) {
        (self.input, self.row)
    }
}

/// A row group of a wanted file.
#[derive(Clone, Copy)]
pub(crate) struct WantedGroup<'a> {
    pub(crate) wanted: &'a Wanted<'a>,
    pub(crate) group: Group<'a>,
    pub(crate) first_row: u32,
}

/// Those that may have one of these addresses up to the time `until`.
pub(crate) fn groups<'a>(
    wanted: &'a [Wanted<'a>],
    addresses: &Addresses,
    until: i64,
) -> Result<Vec<WantedGroup<'a>>> {
    let of_file = |wanted: &'a Wanted<'a>| {
        let groups = wanted.input.source()?.groups().scan(0u32, |next, group| {
            let first_row = std::mem::replace(next, next.wrapping_add(group.rows() as u32));
            Some(WantedGroup { wanted, group, first_row })
        });
        let is_begun =
            |group: Group| group.number_span("received_at").is_none_or(|(first, _)| first <= until);
        Ok(groups.filter(|own| own.group.may_have(addresses) && is_begun(own.group)).collect())
    };
    let files = wanted.par_iter().filter(|wanted| wanted.input.may_have(addresses));
    Ok(files.map(of_file).collect::<Result<Vec<Vec<_>>>>()?.concat())
}

/// Cuts `addresses` into rising ranges of about `size` rows. The rows without a prefix come last.
/// A size below [`PASS_ROWS`] grows to that, for a reader that may soon have enough.
pub(crate) fn passes(
    groups: &[WantedGroup],
    addresses: &Addresses,
    mut size: usize,
) -> Result<Vec<Addresses>> {
    let rows_in = |is_by_prefix| -> usize {
        groups
            .iter()
            .filter(|own| own.wanted.input.is_by_prefix() == is_by_prefix)
            .map(|own| own.group.rows())
            .sum()
    };
    let (ordered, unordered) = (rows_in(true), rows_in(false));
    // Each pass reads all the files that are in no order.
    let full_size = size.max(PASS_ROWS);
    if unordered >= ordered / 8 {
        size = full_size;
    }
    let is_few =
        addresses.ranges().len() < SAMPLE && addresses.ranges().iter().all(|range| range.0 == range.1);
    if ordered + unordered <= size || is_few && !addresses.has_null {
        return Ok(vec![addresses.clone()]);
    }
    let weigh = |own: &WantedGroup| -> Result<Vec<(u128, usize)>> {
        if own.wanted.input.is_by_prefix() || unordered <= PASS_ROWS / 2 {
            return Ok(Vec::from_iter(own.group.address_span().map(|(_, last)| (last, own.group.rows()))));
        }
        Ok(own
            .group
            .find(addresses)?
            .1
            .into_iter()
            .flatten()
            .step_by(SAMPLE)
            .map(|address| (address, SAMPLE))
            .collect())
    };
    let mut weights = groups.par_iter().map(weigh).collect::<Result<Vec<_>>>()?.concat();
    weights.sort_unstable();
    let (mut passes, mut first, mut rows) = (Vec::new(), 0, 0);
    for (last, weight) in weights {
        rows += weight;
        if rows >= size && (first..u128::MAX).contains(&last) {
            passes.push(addresses.within(first, last));
            (first, size, rows) = (last + 1, (2 * rows).min(full_size), 0);
        }
    }
    passes.push(addresses.within(first, u128::MAX));
    passes.extend(addresses.has_null.then(Addresses::only_null));
    passes.retain(|pass| !pass.is_empty());
    Ok(passes)
}

/// What a scan leaves out.
#[derive(Clone, Copy)]
pub(crate) struct Filter<'a> {
    pub(crate) addresses: &'a Addresses,
    pub(crate) until: i64,
    /// It must say the same of all the parts of one table.
    pub(crate) parts: &'a (dyn Fn(&Part) -> bool + Sync),
}

impl Router {
    /// In the order of `groups`.
    pub(crate) fn scan(&self, groups: &[WantedGroup], filter: Filter) -> Result<Vec<Row>> {
        let scanned = self.scan_apart(groups, filter)?;
        let mut rows = Vec::with_capacity(scanned.iter().map(Vec::len).sum());
        scanned.into_iter().for_each(|own| rows.extend(own));
        Ok(rows)
    }

    pub(crate) fn scan_apart(&self, groups: &[WantedGroup], filter: Filter) -> Result<Vec<Vec<Row>>> {
        let groups = groups.par_iter().filter(|own| own.group.may_have(filter.addresses));
        groups.map(|own| self.scan_group(own, filter)).collect()
    }

    pub(crate) fn scan_group(&self, own: &WantedGroup, filter: Filter) -> Result<Vec<Row>> {
        let (group, input) = (own.group, own.wanted.input);
        let (mut rows, mut found) = if group.is_within(filter.addresses) {
            (group.all_rows(), Vec::new())
        } else {
            group.find(filter.addresses)?
        };
        if rows.is_empty() {
            return Ok(Vec::new());
        }
        let names = Part::columns();
        let Combinations { mut codes, values } = group.combinations(&names, &rows)?;
        let parts: Vec<_> =
            values.iter().map(|values| Part::of(&input.instance, &by_name(&names, values), false)).collect();
        let is_wanted = |part: &Part| own.wanted.sessions.contains(&part.session) && (filter.parts)(part);
        let is_wanted: Vec<_> = parts.iter().map(is_wanted).collect();
        if is_wanted.contains(&false) {
            found = found
                .into_iter()
                .zip(&codes)
                .filter(|&(_, &code)| is_wanted[code as usize])
                .map(|(address, _)| address)
                .collect();
            (rows, codes) = rows.into_iter().zip(codes).filter(|&(_, code)| is_wanted[code as usize]).unzip();
        }
        if rows.is_empty() {
            return Ok(Vec::new());
        }

        let mut names = vec!["action", "rd", "nlri", "rd_type"];
        names.extend(PATH_SOURCE.iter().map(|part| part.column).filter(|_| !group.lacks("path_id")));
        let routes = group.combinations(&names, &rows)?;
        let addresses = if found.is_empty() { group.addresses(&rows)? } else { found };
        let numbers =
            group.read_each(["prefix_len", "path_id", "seq", "nlri_index", "received_at"], &rows)?;
        let [lengths, path_ids, seqs, indexes, times] = numbers.map(|cells| cells.to_numbers(NULL));

        let (mut templates, mut scanned) = (HashMap::default(), Vec::with_capacity(rows.len()));
        // Neighbouring rows are mostly of the same few kinds.
        let mut recent = [None::<((u32, u32, bool), Row)>; 64];
        for (at, address) in addresses.into_iter().enumerate().filter(|&(at, _)| times[at] <= filter.until) {
            let kind = (codes[at], routes.codes[at], path_ids[at] != NULL);
            let template = match &mut recent[(kind.0 ^ kind.1 << 3) as usize % 64] {
                Some((known, template)) if *known == kind => *template,
                slot => {
                    let route = by_name(&names, &routes.values[kind.1 as usize]);
                    let template = *templates
                        .entry(kind)
                        .or_insert_with(|| self.template(&parts[kind.0 as usize], &route, kind.2));
                    slot.insert((kind, template)).1
                }
            };
            let announces = i64::from(template.action == Action::Announce);
            scanned.push(Row {
                address: address.unwrap_or(u128::MAX),
                length: if address.is_some() { lengths[at] as u8 } else { NO_PREFIX },
                path_id: path_ids[at] as u32,
                position: (seqs[at] << 1 | announces) << INDEX_BITS
                    | indexes[at].clamp(0, (1 << INDEX_BITS) - 1),
                time: times[at],
                input: input.number,
                row: own.first_row.wrapping_add(rows[at]),
                ..template
            });
        }
        Ok(scanned)
    }

    /// What the rows of one kind share.
    fn template<'a>(&self, part: &'a Part, route: &impl Fn(&str) -> &'a Value, has_path_id: bool) -> Row {
        let column = |name: &str| match name {
            "path_id" if has_path_id => &Value::Number(0),
            _ => route(name).or(part.get(name)),
        };
        let variant = Variant {
            path_source: rule::key_text(&PATH_SOURCE, &column),
            rd_types: [part.peer.rd_type, route("rd_type").number()],
        };
        let mut names = self.names();
        Row {
            action: match route("action").text() {
                Some("announce") => Action::Announce,
                Some("end-of-rib") => Action::EndOfRib,
                Some(FIRST_ROW) => Action::FirstRow,
                _ => Action::Withdraw,
            },
            has_path_id,
            part: names.parts.number(Part { has_path_ids: has_path_id, ..part.clone() }),
            table: names.table_of(part),
            route: names.routes.number(["rd", "nlri"].map(|name| route(name).clone())),
            variant: names.variants.number(variant),
            address: 0,
            length: 0,
            path_id: 0,
            position: 0,
            time: 0,
            input: 0,
            row: 0,
        }
    }
}
