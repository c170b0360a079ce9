//! Path identifiers that are sent without being agreed, or agreed and not sent (RFC 7911 section 3).

use bmplake_wire::encode::Dialect::V3;
use bmplake_wire::encode::{AddPath, Capability, Family, Peer, PeerDown, PeerUp};
use serde_json::{Value, json};

use crate::harness::{Archive, attribute, monitor_hex, peer_up};
use crate::import::import;

/// 203.0.113.0/24 with the identifier 1,000,000, or 0.0.0.0/0, 66.64.0.0/15 and that prefix.
const LARGE_ID: &str = "000f4240 18 cb0071";
/// Two plain /24s, or the second with an identifier.
const TWO_PLAIN: &str = "18 0a0100 18 0a0200";

fn agreed() -> Vec<u8> {
    let both = |family| Capability::AddPath(family, AddPath::Both);
    let peer = Peer::default();
    V3.peer_up(&peer, &PeerUp::new(&peer).with(both(Family::IPV4)).with(both(Family::IPV6)), &[])
}

fn ipv4(nlri: &str) -> Vec<u8> {
    monitor_hex(&Peer::default(), "", nlri)
}

/// The routes of the last message, and whether it has a warning about identifiers.
fn last(messages: &[Vec<u8>]) -> Value {
    let archive = Archive::new();
    import(&archive, &archive.beside("edge", messages.concat()));
    archive.rows(&format!(
        "SELECT prefix, path_id, coalesce(warnings::TEXT LIKE '%ADD-PATH%', false)
         FROM routes JOIN messages USING (seq) WHERE seq = {} ORDER BY nlri_index",
        messages.len() - 1
    ))
}

#[test]
fn a_peer_that_has_sent_identifiers_is_read_so_with_or_without_a_peer_up() {
    for start in [peer_up(&Peer::default()), V3.initiation(&[])] {
        for (nlri, prefix, id) in
            [(LARGE_ID, "203.0.113.0/24", 1_000_000), ("1ac00002 00", "0.0.0.0/0", 0x1ac0_0002)]
        {
            let messages = [start.clone(), ipv4("00000005 18 c63364"), ipv4(nlri)];
            assert_eq!(last(&messages), json!([[prefix, id, true]]));
        }
    }
}

#[test]
fn a_peer_that_has_sent_no_identifiers_loses_no_route_to_them() {
    assert_eq!(
        last(&[agreed(), ipv4("18 c63364"), ipv4(TWO_PLAIN)]),
        json!([["10.1.0.0/24", null, true], ["10.2.0.0/24", null, true]])
    );
    assert_eq!(
        last(&[agreed(), ipv4("18 c63364"), ipv4("18 0a0100 00")]),
        json!([["10.1.0.0/24", null, true], ["0.0.0.0/0", null, true]])
    );
}

#[test]
fn a_first_field_that_fits_both_ways_is_read_the_plausible_way() {
    let ipv6 = monitor_hex(&Peer::default(), &attribute(14, "0002 01 00 00 30 2a0000100001"), "");
    assert_eq!(last(&[agreed(), ipv6]), json!([["2a00:10:1::/48", null, true]]));
    assert_eq!(
        last(&[peer_up(&Peer::default()), ipv4("0a000001 18 0a0102")]),
        json!([["10.1.2.0/24", 0x0a00_0001, true]])
    );
}

#[test]
fn a_habit_holds_for_one_view_and_one_connection() {
    let (peer, shown) = (Peer::default(), ipv4("00000005 18 c63364"));
    let plain = json!([["10.1.0.0/24", null, false], ["10.2.0.0/24", null, false]]);
    assert_eq!(
        last(&[peer_up(&peer), shown.clone(), monitor_hex(&peer.post_policy(), "", TWO_PLAIN)]),
        plain
    );
    let down = V3.peer_down(&peer, &PeerDown::RemoteClosed, &[]);
    assert_eq!(last(&[peer_up(&peer), shown, down, peer_up(&peer), ipv4(TWO_PLAIN)]), plain);
}

#[test]
fn a_peer_may_start_to_send_the_identifiers_that_it_agreed() {
    assert_eq!(
        last(&[agreed(), ipv4("18 c63364"), ipv4("00000002 18 0a0102")]),
        json!([["10.1.2.0/24", 2, false]])
    );
}

#[test]
fn a_cut_field_does_not_become_default_routes() {
    assert_eq!(last(&[agreed(), ipv4("00000001 18 c63364"), ipv4("00000001 18")]), json!([]));
    assert_eq!(
        last(&[peer_up(&Peer::default()), ipv4("00000001 18 c63364"), ipv4(&LARGE_ID[..8])]),
        json!([])
    );
}

#[test]
fn a_default_route_that_could_be_an_identifier_has_a_warning() {
    assert_eq!(last(&[peer_up(&Peer::default()), ipv4(LARGE_ID)])[0], json!(["0.0.0.0/0", null, true]));
}
