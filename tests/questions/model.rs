//! What docs/querying.md says of `rib_at` and `rib`, as maps in memory.

use std::collections::{BTreeMap, BTreeSet};

/// A router, an instance and a peer, by number.
pub(super) type Peer = (usize, usize, usize);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Route {
    pub(super) prefix: &'static str,
    pub(super) rd: Option<u32>,
    pub(super) path_id: Option<u32>,
}

pub(super) enum Event {
    Start,
    End,
    Up(Peer),
    Down(Peer),
    /// `serial` is sent as the MED, and tells one announcement from all others.
    Update {
        peer: Peer,
        view: usize,
        withdrawn: Vec<Route>,
        announced: Vec<Route>,
        serial: u32,
    },
}

/// Each event with its time and session, in order. Sessions are numbered as they start.
pub(super) type Log = Vec<(i64, usize, Event)>;

/// Each route's serial, prefix and whether it is live, sorted.
pub(super) type Table = Vec<(u32, String, bool)>;

#[derive(Default)]
struct Session {
    live: bool,
    instances: BTreeSet<(usize, usize)>,
    /// Each route has its serial and its time.
    views: BTreeMap<(Peer, usize), BTreeMap<Route, (u32, i64)>>,
    last_downs: BTreeMap<Peer, i64>,
}

fn replay(log: &Log, until: i64) -> Vec<Session> {
    let mut sessions: Vec<Session> = Vec::new();
    for (time, number, event) in log.iter().take_while(|(time, ..)| *time <= until) {
        sessions.resize_with(sessions.len().max(number + 1), Session::default);
        let session = &mut sessions[*number];
        match event {
            Event::Start => session.live = true,
            Event::End => session.live = false,
            Event::Up(peer) => drop(session.instances.insert((peer.0, peer.1))),
            Event::Down(peer) => {
                session.views.retain(|(owner, _), _| owner != peer);
                session.last_downs.insert(*peer, *time);
            }
            Event::Update { peer, view, withdrawn, announced, serial } => {
                let routes = session.views.entry((*peer, *view)).or_default();
                routes.retain(|route, _| !withdrawn.contains(route));
                routes.extend(announced.iter().map(|route| (route.clone(), (*serial, *time))));
            }
        }
    }
    sessions
}

/// `rib_at`, or without a time `rib`.
pub(super) fn table(log: &Log, at: Option<i64>) -> Table {
    let sessions = replay(log, at.unwrap_or(i64::MAX));
    let counts = |number: usize, peer: &Peer| {
        let taken_over =
            sessions[number + 1..].iter().any(|newer| newer.instances.contains(&(peer.0, peer.1)));
        sessions[number].live || at.is_none() && !taken_over
    };
    let mut table = Table::new();
    for (number, session) in sessions.iter().enumerate() {
        let above =
            || sessions.iter().enumerate().filter(|(n, other)| (other.live, *n) > (session.live, number));
        for (view @ (peer, _), routes) in &session.views {
            if !counts(number, peer)
                || above().any(|(n, other)| counts(n, peer) && other.views.contains_key(view))
            {
                continue;
            }
            let downs = above().filter(|(_, other)| other.live || at.is_none());
            let down = downs.filter_map(|(_, other)| other.last_downs.get(peer)).max();
            let standing = routes.iter().filter(|(_, (_, time))| down.is_none_or(|down| down < time));
            table.extend(standing.map(|(route, (serial, _))| (*serial, route.prefix.into(), session.live)));
        }
    }
    table.sort();
    table
}
