//! The topics of the page's routes, and the question that each one asks.

use bmplake_tables::Table;
use jiff::Timestamp;
use serde::Deserialize;

use super::parameters::{BadParameter, Parameters, Result, one_of};
use super::status::instances;
use super::template::subquery;
use crate::question::Question;
use crate::relations::{Gaps, Span, TableRows};
use crate::scope::{Comparison, Page, Scope};
use crate::select::Select;
use crate::terms::{Condition, Term, columns, order, time};

const SPAN: &str = include_str!("../../sql/page/span.sql");
const GAPS: &str = include_str!("../../sql/page/gaps.sql");
const PEER_TEXTS: &[&str] =
    &["router", "instance", "peer_address", "peer_name", "peer_asn", "peer_rd", "vrf"];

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
    Attention,
    Instances,
    Diff,
    Sources,
}

impl Parameters {
    pub fn select(&self, topic: Topic, offset: u64, limit: u64) -> Result<Select> {
        let (mut scope, page) = (self.scope()?, Page { offset, limit: Some(limit), all_columns: false });
        let at = scope.at;
        let router = Scope { router: scope.router.clone(), ..Scope::default() };
        let mut select = match topic {
            Topic::Span => {
                return Ok(Select::new(Span::new(at), subquery(SPAN, &[("at", &time(at))]), Vec::new()));
            }
            Topic::Activity => return self.activity(scope),
            Topic::Paths => return self.paths(&scope, page),
            Topic::Gaps => {
                let select = Select::new(Gaps, subquery(GAPS, &[]), order("-since router"));
                return Ok(select.within(&router, "", page));
            }
            Topic::Attention => return Ok(self.attention(&scope)?.within(&router, "", page)),
            Topic::Instances => {
                return Ok(instances(at).within(&Scope { instance: scope.instance, ..router }, "", page));
            }
            Topic::Sources => {
                let select =
                    Question::Sources(self.any_prefix()?).select(&Scope { view: None, ..scope }, page);
                return Ok(select.showing_all_but("prefix_addr", &[Term::PathStatusNames]));
            }
            Topic::Peers => self.arranged(self.peers(at)?, PEER_TEXTS)?,
            Topic::Routes => Question::Routes(self.search()?)
                .unscoped(at)
                .showing_all_but("prefix_addr", &[Term::PathStatusNames]),
            Topic::History => self.history()?,
            Topic::Events => {
                let events = TableRows { table: Table::Peers, times: i64::MIN..=i64::MAX };
                Select::new(events, "peers", order("-received_at -seq session_id"))
            }
            Topic::Stats => self.counters()?,
            Topic::Policy => policy(at),
            Topic::Diff => self.diff(at)?,
        };
        if matches!(topic, Topic::Events | Topic::Stats | Topic::Policy) {
            (scope.view, scope.vrf) = (None, None);
        }
        // A difference has no BGP ID.
        let applies = |condition: &Condition| {
            !matches!((topic, condition), (Topic::Policy | Topic::Diff, Condition::BgpId(_)))
        };
        select.conditions.extend(self.one_peer().into_iter().filter(applies));
        Ok(select.within(&scope, "peer_address", page))
    }

    fn any_prefix(&self) -> Result<Option<ipnet::IpNet>> {
        self.prefix.as_ref().map(|_| self.prefix()).transpose()
    }

    fn diff(&self, at: Option<Timestamp>) -> Result<Select> {
        let comparison = match (&self.from_instance, &self.to_instance) {
            (Some(from), Some(to)) => Comparison::Instances(from.clone(), to.clone()),
            (Some(_), None) => return Err(BadParameter::Missing("to_instance")),
            (None, Some(_)) => return Err(BadParameter::Missing("from_instance")),
            (None, None) => Comparison::Since(self.since(at)?),
        };
        let mut select = Question::Diff { comparison, prefix: self.any_prefix()? }.unscoped(at);
        let change = one_of("change", &self.change, &["added", "removed", "changed"])?;
        select.conditions.extend(change.map(|change| Condition::Equals("change", change)));
        Ok(select.showing_all_but("prefix_addr", &[]))
    }
}

fn policy(at: Option<Timestamp>) -> Select {
    let shown = [
        columns("router instance peer_address change rib rd"),
        vec![Term::PrefixOrNlri, "path_id".into(), Term::EarlierPath, "details".into()],
    ];
    let order =
        order("-change rib afi safi rd prefix_addr prefix_len nlri path_id router instance peer_address");
    Select { order, ..Question::Diff { comparison: Comparison::Policy, prefix: None }.unscoped(at) }
        .showing(shown.concat())
}
