//! What needs attention: silent routers, peers that are down or have flapped, and counts that differ.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use arrow_schema::{DataType, Field};
use bmplake_catalog::Dataset;
use bmplake_rib::{Router, by_name};
use bmplake_tables::Value;
use jiff::Timestamp;

use super::derived::{PEER_KEY, rows_of};
use crate::error::Result;
use crate::relation::{Emit, Relation, Request, check_is_kept, field};

const DETAILS: [&str; 6] = ["since", "flaps", "last_reason", "rib", "routes", "router_gauge"];

pub(crate) struct Attention {
    /// It has the columns of `peer_status` at `at`.
    peers: Box<dyn Relation>,
    at: Option<Timestamp>,
    /// A peer that is up has flapped if it went down at this time or later.
    since: Timestamp,
    /// Every row has the totals, so none is given before all routers are read.
    found: Mutex<BTreeSet<Vec<Value>>>,
}

impl Attention {
    /// The most urgent first.
    pub(crate) const PROBLEMS: [&str; 4] = ["silent", "down", "flapped", "count"];

    pub(crate) fn new(peers: Box<dyn Relation>, since: Timestamp, at: Option<Timestamp>) -> Self {
        Self { peers, at, since, found: Mutex::default() }
    }

    fn problems(&self, router: &Router, request: &Request) -> Result<Vec<Vec<Value>>> {
        let row = |problem: &str, peer: &[Value], details: [&Value; 6]| {
            let head = [problem.into(), router.name.as_str().into()];
            Vec::from_iter(head.iter().chain(peer).chain(details).cloned())
        };
        check_is_kept(router, self.at)?;
        let (until, none) = (self.at.map_or(i64::MAX, Timestamp::as_microsecond), &Value::Null);
        let sessions = Vec::from_iter(router.sessions()?.values().filter_map(|session| session.at(until)));
        // What a silent router last said of its peers may no longer hold.
        if sessions.iter().all(|session| !session.is_open()) {
            let since = sessions.iter().filter_map(|session| session.ended_at).max();
            let peer = PEER_KEY.map(|_| Value::Null);
            let silent = |since: i64| row("silent", &peer, [&since.into(), none, none, none, none, none]);
            return Ok(Vec::from_iter(since.map(silent)));
        }
        // Counting routes takes longest, and shows nothing where there is neither a gauge nor a reset.
        if router.inputs(Dataset::STATS)?.next().is_none()
            && !router.events(|_| true, until)?.iter().any(|event| event.is_reset())
        {
            return Ok(Vec::new());
        }
        let columns = [&PEER_KEY[..], &DETAILS, &["state", "last_down_at", "gauge_at"]].concat();
        let mut problems = Vec::new();
        for status in rows_of(&*self.peers, router, request, &columns)? {
            let (peer, get) = (&status[..PEER_KEY.len()], by_name(&columns, &status));
            let reset = |problem, time| {
                row(problem, peer, [get(time), get("flaps"), get("last_reason"), none, none, none])
            };
            match get("state").text() {
                Some("down") => problems.push(reset("down", "since")),
                Some("up") => {
                    if get("last_down_at").number() >= Some(self.since.as_microsecond()) {
                        problems.push(reset("flapped", "last_down_at"));
                    }
                    let (routes, gauge) = (get("routes"), get("router_gauge"));
                    if !gauge.is_null() && gauge != routes {
                        problems.push(row(
                            "count",
                            peer,
                            [get("gauge_at"), none, none, get("rib"), routes, gauge],
                        ));
                    }
                }
                _ => {}
            }
        }
        Ok(problems)
    }
}

impl Relation for Attention {
    fn fields(&self) -> Vec<Field> {
        let status = self.peers.fields();
        let names = ["router"].into_iter().chain(PEER_KEY).chain(DETAILS);
        let taken = names.filter_map(|name| status.iter().find(|field| field.name() == name).cloned());
        let totals = Self::PROBLEMS.map(|problem| field(&format!("total_{problem}"), DataType::Int64));
        let (problem, priority) = (field("problem", DataType::Utf8), field("priority", DataType::Int64));
        [problem].into_iter().chain(taken).chain([priority]).chain(totals).collect()
    }

    fn datasets(&self) -> &'static [Dataset] {
        self.peers.datasets()
    }

    fn is_light(&self) -> bool {
        true
    }

    fn rows(&self, router: &Router, request: &Request, _: Emit) -> Result<()> {
        let problems = self.problems(router, request)?;
        self.found.lock().unwrap_or_else(PoisonError::into_inner).extend(problems);
        Ok(())
    }

    fn finish(&self, request: &Request, emit: Emit) -> Result<()> {
        let (found, pick) =
            (self.found.lock().unwrap_or_else(PoisonError::into_inner), request.pick(&self.fields()));
        let rows = |problem| found.iter().filter(move |row| row[0].text() == Some(problem));
        let totals = Self::PROBLEMS.map(|problem| Value::from(rows(problem).count() as i64));
        for (priority, problem) in (1i64..).zip(Self::PROBLEMS) {
            rows(problem)
                .try_for_each(|row| emit(&pick([&row[..], &[priority.into()], &totals].concat())))?;
        }
        Ok(())
    }
}
