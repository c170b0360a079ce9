//! Decides which sessions, and which of their tables, count at a time.

use std::collections::{BTreeMap, BTreeSet};

use bmplake_catalog::Dataset;
use bmplake_tables::{Result, Value};
use foldhash::{HashMap, HashSet};
use uuid::Uuid;

use crate::keys::{Part, Peer};
use crate::router::Router;
use crate::rule::{TABLE, UNATTRIBUTED};
use crate::sessions::SessionAt;
use crate::sources;

pub(crate) type Sessions = BTreeMap<Uuid, SessionAt>;

/// What makes tables of two sessions the same.
type Identity = (Peer, [Value; TABLE.len()]);

#[derive(Default)]
pub(crate) struct Selection {
    /// The open sessions, and for the last known table those that no session has succeeded by beginning after their end.
    pub(crate) candidates: BTreeSet<Uuid>,
    /// The tables of those that do not count, as others do.
    outranked: HashSet<(Uuid, Identity)>,
    /// Each session that does not count, and one that has succeeded it.
    successors: BTreeMap<Uuid, Uuid>,
}

impl Selection {
    /// Without a time it is the last known table.
    pub(crate) fn of(router: &Router, sessions: &Sessions, at: Option<i64>) -> Result<Self> {
        let reports = reports(router)?;
        let mut selection = Self::default();
        for session in sessions.values().filter(|session| session.is_open() || at.is_none()) {
            match successor(router, sessions, &reports, session)? {
                Some(successor) => _ = selection.successors.insert(session.id, successor),
                None => _ = selection.candidates.insert(session.id),
            }
        }
        // A session that began while a dead one lingered may have succeeded it, whatever became of itself.
        let candidates = || selection.candidates.iter().map(|id| &sessions[id]);
        let follows = |other: &&SessionAt| {
            candidates()
                .any(|own| own.effective_end < other.started_at && Some(other.started_at) <= own.ended_at)
        };
        let compared: BTreeSet<_> =
            candidates().chain(sessions.values().filter(follows)).map(|session| session.id).collect();
        if compared.iter().filter(|id| reports.contains_key(id)).count() > 1 {
            selection.rank(router, sessions, &compared, at.unwrap_or(i64::MAX))?;
        }
        Ok(selection)
    }

    pub(crate) fn counts(&self, part: &Part) -> bool {
        self.candidates.contains(&part.session)
            && !self.successors.contains_key(&part.session)
            && (self.outranked.is_empty() || !self.outranked.contains(&(part.session, identity(part))))
    }

    fn rank(
        &mut self,
        router: &Router,
        sessions: &Sessions,
        compared: &BTreeSet<Uuid>,
        until: i64,
    ) -> Result<()> {
        let mut wanted = sources::at(router, compared, until)?;
        let mut by_instance = HashMap::<_, BTreeSet<_>>::default();
        wanted
            .iter()
            .for_each(|own| by_instance.entry(&own.input.instance).or_default().extend(own.sessions.clone()));
        let contested: HashSet<_> =
            by_instance.into_iter().filter(|(_, ids)| ids.len() > 1).map(|(name, _)| name).collect();
        wanted.retain(|own| contested.contains(&own.input.instance));
        let (spans, parts) = (router.spans(&wanted, until)?, router.parts());

        // A table of an older file is the same as one of the lowest type.
        let untyped = |part: &Part| (Peer { rd_type: None, ..part.peer.clone() }, part.table.clone());
        let mut lowest_types = HashMap::<_, i64>::default();
        for part in spans.parts().map(|(number, _)| &parts[number as usize]) {
            if let Some(own) = part.peer.rd_type {
                lowest_types
                    .entry(untyped(part))
                    .and_modify(|lowest| *lowest = own.min(*lowest))
                    .or_insert(own);
            }
        }
        // For each table, its sessions: whether it has had its End-of-RIB there, and its parts.
        let mut tables = HashMap::<_, BTreeMap<Uuid, (bool, Vec<&Part>)>>::default();
        for (number, span) in spans.parts() {
            let part = &*parts[number as usize];
            let rd_type = part.peer.rd_type.or(lowest_types.get(&untyped(part)).copied());
            let held = tables.entry((untyped(part), rd_type)).or_default().entry(part.session).or_default();
            held.0 |= span.first_end_of_rib.is_some_and(|time| time <= until);
            held.1.push(part);
        }
        for holders in tables.values() {
            let Some(newest) = holders.keys().map(|id| &sessions[id]).max_by_key(|session| session.age())
            else {
                continue;
            };
            for id in holders
                .keys()
                .filter(|id| !sessions[id].is_open() && sessions[id].effective_end < newest.started_at)
            {
                if self.candidates.contains(id) {
                    self.successors.insert(*id, newest.id);
                }
            }
        }
        let is_current = |id: &Uuid| self.candidates.contains(id) && !self.successors.contains_key(id);
        let mut outranked = HashSet::default();
        for holders in tables.values() {
            let current = holders.iter().filter(|(id, _)| is_current(id));
            let winner = winner(current.map(|(id, held)| (&sessions[id], held.0)));
            let losers = holders.iter().filter(|(id, _)| Some(**id) != winner);
            outranked.extend(losers.flat_map(|(id, held)| held.1.iter().map(|part| (*id, identity(part)))));
        }
        self.outranked = outranked;
        Ok(())
    }

