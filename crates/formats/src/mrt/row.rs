//! Reads a row of the archive for the MRT writer.

use std::net::{IpAddr, Ipv4Addr};
use std::str::FromStr;

use anyhow::{Context, Result};
use bmplake_tables::Value;

use super::route::{Other, Route};

/// MRT knows a peer by its address alone, so the rest only keeps entries apart.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Peer {
    pub(super) router: String,
    pub(super) instance: String,
    pub(super) rib: Option<String>,
    pub(super) peer_rd: Option<String>,
    pub(super) peer_interface: Option<u32>,
    pub(super) peer_address: Option<IpAddr>,
    pub(super) peer_asn: u32,
    pub(super) peer_bgp_id: Ipv4Addr,
}

impl Peer {
    pub(super) fn address(&self) -> IpAddr {
        self.peer_address.unwrap_or(Ipv4Addr::UNSPECIFIED.into())
    }
}

/// A route or a peer event.
pub struct Row {
    pub(super) peer: Peer,
    pub(super) micros: i64,
    pub(super) action: String,
    /// None for a peer event, or a family that MRT's readers do not know.
    pub(super) route: Option<Route>,
}

fn number<T: TryFrom<i64>>(value: &Value) -> Option<T> {
    value.number()?.try_into().ok()
}

fn parsed<T: FromStr>(value: &Value) -> Option<T> {
    value.text()?.parse().ok()
}

fn list<T>(value: &Value, item: impl Fn(&Value) -> Option<T>) -> Option<Vec<T>> {
    (!value.is_null()).then(|| value.items().iter().filter_map(item).collect())
}

fn other(value: &Value) -> Option<Other> {
    let [code, flags, value] = value.items() else { return None };
    Some(Other { code: number(code)?, flags: number(flags)?, value: value.bytes()?.into() })
}

impl Row {
    /// The columns of `routes` that [`Self::of`] takes.
    pub const COLUMNS: [&str; 31] = [
        "router",
        "instance",
        "rib",
        "peer_rd",
        "peer_interface",
        "peer_address",
        "peer_asn",
        "peer_bgp_id",
        "received_at",
        "action",
        "afi",
        "safi",
        "prefix",
        "path_id",
        "next_hop",
        "next_hop_link_local",
        "as_path",
        "as_path_text",
        "origin",
        "med",
        "local_pref",
        "atomic_aggregate",
        "aggregator",
        "originator_id",
        "cluster_list",
        "otc",
        "aigp",
        "communities",
        "ext_communities",
        "large_communities",
        "other_attributes",
    ];

    pub fn of(values: &[Value]) -> Result<Self> {
        let [
            router,
            instance,
            rib,
            peer_rd,
            peer_interface,
            peer_address,
            peer_asn,
            peer_bgp_id,
            received_at,
            action,
            afi,
            safi,
            prefix,
            path_id,
            next_hop,
            next_hop_link_local,
            as_path,
            as_path_text,
            origin,
            med,
            local_pref,
            atomic_aggregate,
            aggregator,
            originator_id,
            cluster_list,
            otc,
            aigp,
            communities,
            ext_communities,
            large_communities,
            other_attributes,
        ] = <&[Value; Self::COLUMNS.len()]>::try_from(values)?;
        // MRT's readers know only these families.
        let is_known = |code: &u8| matches!(code, 1 | 2);
        let route = || {
            Some(Route {
                afi: number(afi).filter(is_known)?.into(),
                safi: number(safi).filter(is_known)?,
                prefix: parsed(prefix)?,
                path_id: number(path_id),
                next_hop: parsed(next_hop),
                next_hop_link_local: parsed(next_hop_link_local),
                as_path: list(as_path, number),
                as_path_text: parsed(as_path_text),
                origin: parsed(origin),
                med: number(med),
                local_pref: number(local_pref),
                atomic_aggregate: (*atomic_aggregate == true.into()).then_some(true),
                aggregator: parsed(aggregator),
                originator_id: parsed(originator_id),
                cluster_list: list(cluster_list, parsed),
                otc: number(otc),
                aigp: number(aigp),
                communities: list(communities, parsed),
                ext_communities: list(ext_communities, parsed),
                large_communities: list(large_communities, parsed),
                others: list(other_attributes, other),
            })
        };
        let row = || {
            let peer = Peer {
                router: parsed(router)?,
                instance: parsed(instance)?,
                rib: parsed(rib),
                peer_rd: parsed(peer_rd),
                peer_interface: number(peer_interface),
                peer_address: parsed(peer_address),
                peer_asn: number(peer_asn)?,
                peer_bgp_id: parsed(peer_bgp_id)?,
            };
            Some(Self { peer, micros: number(received_at)?, action: parsed(action)?, route: route() })
        };
        row().context("a row of the archive lacks its peer or its time")
    }
}
