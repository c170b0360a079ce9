//! The topics of the page's routes, and the question that each one asks.

use bmplake_tables::Table;
use jiff::Timestamp;
use serde::Deserialize;

use super::parameters::{BadParameter, Parameters, Result, one_of};
use super::status::instances;
use super::template::subquery;
use crate::notes::Notes;
use crate::question::Question;
use crate::relations::{Gaps, RPKI, RecentLists, Span, TableRows};
use crate::scope::{Comparison, Page, Scope};
use crate::select::Select;
use crate::terms::{Condition, Term, columns, order, time};

const SPAN: &str = include_str!("../../sql/page/span.sql");
const GAPS: &str = include_str!("../../sql/page/gaps.sql");
const POLICY: Question = Question::Diff { comparison: Comparison::Policy, prefix: None, rpki: None };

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
    Routers,
    Instances,
    Diff,
    Sources,
    Top,
}

impl Parameters {
    pub fn select(&self, topic: Topic, offset: u64, limit: u64, recent: &RecentLists) -> Result<Select> {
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
            Topic::Attention => return Ok(self.attention(&scope, recent)?.within(&router, "", page)),
            Topic::Routers => return Ok(self.routers(at, recent)?.within(&router, "", page)),
            Topic::Top => {
                let top = Question::Top { since: self.since(at)?, by: self.by.unwrap_or_default() };
                return Ok(top.select(&scope, page));
            }
            Topic::Instances => {
                return Ok(instances(at).within(&Scope { instance: scope.instance, ..router }, "", page));
            }
            Topic::Sources => {
                let select =
                    Question::Sources(self.any_prefix()?).select(&Scope { view: None, ..scope }, page);
                return Ok(select.showing_all_but("prefix_addr", &[Term::PathStatusNames]));
            }
            Topic::Peers => self.peers(at, recent)?,
            Topic::Routes => Question::Routes(self.search()?)
                .unscoped(at)
                .showing_all_but("prefix_addr", &[])
                .showing_before(RPKI, Term::PathStatusNames),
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

    /// Gathers what there is to say about the answer to `select`, for the topics that read tables.
    pub fn noted(&self, topic: Topic, select: Select) -> Result<(Option<Notes>, Select)> {
        let scope = self.scope()?;
        let question = match topic {
            Topic::Routes => Question::Routes(self.search()?),
            Topic::History => Question::History { prefix: self.prefix()?, since: None, rpki: self.rpki()? },
            Topic::Peers => Question::Peers,
            Topic::Policy => POLICY,
            Topic::Diff => self.comparison(scope.at)?,
            Topic::Sources => Question::Sources(self.any_prefix()?),
            _ => return Ok((None, select)),
        };
        let (notes, select) = Notes::of(&question, &scope, select);
        Ok((Some(notes), select))
    }

    fn comparison(&self, at: Option<Timestamp>) -> Result<Question> {
        let comparison = match (&self.from_instance, &self.to_instance) {
            (Some(from), Some(to)) => Comparison::Instances(from.clone(), to.clone()),
            (Some(_), None) => return Err(BadParameter::Missing("to_instance")),
            (None, Some(_)) => return Err(BadParameter::Missing("from_instance")),
            (None, None) => Comparison::Since(self.since(at)?),
        };
        let rpki = self.rpki()?;
        if rpki.is_some() && !matches!(comparison, Comparison::Since(_)) {
            return Err(BadParameter::RpkiOfInstances);
        }
        Ok(Question::Diff { comparison, prefix: self.any_prefix()?, rpki })
    }

    fn diff(&self, at: Option<Timestamp>) -> Result<Select> {
        let mut select = self.comparison(at)?.unscoped(at);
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
    Select { order, ..POLICY.unscoped(at) }.showing(shown.concat())
}
