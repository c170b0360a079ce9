//! What each router sends: Initiation, Peer Ups, then a table dump or churn.

use std::net::Ipv4Addr;

use bmplake_wire::encode::{Dialect, Family, Peer, PeerUp, RxPeer, Tlv, Update, rd};
use clap::ValueEnum;
use fastrand::Rng;

use crate::attributes::{Speaker, asn};
use crate::figures;
use crate::output::{Counts, Output};
use crate::random::{chance, keyed, popular};
use crate::send::Source;
use crate::table::{Atom, Prefix, Table};

const LOCAL_ASN: u16 = 64496;
/// A prime above any table's size, so that stepping by it visits every atom once.
const STRIDE: u64 = 2_654_435_761;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Shape {
    /// A table dump, with routes of equal attributes in one UPDATE
    Packed,
    /// A table dump in address order, one route per message
    Single,
    /// Announcements and withdrawals of unstable routes, peers interleaved
    Churn,
}

/// Which messages carry the Instance Name TLV.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Tagging {
    /// Peer Up and Route Monitoring
    All,
    /// Peer Up alone
    PeerUp,
}

#[derive(Clone, Debug)]
pub struct Feed {
    pub seed: u64,
    pub shape: Shape,
    /// Per router and instance.
    pub peers: u32,
    /// Per peer: announcements and, in churn, withdrawals.
    pub routes: usize,
    pub ipv6_percent: f64,
    pub dialect: Dialect,
    /// Named instances `instance-1` and up, which have the same peers. Zero is the base instance alone.
    pub instances: u32,
    pub tagging: Tagging,
    /// Puts every peer at `fe80::1`, each on its own interface.
    pub interface_peers: bool,
    /// Reports each peer's routes as the Loc-RIB of a VRF that imported them through two others.
    pub loc_rib: bool,
}

impl Default for Feed {
    fn default() -> Self {
        Self {
            seed: 1,
            shape: Shape::Packed,
            peers: 1,
            routes: 10_000,
            ipv6_percent: 15.0,
            dialect: Dialect::V3,
            instances: 0,
            tagging: Tagging::All,
            interface_peers: false,
            loc_rib: false,
        }
    }
}

impl Feed {
    /// The whole session of one router, counted from 0.
    pub fn generate(&self, router: u32) -> (Vec<u8>, Counts) {
        let generator = Generator::new(self.clone());
        let mut session = generator.router(router);
        let mut out = Output::default();
        while session.next(&mut out) {}
        (out.bytes, out.counts)
    }
}

/// A feed with its routing table, which all routers share.
pub struct Generator {
    feed: Feed,
    table: Table,
    /// Filled for [`Shape::Single`] only.
    walk: Vec<(Prefix, usize)>,
}

impl Generator {
    pub fn new(feed: Feed) -> Self {
        let (size, atom_sizes) = match feed.shape {
            Shape::Packed | Shape::Single => (feed.routes, figures::DUMP_PREFIXES_PER_UPDATE),
            Shape::Churn => {
                (feed.routes.div_ceil(figures::EVENTS_PER_CHURNING_ROUTE), figures::CHURN_PREFIXES_PER_UPDATE)
            }
        };
        let table = Table::new(feed.seed, size, feed.ipv6_percent, &atom_sizes);
        let walk = if feed.shape == Shape::Single { table.walk() } else { Vec::new() };
        Self { feed, table, walk }
    }

    pub fn router(&self, router: u32) -> RouterFeed<'_> {
        let Feed { seed, instances, peers, .. } = self.feed;
        let neighbours = (instances.min(1)..=instances)
            .flat_map(|instance| {
                (0..peers).map(move |peer| Neighbour::new(&self.feed, router, instance, peer))
            })
            .collect();
        RouterFeed { generator: self, router, neighbours, rng: keyed(&[seed, router.into()]), clock: None }
    }
}

/// One monitored peer of one instance.
struct Neighbour {
    header: Peer,
    speaker: Speaker,
    peer_up_tlvs: Vec<Tlv>,
    route_tlvs: Vec<Tlv>,
    routes_sent: usize,
    updates_sent: u64,
}

