//! The usual questions as SQL over the macros. Every value in them is typed or quoted.

use std::net::IpAddr;

use ipnet::IpNet;
use jiff::Timestamp;

use crate::literal;

const PEER: &str = "router, instance, vrf, peer_rd, peer_address, peer_interface";
const TABLE_ORDER: &str = "router, instance, peer_rd NULLS FIRST, peer_address, peer_interface, rib";
const ROUTE_ORDER: &str = "afi, safi, rd, prefix_addr, prefix_len, nlri, path_id";
const ROUTE: &str = "rib, rd, coalesce(prefix, nlri) AS prefix, path_id";
const ATTRIBUTES: &str = "next_hop, as_path, med, local_pref, communities";

/// Which tables a question is about. The default is all, as last known.
#[derive(Clone, Debug, Default)]
pub struct Scope {
    pub router: Option<String>,
    pub instance: Option<String>,
    pub peer: Option<IpAddr>,
    /// A value of the column `rib`.
    pub view: Option<String>,
    pub vrf: Option<String>,
    pub at: Option<Timestamp>,
}

impl Scope {
    pub const VIEWS: [&str; 5] = ["in-pre", "in-post", "out-pre", "out-post", "loc"];
}

#[derive(Clone, Copy, Debug)]
pub enum PrefixMatch {
    Exact(IpNet),
    /// The longest that holds it, in each table.
    Longest(IpNet),
    Covering(IpNet),
    MoreSpecific(IpNet),
}

/// Conditions on a route, all of which must hold.
#[derive(Clone, Debug, Default)]
pub struct Search {
    pub prefix: Option<PrefixMatch>,
    /// Anywhere in the path.
    pub asn: Option<u32>,
    pub origin_asn: Option<u32>,
    /// Of any of the three kinds, as the columns spell it.
    pub community: Option<String>,
}

#[derive(Clone, Debug)]
pub enum Comparison {
    /// From this time to the scope's.
    Since(Timestamp),
    /// From the first instance to the second.
    Instances(String, String),
    Policy,
}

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

/// Which part of an answer to give. Rows always come in one order.
#[derive(Clone, Copy, Debug, Default)]
pub struct Page {
    pub offset: u64,
    pub limit: Option<u64>,
    /// Otherwise the few that people read.
    pub all_columns: bool,
}

pub(crate) struct Select {
    pub(crate) columns: String,
    pub(crate) from: String,
    pub(crate) conditions: Vec<String>,
    pub(crate) order: String,
}

impl Select {
    pub(crate) fn sql(self, scope: &Scope, peer_column: &str, page: Page) -> String {
        let Self { columns, from, mut conditions, order } = self;
        let peer = scope.peer.map(|peer| peer.to_string());
        let equalities = [
            ("router", &scope.router),
            ("instance", &scope.instance),
            (peer_column, &peer),
            ("rib", &scope.view),
            ("vrf", &scope.vrf),
        ];
        for (column, value) in equalities {
            conditions.extend(value.as_ref().map(|value| format!("{column} = {}", literal(value))));
        }
        let columns = if page.all_columns { "*" } else { &columns };
        let mut sql = format!("SELECT {columns} FROM {from}");
        if !conditions.is_empty() {
            sql += &format!(" WHERE {}", conditions.join(" AND "));
        }
        sql += &format!(" ORDER BY {order}");
        // DuckDB takes no more, and no answer is longer.
        let bounded = |count: u64| count.min(1 << 60);
        if let Some(limit) = page.limit {
            sql += &format!(" LIMIT {}", bounded(limit));
        }
        if page.offset > 0 {
            sql += &format!(" OFFSET {}", bounded(page.offset));
        }
        sql
    }
}

impl Question {
    pub fn sql(&self, scope: &Scope, page: Page) -> String {
        let peer_column = if matches!(self, Self::Sources(_)) { "rx_peer_address" } else { "peer_address" };
        self.select(scope).sql(scope, peer_column, page)
    }

