//! The seven message types of RFC 7854 section 4, and the rows that each makes.

use bmplake_wire::encode::Dialect::V3;
use bmplake_wire::encode::{AddPath, Capability, Family, Peer, PeerDown, PeerUp, Stat, Tlv, bgp, rd};
use serde_json::{Value, json};

use crate::harness::{PREFIX, announce, archived, initiation, monitor, peer_up};

#[test]
fn every_message_is_a_row_with_its_place_type_and_bytes() {
    let peer = Peer::default();
    let messages = [
        (4, "initiation", initiation("edge")),
        (3, "peer-up", peer_up(&peer)),
        (0, "route-monitoring", monitor(&peer, &announce(PREFIX))),
        (1, "stats-report", V3.stats(&peer, &[Stat::counter(0, 1)], &[])),
        (6, "route-mirroring", V3.route_mirroring(&peer, &bgp::keepalive(), &[])),
        (2, "peer-down", V3.peer_down(&peer, &PeerDown::RemoteClosed, &[])),
        (5, "termination", V3.termination(0, &[])),
    ];
    let expected = messages.iter().enumerate().map(|(seq, (number, name, bytes))| {
        let hex: String = bytes.iter().map(|byte| format!("{byte:02X}")).collect();
        json!([seq, 3, number, name, bytes.len(), hex, null, null])
    });
    assert_eq!(
        archived(&messages.clone().map(|(.., bytes)| bytes))
            .rows("SELECT seq, version, type, type_name, length, hex(raw), error, warnings FROM messages ORDER BY seq"),
        Value::from_iter(expected)
    );
}

#[test]
fn initiation_and_termination_lie_between_a_sessions_start_and_end() {
    let archive = archived(&[
        V3.initiation(&[
            Tlv::string("b"),
            Tlv::sys_descr("Router OS"),
            Tlv::sys_name("Zürich"),
            Tlv::string("a"),
        ]),
        V3.termination(2, &[Tlv::string("no memory")]),
    ]);
    assert_eq!(
        archive.rows(
            "SELECT event, seq, source_address, sys_name, sys_descr, strings, reason FROM sessions
            ORDER BY event != 'start', seq"
        ),
        json!([
            ["start", null, "127.0.0.1", null, null, null, null],
            ["initiation", 0, "127.0.0.1", "Zürich", "Router OS", ["b", "a"], null],
            ["termination", 1, "127.0.0.1", null, null, ["no memory"], "out-of-resources"],
            ["end", null, "127.0.0.1", null, null, null, "closed"],
        ])
    );
}

#[test]
fn the_per_peer_header_fills_the_peer_columns() {
    let global = Peer::new("2001:db8::c000:201", 4_200_000_000).at(1_767_225_600, 123_456);
    let in_vrf = Peer::default().in_vrf(rd(65000, 7)).at(0, 0);
    let peers = [global, in_vrf, Peer { peer_type: 2, ..in_vrf }];
    assert_eq!(
        archived(&peers.map(|peer| monitor(&peer, &announce(PREFIX)))).rows(
            "SELECT peer_type, peer_rd, peer_address, peer_asn, peer_bgp_id, router_time, instance, attribution
            FROM routes ORDER BY seq"
        ),
        json!([
            ["global", null, "2001:db8::c000:201", 4_200_000_000u32, "192.0.2.1", "2026-01-01 00:00:00.123456+00", "_base", "default"],
            ["rd", "65000:7", "192.0.2.1", 64500, "192.0.2.1", null, "_base", "default"],
            ["local", "65000:7", "192.0.2.1", 64500, "192.0.2.1", null, "_base", "default"],
        ])
    );
}

#[test]
fn peer_up_has_both_opens_and_its_information() {
    let peer = Peer::new("2001:db8::1", 65536);
    let mut up = PeerUp::new(&peer);
    up.sent.capabilities = vec![Capability::AddPath(Family::IPV6, AddPath::Receive)];
    up.received = up.received.with(Capability::AddPath(Family::IPV6, AddPath::Both));
    up.received.hold_time = 180;
    let tlvs = [Tlv::table_name("blue"), Tlv::admin_label("transit"), Tlv::string("circuit 7")];
    assert_eq!(
        archived(&[V3.peer_up(&peer, &up, &tlvs)]).row(
            "SELECT event, vrf, admin_labels, strings, add_path, COLUMNS('^(local|remote|sent)_'), received_asn,
                received_bgp_id, received_hold_time, [each.code FOR each IN received_capabilities] AS received_codes
            FROM peers"
        ),
        json!({
            "event": "up", "vrf": "blue", "admin_labels": ["transit"], "strings": ["circuit 7"],
            "add_path": [{"afi": 2, "safi": 1, "direction": "receive"}],
            "local_address": "2001:db8::fe", "local_port": 179, "remote_port": 49152,
            "sent_asn": 64496, "sent_bgp_id": "192.0.2.254", "sent_hold_time": 90,
            "sent_capabilities": [{"code": 69, "name": "add-path", "value": r"\x00\x02\x01\x01"}],
            "received_asn": 65536, "received_bgp_id": "0.0.0.1", "received_hold_time": 180,
            "received_codes": [1, 1, 65, 69],
        })
    );
}

