//! Six untidy days of a router whose true tables are known. See [`simulate`].
//!
//! The truth is the router's own state; nothing here reads messages back. No reader of BMP can know that state at
//! every moment, so only these are offered for checking:
//!
//! - Each share of the router's BMP has a session that is alive and has delivered all that it was given.
//! - Each peer that a dead but still open session left up has been mentioned by that session's successor.
//!
//! The router also keeps to what its messages can convey. A Peer Down is left out in all sessions or in none, and only
//! for a peer whose next Peer Up shows the new connection. A session's opening Peer Downs, for peers that are down,
//! do not lag, as they would pass for a later failure. A session has a table in common with its successor.

mod router;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use bmplake_session::{EndReason, Options};
use fastrand::Rng;
use serde::Deserialize;

use crate::harness::{Archive, DAY, PastSession, time};
use router::{Neighbour, STEADY, Table};

pub(crate) const ROUTER: &str = "edge 1/a";
pub(crate) const START: &str = "2025-03-01T00:00:00Z";
const DAYS: i64 = 6;
const STEPS: u32 = 900;
/// Steps after which all is put in order, so that every seed has a moment in each half day or so.
const CALM_EVERY: u32 = 75;

/// How the router spreads its BMP over sessions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Split {
    Whole,
    ByPeer,
    ByView,
    ByFamily,
    /// All of it to each of two collectors.
    Twice,
}

/// Some columns of `rib`. Each UPDATE has a `med` of its own.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
pub(crate) struct Route {
    pub(crate) med: u32,
    pub(crate) instance: String,
    pub(crate) peer_address: Option<String>,
    pub(crate) peer_interface: Option<u32>,
    pub(crate) peer_asn: u32,
    pub(crate) peer_bgp_id: String,
    pub(crate) rib: String,
    pub(crate) safi: u8,
    pub(crate) prefix: String,
    pub(crate) path_id: Option<u32>,
    pub(crate) rx_peer_address: Option<String>,
    pub(crate) origin_vrf: Option<String>,
}

impl Route {
    pub(crate) const COLUMNS: &str = "med, instance, peer_address, peer_interface, peer_asn, peer_bgp_id, rib, safi, \
        prefix, path_id, rx_peer_address, origin_vrf";
}

/// A time at which the archive can tell what the router held.
pub(crate) struct Moment {
    pub(crate) at: i64,
    /// Sorted.
    pub(crate) routes: Vec<Route>,
    /// Whether a dead session is still open beside its successor.
    pub(crate) has_lingerer: bool,
}

pub(crate) struct Simulation {
    /// As collected.
    pub(crate) archive: Archive,
    /// In order of time.
    pub(crate) moments: Vec<Moment>,
    /// Sorted.
    pub(crate) last_known: Vec<Route>,
}

/// The same split and seed give the same messages at the same times.
pub(crate) fn simulate(split: Split, seed: u64) -> Simulation {
    let mut world = World {
        split,
        rng: Rng::with_seed(seed),
        archive: Archive::new(),
        now: time(START),
        peers: router::neighbours(),
        alive: BTreeMap::new(),
        lingering: Vec::new(),
    };
    let mut moments = Vec::new();
    for step in 0..STEPS {
        world.change_router(step);
        world.change_sessions();
        world.deliver();
        if (step + 1).is_multiple_of(CALM_EVERY) {
            world.calm_down();
        }
        let pause = world.rng.i64(2..2 * DAYS * DAY / i64::from(STEPS));
        // At the very time of the last event, or just before the next.
        let at = world.now + if world.rng.bool() { 0 } else { pause };
        if world.is_knowable() {
            moments.push(Moment { at, routes: world.truth(), has_lingerer: !world.lingering.is_empty() });
        }
        world.now += pause;
    }
    world.finish();
    Simulation { last_known: world.truth(), archive: world.archive, moments }
}

impl Split {
    fn shares(self) -> usize {
        match self {
            Self::Whole => 1,
            Self::ByPeer => STEADY,
            Self::ByView | Self::ByFamily | Self::Twice => 2,
        }
    }

