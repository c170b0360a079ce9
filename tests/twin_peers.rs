//! Peers of one session that have the same address: in two instances, or on two links.

use bmplake_wire::encode::Dialect::Rev21;
use bmplake_wire::encode::{AddPath, Capability, Family, Peer, PeerDown, PeerUp, Tlv, Update};
use serde_json::json;

use crate::harness::*;

/// One route with a path identifier, or else two without.
const READS_BOTH_WAYS: &str = "18 0a0100 18 0a0200";

fn with_add_path(peer: &Peer) -> PeerUp {
    PeerUp::new(peer).with(Capability::AddPath(Family::IPV4, AddPath::Both))
}

fn down(peer: &Peer) -> Vec<u8> {
    Rev21.peer_down(peer, &PeerDown::RemoteClosed, &[])
}

/// draft-wu-grow-bmp-multi-instance-00, section 4.2.
#[test]
fn an_untagged_message_is_the_base_twins_once_the_named_peers_routes_are_tagged() {
    let (peer, red) = (Peer::default(), [Tlv::instance("red")]);
    let archive = archived(&[
        Rev21.peer_up(&peer, &PeerUp::new(&peer), &red),
        monitor(&peer, &announce("10.1.0.0/16")),
        Rev21.route_monitoring(&peer, &announce(PREFIX).encode(), &red),
        monitor(&peer, &Update::withdraw(&[PREFIX])),
        down(&peer),
    ]);
    assert_eq!(
        archive.rows("SELECT instance, attribution FROM routes ORDER BY seq"),
        json!([["red", "peer-up"], ["red", "tlv"], ["_base", "default"]])
    );
    assert_eq!(archive.rows("SELECT instance, count(*) FROM rib GROUP BY 1"), json!([["red", 2]]));
}

#[test]
fn link_local_twins_keep_their_own_add_path_table_name_and_instance() {
    for address in ["fe80::1", "169.254.0.1"] {
        let first = Peer::new(address, 64500);
        let (other_as, other_id) =
            (Peer { asn: 64501, ..first }, Peer { bgp_id: [10, 0, 0, 2].into(), ..first });
        let routes = |peer| monitor_hex(peer, "", READS_BOTH_WAYS);
        let archive = archived(&[
            Rev21.peer_up(&first, &with_add_path(&first), &[Tlv::table_name("a")]),
            Rev21.peer_up(&other_as, &PeerUp::new(&other_as), &[Tlv::table_name("b")]),
            Rev21.peer_up(&other_id, &PeerUp::new(&other_id), &[Tlv::table_name("c"), Tlv::instance("red")]),
            routes(&first),
            routes(&other_as),
            routes(&other_id),
            down(&other_as),
            down(&other_as),
            routes(&first),
            // Routers leave the BGP ID zero in some messages.
            routes(&Peer { bgp_id: [0; 4].into(), ..first }),
        ]);
        assert_eq!(
            archive.rows("SELECT instance, vrf, count(path_id) FROM routes GROUP BY seq, 1, 2 ORDER BY seq"),
            json!([
                ["_base", "a", 1],
                ["_base", "b", 0],
                ["red", "c", 0],
                ["_base", "a", 1],
                ["_base", "a", 1]
            ])
        );
    }
}
