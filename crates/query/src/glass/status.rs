//! The questions about the state of routers, instances and peers.

use jiff::Timestamp;

use super::parameters::{Parameters, Result, one_of, when};
use super::template::subquery;
use crate::question::Question;
use crate::relations::{Attention, Instances, NamedPeers, PEER_KEY};
use crate::scope::Scope;
use crate::select::Select;
use crate::terms::{Condition, order, time};

const ATTENTION: &str = include_str!("../../sql/page/attention.sql");
const INSTANCES: &str = include_str!("../../sql/page/instances.sql");
const NAMED_PEERS: &str = include_str!("../../sql/page/named_peers.sql");
const STATES: [&str; 4] = ["up", "down", "unknown", "unmonitored"];

impl Parameters {
    pub(super) fn attention(&self, scope: &Scope) -> Result<Select> {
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
            ..Select::new(Attention::new(since, scope.at), from, order)
        })
    }

    pub(super) fn routers(&self, at: Option<Timestamp>) -> Result<Select> {
        let select = self.in_state(Question::Routers.unscoped(at).showing(Vec::new()))?;
        self.arranged(select, &["router", "address", "sys_name", "software"])
    }

    pub(super) fn peers(&self, at: Option<Timestamp>) -> Result<Select> {
        let from = subquery(NAMED_PEERS, &[("at", &time(at))]);
        let select =
            self.in_state(Select::new(NamedPeers::at(at), from, Question::Peers.unscoped(at).order))?;
        self.arranged(
            select,
            &["router", "instance", "peer_address", "peer_name", "peer_asn", "peer_rd", "vrf"],
        )
    }

    fn in_state(&self, mut select: Select) -> Result<Select> {
        let state = one_of("state", &self.state, &STATES)?;
        select.conditions.extend(state.map(|state| Condition::Equals("state", state)));
        Ok(select)
    }
}

pub(super) fn instances(at: Option<Timestamp>) -> Select {
    let from = subquery(INSTANCES, &[("at", &time(at)), ("peer", &PEER_KEY.join(", "))]);
    Select::new(Instances::at(at), from, order("router instance"))
}