    pub(crate) fn select(&self, scope: &Scope) -> Select {
        let at = scope.at.map_or("NULL".into(), time);
        match self {
            Self::Routes(search) => search.select(&at),
            Self::History { prefix, since } => Select {
                columns: format!("received_at, {PEER}, action, rib, rd, path_id, {ATTRIBUTES}, reason"),
                from: format!("prefix_history('{}')", prefix.trunc()),
                conditions: [(">=", *since), ("<=", scope.at)]
                    .into_iter()
                    .filter_map(|(relation, bound)| {
                        Some(format!("received_at {relation} bmplake_kept_time({})", time(bound?)))
                    })
                    .collect(),
                order: format!(
                    "received_at, session_id, seq, action = 'announce', nlri_index, {TABLE_ORDER}, {ROUTE_ORDER}"
                ),
            },
            Self::Peers => Select {
                columns: format!(
                    "{PEER}, peer_asn, state, uptime, flaps, rib, routes, router_gauge, end_of_rib, last_reason"
                ),
                from: format!("peer_status(t := {at})"),
                conditions: Vec::new(),
                order: format!("{TABLE_ORDER}, peer_type, peer_bgp_id"),
            },
            Self::Diff { comparison, prefix } => Select {
                columns: format!(
                    "change, {PEER}, {ROUTE}, coalesce(after, before).as_path AS as_path, details"
                ),
                from: match comparison {
                    Comparison::Since(since) => format!("rib_diff({}, t := {at})", time(*since)),
                    Comparison::Instances(a, b) => {
                        format!("instance_diff({}, {}, t := {at})", literal(a), literal(b))
                    }
                    Comparison::Policy => format!("policy_diff(t := {at})"),
                },
                conditions: prefix.iter().map(is_prefix).collect(),
                order: format!("{TABLE_ORDER}, peer_type, loc_rib_id, {ROUTE_ORDER}"),
            },
            Self::Sources(prefix) => Select {
                columns: "router, instance, vrf, coalesce(prefix, nlri) AS prefix, path_id, rx_peer_kind, \
                    rx_peer_address, rx_peer_interface, origin_vrf, previous_vrf_sequence, source_rib, \
                    source_peer_asn, source_next_hop, source_as_path"
                    .into(),
                from: format!("route_sources(t := {at})"),
                conditions: prefix.iter().map(is_prefix).collect(),
                order: format!("{TABLE_ORDER}, peer_bgp_id, {ROUTE_ORDER}, source_rd, source_path_id"),
            },
        }
    }
}

impl Search {
    fn select(&self, at: &str) -> Select {
        let mut conditions = Vec::new();
        let around = |name: &str, prefix: IpNet| format!("{name}('{}', t := {at})", prefix.trunc());
        let from = match self.prefix {
            Some(PrefixMatch::Longest(prefix)) => around("longest_match", prefix),
            Some(PrefixMatch::Covering(prefix)) => around("routes_covering", prefix),
            Some(PrefixMatch::MoreSpecific(prefix)) => around("routes_within", prefix),
            Some(PrefixMatch::Exact(prefix)) => {
                conditions.push(is_prefix(&prefix));
                format!("bmplake_rib({at})")
            }
            None => format!("bmplake_rib({at})"),
        };
        conditions.extend(self.asn.map(|asn| format!("list_contains(as_path, {asn})")));
        conditions.extend(self.origin_asn.map(|asn| format!("origin_asn = {asn}")));
        conditions.extend(self.community.as_deref().map(|community| {
            let all = "list_concat(communities, ext_communities, large_communities)";
            format!("list_contains({all}, {})", literal(community))
        }));
        Select {
            columns: format!("{PEER}, {ROUTE}, {ATTRIBUTES}, received_at, live"),
            from,
            conditions,
            order: format!("{TABLE_ORDER}, {ROUTE_ORDER}, session_id, seq"),
        }
    }
}

/// Files are ordered by the address, and have a Bloom filter on the text.
pub(crate) fn is_prefix(prefix: &IpNet) -> String {
    format!("prefix_addr = prefix_first('{0}') AND prefix = '{0}'", prefix.trunc())
}

pub(crate) fn time(time: Timestamp) -> String {
    format!("make_timestamptz({}::BIGINT)", time.as_microsecond())
}
