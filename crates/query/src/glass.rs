//! The looking glass's questions. A page sends parameters, which are typed or quoted here.

use bmplake_rib::rule::UNMONITORED;
use jiff::Timestamp;
use serde::Deserialize;

use crate::question::{Select, is_prefix, time};
use crate::typed::{self, Mistyped};
use crate::{Comparison, Page, PrefixMatch, Question, Scope, Search, literal};

/// How many bars a chart has.
const BUCKETS: i64 = 120;

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Topic {
    Span,
    Activity,
    Gaps,
    Peers,
    Routes,
    History,
    Paths,
    Events,
    Stats,
    Policy,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Match {
    Exact,
    Longest,
    Covering,
    MoreSpecific,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Parameters {
    q: Option<String>,
    r#match: Option<Match>,
    prefix: Option<String>,
    at: Option<String>,
    since: Option<String>,
    until: Option<String>,
    router: Option<String>,
    instance: Option<String>,
    view: Option<String>,
    peer: Option<String>,
    peer_type: Option<String>,
    peer_rd: Option<String>,
    peer_interface: Option<String>,
    peer_bgp_id: Option<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum BadParameter {
    #[error("{0}: {1}")]
    Mistyped(&'static str, Mistyped),
    #[error("{0} is needed")]
    Missing(&'static str),
    #[error("expected a prefix, an address, an AS number or a community")]
    Search,
    #[error("view: expected one of {}", Scope::VIEWS.join(", "))]
    View,
}

type Result<T> = std::result::Result<T, BadParameter>;

fn when(name: &'static str, text: &Option<String>) -> Result<Option<Timestamp>> {
    let parsed = text.as_ref().map(|text| typed::time(text, Timestamp::now()));
    parsed.transpose().map_err(|error| BadParameter::Mistyped(name, error))
}

fn select(columns: &str, from: &str, order: &str) -> Select {
    Select { columns: columns.into(), from: from.into(), conditions: Vec::new(), order: order.into() }
}

impl Parameters {
    pub fn sql(&self, topic: Topic, offset: u64, limit: u64) -> Result<String> {
        let mut scope = self.scope()?;
        let whole = |question: Question| Select { columns: "*".into(), ..question.select(&scope) };
        let mut select = match topic {
            Topic::Span => return Ok(format!("SELECT {}::TIMESTAMPTZ AS \"at\",{SPAN}", scope.at.map_or("NULL".into(), time))),
            Topic::Activity => return self.activity(&scope),
            Topic::Gaps => select("router, since, until, reason", GAPS, "since DESC, router"),
            Topic::Peers => whole(Question::Peers),
            Topic::Routes => Select {
                columns: "* EXCLUDE (prefix_addr), path_status_names(path_status) AS path_status_names".into(),
                ..whole(Question::Routes(self.search()?))
            },
            Topic::History => self.history()?,
            Topic::Paths => self.paths(&scope)?,
            Topic::Events => select("*", "peers", "received_at DESC, seq DESC"),
            Topic::Stats => self.stats()?,
            Topic::Policy => Select {
                columns: "router, instance, peer_address, change, rib, rd, coalesce(prefix, nlri) AS prefix, path_id, before.as_path, details".into(),
                order: "change DESC, rib, afi, safi, rd, prefix_addr, prefix_len, nlri, path_id, router, instance, peer_address".into(),
                ..whole(Question::Diff { comparison: Comparison::Policy, prefix: None })
            },
        };
        match topic {
            Topic::Gaps => scope = Scope { router: scope.router, ..Scope::default() },
            Topic::Events | Topic::Stats | Topic::Policy => scope.view = None,
            _ => {}
        }
        if !matches!(topic, Topic::Gaps) {
            select.conditions.extend(self.one_peer(topic));
        }
        Ok(select.sql(&scope, "peer_address", Page { offset, limit: Some(limit), all_columns: false }))
    }

    pub fn scope(&self) -> Result<Scope> {
        if self.view.as_deref().is_some_and(|view| !Scope::VIEWS.contains(&view)) {
            return Err(BadParameter::View);
        }
        let peer = self.peer.as_deref().map(typed::prefix).transpose();
        Ok(Scope {
            router: self.router.clone(),
            instance: self.instance.clone(),
            peer: peer.map_err(|error| BadParameter::Mistyped("peer", error))?.map(|peer| peer.addr()),
            view: self.view.clone(),
            vrf: None,
            at: when("at", &self.at)?,
        })
    }

    /// With a peer type, the parameters name one peer, and an absent one means that it has none.
    fn one_peer(&self, topic: Topic) -> Vec<String> {
        let Some(peer_type) = &self.peer_type else { return Vec::new() };
        let is = |column, value: &Option<String>| match value {
            Some(value) => format!("{column}::VARCHAR = {}", literal(value)),
            None => format!("{column} IS NULL"),
        };
        let mut conditions = vec![format!("peer_type = {}", literal(peer_type))];
        conditions.extend([is("peer_rd", &self.peer_rd), is("peer_interface", &self.peer_interface)]);
        let id = self.peer_bgp_id.as_ref().filter(|_| !matches!(topic, Topic::Policy));
        conditions.extend(id.map(|id| format!("peer_bgp_id IN ({}, '0.0.0.0')", literal(id))));
        conditions
    }

    fn search(&self) -> Result<Search> {
        let Some(text) = self.q.as_deref() else { return Ok(Search::default()) };
        if let Ok(prefix) = typed::prefix(text) {
            let prefix = Some(
                match self.r#match.unwrap_or(if text.contains('/') { Match::Exact } else { Match::Longest }) {
                    Match::Exact => PrefixMatch::Exact(prefix),
                    Match::Longest => PrefixMatch::Longest(prefix),
                    Match::Covering => PrefixMatch::Covering(prefix),
                    Match::MoreSpecific => PrefixMatch::MoreSpecific(prefix),
                },
            );
            return Ok(Search { prefix, ..Search::default() });
        }
        match (typed::asn(text), typed::community(text)) {
            (Ok(asn), _) => Ok(Search { asn: Some(asn), ..Search::default() }),
            (_, Ok(community)) => Ok(Search { community: Some(community), ..Search::default() }),
            _ => Err(BadParameter::Search),
        }
    }

    fn prefix(&self) -> Result<ipnet::IpNet> {
        let text = self.prefix.as_ref().ok_or(BadParameter::Missing("prefix"))?;
        typed::prefix(text).map_err(|error| BadParameter::Mistyped("prefix", error))
    }

    /// `changes` compares an announcement with the one before it of the same route, in any session.
    fn history(&self) -> Result<Select> {
        let from = bmplake_rib::sql::expand(HISTORY).replace("{prefix}", &self.prefix()?.to_string());
        let order = "received_at DESC, session_id, seq DESC, action = 'announce' DESC, instance, peer_address, rib, nlri_index";
        Ok(select("*", &from, order))
    }

    /// Each AS path that a prefix has had, and whether it is held at the time.
    fn paths(&self, scope: &Scope) -> Result<Select> {
        let (prefix, at) = (is_prefix(&self.prefix()?), scope.at.map_or("NULL".into(), time));
        let from = format!(
            "(
    SELECT *, false AS held FROM prefix_history('{}') WHERE action = 'announce'
    UNION ALL BY NAME
    SELECT *, true AS held FROM bmplake_rib({at}) WHERE {prefix}
)",
            self.prefix()?
        );
        let columns = "DISTINCT as_path, bool_or(held) OVER (PARTITION BY as_path) AS held";
        Ok(select(columns, &from, "2 DESC, 1"))
    }

    /// The span of a chart as a condition, its start in microseconds, and the width of a bar.
    fn window(&self) -> Result<(String, i64, i64)> {
        let since = when("since", &self.since)?.ok_or(BadParameter::Missing("since"))?;
        let until = when("until", &self.until)?.unwrap_or_else(Timestamp::now);
        let (first, last) = (time(since), time(until));
        let condition = format!(
            "received_at BETWEEN {first} AND {last} AND date BETWEEN bmplake_day({first}) AND bmplake_day({last})"
        );
        Ok((
            condition,
            since.as_microsecond(),
            (until.as_microsecond() - since.as_microsecond()).max(0) / BUCKETS + 1,
        ))
    }

    fn activity(&self, scope: &Scope) -> Result<String> {
        let (mut condition, start, width) = self.window()?;
        for (column, value) in [("router", &scope.router), ("instance", &scope.instance)] {
            condition.extend(value.iter().map(|value| format!(" AND {column} = {}", literal(value))));
        }
        Ok(format!(
            "SELECT make_timestamptz(({start} + (epoch_us(received_at) - {start}) // {width} * {width})::BIGINT) AS since,
    count(*) FILTER (action = 'announce') AS announcements,
    count(*) FILTER (action = 'withdraw') AS withdrawals,
    count(*) FILTER (action = 'down') AS peer_downs
FROM (
    SELECT received_at, action FROM routes WHERE {condition}
    UNION ALL
    SELECT received_at, event FROM peers WHERE {condition} AND down_reason_code IS DISTINCT FROM {UNMONITORED}
)
GROUP BY ALL ORDER BY since"
        ))
    }

    /// A row for each counter, with its last value in each bar's width.
    fn stats(&self) -> Result<Select> {
        let (condition, start, width) = self.window()?;
        let from = format!(
            "(
    SELECT router, instance, peer_type, peer_rd, peer_address, peer_interface, peer_bgp_id, stat_type, stat_name, afi, safi,
        list(received_at ORDER BY received_at) AS times, list(value ORDER BY received_at) AS \"values\"
    FROM (
        SELECT * EXCLUDE (session_id, seq, received_at, router_time, value, date), max(received_at) AS received_at,
            arg_max(value, (received_at, seq)) AS value, (epoch_us(received_at) - {start}) // {width} AS bar
        FROM stats WHERE {condition} AND value IS NOT NULL
        GROUP BY ALL
    )
    GROUP BY ALL
)"
        );
        Ok(select(
            "router, instance, peer_address, stat_type, stat_name, afi, safi, times, \"values\"",
            &from,
            "router, instance, peer_address, stat_type, afi NULLS FIRST, safi",
        ))
    }
}

const HISTORY: &str = "(
    SELECT * EXCLUDE (prefix_addr, own, earlier), path_status_names(path_status) AS path_status_names,
        if(action = 'announce' AND earlier IS NOT NULL, [
            {{differences earlier own true}}
        ].filter(lambda change: change IS NOT NULL), NULL) AS changes
    FROM (
        SELECT *, lag(own) OVER (
            PARTITION BY router, instance, {{peer}}, {{peer_id}}, {{table}}, {{route}}, {{path_source}}, {{rd_types}}, action = 'announce'
            ORDER BY received_at, session_id, seq, nlri_index
        ) AS earlier
        FROM (SELECT *, struct_pack({{attributes}}) AS own FROM prefix_history('{prefix}'))
    )
)";

const SPAN: &str = "
    greatest(min(received_at), getvariable('bmplake_kept_from')::DATE::TIMESTAMPTZ) AS first,
    greatest(max(received_at), (
        SELECT max(received_at) FROM messages WHERE date = (SELECT max(date) FROM bmplake_listing('messages'))
    )) AS last,
    list(DISTINCT router ORDER BY router) AS routers,
    (SELECT list(DISTINCT instance ORDER BY instance) FROM bmplake_listing('routes')) AS instances
FROM sessions";

/// The times when a router that had reported before had no session. An open gap has no `until`.
const GAPS: &str = "(
    SELECT router, received_at AS since, reason, lead(received_at) OVER events AS until
    FROM sessions WHERE event IN ('start', 'end')
    WINDOW events AS (PARTITION BY router ORDER BY received_at, event DESC ROWS UNBOUNDED PRECEDING)
    QUALIFY sum(if(event = 'start', 1, -1)) OVER events = 0
)";
