//! A small fixed story for people without a router, in documentation addresses.

use std::net::Ipv4Addr;

use bmplake_wire::encode::{
    Attributes, Dialect, Family, Peer, PeerDown, PeerUp, RxPeer, Stat, Tlv, Update, bgp, rd,
};

use crate::output::Output;

const LOCAL_ASN: u16 = 64496;
const BEST_PATH: u32 = 0x2;

/// The sessions of two routers: `edge-1` speaks BMP v3, and `pe-1` v4 with the three drafts.
pub fn demo() -> [Output; 2] {
    let mut edge = Router::new(Dialect::V3, "edge-1");
    inbound_policy(&mut edge);
    peer_flap(&mut edge);

    let mut provider_edge = Router::new(Dialect::Rev21, "pe-1");
    twin_instances(&mut provider_edge);
    interface_peers(&mut provider_edge);
    route_through_three_vrfs(&mut provider_edge);
    [edge.out, provider_edge.out]
}

/// Policy drops 203.0.113.128/25, prefers 198.51.100.0/24 and passes the rest unchanged.
fn inbound_policy(router: &mut Router) {
    let peer = Peer::new("192.0.2.1", 64500);
    let plain = Attributes::new(&[64500, 64510], "192.0.2.1");
    let tagged =
        Attributes { communities: vec![(64500, 100)], ..Attributes::new(&[64500, 64511], "192.0.2.1") };
    let preferred = Attributes {
        local_pref: Some(200),
        communities: vec![(LOCAL_ASN, 1), (64500, 100)],
        ..tagged.clone()
    };
    let ipv6 = Attributes::new(&[64500, 64510], "2001:db8::1");

    router.up(&peer, &[]);
    router.announce(&peer, &["198.51.100.0/24"], &tagged, &[]);
    router.announce(&peer, &["203.0.113.0/24", "203.0.113.128/25"], &plain, &[]);
    router.announce(&peer.post_policy(), &["198.51.100.0/24"], &preferred, &[]);
    router.announce(&peer.post_policy(), &["203.0.113.0/24"], &plain, &[]);
    for view in [peer, peer.post_policy()] {
        router.announce(&view, &["2001:db8:100::/48"], &ipv6, &[]);
        router.end_of_rib(&view, Family::IPV4, &[]);
        router.end_of_rib(&view, Family::IPV6, &[]);
    }
    let stats = [
        Stat::counter(0, 1),
        Stat::gauge(7, 4),
        Stat::family_gauge(9, Family::IPV4, 3),
        Stat::family_gauge(9, Family::IPV6, 1),
        Stat::gauge(20, 3),
    ];
    router.stats(&peer, &stats, &[]);
}

/// A peer withdraws one route, shuts down for maintenance and comes back with a longer path.
fn peer_flap(router: &mut Router) {
    let peer = Peer::new("192.0.2.2", 64501);
    let before = Attributes::new(&[64501, 64511], "192.0.2.2");
    router.up(&peer, &[]);
    router.announce(&peer, &["198.51.100.0/24", "198.51.100.128/25"], &before, &[]);
    router.end_of_rib(&peer, Family::IPV4, &[]);
    router.out.update(router.dialect, &peer, &Update::withdraw(&["198.51.100.128/25"]), &[]);

    let reason = PeerDown::RemoteNotification(bgp::shutdown("Line card swap, back in 10 minutes"));
    router.out.message(&router.dialect.peer_down(&peer, &reason, &[]));

    let peer = peer.at(peer.seconds + 600, 0);
    router.up(&peer, &[]);
    router.announce(&peer, &["198.51.100.0/24"], &Attributes::new(&[64501, 64505, 64511], "192.0.2.2"), &[]);
    router.end_of_rib(&peer, Family::IPV4, &[]);
}

/// Only the Instance Name tells these two peers apart.
fn twin_instances(router: &mut Router) {
    let peer = Peer::new("192.0.2.10", 64502);
    let instances: [(&str, &[&str], u32); 2] =
        [("blue", &["198.51.100.0/25", "203.0.113.0/26"], 64506), ("red", &["198.51.100.128/25"], 64507)];
    for (name, ..) in instances {
        router.up(&peer, &[Tlv::instance(name)]);
    }
    for (name, prefixes, origin) in instances {
        let tag = [Tlv::instance(name)];
        router.announce(&peer, prefixes, &Attributes::new(&[64502, origin], "192.0.2.10"), &tag);
        router.end_of_rib(&peer, Family::IPV4, &tag);
        router.stats(&peer, &[Stat::gauge(7, prefixes.len() as u64)], &tag);
    }
}

/// Only the interface index tells these two peers apart.
fn interface_peers(router: &mut Router) {
    for (interface, prefix) in [(1, "2001:db8:a::/48"), (2, "2001:db8:b::/48")] {
        let peer = Peer::new("fe80::1", 64503).on_interface(interface);
        router.up(&peer, &[]);
        router.announce(&peer, &[prefix], &Attributes::new(&[64503], "fe80::1"), &[]);
        router.end_of_rib(&peer, Family::IPV6, &[]);
    }
}

/// 203.0.113.192/26 is learned from a peer in VRF A, imported into B, and from there into C.
fn route_through_three_vrfs(router: &mut Router) {
    let prefix = ["203.0.113.192/26"];
    let customer = Peer::new("192.0.2.20", 64504).in_vrf(rd(LOCAL_ASN, 1));
    let attributes = Attributes::new(&[64504], "192.0.2.20");
    router.up(&customer, &[Tlv::table_name("A")]);
    router.announce(&customer, &prefix, &attributes, &[]);
    router.end_of_rib(&customer, Family::IPV4, &[]);

    let mut came_through = Vec::new();
    for (number, vrf) in (1..).zip(["A", "B", "C"]) {
        let table =
            Peer::loc_rib(LOCAL_ASN.into(), Ipv4Addr::new(192, 0, 2, 254)).in_vrf(rd(LOCAL_ASN, number));
        let mut tlvs = vec![
            Tlv::rx_peer(RxPeer::Address(customer.address)),
            Tlv::origin_vrf("A"),
            Tlv::path_status(BEST_PATH, None),
        ];
        if let Some(&previous) = came_through.first() {
            tlvs.extend([Tlv::previous_vrf(previous), Tlv::previous_vrf_sequence(&came_through)]);
        }
        router.up(&table, &[Tlv::table_name(vrf)]);
        router.announce(&table, &prefix, &attributes, &tlvs);
        router.end_of_rib(&table, Family::IPV4, &[]);
        came_through.insert(0, vrf);
    }
}

struct Router {
    dialect: Dialect,
    out: Output,
}

impl Router {
    fn new(dialect: Dialect, sys_name: &str) -> Self {
        let mut out = Output::default();
        out.start_session(dialect, sys_name);
        Self { dialect, out }
    }

    fn up(&mut self, peer: &Peer, tlvs: &[Tlv]) {
        self.out.message(&self.dialect.peer_up(peer, &PeerUp::new(peer), tlvs));
    }

    fn announce(&mut self, peer: &Peer, prefixes: &[&str], attributes: &Attributes, tlvs: &[Tlv]) {
        self.out.update(self.dialect, peer, &Update::announce(prefixes, attributes.clone()), tlvs);
    }

    fn end_of_rib(&mut self, peer: &Peer, family: Family, tlvs: &[Tlv]) {
        self.out.update(self.dialect, peer, &Update::end_of_rib(family), tlvs);
    }

    fn stats(&mut self, peer: &Peer, stats: &[Stat], tlvs: &[Tlv]) {
        self.out.message(&self.dialect.stats(peer, stats, tlvs));
    }
}
