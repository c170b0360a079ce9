//! Address families and RIB views, from bytes laid out as the RFCs show them.

use bmplake_wire::encode::{Family, Peer, Update};
use serde_json::{Value, json};

use crate::harness::{PREFIX, announce, archived, attribute, monitor, monitor_hex};

const IPV6_HOP: &str = "20010db8 00000000 00000000 00000001";
const LINK_LOCAL_HOP: &str = "fe800000 00000000 00000000 00000001";
const NO_RD: &str = "00000000 00000000";

/// Announces `announced` in MP_REACH_NLRI and withdraws `withdrawn` in MP_UNREACH_NLRI (RFC 4760).
fn announce_and_withdraw(family: &str, next_hop: &str, announced: &str, withdrawn: &str) -> Value {
    let peer = Peer::default();
    let reach = attribute(14, &format!("{family} {next_hop} 00 {announced}"));
    let unreach = attribute(15, &format!("{family} {withdrawn}"));
    archived(&[monitor_hex(&peer, &reach, ""), monitor_hex(&peer, &unreach, "")])
        .rows("SELECT action, afi, safi, rd, prefix, labels, next_hop FROM routes ORDER BY seq, nlri_index")
}

#[test]
fn ipv4_unicast_is_numbered_in_wire_order_with_host_bits_cleared() {
    let mut update = announce("198.51.100.255/25");
    update.withdrawn = Update::withdraw(&["0.0.0.0/0", "192.0.2.1/32"]).withdrawn;
    assert_eq!(
        archived(&[monitor(&Peer::default(), &update)]).rows(
            "SELECT nlri_index, action, afi, safi, prefix, prefix_len, hex(prefix_addr), next_hop, as_path
            FROM routes ORDER BY ALL"
        ),
        json!([
            [1, "withdraw", 1, 1, "0.0.0.0/0", 0, "00000000000000000000FFFF00000000", null, null],
            [2, "withdraw", 1, 1, "192.0.2.1/32", 32, "00000000000000000000FFFFC0000201", null, null],
            [
                3,
                "announce",
                1,
                1,
                "198.51.100.128/25",
                25,
                "00000000000000000000FFFFC6336480",
                "192.0.2.1",
                [64500]
            ],
        ])
    );
}

#[test]
fn ipv6_unicast_has_a_global_and_a_link_local_next_hop() {
    let reach = attribute(14, &format!("0002 01 20 {IPV6_HOP} {LINK_LOCAL_HOP} 00  2f 20010db800ff"));
    assert_eq!(
        archived(&[monitor_hex(&Peer::default(), &reach, "")]).rows(
            "SELECT afi, safi, prefix, prefix_len, hex(prefix_addr), next_hop, next_hop_link_local FROM routes"
        ),
        json!([[2, 1, "2001:db8:fe::/47", 47, "20010DB800FE00000000000000000000", "2001:db8::1", "fe80::1"]])
    );
}

#[test]
fn ipv4_multicast_is_decoded() {
    assert_eq!(
        announce_and_withdraw("0001 02", "04 c0000201", "18 c63364", "18 c63364"),
        json!([
            ["announce", 1, 2, null, PREFIX, null, "192.0.2.1"],
            ["withdraw", 1, 2, null, PREFIX, null, null]
        ])
    );
}

#[test]
fn ipv6_multicast_is_decoded() {
    assert_eq!(
        announce_and_withdraw("0002 02", &format!("10 {IPV6_HOP}"), "20 20010db8", "00"),
        json!([
            ["announce", 2, 2, null, "2001:db8::/32", null, "2001:db8::1"],
            ["withdraw", 2, 2, null, "::/0", null, null],
        ])
    );
}

#[test]
fn labelled_ipv4_keeps_its_whole_stack() {
    assert_eq!(
        announce_and_withdraw("0001 04", "04 c0000201", "48 000100 fffff1 c63364", "30 800000 c63364"),
        json!([
            ["announce", 1, 4, null, PREFIX, [16, 1_048_575], "192.0.2.1"],
            ["withdraw", 1, 4, null, PREFIX, null, null],
        ])
    );
}

