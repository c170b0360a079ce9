//! EVPN's multicast routes (RFC 9251 and 9572) and multicast VPN (RFC 6514).

use super::*;

const EVPN: &str = "0019 46";
const MVPN: &str = "0001 05";
/// 198.51.100.1 and 232.1.1.1.
const FLOW: &str = "20 c6336401 20 e8010101";
const FLOW_TEXT: &str = "source=198.51.100.1 group=232.1.1.1";
const IPV6: &str = "20010db8 00000000 00000000 00000001";
const IPV6_GROUP: &str = "ff3e0000 00000000 00000000 00000001";

/// Each NLRI has its key and the distinguisher, and is gone once it is withdrawn.
fn assert_keys(family: &str, routes: &[(String, String)]) {
    let nlri: String = routes.iter().map(|route| &*route.0).collect();
    let archive = archived(&[announcing(family, &nlri, ""), withdrawing(family, &nlri)]);
    assert_eq!(
        archive.rows("SELECT nlri, rd, count(*) FROM routes GROUP BY ALL ORDER BY min(nlri_index)"),
        routes.iter().map(|route| json!([route.1, "65000:1", 2])).collect::<Value>()
    );
    assert_eq!(archive.rows("SELECT nlri FROM rib"), json!([]));
}

fn memberships(flags: &str, leave: &str) -> String {
    [
        typed(6, &format!("{RD} 00000007 00 20 e8010101 20 c0000201 {flags}")),
        typed(7, &format!("{RD} {ESI} 00000007 {FLOW} 20 c0000201 {flags}")),
        typed(8, &format!("{RD} {ESI} 00000007 80 {IPV6} 80 {IPV6_GROUP} 80 {IPV6} {leave} {flags}")),
    ]
    .concat()
}

#[test]
fn a_membership_has_its_flags_and_response_time_outside_its_key() {
    let segment = "rd=65000:1 esi=00:11:22:33:44:55:66:77:88:99 ethernet_tag=7";
    assert_eq!(
        select(
            "nlri, nlri_detail->>'flags', nlri_detail->>'max_response_time'",
            &[announcing(EVPN, &memberships("0c", "00000000 64"), "")]
        ),
        json!([
            [
                "selective-multicast rd=65000:1 ethernet_tag=7 source=* group=232.1.1.1 originator=192.0.2.1",
                "12",
                null
            ],
            [format!("multicast-report-synch {segment} {FLOW_TEXT} originator=192.0.2.1"), "12", null],
            [
                format!(
                    "multicast-leave-synch {segment} source=2001:db8::1 group=ff3e::1 originator=2001:db8::1"
                ),
                "12",
                "100"
            ],
        ])
    );
}

#[test]
fn a_membership_is_withdrawn_whatever_follows_its_key() {
    for (flags, leave) in [("02", "00000009 00"), ("", ""), ("0000", "00")] {
        let archive = archived(&[
            announcing(EVPN, &memberships("0c", "00000000 64"), ""),
            withdrawing(EVPN, &memberships(flags, leave)),
        ]);
        assert_eq!(archive.rows("SELECT count(*) FROM routes"), json!([[6]]));
        assert_eq!(archive.rows("SELECT nlri FROM rib"), json!([]), "{leave} {flags}");
    }
}

#[test]
fn evpn_tunnel_routes_have_keys_and_a_leaf_embeds_one() {
    let routes = [
        (
            typed(3, &format!("{RD} 00000007 20 c0000201")),
            "inclusive-multicast rd=65000:1 ethernet_tag=7 originator=192.0.2.1".into(),
        ),
        (
            typed(9, &format!("{RD} 00000007 0009fde800000000")),
            "per-region-i-pmsi-ad rd=65000:1 ethernet_tag=7 region_id=0x0009fde800000000".into(),
        ),
        (
            typed(10, &format!("{RD} 00000007 {FLOW} 20 c0000201")),
            format!("s-pmsi-ad rd=65000:1 ethernet_tag=7 {FLOW_TEXT} originator=192.0.2.1"),
        ),
    ];
    let leaves = routes.clone().map(|(nlri, key)| {
        (typed(11, &format!("{nlri} 20 c0000202")), format!("leaf-ad route_key=({key}) originator=192.0.2.2"))
    });
    assert_keys(EVPN, &[routes, leaves].concat());
}

#[test]
fn multicast_vpn_routes_have_keys() {
    let selective = typed(3, &format!("{RD} {FLOW} c0000201"));
    let selective_key = format!("s-pmsi-ad rd=65000:1 {FLOW_TEXT} originator=192.0.2.1");
    let route = |kind, rest: &str, name: &str, key: &str| {
        (typed(kind, &format!("{RD} {rest}")), format!("{name} rd=65000:1 {key}"))
    };
    assert_keys(
        MVPN,
        &[
            route(1, "c0000201", "intra-as-i-pmsi-ad", "originator=192.0.2.1"),
            route(1, IPV6, "intra-as-i-pmsi-ad", "originator=2001:db8::1"),
            route(2, "0000fde9", "inter-as-i-pmsi-ad", "source_asn=65001"),
            route(3, "00 00 c0000201", "s-pmsi-ad", "source=* group=* originator=192.0.2.1"),
            route(3, "00 0800 c0000201", "s-pmsi-ad", "source=* group=*-bidir originator=192.0.2.1"),
            (
                typed(4, &format!("{selective} {IPV6}")),
                format!("leaf-ad route_key=({selective_key}) originator=2001:db8::1"),
            ),
            (selective, selective_key),
            route(5, FLOW, "source-active-ad", FLOW_TEXT),
            route(
                6,
                &format!("0000fde9 {FLOW}"),
                "shared-tree-join",
                &format!("source_asn=65001 {FLOW_TEXT}"),
            ),
            route(
                7,
                &format!("0000fde9 {FLOW}"),
                "source-tree-join",
                &format!("source_asn=65001 {FLOW_TEXT}"),
            ),
        ],
    );
    let ipv6 = format!("80 {IPV6} 80 {IPV6_GROUP} c0000201");
    assert_keys(
        "0002 05",
        &[route(3, &ipv6, "s-pmsi-ad", "source=2001:db8::1 group=ff3e::1 originator=192.0.2.1")],
    );
}