    fn carries(self, share: usize, peer: usize, (view, family): Table) -> bool {
        match self {
            Self::Whole | Self::Twice => true,
            Self::ByPeer => peer % STEADY == share,
            Self::ByView => usize::from(view == "in-pre") == share,
            Self::ByFamily => family % 2 == share,
        }
    }
}

enum News {
    Up { peer: usize, asn: u32 },
    Down { peer: usize, asn: u32 },
    Routes,
}

/// A BMP session.
struct Link {
    share: usize,
    session: PastSession,
    queue: VecDeque<(News, Vec<u8>)>,
    /// For how many more steps it only trickles.
    lag: u32,
    /// Each peer and its AS, by what has been delivered.
    left_up: BTreeMap<usize, u32>,
    mentioned: BTreeSet<(usize, u32)>,
}

impl Link {
    fn deliver(&mut self, most: usize, now: &mut i64) {
        for (news, message) in self.queue.drain(..most.min(self.queue.len())) {
            self.session.send(tick(now), &message);
            match news {
                News::Up { peer, asn } => {
                    self.left_up.insert(peer, asn);
                    self.mentioned.insert((peer, asn));
                }
                News::Down { peer, asn } => {
                    self.left_up.remove(&peer);
                    self.mentioned.insert((peer, asn));
                }
                News::Routes => {}
            }
        }
    }

    /// Queues a peer's state, if the peer is in this session's share. With `dump`, its tables follow a Peer Up.
    fn report(&mut self, split: Split, peer: usize, neighbour: &Neighbour, dump: bool) {
        let tables: Vec<_> =
            neighbour.tables().filter(|&table| split.carries(self.share, peer, table)).collect();
        let asn = neighbour.header.asn;
        if tables.is_empty() {
            return;
        }
        if !neighbour.is_up {
            return self.queue.push_back((News::Down { peer, asn }, neighbour.peer_down()));
        }
        self.queue.push_back((News::Up { peer, asn }, neighbour.peer_up()));
        let messages = tables.into_iter().filter(|_| dump).flat_map(|table| neighbour.dump(table));
        self.queue.extend(messages.map(|message| (News::Routes, message)));
    }
}

/// No two events have the same time.
fn tick(now: &mut i64) -> i64 {
    *now += 1;
    *now
}

struct World {
    split: Split,
    rng: Rng,
    archive: Archive,
    now: i64,
    peers: Vec<Neighbour>,
    /// By share.
    alive: BTreeMap<usize, Link>,
    /// Dead, but the collector has not noticed.
    lingering: Vec<Link>,
}

impl World {
    fn truth(&self) -> Vec<Route> {
        let mut routes: Vec<_> = self.peers.iter().flat_map(Neighbour::routes).collect();
        routes.sort();
        routes
    }

    fn is_replaced(&self, dead: &Link) -> bool {
        dead.left_up.iter().all(|(&peer, &asn)| self.alive[&dead.share].mentioned.contains(&(peer, asn)))
    }

    fn is_knowable(&self) -> bool {
        self.alive.len() == self.split.shares()
            && self.alive.values().all(|link| link.queue.is_empty())
            && self.lingering.iter().all(|dead| self.is_replaced(dead))
    }

    fn report(&mut self, peer: usize, dump: bool) {
        for link in self.alive.values_mut() {
            link.report(self.split, peer, &self.peers[peer], dump);
        }
    }

    fn change_router(&mut self, step: u32) {
        let peer = self.rng.usize(..self.peers.len());
        let neighbour = &mut self.peers[peer];
        match self.rng.u8(..40) {
            0..25 if !neighbour.is_up => {
                neighbour.come_up();
                self.report(peer, true);
            }
            _ if !neighbour.is_up => {}
            0..4 if peer >= STEADY => {
                neighbour.go_down();
                self.report(peer, false);
            }
            4..7 if neighbour.is_told_by_its_ports() => {
                neighbour.go_down();
                neighbour.come_up();
                if peer >= STEADY && self.rng.bool() {
                    neighbour.header.asn ^= 1024;
                }
                self.report(peer, true);
            }
            7..9 => self.report(peer, false),
            _ => (0..2).for_each(|turn| self.change_routes(peer, 2 * step + turn)),
        }
    }

