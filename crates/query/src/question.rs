//! The usual questions: for each its relation, its macro, the columns that people read, and their order.

use ipnet::IpNet;
use jiff::Timestamp;

use crate::relations::{Differences, History, PeerStatus, Routes, Sources};
use crate::scope::{Comparison, Page, PrefixMatch, Scope, Search};
use crate::select::Select;
use crate::sql::literal;
use crate::terms::{Condition, Term, columns, order, time};

const PEER: &str = "router instance vrf peer_rd peer_address peer_interface";
const ATTRIBUTES: &str = "next_hop as_path med local_pref communities";
/// `Routes` picks the first rows by this order too.
const TABLE_ORDER: &str = "router instance ^peer_rd peer_address peer_interface rib";
const ROUTE_ORDER: &str = "afi safi rd prefix_addr prefix_len nlri path_id";

#[derive(Clone, Debug)]
pub enum Question {
    Routes(Search),
    /// Up to the scope's time.
    History {
        prefix: IpNet,
        since: Option<Timestamp>,
    },
    Peers,
    Diff {
        comparison: Comparison,
        prefix: Option<IpNet>,
    },
    /// Where Loc-RIB routes came from. The scope's peer is the one that sent them.
    Sources(Option<IpNet>),
}

impl Question {
    pub fn select(&self, scope: &Scope, page: Page) -> Select {
        let peer_column = if matches!(self, Self::Sources(_)) { "rx_peer_address" } else { "peer_address" };
        self.unscoped(scope.at).within(scope, peer_column, page)
    }

    pub(crate) fn unscoped(&self, at: Option<Timestamp>) -> Select {
        let (t, is_prefix) =
            (time(at), |prefix: &Option<IpNet>| Vec::from_iter(prefix.map(Condition::Prefix)));
        let route =
            |before: &str, after: &str| [columns(before), vec![Term::PrefixOrNlri], columns(after)].concat();
        match self {
            Self::Routes(Search { prefix, asn, origin_asn, community }) => {
                let around = |name: &str, prefix: &IpNet| format!("{name}('{}', t := {t})", prefix.trunc());
                let from = match prefix {
                    Some(PrefixMatch::Longest(prefix)) => around("longest_match", prefix),
                    Some(PrefixMatch::Covering(prefix)) => around("routes_covering", prefix),
                    Some(PrefixMatch::MoreSpecific(prefix)) => around("routes_within", prefix),
                    Some(PrefixMatch::Exact(_)) | None => format!("bmplake_rib({t})"),
                };
                let conditions = [
                    if let Some(PrefixMatch::Exact(prefix)) = prefix {
                        Some(Condition::Prefix(*prefix))
                    } else {
                        None
                    },
                    asn.map(Condition::PathHas),
                    origin_asn.map(Condition::Origin),
                    community.clone().map(Condition::Community),
                ];
                let order = order(&format!("{TABLE_ORDER} {ROUTE_ORDER} session_id seq nlri_index"));
                Select {
                    conditions: conditions.into_iter().flatten().collect(),
                    ..Select::new(Routes { prefix: *prefix, at }, from, order)
                }
                .showing(route(&format!("{PEER} rib rd"), &format!("path_id {ATTRIBUTES} received_at live")))
            }
            Self::History { prefix, since } => {
                let order = order(&format!(
                    "received_at session_id seq is_announcement nlri_index {TABLE_ORDER} {ROUTE_ORDER}"
                ));
                let select =
                    Select::new(History::of(*prefix), format!("prefix_history('{}')", prefix.trunc()), order);
                Select {
                    conditions: since
                        .map(Condition::Since)
                        .into_iter()
                        .chain(at.map(Condition::Until))
                        .collect(),
                    ..select
                }
                .showing(columns(&format!("received_at {PEER} action rib rd path_id {ATTRIBUTES} reason")))
            }
            Self::Peers => {
                let order = order(&format!("{TABLE_ORDER} peer_type peer_bgp_id peer_asn peer_rd_type"));
                let shown = "peer_asn state uptime flaps rib routes router_gauge end_of_rib last_reason";
                Select::new(PeerStatus { at }, format!("peer_status(t := {t})"), order)
                    .showing(columns(&format!("{PEER} {shown}")))
            }
            Self::Diff { comparison, prefix } => {
                let (from, instances) = match comparison {
                    Comparison::Since(since) => {
                        (format!("rib_diff({}, t := {t})", time(Some(*since))), Vec::new())
                    }
                    Comparison::Instances(a, b) => (
                        format!("instance_diff({}, {}, t := {t})", literal(a), literal(b)),
                        vec![a.clone(), b.clone()],
                    ),
                    Comparison::Policy => (format!("policy_diff(t := {t})"), Vec::new()),
                };
                let order = order(&format!(
                    "{TABLE_ORDER} peer_type loc_rib_id {ROUTE_ORDER} peer_asn peer_rd_type rd_type change"
                ));
                let select = Select::new(Differences { comparison: comparison.clone(), at }, from, order);
                Select { conditions: is_prefix(prefix), instances, ..select }.showing(
                    [
                        route(&format!("change {PEER} rib rd"), "path_id"),
                        vec![Term::LatestPath, "details".into()],
                    ]
                    .concat(),
                )
            }
            Self::Sources(prefix) => {
                let order = order(&format!(
                    "{TABLE_ORDER} peer_bgp_id {ROUTE_ORDER} source_rd source_path_id session_id seq nlri_index"
                ));
                let shown = "path_id rx_peer_kind rx_peer_address rx_peer_interface origin_vrf previous_vrf_sequence \
                             source_rib source_peer_asn source_next_hop source_as_path";
                Select {
                    conditions: is_prefix(prefix),
                    ..Select::new(Sources { at }, format!("route_sources(t := {t})"), order)
                }
                .showing(route("router instance vrf", shown))
            }
        }
    }
}