#[test]
fn peer_down_is_one_row_with_its_reason_and_invents_no_withdrawals() {
    let peer = Peer::default();
    let downs = [
        PeerDown::LocalNotification(bgp::notification(4, 0, &[])),
        PeerDown::LocalFsmEvent(18),
        PeerDown::RemoteNotification(bgp::shutdown("back at 04:00")),
        PeerDown::RemoteClosed,
        PeerDown::Deconfigured,
        PeerDown::LocalWithTlvs,
        PeerDown::Other(200),
    ];
    let archive = archived(&downs.map(|down| {
        [peer_up(&peer), monitor(&peer, &announce(PREFIX)), V3.peer_down(&peer, &down, &[])].concat()
    }));
    assert_eq!(
        archive.rows(
            "SELECT down_reason_code, down_reason, fsm_event, notification_code, notification_subcode,
                notification_code_name, notification_subcode_name, shutdown_message
            FROM peers WHERE event = 'down' ORDER BY seq"
        ),
        json!([
            [1, "local-notification", null, 4, 0, "Hold Timer Expired", null, null],
            [2, "local-no-notification", 18, null, null, null, null, null],
            [3, "remote-notification", null, 6, 2, "Cease", "Administrative Shutdown", "back at 04:00"],
            [4, "remote-no-notification", null, null, null, null, null, null],
            [5, "deconfigured", null, null, null, null, null, null],
            [6, "local-tlv", null, null, null, null, null, null],
            [200, null, null, null, null, null, null, null],
        ])
    );
    assert_eq!(archive.rows("SELECT action, count(*) FROM routes GROUP BY ALL"), json!([["announce", 7]]));
}

#[test]
fn route_mirroring_says_what_was_mirrored_or_lost_and_makes_no_routes() {
    let peer = Peer::default();
    let archive = archived(&[
        V3.route_mirroring(&peer, &announce(PREFIX).encode(), &[Tlv::new(1, [0, 0])]),
        V3.route_mirroring(&peer, &[], &[Tlv::new(1, [0, 1])]),
    ]);
    assert_eq!(
        archive.rows("SELECT mirrored_type, mirror_information, (SELECT count(*) FROM routes) FROM messages ORDER BY seq"),
        json!([["update", "errored-pdu", 0], [null, "messages-lost", 0]])
    );
}

/// Widths from RFC 7854 section 4.8, RFC 8671 section 6.2 and RFC 9972.
#[test]
fn statistics_0_to_43_each_have_a_name_and_their_full_value() {
    let large = |stat_type: u16| (1 << 40) + u64::from(stat_type);
    let (stats, expected): (Vec<_>, Vec<_>) = (0..=43)
        .map(|number| match number {
            0..=6 | 11..=13 => (Stat::counter(number, u32::MAX), json!([number, true, null, null, u32::MAX])),
            7 | 8 | 14 | 15 | 18 | 20 | 29 | 31 | 33 | 39 => {
                (Stat::gauge(number, large(number)), json!([number, true, null, null, large(number)]))
            }
            _ => (
                Stat::family_gauge(number, Family::IPV6_VPN, large(number)),
                json!([number, true, 2, 128, large(number)]),
            ),
        })
        .unzip();
    let archive = archived(&[V3.stats(&Peer::default(), &stats, &[])]);
    assert_eq!(
        archive.rows("SELECT stat_type, stat_name != '', afi, safi, value FROM stats ORDER BY ALL"),
        json!(expected)
    );
    assert_eq!(
        archive.rows(
            "SELECT rib, list(stat_type ORDER BY stat_type) FROM stats
            WHERE stat_type <= 21 AND rib IS NOT NULL GROUP BY rib ORDER BY rib"
        ),
        json!([
            ["in-post", [20, 21]],
            ["in-pre", [18, 19]],
            ["loc", [8, 10]],
            ["out-post", [15, 17]],
            ["out-pre", [14, 16]]
        ])
    );
}
