//! Bytes that can be read in more than one way.

use bmplake_wire::encode::Dialect::V3;
use bmplake_wire::encode::{AddPath, Capability, Family, Peer, PeerUp};
use serde_json::{Value, json};

use crate::harness::{archived, attribute, monitor_hex};

/// The routes of these NLRI fields from a peer that has agreed on ADD-PATH, and their warnings.
fn with_add_path(fields: &[&str]) -> Value {
    let peer = Peer::default();
    let up = PeerUp::new(&peer).with(Capability::AddPath(Family::IPV4, AddPath::Both));
    let mut messages = vec![V3.peer_up(&peer, &up, &[])];
    messages.extend(fields.iter().map(|nlri| monitor_hex(&peer, "", nlri)));
    archived(&messages).rows(
        "SELECT prefix, path_id, warnings IS NOT NULL FROM routes JOIN messages USING (seq) ORDER BY seq, nlri_index",
    )
}

#[test]
fn an_address_as_path_id_of_a_default_route_stays_one() {
    assert_eq!(
        with_add_path(&["0a000001 00", "0a000001 18 0a0102"]),
        json!([["0.0.0.0/0", 0x0a00_0001, false], ["10.1.2.0/24", 0x0a00_0001, false]])
    );
}

/// RFC 8277 sections 2.2 and 2.4.
#[test]
fn a_prefix_is_not_taken_for_labels_nor_a_label_for_a_prefix() {
    let withdraw = |value: &str| monitor_hex(&Peer::default(), &attribute(15, value), "");
    let announce = |value: &str| monitor_hex(&Peer::default(), &attribute(14, value), "");
    let archive = archived(&[
        withdraw("0001 04 30 000640 0a0001"),
        withdraw("0002 04 60 000000 000641 20010db80001"),
        announce("0002 04 00 00 48 000020 20010db80001"),
        announce("0001 04 00 00 30 000640 000651"),
    ]);
    assert_eq!(
        archive.rows("SELECT prefix, labels FROM routes ORDER BY seq"),
        json!([
            ["10.0.1.0/24", null],
            ["2001:db8:1::/48", null],
            ["2001:db8:1::/48", [2]],
            ["0.0.0.0/0", [100, 101]]
        ])
    );
}

#[test]
fn an_evpn_prefix_is_withdrawn_with_or_without_its_label() {
    let route = "0000fde800000001 00000000000000000000 00000000 18 c6336400 00000000";
    let archive = archived(&[
        monitor_hex(&Peer::default(), &attribute(14, &format!("0019 46 00 00 05 22 {route} 000641")), ""),
        monitor_hex(&Peer::default(), &attribute(15, &format!("0019 46 05 1f {route}")), ""),
    ]);
    assert_eq!(
        archive.rows("SELECT count(*), count(DISTINCT nlri), count(prefix) FROM routes"),
        json!([[2, 1, 2]])
    );
}
