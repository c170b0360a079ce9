//! A row per router, with its sessions, software and totals: `router_status`.

use std::collections::{BTreeMap, BTreeSet};

use arrow_schema::{DataType, Field};
use bmplake_catalog::Dataset;
use bmplake_rib::Router;
use bmplake_rib::rule::{PEER, SPEAKER};
use bmplake_tables::Value;
use jiff::Timestamp;

use super::peer_status::PeerStatus;
use crate::error::Result;
use crate::relation::{Emit, Relation, Request, field, timestamp};
use crate::terms::list_of;

/// The ends that show that the router is gone. The others are the collector's or a file's, and say nothing of it.
pub(crate) const ROUTER_ENDS: [&str; 4] = ["closed", "reset", "timeout", "framing-error"];

pub(crate) struct RouterStatus {
    pub(crate) at: Option<Timestamp>,
}

impl Relation for RouterStatus {
    fn fields(&self) -> Vec<Field> {
        let kind = |name| match name {
            "since" | "last_heard" => timestamp(),
            "instances" => list_of(DataType::Utf8),
            "sessions" | "open_sessions" | "peers" | "peers_up" | "peers_down" | "routes" => DataType::Int64,
            _ => DataType::Utf8,
        };
        let names = "router state since end_reason sessions open_sessions address sys_name software instances \
                     peers peers_up peers_down routes last_heard";
        names.split_whitespace().map(|name| field(name, kind(name))).collect()
    }

    fn datasets(&self) -> &'static [Dataset] {
        &[Dataset::ROUTES, Dataset::PEERS, Dataset::SESSIONS, Dataset::Snapshots, Dataset::MESSAGES]
    }

    fn is_light(&self) -> bool {
        true
    }

    fn rows(&self, router: &Router, request: &Request, emit: Emit) -> Result<()> {
        let (sessions, until) = (router.sessions()?, self.at.map_or(i64::MAX, Timestamp::as_microsecond));
        let begun: Vec<_> = sessions.values().filter_map(|session| session.at(until)).collect();
        let Some(newest) = begun.iter().max_by_key(|session| session.precedence()) else { return Ok(()) };
        let session = &sessions[&newest.id];
        let end_reason = session.end.as_ref().filter(|end| end.0 <= until).map(|end| &*end.1);
        let state = match end_reason {
            _ if newest.is_open() => "up",
            Some(reason) if ROUTER_ENDS.contains(&reason) => "down",
            _ => "unknown",
        };

        // Each peer's columns, of which the first two are its state and its instance, and its routes in all views.
        let mut peers = BTreeMap::<Vec<Value>, i64>::new();
        let columns = [&["routes", "state", "instance", "peer_rd_type"][..], &PEER, &SPEAKER].concat();
        let of_peers = Request { columns, conditions: &[], most_rows: None, deadline: request.deadline };
        PeerStatus { at: self.at }.rows(router, &of_peers, &mut |row| {
            *peers.entry(row[1..].into()).or_default() += row[0].number().unwrap_or_default();
            Ok(())
        })?;
        let (count, [sys_name, software]) =
            (|count: usize| Value::from(count as i64), greeting(router, until)?);
        let peers_in = |state| count(peers.keys().filter(|peer| peer[0].text() == Some(state)).count());
        emit(&request.pick(&self.fields())(vec![
            router.name.as_str().into(),
            state.into(),
            newest.ended_at.unwrap_or(newest.started_at).into(),
            end_reason.into(),
            count(begun.len()),
            count(begun.iter().filter(|session| session.is_open()).count()),
            session.source.map(|source| source.ip().to_string()).into(),
            sys_name,
            software,
            Value::from_iter(BTreeSet::from_iter(peers.keys().map(|peer| peer[1].clone()))),
            count(peers.len()),
            peers_in("up"),
            peers_in("down"),
            peers.values().sum::<i64>().into(),
            last_heard(router, until)?.into(),
        ]))
    }
}

/// The last name and description that it gave. A later Initiation may have only other TLVs.
fn greeting(router: &Router, until: i64) -> Result<[Value; 2]> {
    let mut last = [None, None];
    for input in router.inputs(Dataset::SESSIONS)? {
        for group in input.source()?.groups() {
            let rows = group.rows_within(i64::MIN, until)?;
            let [times, ids, seqs, texts @ ..] =
                group.read_each(["received_at", "session_id", "seq", "sys_name", "sys_descr"], &rows)?;
            for (last, texts) in last.iter_mut().zip(&texts) {
                let given = (0..rows.len()).filter(|&row| texts.text(row).is_some());
                let stamped = given.map(|row| [&times, &ids, &seqs, texts].map(|cells| cells.value(row)));
                *last = stamped.chain(last.take()).max();
            }
        }
    }
    Ok(last.map(|own| own.map(|[.., text]| text).unwrap_or_default()))
}

/// The catalog tells it, unless `until` falls within a file.
fn last_heard(router: &Router, until: i64) -> Result<Option<i64>> {
    let mut last = None;
    for input in router.inputs(Dataset::MESSAGES)?.filter(|input| input.may_be_within(i64::MIN, until)) {
        let latest = input.contents.sessions.values().filter_map(|rows| Some(rows.times?.1)).max();
        if latest.is_some_and(|latest| latest <= until) {
            last = last.max(latest);
            continue;
        }
        for group in input.source()?.groups() {
            let [times] = group.read_each(["received_at"], &group.rows_within(i64::MIN, until)?)?;
            last = last.max(times.to_numbers(i64::MIN).into_iter().max());
        }
    }
    Ok(last)
}