impl Neighbour {
    fn new(feed: &Feed, router: u32, instance: u32, peer: u32) -> Self {
        // The header leaves the instance out, which makes twins of the instances' peers.
        let number = router.wrapping_mul(feed.peers).wrapping_add(peer);
        let address = Ipv4Addr::from_bits(10 << 24 | (number % 0xff_fffe + 1));
        let asn = asn(feed.seed, keyed(&[feed.seed, number.into(), 0]).u32(16..3_000));
        let key = keyed(&[feed.seed, number.into(), instance.into(), 0]).u64(..);
        let mut header = Peer::global(address.into(), asn);
        let mut rx_peer = RxPeer::Address(address.into());
        if feed.interface_peers {
            let link_local = std::net::Ipv6Addr::new(0xfe80, 0, 0, 0, 0, 0, 0, 1);
            header = Peer { bgp_id: address, ..Peer::global(link_local.into(), asn) }.on_interface(peer + 1);
            rx_peer = RxPeer::InterfaceId(link_local, peer + 1);
        }

        let mut peer_up_tlvs = Vec::new();
        if instance > 0 {
            peer_up_tlvs.push(Tlv::instance(format!("instance-{instance}")));
        }
        let mut route_tlvs = if feed.tagging == Tagging::All { peer_up_tlvs.clone() } else { Vec::new() };
        if feed.loc_rib {
            let router_id = Ipv4Addr::from_bits(0xac10_0001 + router);
            header = Peer::loc_rib(LOCAL_ASN.into(), router_id).in_vrf(rd(LOCAL_ASN, peer + 1));
            let origin = format!("customer-{}", peer + 1);
            peer_up_tlvs.push(Tlv::table_name(&format!("service-{}", peer + 1)));
            route_tlvs.extend([
                Tlv::rx_peer(rx_peer),
                Tlv::origin_vrf(&origin),
                Tlv::previous_vrf("hub"),
                Tlv::previous_vrf_sequence(&["hub", &origin]),
            ]);
        }
        let speaker = Speaker { world: feed.seed, key, asn, next_hop: address };
        Self { header, speaker, peer_up_tlvs, route_tlvs, routes_sent: 0, updates_sent: 0 }
    }

    fn announce(&self, atom: &Atom, prefixes: &[Prefix], variant: u64) -> Update {
        let announced = prefixes.iter().map(Prefix::nlri).collect();
        Update { announced, attributes: self.speaker.attributes(atom, variant), ..Update::default() }
    }

    fn next_update(&self, generator: &Generator, rng: &mut Rng) -> Update {
        let Generator { feed, table, walk } = generator;
        match feed.shape {
            Shape::Packed => {
                let count = table.atoms.len() as u64;
                let position = (self.speaker.key % count + self.updates_sent * STRIDE) % count;
                let atom = &table.atoms[position as usize];
                self.announce(atom, &table.prefixes[atom.prefixes.clone()], 0)
            }
            Shape::Single => {
                let (prefix, atom) = walk[self.routes_sent];
                self.announce(&table.atoms[atom], &[prefix], 0)
            }
            Shape::Churn => {
                let atom = &table.atoms[popular(rng, table.atoms.len() as u32, 2) as usize];
                let prefixes = &table.prefixes[atom.prefixes.clone()];
                let prefixes = &prefixes[..prefixes.len().min(feed.routes - self.routes_sent)];
                if chance(rng, figures::WITHDRAWN) {
                    Update { withdrawn: prefixes.iter().map(Prefix::nlri).collect(), ..Update::default() }
                } else {
                    self.announce(atom, prefixes, popular(rng, 4, 2).into())
                }
            }
        }
    }
}

/// One router's session, made as it is read.
pub struct RouterFeed<'a> {
    generator: &'a Generator,
    router: u32,
    /// Those with routes left to send.
    neighbours: Vec<Neighbour>,
    rng: Rng,
    /// Microseconds since the Peer Ups, once they are sent.
    clock: Option<u64>,
}

impl RouterFeed<'_> {
    fn start(&mut self, out: &mut Output) {
        let dialect = self.generator.feed.dialect;
        out.start_session(dialect, &format!("router-{}", self.router + 1));
        for Neighbour { header, peer_up_tlvs, .. } in &self.neighbours {
            out.message(&dialect.peer_up(header, &PeerUp::new(header), peer_up_tlvs));
        }
        self.neighbours.reverse();
        self.clock = Some(0);
    }
}

impl Source for RouterFeed<'_> {
    fn next(&mut self, out: &mut Output) -> bool {
        let Some(clock) = &mut self.clock else {
            self.start(out);
            return true;
        };
        let feed = &self.generator.feed;
        let Some(last) = self.neighbours.len().checked_sub(1) else { return false };
        let churn = feed.shape == Shape::Churn;
        let turn = if churn { self.rng.usize(..=last) } else { last };
        *clock += self.rng.u64(..if churn { 40_000 } else { 800 });

        let neighbour = &mut self.neighbours[turn];
        let seconds = neighbour.header.seconds + (*clock / 1_000_000) as u32;
        let header = neighbour.header.at(seconds, (*clock % 1_000_000) as u32);
        if neighbour.routes_sent < feed.routes {
            let update = neighbour.next_update(self.generator, &mut self.rng);
            neighbour.routes_sent += update.announced.len() + update.withdrawn.len();
            neighbour.updates_sent += 1;
            out.update(feed.dialect, &header, &update, &neighbour.route_tlvs);
        } else {
            if !churn {
                for family in [Family::IPV4, Family::IPV6] {
                    out.update(feed.dialect, &header, &Update::end_of_rib(family), &neighbour.route_tlvs);
                }
            }
            self.neighbours.swap_remove(turn);
        }
        true
    }
}
