//! A row per peer and view, with its state, flaps and routes: `peer_status`.

use std::collections::{BTreeMap, BTreeSet};

use arrow_schema::{DataType, Field, TimeUnit};
use bmplake_catalog::Dataset;
use bmplake_rib::rule::{ANY_ID, LOC_RIB, unless_zero};
use bmplake_rib::{Count, EventKind, Peer, PeerEvent, Router, SessionAt, Stamp};
use bmplake_tables::{Table, Value};
use jiff::Timestamp;
use uuid::Uuid;

use super::flaps;
use super::gauges::{self, Gauge};
use crate::error::Result;
use crate::relation::{Emit, Relation, Request, field, some_fields, timestamp};

const SECOND: i64 = 1_000_000;
pub(crate) const DOUBT: &str =
    "some routes came without their path identifier, and may since have been withdrawn";

pub(crate) struct PeerStatus {
    pub(crate) at: Option<Timestamp>,
}

/// A Peer Up or Peer Down, or some of a peer's routes, which say that it is up without one.
#[derive(Clone, Copy)]
enum Fact<'a> {
    Event(&'a PeerEvent),
    Routes(&'a Count),
}

impl<'a> Fact<'a> {
    fn subject(self) -> (Uuid, &'a Peer, &'a Value, Stamp) {
        match self {
            Self::Event(event) => (event.session, &event.peer, &event.vrf, (event.seq, event.time)),
            Self::Routes(count) => (count.part.session, &count.part.peer, &count.part.vrf, count.first),
        }
    }
}

/// What one session says of one peer.
struct Report<'a> {
    session: &'a SessionAt,
    speaker: [Value; 2],
    vrf: Option<&'a Value>,
    /// Those that count.
    parts: Vec<&'a Count>,
    state: &'static str,
    since: Option<i64>,
    flaps: i64,
    resets: Vec<&'a PeerEvent>,
}

impl<'a> Report<'a> {
    fn of(session: &'a SessionAt, mut facts: Vec<Fact<'a>>) -> Self {
        facts.sort_by_key(|fact| fact.subject().3);
        let speaker = [(0, Value::from(0)), (1, ANY_ID.into())].map(|(at, zero)| {
            facts
                .iter()
                .rev()
                .find_map(|fact| unless_zero(&fact.subject().1.speaker[at]))
                .cloned()
                .unwrap_or(zero)
        });
        let vrf = facts.iter().rev().map(|fact| fact.subject().2).find(|vrf| !vrf.is_null());
        let mut report = Self {
            session,
            speaker,
            vrf,
            parts: Vec::new(),
            state: "",
            since: None,
            flaps: 0,
            resets: Vec::new(),
        };
        let (mut last, mut is_up) = (None::<&PeerEvent>, false);
        for fact in facts {
            match fact {
                Fact::Routes(count) => {
                    report.parts.extend(count.counts.then_some(count));
                    is_up |= last.is_none();
                    report.since = report.since.or(last.is_none().then_some(count.first.1));
                }
                Fact::Event(event) => {
                    report.flaps +=
                        i64::from(is_up && matches!(event.kind, EventKind::Down | EventKind::NewConnection));
                    (last, is_up) =
                        (Some(event), matches!(event.kind, EventKind::Up | EventKind::NewConnection));
                    report.resets.extend(event.is_reset().then_some(event));
                    // Of repeated Peer Ups the first counts.
                    report.since = report.since.filter(|_| !event.is_reset()).or(is_up.then_some(event.time));
                }
            }
        }
        is_up |= report.parts.iter().any(|count| count.routes > 0 || count.has_end_of_rib);
        (report.state, report.since) = match last.filter(|_| !is_up) {
            Some(down) => {
                (if down.kind == EventKind::Unmonitored { "unmonitored" } else { "down" }, Some(down.time))
            }
            None if session.is_open() => ("up", report.since),
            None => ("unknown", session.ended_at),
        };
        report
    }

    fn is_current(&self) -> bool {
        !self.parts.is_empty() || self.session.is_open() && unless_zero(&self.speaker[1]).is_some()
    }
}

