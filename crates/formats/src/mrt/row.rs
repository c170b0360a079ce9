//! Reads a row of the archive for the MRT writer.

use std::net::{IpAddr, Ipv4Addr};
use std::str::FromStr;

use anyhow::{Context, Result};
use bmplake_tables::Value;
use bmplake_wire::bgp::{Family, community};

use super::communities;
use super::nlri::{self, Nlri, Omission};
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
    /// None for a peer event.
    pub(super) route: Option<(Route, Result<Vec<Nlri>, Omission>)>,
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
    /// The columns that [`Self::of`] takes: those of `routes`, and two with the bytes that were sent.
    pub const COLUMNS: [&str; 39] = [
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
        "rd",
        "rd_type",
        "labels",
        "nlri",
        "nlri_detail",
        "srv6_sid",
        "sent_nlri",
        "sent_ext_communities",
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
            rd,
            rd_type,
            labels,
            key,
            nlri_detail,
            srv6_sid,
            sent_nlri,
            sent_ext_communities,
        ] = <&[Value; Self::COLUMNS.len()]>::try_from(values)?;
        let route = || {
            let family = Family { afi: number(afi)?, safi: number(safi)? };
            let parse = if family.is_plain_prefix() { community::parse_extended } else { communities::parse };
            let extended = list(ext_communities, |text| parse(text.text()?)).unwrap_or_default();
            let mut route = Route {
                family,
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
                has_lost_communities: extended.len() < ext_communities.items().len(),
                ext_communities: extended,
                large_communities: list(large_communities, parsed),
                others: list(other_attributes, other),
            };
            let (prefix, path_id) = (parsed(prefix), number(path_id));
            if family.is_plain_prefix() {
                let nlri = prefix.map(|own| vec![Nlri::of_prefix(own, path_id)]).ok_or(Omission::Ambiguous);
                return Some((route, nlri));
            }
            let columns = nlri::Columns {
                is_withdrawn: action.text() == Some("withdraw"),
                path_id,
                prefix,
                rd: rd.text(),
                rd_type: number(rd_type),
                labels: list(labels, number).unwrap_or_default(),
                key: key.text(),
                detail: parsed(nlri_detail).unwrap_or_default(),
                sent: sent_nlri.bytes(),
                srv6_sid: parsed(srv6_sid),
            };
            match sent_ext_communities
                .bytes()
                .and_then(|own| communities::matching(own, ext_communities.items()))
            {
                Some(sent) => route.ext_communities = sent,
                None if family.is_evpn() => nlri::restore_esi_label(&columns, &mut route),
                None => {}
            }
            let nlri = columns.encode(&route);
            Some((route, nlri))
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
