//! The looking glass's questions. A page sends parameters, which are typed or quoted here.

use bmplake_rib::rule::UNMONITORED;
use bmplake_tables::Table;
use jiff::Timestamp;
use serde::Deserialize;

use crate::question::Question;
use crate::relations::{Activity, Bars, Counters, Gaps, History, Paths, Span, TableRows};
use crate::scope::{Comparison, Page, PrefixMatch, Scope};
use crate::search::Search;
use crate::select::Select;
use crate::sql::literal;
use crate::terms::{Condition, Term, columns, order, time};
use crate::typed::{self, Mistyped};

/// The SQL that gives the same rows as a relation of the page's own.
const SPAN: &str = include_str!("../sql/page/span.sql");
const GAPS: &str = include_str!("../sql/page/gaps.sql");
const ACTIVITY: &str = include_str!("../sql/page/activity.sql");
const HISTORY: &str = include_str!("../sql/page/history.sql");
const PATHS: &str = include_str!("../sql/page/paths.sql");
const COUNTERS: &str = include_str!("../sql/page/counters.sql");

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

/// A subquery, with each `$name` in it replaced. No value is looked into again, as it may hold a user's text.
fn subquery(template: &str, values: &[(&str, &str)]) -> String {
    let expanded = bmplake_rib::sql::expand(template);
    let mut pieces = expanded.split('$');
    let mut sql = format!("(\n{}", pieces.next().unwrap_or_default());
    for piece in pieces {
        sql.extend(
            values
                .iter()
                .find_map(|(name, value)| Some([value, piece.strip_prefix(name)?]))
                .into_iter()
                .flatten(),
        );
    }
    sql + ")"
}

impl Parameters {
    pub fn select(&self, topic: Topic, offset: u64, limit: u64) -> Result<Select> {
        let (mut scope, page) = (self.scope()?, Page { offset, limit: Some(limit), all_columns: false });
        let (at, t) = (scope.at, time(scope.at));
        let mut select = match topic {
            Topic::Span => return Ok(Select::new(Span::new(at), subquery(SPAN, &[("at", &t)]), Vec::new())),
            Topic::Activity => return self.activity(scope),
            Topic::Paths => return self.paths(&scope, page),
            Topic::Gaps => {
                let select = Select::new(Gaps, subquery(GAPS, &[]), order("-since router"));
                return Ok(select.within(&Scope { router: scope.router, ..Scope::default() }, "", page));
            }
            Topic::Peers => Question::Peers.unscoped(at).showing(Vec::new()),
            Topic::Routes => Question::Routes(self.search()?)
                .unscoped(at)
                .showing_all_but("prefix_addr", &[Term::PathStatusNames]),
            Topic::History => self.history()?,
            Topic::Events => {
                let events = TableRows { table: Table::Peers, times: i64::MIN..=i64::MAX };
                Select::new(events, "peers", order("-received_at -seq session_id"))
            }
            Topic::Stats => self.counters()?,
            Topic::Policy => {
                let shown = [
                    columns("router instance peer_address change rib rd"),
                    vec![Term::PrefixOrNlri, "path_id".into(), Term::EarlierPath, "details".into()],
                ];
                let order = order(
                    "-change rib afi safi rd prefix_addr prefix_len nlri path_id router instance peer_address",
                );
                Select {
                    order,
                    ..Question::Diff { comparison: Comparison::Policy, prefix: None }.unscoped(at)
                }
                .showing(shown.concat())
            }
        };
        if matches!(topic, Topic::Events | Topic::Stats | Topic::Policy) {
            scope.view = None;
        }
        select.conditions.extend(self.one_peer(topic));
        Ok(select.within(&scope, "peer_address", page))
    }

