//! Each Loc-RIB route, beside the Adj-RIB-In route of the peer that it names: `route_sources`.

use std::sync::Arc;

use arrow_schema::Field;
use bmplake_catalog::Dataset;
use bmplake_rib::rule::LOC_RIB;
use bmplake_rib::{Action, EventKind, Part, Router, Row, by_name};
use bmplake_tables::{Table, Value};
use foldhash::HashMap;
use jiff::Timestamp;

use super::route_columns::RouteColumns;
use super::routes::Routes;
use crate::error::Result;
use crate::relation::{Emit, Relation, Request, TABLES, some_fields};

/// The columns of the received route that are shown, each after `source_`.
const SHOWN: &str = "rib peer_asn peer_rd vrf rd path_id next_hop as_path local_pref communities received_at";
/// Those of them that its keys do not tell.
const FETCHED: [&str; 6] = ["path_id", "next_hop", "as_path", "local_pref", "communities", "received_at"];
/// The columns of the Loc-RIB route that choose the received one.
const MATCHED: [&str; 8] = [
    "rx_peer_address",
    "rx_peer_kind",
    "rx_peer_interface",
    "origin_vrf",
    "rd",
    "path_id",
    "next_hop",
    "as_path",
];

pub(crate) struct Sources {
    pub(crate) at: Option<Timestamp>,
}

/// By instance, distinguisher and its type. A VRF's name may come only with its Loc-RIB.
type VrfNames = HashMap<(String, Value, Option<i64>), Value>;

fn vrf_key(peer: &bmplake_rib::Peer) -> (String, Value, Option<i64>) {
    (peer.instance.clone(), peer.get("peer_rd").clone(), peer.rd_type)
}

/// An Adj-RIB-In route.
struct Received<'a> {
    part: &'a Part,
    vrf: &'a Value,
    rd: &'a Value,
    fetched: Vec<Value>,
}

impl Received<'_> {
    fn get(&self, column: &str) -> &Value {
        match column {
            "vrf" => self.vrf,
            "rd" => self.rd,
            _ => by_name(&FETCHED, &self.fetched)(column).or(self.part.get(column)),
        }
    }

    /// `None` if the Loc-RIB's `route` cannot have come from here, and otherwise greater for a better fit.
    fn fit<'a>(&self, own: &Part, route: &impl Fn(&str) -> &'a Value, names: &VrfNames) -> Option<[bool; 6]> {
        let interface = self.get("peer_interface").number().zip(route("rx_peer_interface").text());
        let is_on_interface = route("rx_peer_kind").text() != Some("ipv6-interface-id")
            || interface.is_none_or(|(index, named)| index.to_string() == named);
        let (origin, has_name) = (route("origin_vrf"), |name: &Value| !name.is_null() && self.vrf == name);
        // Customers in different VRFs may share an address. A VPN route comes from a peer outside its VRF.
        let is_in_vrf = if origin.is_null() || *origin == own.vrf {
            let types = self.part.peer.rd_type.zip(own.peer.rd_type);
            has_name(&own.vrf)
                || self.get("peer_rd") == own.get("peer_rd") && types.is_none_or(|(a, b)| a == b)
        } else {
            has_name(origin)
                || self.vrf.is_null()
                    && !names.iter().any(|(key, name)| key.0 == own.peer.instance && name == origin)
        };
        let same = |column| self.get(column) == route(column);
        let is_post_policy = self.get("rib").text() == Some("in-post");
        let fit = [
            has_name(origin.or(&own.vrf)),
            same("rd"),
            is_post_policy,
            same("next_hop"),
            same("as_path"),
            same("path_id"),
        ];
        (is_on_interface && (is_in_vrf || !self.rd.is_null())).then_some(fit)
    }
}

impl Relation for Sources {
    fn fields(&self) -> Vec<Field> {
        let shown = some_fields(Table::Routes, SHOWN)
            .into_iter()
            .map(|field| field.clone().with_name(format!("source_{}", field.name())));
        Routes::new(None, None).fields().into_iter().chain(shown).collect()
    }

