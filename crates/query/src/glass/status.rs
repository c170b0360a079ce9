//! The questions about the state of routers, instances and peers.

use std::time::Duration;

use jiff::Timestamp;

use super::parameters::{BadParameter, Parameters, Result, one_of, when};
use super::template::subquery;
use crate::question::Question;
use crate::relations::{Attention, Instances, NamedPeers, PEER_KEY, RecentLists};
use crate::scope::Scope;
use crate::select::Select;
use crate::terms::{Condition, order, time};

const ATTENTION: &str = include_str!("../../sql/page/attention.sql");
const INSTANCES: &str = include_str!("../../sql/page/instances.sql");
const NAMED_PEERS: &str = include_str!("../../sql/page/named_peers.sql");
const STATES: [&str; 4] = ["up", "down", "unknown", "unmonitored"];

impl Parameters {
    pub(super) fn attention(&self, scope: &Scope, recent: &RecentLists) -> Result<Select> {
        let since = when("since", &self.since)?.unwrap_or(Timestamp::UNIX_EPOCH);
        // The totals are those of the chosen router, so the SQL narrows to it before it counts.
        let routers =
            scope.router.clone().map_or("true".into(), |name| Condition::Equals("router", name).sql());
        let (at, start, peer) = (time(scope.at), time(Some(since)), PEER_KEY.join(", "));
        let from =
            subquery(ATTENTION, &[("at", &at), ("since", &start), ("routers", &routers), ("peer", &peer)]);
        let order = order(&format!("priority -since router {} rib", PEER_KEY.join(" ")));
        let problem = one_of("problem", &self.problem, &Attention::PROBLEMS)?;
        Ok(Select {
            conditions: Vec::from_iter(problem.map(|problem| Condition::Equals("problem", problem))),
            ..Select::new(
                Attention::new(self.reusing(named_peers(scope.at), recent)?.relation, since, scope.at),
                from,
                order,
            )
        })
    }

    pub(super) fn routers(&self, at: Option<Timestamp>, recent: &RecentLists) -> Result<Select> {
        let select =
            self.in_state(self.reusing(Question::Routers.unscoped(at).showing(Vec::new()), recent)?)?;
        self.arranged(select, &["router", "address", "sys_name", "software"])
    }

    pub(super) fn peers(&self, at: Option<Timestamp>, recent: &RecentLists) -> Result<Select> {
        let select = self.in_state(self.reusing(named_peers(at), recent)?)?;
        self.arranged(
            select,
            &["router", "instance", "peer_address", "peer_name", "peer_asn", "peer_rd", "vrf"],
        )
    }

    /// A list that is narrowed to a router, an instance or a peer reads little, and so is read afresh.
    fn reusing(&self, select: Select, recent: &RecentLists) -> Result<Select> {
        let seconds = self.max_age.as_deref().map_or(Ok(0), str::parse).map_err(|_| BadParameter::MaxAge)?;
        if [&self.router, &self.instance, &self.peer].iter().any(|name| name.is_some()) {
            return Ok(select);
        }
        Ok(Select {
            relation: recent.reusing(select.relation, &select.from, Duration::from_secs(seconds)),
            ..select
        })
    }

    fn in_state(&self, mut select: Select) -> Result<Select> {
        let state = one_of("state", &self.state, &STATES)?;
        select.conditions.extend(state.map(|state| Condition::Equals("state", state)));
        Ok(select)
    }
}

fn named_peers(at: Option<Timestamp>) -> Select {
    let from = subquery(NAMED_PEERS, &[("at", &time(at))]);
    Select::new(NamedPeers::at(at), from, Question::Peers.unscoped(at).order)
}

pub(super) fn instances(at: Option<Timestamp>) -> Select {
    let from = subquery(INSTANCES, &[("at", &time(at)), ("peer", &PEER_KEY.join(", "))]);
    Select::new(Instances::at(at), from, order("router instance"))
}