#[test]
fn labelled_ipv6_keeps_its_ipv4_mapped_next_hop() {
    let next_hop = "10 00000000 00000000 0000ffff c0000201";
    assert_eq!(
        announce_and_withdraw("0002 04", next_hop, "38 000021 20010db8", "38 800000 20010db8"),
        json!([
            ["announce", 2, 4, null, "2001:db8::/32", [2], "::ffff:192.0.2.1"],
            ["withdraw", 2, 4, null, "2001:db8::/32", null, null],
        ])
    );
}

#[test]
fn vpn_ipv4_has_all_three_kinds_of_distinguisher() {
    let announced = "70 000101 0000 fde8 00010000 c63364  70 000111 0001 c0000201 0007 c63364";
    let withdrawn = "70 800000 0002 00010000 0007 c63364";
    assert_eq!(
        announce_and_withdraw("0001 80", &format!("0c {NO_RD} c0000201"), announced, withdrawn),
        json!([
            ["announce", 1, 128, "65000:65536", PREFIX, [16], "192.0.2.1"],
            ["announce", 1, 128, "192.0.2.1:7", PREFIX, [17], "192.0.2.1"],
            ["withdraw", 1, 128, "65536:7", PREFIX, null, null],
        ])
    );
}

#[test]
fn vpn_ipv6_has_its_next_hop_without_the_distinguishers() {
    let next_hop = format!("30 {NO_RD} {IPV6_HOP} {NO_RD} {LINK_LOCAL_HOP}");
    let route = "0000 fde8 00000001 20010db8";
    assert_eq!(
        announce_and_withdraw(
            "0002 80",
            &next_hop,
            &format!("78 000101 {route}"),
            &format!("78 800000 {route}")
        ),
        json!([
            ["announce", 2, 128, "65000:1", "2001:db8::/32", [16], "2001:db8::1"],
            ["withdraw", 2, 128, "65000:1", "2001:db8::/32", null, null],
        ])
    );
}

#[test]
fn the_nlri_of_an_unknown_family_is_kept_in_hex() {
    let reach = attribute(14, "1234 f1 04 c0000201 00 abcdef");
    assert_eq!(
        archived(&[monitor_hex(&Peer::default(), &reach, "")])
            .rows("SELECT action, afi, safi, prefix, nlri, next_hop FROM routes"),
        json!([["announce", 0x1234, 241, null, "abcdef", "192.0.2.1"]])
    );
}

#[test]
fn end_of_rib_is_a_row_of_its_family() {
    let markers = [Family::IPV4, Family::IPV6, Family::IPV4_VPN, Family(25, 70)]
        .map(|family| monitor(&Peer::default(), &Update::end_of_rib(family)));
    assert_eq!(
        archived(&markers)
            .rows("SELECT action, afi, safi, nlri_index, prefix, nlri FROM routes ORDER BY seq"),
        json!([
            ["end-of-rib", 1, 1, null, null, null],
            ["end-of-rib", 2, 1, null, null, null],
            ["end-of-rib", 1, 128, null, null, null],
            ["end-of-rib", 25, 70, null, null, null],
        ])
    );
}

#[test]
fn the_same_route_in_the_five_views_is_five_rows() {
    let peer = Peer::default();
    let views = [0x00, 0x40, 0x10, 0x50].map(|flags| Peer { flags, ..peer });
    let views = views.into_iter().chain([Peer::loc_rib(64496, [192, 0, 2, 254].into())]);
    let messages: Vec<_> = views.map(|view| monitor(&view, &announce(PREFIX))).collect();
    assert_eq!(
        archived(&messages).rows("SELECT list(rib ORDER BY seq), count(DISTINCT prefix) FROM routes"),
        json!([[["in-pre", "in-post", "out-pre", "out-post", "loc"], 1]])
    );
}