/// By peer, without its AS and BGP ID, and then by session.
/// An event whose Loc-RIB ID is zero counts for each ID that is known, and a row without a type for the lowest.
fn by_peer<'a>(facts: &[Fact<'a>]) -> BTreeMap<Peer, BTreeMap<Uuid, Vec<Fact<'a>>>> {
    let mut known = BTreeMap::<_, BTreeSet<_>>::new();
    for (_, peer, ..) in facts.iter().map(|fact| fact.subject()) {
        known.entry((&peer.instance, &peer.key)).or_default().insert((peer.rd_type, &*peer.id));
    }
    let mut peers = BTreeMap::<_, BTreeMap<_, Vec<_>>>::new();
    for &fact in facts {
        let (session, peer, ..) = fact.subject();
        let known = &known[&(&peer.instance, &peer.key)];
        let rd_type = peer.rd_type.or_else(|| known.iter().find_map(|own| own.0));
        let is_wildcard = peer.id == ANY_ID && matches!(fact, Fact::Event(_));
        let others = known
            .iter()
            .filter(|own| is_wildcard && own.0 == peer.rd_type && own.1 != ANY_ID)
            .map(|own| own.1);
        for id in Some(Vec::from_iter(others)).filter(|ids| !ids.is_empty()).unwrap_or(vec![&peer.id]) {
            let peer = Peer { id: id.into(), rd_type, speaker: Default::default(), ..peer.clone() };
            peers.entry(peer).or_default().entry(session).or_default().push(fact);
        }
    }
    peers
}

impl Relation for PeerStatus {
    fn fields(&self) -> Vec<Field> {
        let (text, number) = (|name| field(name, DataType::Utf8), |name| field(name, DataType::Int64));
        let own = [
            text("state"),
            field("since", timestamp()),
            field("uptime", DataType::Duration(TimeUnit::Microsecond)),
            number("flaps"),
            field("last_down_at", timestamp()),
            text("last_reason"),
            text("rib"),
            number("routes"),
            field("end_of_rib", DataType::Boolean),
            number("router_gauge"),
            field("gauge_at", timestamp()),
            field("peer_rd_type", DataType::Int32),
            text("doubt"),
        ];
        let peer = "router instance peer_type peer_rd peer_address peer_interface peer_asn peer_bgp_id vrf";
        some_fields(Table::Peers, peer).into_iter().chain(own).collect()
    }

    fn datasets(&self) -> &'static [Dataset] {
        &[Dataset::ROUTES, Dataset::PEERS, Dataset::SESSIONS, Dataset::Snapshots, Dataset::STATS]
    }

    fn is_light(&self) -> bool {
        true
    }

    fn rows(&self, router: &Router, request: &Request, emit: Emit) -> Result<()> {
        let (tables, until) =
            (request.tables(router, self.at)?, self.at.map_or(i64::MAX, Timestamp::as_microsecond));
        let (counts, events) = (
            tables.counts(&|part| request.allows_peer(part))?,
            router.events(|id| tables.sessions.contains_key(id), until)?,
        );
        let facts: Vec<_> = events.iter().map(Fact::Event).chain(counts.iter().map(Fact::Routes)).collect();
        let mut gauges = BTreeMap::<_, Vec<_>>::new();
        if request.columns.iter().any(|column| matches!(*column, "router_gauge" | "gauge_at")) {
            gauges::last(&tables, until)?
                .into_iter()
                .for_each(|gauge| gauges.entry(gauge.peer.place()).or_default().push(gauge));
        }
        for (peer, sessions) in by_peer(&facts) {
            let mut reports: Vec<_> =
                sessions.into_iter().map(|(id, facts)| Report::of(&tables.sessions[&id], facts)).collect();
            reports.sort_by_cached_key(|report| report.session.precedence());
            // Current sessions that give one address another AS or BGP ID have peers of their own. The rest is the past of one.
            let current: Vec<_> =
                reports.iter().filter(|report| report.is_current()).map(|report| &report.speaker).collect();
            let mut twins = BTreeMap::<_, Vec<_>>::new();
            for report in &reports {
                let past = || current.last().copied().unwrap_or(&reports[reports.len() - 1].speaker);
                twins
                    .entry(if current.contains(&&report.speaker) { &report.speaker } else { past() })
                    .or_default()
                    .push(report);
            }
            let gauges = gauges.get(&peer.place()).map_or(&[][..], Vec::as_slice);
            for (speaker, reports) in twins {
                let status = Status {
                    at: self.at,
                    router,
                    peer: &Peer { speaker: speaker.clone(), ..peer.clone() },
                    reports,
                    gauges,
                };
                let views = status.views();
                for view in views.iter().copied().chain(views.is_empty().then_some(&Value::Null)) {
                    emit(&Vec::from_iter(request.columns.iter().map(|column| status.value(view, column))))?;
                }
            }
        }
        Ok(())
    }
}

/// One peer, as all sessions report it.
struct Status<'a> {
    at: Option<Timestamp>,
    router: &'a Router,
    peer: &'a Peer,
    /// The one that decides comes last.
    reports: Vec<&'a Report<'a>>,
    gauges: &'a [Gauge],
}

