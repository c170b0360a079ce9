//! The usual questions: for each its relation, its macro, the columns that people read, and their order.

use bmplake_rib::rpki::Validity;
use ipnet::IpNet;
use jiff::Timestamp;

use crate::relations::{
    Differences, History, PeerStatus, RPKI, RouterStatus, Routes, Sources, Top, Validation,
};
use crate::scope::{Comparison, Page, PrefixMatch, Scope, TopBy};
use crate::search::Search;
use crate::select::{Select, conditions_of};
use crate::sql::literal;
use crate::terms::{Condition, Term, columns, order, time};

const PEER: &str = "router instance vrf peer_rd peer_address peer_interface";
const ATTRIBUTES: &str = "next_hop as_path med local_pref communities";
/// `Routes` picks the first rows by this order too.
const TABLE_ORDER: &str = "router instance ^peer_rd peer_address peer_interface rib";
const ROUTE_ORDER: &str = "afi safi rd prefix_addr prefix_len nlri path_id";
/// For [`judged`].
pub(crate) const OWN_TIME: &str = "received_at";

#[derive(Clone, Debug)]
pub enum Question {
    Routes(Search),
    /// Up to the scope's time.
    History {
        prefix: IpNet,
        since: Option<Timestamp>,
        rpki: Option<Validity>,
    },
    Peers,
    /// Those of `Peers` whose state is `down`.
    PeersDown,
    /// Of the scope, only the router and the time apply.
    Routers,
    /// What changed most from `since` to the scope's time.
    Top {
        since: Timestamp,
        by: TopBy,
    },
    Diff {
        comparison: Comparison,
        prefix: Option<IpNet>,
        /// At the later time. Only a comparison in time has it.
        rpki: Option<Validity>,
    },
    /// Where Loc-RIB routes came from. The scope's peer is the one that sent them.
    Sources(Option<IpNet>),
}

impl Question {
    pub fn select(&self, scope: &Scope, page: Page) -> Select {
        let of_router = Scope { router: scope.router.clone(), ..Scope::default() };
        match self {
            Self::Routers => self.unscoped(scope.at).within(&of_router, "", page),
            Self::Top { since, by } => Select { page, ..top(*since, *by, scope) },
            Self::Sources(_) => self.unscoped(scope.at).within(scope, "rx_peer_address", page),
            _ => self.unscoped(scope.at).within(scope, "peer_address", page),
        }
    }

    pub(crate) fn unscoped(&self, at: Option<Timestamp>) -> Select {
        let (t, is_prefix) =
            (time(at), |prefix: &Option<IpNet>| Vec::from_iter(prefix.map(Condition::Prefix)));
        let validation = Validation::default();
        let route =
            |before: &str, after: &str| [columns(before), vec![Term::PrefixOrNlri], columns(after)].concat();
        match self {
            Self::Routes(search @ Search { prefix, .. }) => {
                let around = |name: &str, prefix: &IpNet| format!("{name}('{}', t := {t})", prefix.trunc());
                let from = match prefix {
                    Some(PrefixMatch::Longest(prefix)) => around("longest_match", prefix),
                    Some(PrefixMatch::Covering(prefix)) => around("routes_covering", prefix),
                    Some(PrefixMatch::MoreSpecific(prefix)) => around("routes_within", prefix),
                    Some(PrefixMatch::Exact(_)) | None => format!("bmplake_rib({t})"),
                };
                let order = order(&format!("{TABLE_ORDER} {ROUTE_ORDER} session_id seq nlri_index"));
                Select {
                    conditions: search.conditions(),
                    ..Select::new(Routes::new(*prefix, at).judged(&validation), judged(&from, &t), order)
                }
                .validated(validation, search.rpki)
                .showing(route(
                    &format!("{PEER} rib rd"),
                    &format!("path_id {ATTRIBUTES} received_at live {RPKI}"),
                ))
            }
            Self::History { prefix, since, rpki } => {
                let order = order(&format!(
                    "received_at session_id seq is_announcement nlri_index {TABLE_ORDER} {ROUTE_ORDER}"
                ));
                let from = judged(&format!("prefix_history('{}')", prefix.trunc()), OWN_TIME);
                let select = Select::new(History::of(*prefix).judged(&validation), from, order);
                Select {
                    conditions: since
                        .map(Condition::Since)
                        .into_iter()
                        .chain(at.map(Condition::Until))
                        .collect(),
                    ..select
                }
                .validated(validation, *rpki)
                .showing(columns(&format!(
                    "received_at {PEER} action rib rd path_id {ATTRIBUTES} reason {RPKI}"
                )))
            }
            Self::Peers => {
                let order = order(&format!("{TABLE_ORDER} peer_type peer_bgp_id peer_asn peer_rd_type"));
                let shown = "peer_asn state uptime flaps rib routes router_gauge end_of_rib last_reason";
                Select::new(PeerStatus { at }, format!("peer_status(t := {t})"), order)
                    .showing(columns(&format!("{PEER} {shown}")))
            }
            Self::PeersDown => Select {
                conditions: vec![Condition::Equals("state", "down".into())],
                ..Self::Peers.unscoped(at).also_showing("since")
            },
            Self::Routers => {
                Select::new(RouterStatus { at }, format!("router_status(t := {t})"), order("router")).showing(
                    columns("router state sessions software instances peers peers_down routes last_heard"),
                )
            }
            Self::Top { since, by } => top(*since, *by, &Scope { at, ..Scope::default() }),
            Self::Diff { comparison, prefix, rpki } => {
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
                let is_in_time = matches!(comparison, Comparison::Since(_));
                let relation =
                    Differences { comparison: comparison.clone(), at, validation: validation.clone() };
                Select { conditions: is_prefix(prefix), instances, ..Select::new(relation, from, order) }
                    .validated(validation, rpki.filter(|_| is_in_time))
                    .showing(
                        [
                            route(&format!("change {PEER} rib rd"), "path_id"),
                            vec![Term::LatestPath, "details".into()],
                            columns(if is_in_time { RPKI } else { "" }),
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

/// The rows of `from` with the columns about RPKI, by the ROAs of the time that `time` spells.
pub(crate) fn judged(from: &str, time: &str) -> String {
    format!("(WITH found AS NOT MATERIALIZED (FROM {from}) FROM bmplake_judged('found', {time}))")
}

/// The scope chooses what is counted, so it goes into the relation and the macro.
fn top(since: Timestamp, by: TopBy, scope: &Scope) -> Select {
    let name = match by {
        TopBy::Prefix => "top_prefixes",
        TopBy::Peer => "top_peers",
        TopBy::Origin => "top_origins",
    };
    let peer = scope.peer.map(|peer| peer.to_string());
    let options = [
        ("router", &scope.router),
        ("instance", &scope.instance),
        ("peer", &peer),
        ("view", &scope.view),
        ("vrf", &scope.vrf),
    ];
    let options: String = options
        .into_iter()
        .filter_map(|(option, value)| Some(format!(", only_{option} := {}", literal(value.as_ref()?))))
        .collect();
    let select = Select::new(
        Top::new(by, since, scope.at, conditions_of(scope, "peer_address")),
        format!("{name}({}, t := {}{options})", time(Some(since)), time(scope.at)),
        order(&format!("-changes -last_change {}", Top::subject(by))),
    );
    Select { router: scope.router.clone(), instances: Vec::from_iter(scope.instance.clone()), ..select }
}
