//! `pe-1`, which speaks BMP v4 with the three drafts: instance names, interface peers and Loc-RIB sources.

use std::net::Ipv4Addr;

use bmplake_wire::encode::{Attributes, Dialect, Family, Peer, RxPeer, Stat, Tlv, rd};

use crate::router::{BEST_PATH, LOCAL_ASN, Router};

pub fn pe_1(start: u32) -> Router {
    let mut router = Router::new(Dialect::Rev21, "pe-1", 102, start);
    twin_instances(&mut router);
    interface_peers(&mut router);
    route_through_three_vrfs(&mut router);
    router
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
        router.up(&peer, &[Tlv::admin_label(&format!("Ethernet{interface}"))]);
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
