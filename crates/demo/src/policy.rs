//! `edge-1`, which speaks BMP v3: routes before and after policy, and a peer's planned maintenance.

use bmplake_wire::encode::{Attributes, Dialect, Family, Peer, PeerDown, Stat, bgp};

use crate::router::{LOCAL_ASN, Router};

pub fn edge_1(start: u32) -> Router {
    let mut router = Router::new(Dialect::V3, "edge-1", 101, start);
    inbound_policy(&mut router);
    maintenance(&mut router);
    router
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
fn maintenance(router: &mut Router) {
    let peer = Peer::new("192.0.2.2", 64501);
    let before = Attributes::new(&[64501, 64511], "192.0.2.2");
    router.up(&peer, &[]);
    router.announce(&peer, &["198.51.100.0/24", "198.51.100.128/25"], &before, &[]);
    router.end_of_rib(&peer, Family::IPV4, &[]);

    router.advance_to(3 * 3600 + 8 * 60);
    router.withdraw(&peer, "198.51.100.128/25");
    router.advance_to(3 * 3600 + 10 * 60);
    let reason = PeerDown::RemoteNotification(bgp::shutdown("Line card swap, back in 10 minutes"));
    router.down(&peer, &reason);

    router.advance_to(3 * 3600 + 20 * 60);
    router.up(&peer, &[]);
    router.announce(&peer, &["198.51.100.0/24"], &Attributes::new(&[64501, 64505, 64511], "192.0.2.2"), &[]);
    router.end_of_rib(&peer, Family::IPV4, &[]);
}
