//! The routes that stand: `rib`, `rib_at` and the macros about a prefix.

use std::sync::Arc;

use arrow_schema::{DataType, Field};
use bmplake_catalog::Dataset;
use bmplake_rib::{Action, Archive, Part, Router, Row, Tables, address_span, covering_addresses};
use bmplake_tables::read::{Addresses, Group};
use bmplake_tables::{Table, Value};
use ipnet::IpNet;
use jiff::Timestamp;

use super::route_columns::RouteColumns;
use super::route_judge::{PATH, RouteJudge};
use super::route_search;
use super::verdicts::{self, RPKI, Validation};
use crate::error::Result;
use crate::relation::{Emit, Relation, Request, TABLES, field, table_fields};
use crate::scope::PrefixMatch;

/// Up to so many of the first rows are chosen by their keys, and only those are read whole.
const FEW_ROWS: u64 = 200_000;

pub(crate) struct Routes {
    prefix: Option<PrefixMatch>,
    at: Option<Timestamp>,
    /// Whether it has the columns about RPKI.
    validation: Option<Validation>,
}

impl Relation for Routes {
    fn fields(&self) -> Vec<Field> {
        let verdicts = self.validation.iter().flat_map(|_| verdicts::fields());
        table_fields(Table::Routes)
            .into_iter()
            .chain([field("live", DataType::Boolean)])
            .chain(verdicts)
            .collect()
    }

    fn datasets(&self) -> &'static [Dataset] {
        TABLES
    }

    fn is_light(&self) -> bool {
        !matches!(self.prefix, None | Some(PrefixMatch::MoreSpecific(_)))
    }

    fn prepare(&mut self, archive: &Archive, _: &Request) -> Result<()> {
        self.validation.iter().for_each(|own| own.prepare(archive, self.roa_addresses()));
        Ok(())
    }

    fn rows(&self, router: &Router, request: &Request, emit: Emit) -> Result<()> {
        let tables = request.tables(router, self.at)?;
        let columns = RouteColumns::new(&tables, &request.columns);
        let validation = self.validation.as_ref().filter(|_| verdicts::are_wanted(request));
        let roas = validation.map(|own| own.at(self.at.map(Timestamp::as_microsecond))).transpose()?;
        let judge = roas.flatten().map(|roas| RouteJudge::new(&tables, roas, &request.columns));
        let is_by_validity = !request.allows(RPKI, &Value::Null);
        if is_by_validity && judge.is_none() {
            return Ok(());
        }
        let read = [&columns.read[..], if judge.is_some() { &PATH } else { &[] }].concat();
        let mut emit = |mut rows: Vec<Row>| {
            let (mut templates, parts) = (columns.templates(), router.parts());
            router.fetch(&mut rows, &read, |row, cells, position| {
                let values = &mut templates[row.part as usize];
                columns.fill(values, row, cells, position);
                if let Some(judge) = &judge {
                    judge.fill(
                        values,
                        &parts[row.part as usize],
                        row,
                        &cells[columns.read.len()..],
                        position,
                    );
                }
                emit(values)
            })
        };
        let most = request.most_rows.filter(|&most| most <= FEW_ROWS && !self.is_light());
        let mut first = most.map(|most| FirstRows::new(&tables, request, most as usize)).transpose()?;
        for pass in tables.passes(&self.addresses(), first.is_some())? {
            request.check_time()?;
            let is_wanted = |part: &Part| {
                request.allows_table(part) && first.as_ref().is_none_or(|first| first.may_gain_by(part))
            };
            let mut rows = self.standing(&tables, request, &pass, &is_wanted)?;
            if let Some(judge) = judge.as_ref().filter(|_| is_by_validity) {
                rows = judge.narrow(rows, request)?;
            }
            match &mut first {
                Some(first) => {
                    if first.add(router, rows) {
                        break;
                    }
                }
                None => emit(rows)?,
            }
        }
        first.map_or(Ok(()), |first| emit(first.rows))
    }
}

fn allows_part(request: &Request, part: &Part) -> bool {
    Part::columns().into_iter().all(|column| request.allows(column, &part.value(column)))
}

impl Routes {
    pub(crate) fn new(prefix: Option<PrefixMatch>, at: Option<Timestamp>) -> Self {
        Self { prefix, at, validation: None }
    }

    pub(crate) fn judged(self, validation: &Validation) -> Self {
        Self { validation: Some(validation.clone()), ..self }
    }

    /// Those of the ROAs that can cover one of its routes.
    fn roa_addresses(&self) -> Addresses {
        match self.prefix {
            Some(PrefixMatch::Exact(prefix) | PrefixMatch::MoreSpecific(prefix)) => {
                self.addresses().union(&covering_addresses(prefix))
            }
            _ => self.addresses(),
        }
    }

    fn addresses(&self) -> Addresses {
        match self.prefix {
            None => Addresses::all(),
            Some(PrefixMatch::Exact(prefix)) => [Some(address_span(prefix).0)].into_iter().collect(),
            Some(PrefixMatch::MoreSpecific(prefix)) => {
                Addresses::between(address_span(prefix).0, address_span(prefix).1)
            }
            Some(PrefixMatch::Longest(prefix) | PrefixMatch::Covering(prefix)) => covering_addresses(prefix),
        }
    }