impl Status<'_> {
    fn parts(&self) -> impl Iterator<Item = &Count> + Clone {
        self.reports.iter().flat_map(|report| report.parts.iter().copied())
    }

    fn views(&self) -> BTreeSet<&Value> {
        self.parts()
            .filter(|count| count.routes > 0 || count.has_end_of_rib)
            .map(|count| count.part.get("rib"))
            .collect()
    }

    fn resets(&self) -> impl Iterator<Item = &PeerEvent> {
        self.reports.iter().flat_map(|report| report.resets.iter().copied())
    }

    /// Types 7 and 9 name no view: they go with the one before policy, or else the one after.
    /// A peer that has sent us no routes may have some by the router's count.
    fn gauge(&self, view: &Value) -> Option<&Gauge> {
        let first_in =
            self.views().into_iter().rfind(|view| view.text().is_some_and(|name| name.starts_with("in-")));
        let counts = |report: &&Report, id| {
            report.session.id == id && (report.session.is_open() || !report.parts.is_empty())
        };
        let own = self.gauges.iter().filter(|gauge| {
            let is_of_view = view.is_null() || gauge.view.or(first_in.unwrap_or(&Value::Null)) == view;
            is_of_view
                && gauge.peer.is_about(self.peer)
                && self.reports.iter().any(|report| counts(report, gauge.session))
        });
        let last = own.max_by_key(|gauge| (gauge.time, gauge.seq, !gauge.view.is_null(), gauge.value));
        last.filter(|gauge| self.resets().all(|reset| reset.time <= gauge.time))
    }

    /// A router that forgot its dump before policy has forgotten the one after.
    fn is_in_doubt(&self, view: Option<&str>) -> bool {
        let bears_on_view =
            |own: Option<&str>| own == view || (own, view) == (Some("in-pre"), Some("in-post"));
        let with_routes = self.parts().filter(|count| count.routes > 0).map(|count| &count.part);
        with_routes.filter(|own| !own.has_path_ids && bears_on_view(own.get("rib").text())).any(|own| {
            self.parts().any(|Count { part, .. }| {
                part.has_path_ids && part.session == own.session && part.table == own.table
            })
        })
    }

    fn value(&self, view: &Value, column: &str) -> Value {
        let (top, parts) = (
            self.reports[self.reports.len() - 1],
            self.parts().filter(|count| count.part.get("rib") == view),
        );
        let of_family = |own: &Count| {
            let table = own.part.table.clone();
            parts.clone().filter(move |other| other.part.table == table)
        };
        let mut with_routes = parts.clone().filter(|count| count.routes > 0);
        match column {
            "router" => self.router.name.as_str().into(),
            "instance" => self.peer.instance.as_str().into(),
            "peer_bgp_id" if self.peer.get("peer_type").text() == Some(LOC_RIB) => {
                self.peer.id.as_str().into()
            }
            "peer_rd_type" => self.peer.rd_type.into(),
            "vrf" => self.reports.iter().rev().find_map(|report| report.vrf).cloned().into(),
            "state" => top.state.into(),
            "since" => top.since.into(),
            "uptime" => {
                let (now, whole) = (self.at.unwrap_or_else(Timestamp::now).as_microsecond(), |time: i64| {
                    time.div_euclid(SECOND) * SECOND
                });
                top.since.filter(|_| top.state == "up").map(|since| whole(now) - whole(since)).into()
            }
            "flaps" => flaps::total(self.reports.iter().map(|report| (report.session, report.flaps))).into(),
            "last_down_at" => self
                .resets()
                .filter(|reset| reset.kind != EventKind::Unmonitored)
                .map(|reset| reset.time)
                .max()
                .into(),
            "last_reason" => {
                let reasons = self.resets().filter(|reset| !reset.reason.is_null());
                reasons
                    .map(|reset| (reset.time, reset.seq, &reset.reason))
                    .max()
                    .map(|last| last.2.clone())
                    .into()
            }
            "rib" => view.clone(),
            "routes" => parts.clone().map(|count| count.routes).sum::<i64>().into(),
            "end_of_rib" => (!view.is_null()
                && with_routes.all(|own| of_family(own).any(|other| other.has_end_of_rib)))
            .into(),
            "router_gauge" => self.gauge(view).and_then(|gauge| gauge.value).into(),
            "gauge_at" => self.gauge(view).map(|gauge| gauge.time).into(),
            "doubt" => self.is_in_doubt(view.text()).then_some(DOUBT).into(),
            _ => self.peer.get(column).clone(),
        }
    }
}