#[test]
fn a_leaf_may_be_in_the_global_table_or_answer_a_route_that_is_not_decoded() {
    let nlri = [
        typed(4, &format!("0000000000000000 {FLOW} c0000201 c0000202")),
        typed(4, "63 01 aa c0000202"),
        typed(4, "04 07 6301aa c0000203 c0000202"),
        typed(4, "03 7f aa"),
    ];
    let leaf = |key: &str| format!("leaf-ad route_key=({key}) originator=192.0.2.2");
    assert_eq!(
        select("nlri, rd", &[announcing(MVPN, &nlri.concat(), "")]),
        json!([
            [leaf(&format!("global-table rd=0:0 {FLOW_TEXT} ingress_pe=192.0.2.1")), "0:0"],
            [leaf("6301aa"), null],
            [leaf("04076301aac0000203"), null],
            ["0403037faa", null],
        ])
    );
}

#[test]
fn leaves_whose_distinguishers_differ_only_in_type_are_two_routes() {
    let leaf = |rd: &str| typed(4, &format!("{} c0000202", typed(2, &format!("{rd} 0000fde9"))));
    let archive = archived(&[
        announcing(MVPN, &(leaf(RD) + &leaf("0002 0000fde8 0001")), ""),
        withdrawing(MVPN, &leaf(RD)),
    ]);
    assert_eq!(
        archive.rows("SELECT rd, nlri_detail->>'$.route_key.source_asn' FROM rib"),
        json!([["65000:1", "65001"]])
    );
}

#[test]
fn a_pmsi_tunnel_is_identified_as_its_type_says() {
    let fec = "0001 04 c0000201 0007 01 0004 00000009";
    let mldp = |fec_type| json!({"fec_type": fec_type, "root": "192.0.2.1", "opaque": "01000400000009", "lsp_id": 9});
    let tree = json!({"sender": "192.0.2.1", "group": "232.1.1.1"});
    let tunnels = [
        (0, "", "none", json!({})),
        (
            1,
            "00000005 0000 0006 c0000201",
            "rsvp-te-p2mp",
            json!({"p2mp_id": 5, "tunnel_id": 6, "extended_tunnel_id": "192.0.2.1"}),
        ),
        (2, &format!("06 {fec}"), "mldp-p2mp", mldp(6)),
        (3, "c0000201 e8010101", "pim-ssm", tree.clone()),
        (4, &format!("{IPV6} {IPV6_GROUP}"), "pim-sm", json!({"sender": "2001:db8::1", "group": "ff3e::1"})),
        (5, "c0000201 e8010101", "bidir-pim", tree),
        (6, "c0000201", "ingress-replication", json!({"endpoint": "192.0.2.1"})),
        (6, "c00002", "ingress-replication", json!({"identifier": "c00002"})),
        (7, &format!("07 {fec}"), "mldp-mp2mp", mldp(7)),
        (11, "01 0002 c0000201", "bier", json!({"sub_domain": 1, "bfr_id": 2, "bfr_prefix": "192.0.2.1"})),
    ];
    let route = typed(1, &format!("{RD} c0000201"));
    let messages = tunnels.each_ref().map(|(kind, identifier, ..)| {
        announcing(MVPN, &route, &attribute(22, &format!("01 {kind:02x} 000640 {identifier}")))
    });
    for (found, (kind, _, name, identifier)) in details(&messages).as_array().unwrap().iter().zip(tunnels) {
        let mut expected = json!({"flags": 1, "type": kind, "type_name": name, "label": 100});
        expected.as_object_mut().unwrap().extend(identifier.as_object().unwrap().clone());
        assert_eq!(found["pmsi_tunnel"], expected);
    }
}

#[test]
fn evpn_tunnel_routes_show_vnis_and_keep_odd_pmsi_tunnels() {
    let route = typed(10, &format!("{RD} 00000007 {FLOW} 20 c0000201"));
    let found = details(&[
        announcing(EVPN, &route, &(attribute(16, VXLAN) + &attribute(22, "00 06 002711 c0000201"))),
        announcing(EVPN, &route, &attribute(22, "00 63 000000 aa")),
        announcing(EVPN, &route, &attribute(22, "00 06")),
    ]);
    assert_eq!(
        [0, 1, 2].map(|row| found[row]["pmsi_tunnel"].clone()),
        [
            json!({"flags": 0, "type": 6, "type_name": "ingress-replication", "vni": 10001, "endpoint": "192.0.2.1"}),
            json!({"flags": 0, "type": 99, "label": 0, "identifier": "aa"}),
            json!({"hex": "0006"}),
        ]
    );
}