    fn scope(&self) -> Result<Scope> {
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
    fn one_peer(&self, topic: Topic) -> Vec<Condition> {
        let Some(peer_type) = self.peer_type.clone() else { return Vec::new() };
        let id = self.peer_bgp_id.clone().filter(|_| !matches!(topic, Topic::Policy));
        let key = [
            Condition::Equals("peer_type", peer_type),
            Condition::Is("peer_rd", self.peer_rd.clone()),
            Condition::Is("peer_interface", self.peer_interface.clone()),
        ];
        key.into_iter().chain(id.map(Condition::BgpId)).collect()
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

    fn history(&self) -> Result<Select> {
        let (prefix, order) = (
            self.prefix()?,
            order("-received_at session_id -seq -is_announcement instance peer_address rib nlri_index"),
        );
        let select = Select::new(
            History::of(prefix).with_changes(),
            subquery(HISTORY, &[("prefix", &prefix.to_string())]),
            order,
        );
        let mut select = select.showing_all_but("prefix_addr", &[]);
        select.columns.insert(select.columns.len() - 1, Term::PathStatusNames);
        Ok(select)
    }

    fn paths(&self, scope: &Scope, page: Page) -> Result<Select> {
        let (prefix, routes) = (self.prefix()?, Question::Peers.select(scope, page));
        let conditions = [routes.conditions, self.one_peer(Topic::Paths)].concat();
        let all = conditions
            .iter()
            .map(Condition::sql)
            .fold("true".to_owned(), |all, own| format!("{all} AND {own}"));
        let values = [
            ("prefix", prefix.to_string()),
            ("at", time(scope.at)),
            ("is_prefix", Condition::Prefix(prefix).sql()),
            ("conditions", all),
        ];
        let from = subquery(PATHS, &Vec::from_iter(values.iter().map(|(name, value)| (*name, &**value))));
        let select = Select::new(Paths::new(prefix, scope.at, conditions), from, order("-held as_path"));
        Ok(Select { page, router: routes.router, instances: routes.instances, ..select })
    }

    /// A chart's bars, and SQL over them. `narrowed` is further conditions.
    fn chart(&self, template: &str, narrowed: &str) -> Result<(Bars, String)> {
        let since = when("since", &self.since)?.ok_or(BadParameter::Missing("since"))?;
        let until = when("until", &self.until)?.unwrap_or_else(Timestamp::now);
        let (bars, first, last) = (
            Bars { since: since.as_microsecond(), until: until.as_microsecond() },
            time(Some(since)),
            time(Some(until)),
        );
        let within = format!(
            "received_at BETWEEN {first} AND {last} AND date BETWEEN bmplake_day({first}) AND bmplake_day({last}){narrowed}"
        );
        let [start, width, unmonitored] =
            [bars.since, bars.width(), UNMONITORED].map(|number| number.to_string());
        let key = Counters::KEY.join(", ");
        Ok((
            bars,
            subquery(
                template,
                &[
                    ("within", &within),
                    ("start", &start),
                    ("width", &width),
                    ("unmonitored", &unmonitored),
                    ("key", &key),
                ],
            ),
        ))
    }

    fn activity(&self, Scope { router, instance, .. }: Scope) -> Result<Select> {
        let given = [("router", &router), ("instance", &instance)].into_iter();
        let narrowed: String = given
            .filter_map(|(column, name)| Some(format!(" AND {column} = {}", literal(name.as_ref()?))))
            .collect();
        let (bars, from) = self.chart(ACTIVITY, &narrowed)?;
        let select = Select::new(Activity::new(bars, instance.clone()), from, order("since"));
        Ok(Select { router, instances: Vec::from_iter(instance), ..select })
    }

    fn counters(&self) -> Result<Select> {
        let (bars, from) = self.chart(COUNTERS, "")?;
        let order =
            order("router instance peer_address stat_type ^afi safi peer_rd peer_interface peer_bgp_id");
        Ok(Select::new(Counters(bars), from, order)
            .showing(columns("router instance peer_address stat_type stat_name afi safi times values")))
    }
}