    /// The candidates that have not been succeeded by a session with one of their tables.
    pub(crate) fn current(&self) -> BTreeSet<Uuid> {
        self.candidates.iter().filter(|id| !self.successors.contains_key(id)).copied().collect()
    }
}

fn identity(part: &Part) -> Identity {
    (part.peer.clone(), part.table.clone())
}

/// Each session comes with whether the table has had its End-of-RIB there.
fn winner<'a>(holders: impl Iterator<Item = (&'a SessionAt, bool)>) -> Option<Uuid> {
    let mut holders: Vec<_> = holders.collect();
    holders.sort_by_cached_key(|(session, _)| session.precedence());
    let by_collector: BTreeMap<_, _> = holders.into_iter().map(|held| (&held.0.collector, held)).collect();
    let best = by_collector
        .into_values()
        .max_by_key(|(session, is_complete)| (session.is_open() && *is_complete, session.precedence()));
    best.map(|(session, _)| session.id)
}

/// For each session, the instances that it has reported a peer in, or without any a route.
type Reports<'a> = BTreeMap<Uuid, BTreeSet<&'a str>>;

fn reports(router: &Router) -> Result<Reports<'_>> {
    let of = |datasets: &[Dataset]| -> Result<Reports> {
        let mut reports = Reports::new();
        for &dataset in datasets {
            for input in router.inputs(dataset)?.filter(|input| input.instance != UNATTRIBUTED) {
                for id in input.contents.sessions.keys() {
                    reports.entry(*id).or_default().insert(&input.instance);
                }
            }
        }
        Ok(reports)
    };
    let mut reports = of(&[Dataset::ROUTES, Dataset::Snapshots])?;
    reports.extend(of(&[Dataset::PEERS])?);
    Ok(reports)
}

/// A session that began after this one's end, and has reported enough to succeed it.
fn successor(
    router: &Router,
    sessions: &Sessions,
    reports: &Reports,
    session: &SessionAt,
) -> Result<Option<Uuid>> {
    let Some(end) = session.ended_at else { return Ok(None) };
    let later =
        reports.iter().rev().filter(|(id, _)| sessions.get(id).is_some_and(|other| other.started_at > end));
    let reporting =
        |instance: &str| later.clone().find(|(_, instances)| instances.contains(instance)).map(|(id, _)| *id);
    let Some((&any, _)) = later.clone().next() else { return Ok(None) };
    let mut found = any;
    for &instance in reports.get(&session.id).into_iter().flatten().filter(|&&instance| instance != "_base") {
        match reporting(instance) {
            Some(successor) => found = successor,
            None if is_configured(router, session.id, instance)? => return Ok(None),
            None => {}
        }
    }
    Ok(Some(found))
}

/// Whether the configuration gave the session this instance.
fn is_configured(router: &Router, session: Uuid, instance: &str) -> Result<bool> {
    let events = router.events(|id| *id == session, i64::MAX)?;
    if !events.is_empty() {
        return Ok(events.iter().any(|event| event.is_configured && event.peer.instance == instance));
    }
    let inputs = router.inputs(Dataset::ROUTES)?.chain(router.inputs(Dataset::Snapshots)?);
    let configured = [session.to_string().into(), "config".into()];
    for input in inputs.filter(|input| input.instance == instance && input.rows_of(&session).is_some()) {
        for group in input.source()?.groups() {
            if group
                .combinations(&["session_id", "attribution"], &group.all_rows())?
                .values
                .iter()
                .any(|own| own[..] == configured)
            {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

/// Which sessions' tables must outlast the removal of what lies before `time`.
pub fn needed_by_retention(router: &Router, time: i64) -> Result<BTreeSet<Uuid>> {
    let all: Sessions =
        router.sessions()?.values().filter_map(|own| Some((own.id, own.at(i64::MAX)?))).collect();
    let selection = Selection::of(router, &all, None)?;
    let reports = reports(router)?;
    let recent = all
        .values()
        .filter(|session| session.ended_at.is_none_or(|end| end >= time))
        .map(|session| session.id);
    let mut needed: BTreeSet<_> =
        recent.chain(selection.current().into_iter().filter(|id| reports.contains_key(id))).collect();
    // A session that stays must stay succeeded.
    let mut unchecked = Vec::from_iter(needed.clone());
    while let Some(id) = unchecked.pop() {
        unchecked.extend(selection.successors.get(&id).filter(|&&successor| needed.insert(successor)));
    }
    Ok(needed)
}