    fn datasets(&self) -> &'static [Dataset] {
        TABLES
    }

    fn rows(&self, router: &Router, request: &Request, emit: Emit) -> Result<()> {
        let (tables, until) =
            (request.tables(router, self.at)?, self.at.map_or(i64::MAX, Timestamp::as_microsecond));
        let mut ups = router.events(|_| true, until)?;
        ups.retain(|up| {
            matches!(up.kind, EventKind::Up | EventKind::NewConnection)
                && up.peer.get("peer_type").text() == Some(LOC_RIB)
                && !up.vrf.is_null()
        });
        ups.sort_by_key(|up| (up.time, up.seq));
        let names: VrfNames = ups.into_iter().map(|up| (vrf_key(&up.peer), up.vrf)).collect();
        let all = [&request.columns[..], &MATCHED].concat();
        let columns = RouteColumns::new(&tables, &all);
        let is_loc = |part: &Part| part.get("rib").text() == Some("loc");
        let is_sender = |part: &Part| {
            part.get("rib").text().is_some_and(|view| view.starts_with("in-"))
                && request.allows("rx_peer_address", part.get("peer_address"))
        };
        for pass in tables.passes(&request.addresses(), false)? {
            request.check_time()?;
            let announced = |rows: Vec<Row>| {
                Vec::from_iter(rows.into_iter().filter(|row| row.action == Action::Announce))
            };
            let mut local = announced(tables.standing(&pass, &is_loc)?);
            let prefixes = local.iter().map(Row::address).collect();
            let received = announced(tables.standing(&prefixes, &is_sender)?);
            let (parts, routes): (Vec<Arc<Part>>, _) = (router.parts(), router.routes());
            let key = |row: &Row| {
                (
                    row.address(),
                    row.length(),
                    &routes[row.route as usize][1],
                    parts[row.part as usize].get("afi"),
                )
            };
            let mut by_prefix = HashMap::<_, Vec<Row>>::default();
            received.into_iter().for_each(|row| by_prefix.entry(key(&row)).or_default().push(row));
            let candidates = |row: &Row, sender: &Value| {
                let instance = &parts[row.part as usize].peer.instance;
                let is_from = |part: &Part| {
                    part.peer.instance == *instance && !sender.is_null() && part.get("peer_address") == sender
                };
                Vec::from_iter(
                    by_prefix
                        .get(&key(row))
                        .into_iter()
                        .flatten()
                        .filter(|other| is_from(&parts[other.part as usize]))
                        .copied(),
                )
            };

            let mut wanted = Vec::new();
            router.fetch(&mut local, &["rx_peer_address"], |row, cells, position| -> Result<()> {
                wanted.extend(candidates(row, &cells[0].value(position)));
                Ok(())
            })?;
            wanted.sort_unstable_by_key(Row::place);
            wanted.dedup_by_key(|row| row.place());
            let (packed, mut templates) = (router.fetch_packed(&mut wanted, &FETCHED)?, columns.templates());
            router.fetch(&mut local, &columns.read, |row, cells, position| {
                let values = &mut templates[row.part as usize];
                columns.fill(values, row, cells, position);
                let (shown, matched) = values.split_at_mut(request.columns.len());
                let route = by_name(&MATCHED, matched);
                let fitting = candidates(row, route("rx_peer_address")).into_iter().filter_map(|other| {
                    let part = &*parts[other.part as usize];
                    let vrf = names.get(&vrf_key(&part.peer)).map_or(&part.vrf, |name| part.vrf.or(name));
                    let other = Received {
                        part,
                        vrf,
                        rd: &routes[other.route as usize][0],
                        fetched: packed.values(&other),
                    };
                    Some((other.fit(&parts[row.part as usize], &route, &names)?, other))
                });
                let fitting: Vec<_> = fitting.collect();
                let best = fitting.iter().map(|(fit, _)| *fit).max();
                let sources =
                    fitting.iter().filter(|(fit, _)| Some(*fit) == best).map(|(_, source)| Some(source));
                sources.chain(best.is_none().then_some(None)).try_for_each(|source| {
                    for (value, name) in shown.iter_mut().zip(&request.columns) {
                        if let Some(column) = name.strip_prefix("source_") {
                            *value = source.map_or(Value::Null, |source| source.get(column).clone());
                        }
                    }
                    emit(shown)
                })
            })?;
        }
        Ok(())
    }
}
