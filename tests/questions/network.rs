//! A small network's morning, for the commands and the cookbook to be asked about.

use std::net::Ipv4Addr;

use bmplake_session::EndReason;
use bmplake_wire::encode::Dialect::Rev21;
use bmplake_wire::encode::{Attributes, Family, Peer, PeerDown, PeerUp, RxPeer, Stat, Tlv, Update, ip, rd};

use crate::harness::{Archive, PREFIX, announce, initiation, monitor, peer_up, time};

pub(super) fn at(clock: &str) -> i64 {
    time(&format!("2025-03-01T{clock}:00Z"))
}

pub(super) fn network() -> Archive {
    let archive = Archive::new();
    edge1(&archive);
    edge2(&archive);
    archive
}

/// A transit peer with policy, a peer that flaps, and a VRF. The session stays open.
fn edge1(archive: &Archive) {
    let (transit, flapper) = (Peer::default(), Peer::new("192.0.2.2", 64501));
    let path = Attributes { communities: vec![(64500, 1)], ..Attributes::new(&[64500, 64510], "192.0.2.1") };
    let preferred = Attributes { local_pref: Some(200), ..path.clone() };
    let from_flapper =
        monitor(&flapper, &Update::announce(&[PREFIX], Attributes::new(&[64501], "192.0.2.2")));
    let down = Rev21.peer_down(&flapper, &PeerDown::RemoteClosed, &[]);
    let vrf = Peer::loc_rib(64496, Ipv4Addr::new(10, 0, 0, 1)).in_vrf(rd(1, 3));
    let origin = [
        Tlv::rx_peer(RxPeer::Address(ip("192.0.2.1"))),
        Tlv::previous_vrf_sequence(&["B", "A"]),
        Tlv::path_status(0x0a, None),
    ];
    let first = [
        initiation("edge1.example.net"),
        peer_up(&transit),
        peer_up(&flapper),
        monitor(&transit, &Update::announce(&["0.0.0.0/0", "198.51.0.0/16", PREFIX], path.clone())),
        monitor(&transit, &Update::end_of_rib(Family::IPV4)),
        monitor(&transit.post_policy(), &Update::announce(&["198.51.0.0/16"], path.clone())),
        monitor(&transit.post_policy(), &Update::announce(&[PREFIX], preferred)),
        from_flapper.clone(),
        Rev21.stats(&transit, &[Stat::gauge(7, 4)], &[]),
        Rev21.peer_up(
            &Peer { bgp_id: Ipv4Addr::UNSPECIFIED, ..vrf },
            &PeerUp::new(&vrf),
            &[Tlv::table_name("C")],
        ),
        Rev21.route_monitoring(&vrf, &Update::announce(&[PREFIX], path).encode(), &origin),
    ];
    (archive.past("edge1", at("03:00")))
        .send(at("03:00"), &first.concat())
        .send(at("03:10"), &down)
        .send(at("03:20"), &[peer_up(&flapper), down.clone()].concat())
        .send(at("03:30"), &[peer_up(&flapper), from_flapper].concat())
        .send(at("03:40"), &[peer_up(&flapper), monitor(&flapper, &Update::withdraw(&[PREFIX]))].concat())
        .flush();
}

/// Twin peers in two instances, and a route that fits both. The session ends.
fn edge2(archive: &Archive) {
    let (peer, mut session) = (Peer::default(), archive.past("edge2", at("03:00")));
    let tables = [("blue", "2001:db8::/32"), ("red", "2001:db8:1::/48")];
    for (instance, _) in tables {
        session.send(at("03:01"), &Rev21.peer_up(&peer, &PeerUp::new(&peer), &[Tlv::instance(instance)]));
    }
    session.send(at("03:01"), &monitor(&peer, &announce("203.0.113.0/24")));
    for (instance, prefix) in tables {
        let update = Update::announce(&[prefix], Attributes::new(&[64500], "2001:db8::1"));
        session
            .send(at("03:01"), &Rev21.route_monitoring(&peer, &update.encode(), &[Tlv::instance(instance)]));
    }
    session.end(at("04:00"), EndReason::Reset);
}