    fn change_routes(&mut self, peer: usize, med: u32) {
        let table = self.rng.choice(self.peers[peer].tables().collect::<Vec<_>>()).unwrap();
        let message = self.peers[peer].change(&mut self.rng, table, med);
        for link in self.alive.values_mut().filter(|link| self.split.carries(link.share, peer, table)) {
            link.queue.push_back((News::Routes, message.clone()));
        }
    }

    fn change_sessions(&mut self) {
        let all_die = self.rng.u16(..400) == 0;
        for share in 0..self.split.shares() {
            let Some(link) = self.alive.get_mut(&share) else {
                if self.rng.u8(..6) == 0 {
                    self.connect(share);
                }
                continue;
            };
            match if all_die { 0 } else { self.rng.u16(..500) } {
                0..3 => self.lingering.extend(self.alive.remove(&share)),
                3 => self.alive.remove(&share).unwrap().session.end(tick(&mut self.now), EndReason::Closed),
                4..12 => link.lag = self.rng.u32(5..30),
                _ => {}
            }
        }
        if !self.lingering.is_empty() && self.rng.u8(..60) == 0 {
            self.notice_a_death();
        }
    }

    fn connect(&mut self, share: usize) {
        let collector = if self.split == Split::Twice { ["east", "west"][share] } else { "east" };
        let mut link = Link {
            share,
            session: self.archive.past_to(collector, ROUTER, tick(&mut self.now), Options::default()),
            queue: VecDeque::new(),
            lag: self.rng.u32(..8),
            left_up: BTreeMap::new(),
            mentioned: BTreeSet::new(),
        };
        let (up, down): (Vec<_>, Vec<_>) = self.peers.iter().enumerate().partition(|(_, peer)| peer.is_up);
        // Some routers name the peers that are down, and others leave them out.
        if self.rng.bool() {
            down.into_iter().for_each(|(peer, neighbour)| link.report(self.split, peer, neighbour, false));
            link.deliver(usize::MAX, &mut self.now);
        }
        up.into_iter().for_each(|(peer, neighbour)| link.report(self.split, peer, neighbour, true));
        self.alive.insert(share, link);
    }

    fn notice_a_death(&mut self) {
        let dead = self.lingering.remove(self.rng.usize(..self.lingering.len()));
        let reason = if self.rng.bool() { EndReason::Timeout } else { EndReason::Reset };
        dead.session.end(tick(&mut self.now), reason);
    }

    fn deliver(&mut self) {
        for link in self.alive.values_mut() {
            link.deliver(if link.lag == 0 { usize::MAX } else { self.rng.usize(..2) }, &mut self.now);
            link.lag = link.lag.saturating_sub(1);
        }
    }

    fn catch_up(&mut self) {
        for share in 0..self.split.shares() {
            if !self.alive.contains_key(&share) {
                self.connect(share);
            }
            self.alive.get_mut(&share).unwrap().deliver(usize::MAX, &mut self.now);
        }
    }

    fn calm_down(&mut self) {
        self.catch_up();
        while self.lingering.iter().any(|dead| !self.is_replaced(dead)) {
            self.notice_a_death();
        }
    }

    /// Every share catches up. Then its session stays open or ends, and only after that do the dead ones end.
    fn finish(&mut self) {
        self.catch_up();
        for mut link in std::mem::take(&mut self.alive).into_values() {
            match [None, Some(EndReason::Closed), Some(EndReason::Reset)][self.rng.usize(..3)] {
                Some(reason) => link.session.end(tick(&mut self.now), reason),
                None => link.session.flush(),
            }
        }
        while !self.lingering.is_empty() {
            self.notice_a_death();
        }
    }
}