    /// For a row at one of [`Self::addresses`].
    fn matches(&self, row: &Row) -> bool {
        let Some(wanted) = self.prefix else { return true };
        let (PrefixMatch::Exact(prefix)
        | PrefixMatch::Longest(prefix)
        | PrefixMatch::Covering(prefix)
        | PrefixMatch::MoreSpecific(prefix)) = wanted;
        let Some(length) = row.length().filter(|_| row.is_ipv4() == prefix.addr().is_ipv4()) else {
            return false;
        };
        match wanted {
            PrefixMatch::Exact(_) => length == prefix.prefix_len(),
            PrefixMatch::MoreSpecific(_) => length >= prefix.prefix_len(),
            PrefixMatch::Longest(_) | PrefixMatch::Covering(_) => {
                let covering =
                    IpNet::new(prefix.addr(), length).ok().filter(|_| length <= prefix.prefix_len());
                covering.map(|own| address_span(own).0) == row.address()
            }
        }
    }

    /// Exactly the routes that meet the conditions, but for that on `rpki`.
    fn standing(
        &self,
        tables: &Tables,
        request: &Request,
        pass: &Addresses,
        parts: &(dyn Fn(&Part) -> bool + Sync),
    ) -> Result<Vec<Row>> {
        let searches: Vec<_> = request.conditions.iter().filter(|own| own.is_searched()).collect();
        let narrow = |group: Group, rows: &mut Vec<u32>| route_search::narrow(&searches, group, rows);
        // One column is quicker to read than the keys, and tells which keys matter.
        let found = (!searches.is_empty()).then(|| tables.search(pass, &narrow)).transpose()?;
        let is_longest = matches!(self.prefix, Some(PrefixMatch::Longest(_)));
        let mut rows =
            tables.standing(found.as_ref().filter(|_| !is_longest).map_or(pass, |found| &found.0), parts)?;
        rows.retain(|row| row.action == Action::Announce && self.matches(row));
        if is_longest {
            tables.router.keep_longest(&mut rows);
        }
        let is_allowed: Vec<_> =
            tables.router.parts().iter().map(|part| allows_part(request, part)).collect();
        rows.retain(|row| {
            is_allowed[row.part as usize]
                && found.as_ref().is_none_or(|(_, places)| places.binary_search(&row.place()).is_ok())
        });
        Ok(rows)
    }
}

/// The first rows in the order of the question, which is by table and then by prefix.
struct FirstRows {
    most: usize,
    rows: Vec<Row>,
    /// Where the first table that may have a route is in the order.
    first_table: Option<TableOrder>,
    /// Once there are enough rows: the last one's table, and whether later prefixes of that can still come before it.
    last: Option<(TableOrder, bool)>,
}

type TableOrder = (String, Option<String>, [Value; 5]);

fn table_order(part: &Part) -> TableOrder {
    let rest =
        ["peer_address", "peer_interface", "rib", "afi", "safi"].map(|column| part.get(column).clone());
    (part.peer.instance.clone(), part.get("peer_rd").text().map(Into::into), rest)
}

impl FirstRows {
    fn new(tables: &Tables, request: &Request, most: usize) -> Result<Self> {
        let parts =
            tables.parts()?.into_iter().filter(|own| own.may_have_routes && allows_part(request, &own.part));
        Ok(Self {
            most,
            rows: Vec::new(),
            first_table: parts.map(|own| table_order(&own.part)).min(),
            last: None,
        })
    }

    fn may_gain_by(&self, part: &Part) -> bool {
        self.last
            .as_ref()
            .is_none_or(|(last, is_open)| table_order(part) < *last || *is_open && table_order(part) == *last)
    }

    /// Takes the rows of the next range of prefixes. True once no later range can change the result.
    fn add(&mut self, router: &Router, rows: Vec<Row>) -> bool {
        let (parts, routes): (Vec<Arc<Part>>, _) = (router.parts(), router.routes());
        let orders: Vec<_> = parts.iter().map(|part| table_order(part)).collect();
        let mut sorted: Vec<_> = orders.iter().collect();
        sorted.sort();
        let ranks: Vec<_> =
            orders.iter().map(|order| sorted.partition_point(|other| *other < order)).collect();
        let key = |row: &Row| {
            let ([rd, nlri], part) = (&*routes[row.route as usize], row.part as usize);
            let prefix = (row.address().is_none(), row.address(), row.length());
            (
                ranks[part],
                rd,
                prefix,
                nlri,
                !row.has_path_id,
                row.path_id,
                parts[part].session,
                row.seq(),
                row.index(),
            )
        };
        self.rows.extend(rows);
        let Some(nth) = self.most.checked_sub(1).filter(|&nth| nth < self.rows.len()) else {
            return self.most == 0 || self.first_table.is_none();
        };
        let last = *self.rows.select_nth_unstable_by_key(nth, key).1;
        self.rows.truncate(self.most);
        let (table, is_open) =
            (orders[last.part as usize].clone(), !routes[last.route as usize][0].is_null());
        let is_done = !is_open && self.first_table.as_ref().is_none_or(|first| table <= *first);
        self.last = Some((table, is_open));
        is_done
    }
}
