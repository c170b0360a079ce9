//! Where the tables behind an answer are missing, stale or incomplete.

use std::sync::{Arc, Mutex, PoisonError};

use bmplake_rib::{Part, Router, Session, Tables};
use jiff::Timestamp;

use super::words::{self, age, moment, some_of};
use crate::error::Result;
use crate::question::Question;
use crate::relation::Request;
use crate::scope::{Comparison, Scope};

pub(super) struct Doubts {
    /// Those at which the question reads tables, where `None` is as last known.
    times: Vec<Option<Timestamp>>,
    is_of_policy: bool,
    /// `peers` has columns that tell how far each table is.
    is_of_routes: bool,
    now: i64,
    found: Mutex<Found>,
}

#[derive(Default)]
struct Found {
    absences: Vec<Absence>,
    /// Each router, and when it was last heard.
    stale: Vec<(i64, String)>,
    dumping: Vec<String>,
    only_withdrawn: Vec<String>,
}

/// A router had no session at a time.
struct Absence {
    router: String,
    time: i64,
    ended: Option<i64>,
    began: Option<i64>,
}

impl Absence {
    fn distance(&self) -> u64 {
        self.ended
            .into_iter()
            .chain(self.began)
            .map(|near| near.abs_diff(self.time))
            .min()
            .unwrap_or(u64::MAX)
    }

    fn sentence(&self, others: usize) -> String {
        let nearest = [
            self.ended.map(|end| format!("one ended at {}", moment(end))),
            self.began.map(|start| format!("one began at {}", moment(start))),
        ];
        let others = if others > 0 { format!(" or {others} more routers") } else { String::new() };
        let nearest = Vec::from_iter(nearest.into_iter().flatten()).join(", and ");
        format!(
            "No session was open at {} with {}{others}. Nearest to that, {nearest}.",
            moment(self.time),
            self.router
        )
    }
}

impl Doubts {
    pub(super) fn of(question: &Question, scope: &Scope) -> Self {
        let times = match question {
            Question::Diff { comparison: Comparison::Since(since), .. } => vec![Some(*since), scope.at],
            Question::Routes(_)
            | Question::Diff { .. }
            | Question::Sources(_)
            | Question::Peers
            | Question::PeersDown => {
                vec![scope.at]
            }
            _ => Vec::new(),
        };
        Self {
            times,
            is_of_policy: matches!(question, Question::Diff { comparison: Comparison::Policy, .. }),
            is_of_routes: !matches!(question, Question::Peers | Question::PeersDown),
            now: Timestamp::now().as_microsecond(),
            found: Mutex::default(),
        }
    }

    pub(super) fn observe(&self, router: &Router, request: &Request) -> Result<()> {
        for &at in &self.times {
            let (sessions, tables) = (router.sessions()?, request.tables(router, at)?);
            let unfinished =
                if self.is_of_routes { tables.unfinished(self.now)? } else { Default::default() };
            let is_asked = |part: &&Arc<Part>| {
                request.allows_peer(part)
                    && ["rib", "vrf"].iter().all(|column| request.allows(column, part.get(column)))
            };
            let names = |parts: &[_]| {
                Vec::from_iter(parts.iter().filter(is_asked).map(|part| words::view(&router.name, part)))
            };
            let found = &mut *self.found.lock().unwrap_or_else(PoisonError::into_inner);
            found.dumping.extend(names(&unfinished.dumping));
            found.only_withdrawn.extend(names(&unfinished.only_withdrawn));
            match at.map(Timestamp::as_microsecond) {
                Some(time) => found.absences.extend(absence(router, sessions.values(), time)),
                None => found.stale.extend(last_heard(&tables).map(|time| (time, router.name.clone()))),
            }
        }
        Ok(())
    }

    pub(super) fn sentences(&self, is_empty: bool) -> Vec<String> {
        let mut found = std::mem::take(&mut *self.found.lock().unwrap_or_else(PoisonError::into_inner));
        let mut sentences = Vec::new();
        // A router that came only later, or has left for good, is no gap in an answer that has rows.
        found.absences.retain(|own| is_empty || self.times.len() > 1 || own.ended.and(own.began).is_some());
        found.absences.sort_by_cached_key(|own| (own.time, own.distance(), own.router.clone()));
        sentences.extend(
            found.absences.chunk_by(|a, b| a.time == b.time).map(|same| same[0].sentence(same.len() - 1)),
        );
        found.stale.sort();
        if let Some(((oldest, _), (newest, _))) = found.stale.first().zip(found.stale.last()) {
            let routers = some_of(found.stale.iter().map(|(_, router)| router.clone()).collect());
            let later = if moment(*oldest) == moment(*newest) {
                String::new()
            } else {
                format!(", or up to {} later", age(newest - oldest))
            };
            sentences.push(format!(
                "Stale: last heard at {}, {} ago{later}, by sessions that have ended ({routers}).",
                moment(*oldest),
                age(self.now - oldest)
            ));
        }
        if !found.dumping.is_empty() {
            sentences.push(format!(
                "This answer is incomplete: a table was still being dumped, with no End-of-RIB yet ({}). The router may hold routes that are missing here.",
                some_of(found.dumping)
            ));
        }
        if !found.only_withdrawn.is_empty() {
            let effect = if self.is_of_policy {
                "Routes that show as added were not added by policy."
            } else {
                "It says nothing of what the router holds."
            };
            sentences.push(format!(
                "This answer is incomplete: a view has had only withdrawals ({}). {effect} FRR sends such a view without `soft-reconfiguration inbound`.",
                some_of(found.only_withdrawn)
            ));
        }
        sentences
    }
}

fn absence<'a>(
    router: &Router,
    sessions: impl Iterator<Item = &'a Session> + Clone,
    time: i64,
) -> Option<Absence> {
    let ends: Option<Vec<_>> =
        sessions.clone().filter_map(|own| own.at(time)).map(|own| own.ended_at).collect();
    let (ended, began) =
        (ends?.into_iter().max(), sessions.map(|own| own.started_at).filter(|&start| start > time).min());
    ended.or(began).map(|_| Absence { router: router.name.clone(), time, ended, began })
}

/// Of the ended sessions whose tables are still the last known, the oldest end.
fn last_heard(tables: &Tables) -> Option<i64> {
    let has_reported =
        |id| tables.has_routes_of(id) || tables.events.iter().any(|event| event.session == *id);
    let current = tables.current_sessions();
    let ended = current.iter().filter(|id| !tables.sessions[id].is_open() && has_reported(id));
    ended.map(|id| tables.sessions[id].effective_end).min()
}
