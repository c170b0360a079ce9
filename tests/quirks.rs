//! What real routers send, though the RFCs say otherwise. Only a framing error ends a session.

use bmplake_wire::encode::Dialect::{Rev19, V3};
use bmplake_wire::encode::{AddPath, Capability, Family, Peer, PeerDown, PeerUp, Stat, Tlv, bgp, rd};
use serde_json::json;

use crate::harness::{
    Archive, Io, PREFIX, announce, archived, attribute, hex, initiation, monitor, monitor_hex, peer_up,
};

/// Each route, and whether its message has a warning.
fn routes(columns: &str) -> String {
    format!(
        "SELECT {columns}, warnings IS NOT NULL FROM routes JOIN messages USING (router, instance, session_id, seq)
        ORDER BY seq, nlri_index"
    )
}

fn up_with_add_path(peer: &Peer, family: Family, sent: AddPath, received: Option<AddPath>) -> Vec<u8> {
    let mut up = PeerUp::new(peer);
    up.sent.capabilities.push(Capability::AddPath(family, sent));
    up.received.capabilities.extend(received.map(|mode| Capability::AddPath(family, mode)));
    V3.peer_up(peer, &up, &[])
}

/// NLRI that read as 10.0.0.0/8 with a path id, and as two other prefixes without one.
fn either_way(peer: &Peer) -> Vec<u8> {
    monitor_hex(peer, "", "18 c63364 08 0a")
}
const ITS_PATH_ID: u32 = 0x18c6_3364;

fn loc_rib() -> Peer {
    Peer::loc_rib(64496, [192, 0, 2, 254].into())
}

#[test]
fn add_path_that_only_one_side_offers_is_not_in_force() {
    let peer = Peer::default();
    let archive = archived(&[up_with_add_path(&peer, Family::IPV4, AddPath::Both, None), either_way(&peer)]);
    assert_eq!(
        archive.rows(&routes("prefix, path_id")),
        json!([[PREFIX, null, false], ["10.0.0.0/8", null, false]])
    );
}

#[test]
fn add_path_agreed_one_way_holds_for_that_direction_alone() {
    let peer = Peer::default();
    let up = up_with_add_path(&peer, Family::IPV4, AddPath::Receive, Some(AddPath::Both));
    assert_eq!(
        archived(&[up, either_way(&peer), either_way(&peer.adj_rib_out())])
            .rows(&routes("rib, prefix, path_id")),
        json!([
            ["in-pre", "10.0.0.0/8", ITS_PATH_ID, false],
            ["out-pre", PREFIX, null, false],
            ["out-pre", "10.0.0.0/8", null, false],
        ])
    );
}

#[test]
fn path_ids_announced_for_another_family_are_found_with_a_warning() {
    let peer = Peer::default();
    let up = up_with_add_path(&peer, Family::IPV6, AddPath::Both, Some(AddPath::Both));
    let archive = archived(&[up, monitor_hex(&peer, "", "00000001 18 c63364")]);
    assert_eq!(archive.rows(&routes("prefix, path_id")), json!([[PREFIX, 1, true]]));
}

#[test]
fn an_unannounced_path_id_is_not_read_as_a_run_of_default_routes() {
    let peer = Peer::default();
    let archive = archived(&[peer_up(&peer), monitor_hex(&peer, "", "00000000 18 c63364")]);
    assert_eq!(archive.rows(&routes("prefix, path_id")), json!([[PREFIX, 0, true]]));
}

#[test]
fn routes_without_the_agreed_path_ids_are_kept_with_a_warning() {
    let peer = Peer::default();
    let up = up_with_add_path(&peer, Family::IPV4, AddPath::Both, Some(AddPath::Both));
    let archive = archived(&[up, monitor(&peer, &announce(PREFIX))]);
    assert_eq!(archive.rows(&routes("prefix, path_id")), json!([[PREFIX, null, true]]));
}

#[test]
fn a_prefix_without_its_agreed_path_id_is_not_read_as_a_default_route() {
    let peer = Peer::default();
    let up = up_with_add_path(&peer, Family::IPV4, AddPath::Both, Some(AddPath::Both));
    let [small_id, large_id, plain] =
        ["00000001 00", "7fc00002 00", "1a c0000200"].map(|nlri| monitor_hex(&peer, "", nlri));
    assert_eq!(
        archived(&[up, small_id, large_id, plain]).rows(&routes("prefix, path_id")),
        json!([["0.0.0.0/0", 1, false], ["0.0.0.0/0", 0x7fc0_0002, false], ["192.0.2.0/26", null, true]])
    );
}

#[test]
fn a_two_byte_as_path_against_the_flag_is_read_so_for_that_message_alone() {
    let peer = Peer::default();
    let paths = ["02 02 fbf4 fbf5", "02 02 00010002 0201fbf4"];
    let [two_byte, either] = paths.map(|path| monitor_hex(&peer, &attribute(2, path), "18 c63364"));
    assert_eq!(
        archived(&[peer_up(&peer), two_byte, either]).rows(&routes("as_path")),
        json!([[[64500, 64501], true], [[0x0001_0002, 0x0201_fbf4], false]])
    );
}

#[test]
fn routes_statistics_and_peer_down_need_no_peer_up_or_initiation() {
    let peer = Peer::default();
    let archive = archived(&[
        monitor(&peer, &announce(PREFIX)),
        V3.stats(&peer, &[Stat::gauge(7, 1)], &[]),
        V3.peer_down(&peer, &PeerDown::RemoteClosed, &[]),
    ]);
    assert_eq!(
        archive.rows("SELECT prefix, stats.value, event FROM routes, stats, peers"),
        json!([[PREFIX, 1, "down"]])
    );
}

#[test]
fn a_loc_rib_peer_up_with_zero_as_and_id_is_the_peer_of_its_routes() {
    let zeros = Peer::loc_rib(0, [0; 4].into());
    let up = V3.peer_up(&zeros, &PeerUp::new(&zeros), &[Tlv::table_name("global")]);
    assert_eq!(
        archived(&[up, monitor(&loc_rib(), &announce(PREFIX))]).rows(&routes("vrf, peer_asn, peer_bgp_id")),
        json!([["global", 64496, "192.0.2.254", false]])
    );
}

#[test]
fn repeated_peer_ups_merge_their_capabilities() {
    let peer = Peer::default();
    let archive = archived(&[
        up_with_add_path(&peer, Family::IPV4, AddPath::Both, Some(AddPath::Both)),
        up_with_add_path(&peer.post_policy(), Family::IPV6, AddPath::Both, Some(AddPath::Both)),
        either_way(&peer),
    ]);
    assert_eq!(
        archive.rows(&routes("path_id, (SELECT count(*) FROM peers)")),
        json!([[ITS_PATH_ID, 2, false]])
    );
}

fn peer_up_with_opens(body: &str) -> Vec<u8> {
    let open = bgp::message(1, &hex(body));
    let addresses = hex("00000000 00000000 00000000 c00002fe 00b3 c000");
    V3.message(3, &[Peer::default().encode(), addresses, open.repeat(2)].concat())
}

#[test]
fn a_peer_up_whose_opens_have_no_body_is_kept() {
    assert_eq!(
        archived(&[peer_up_with_opens("")])
            .rows("SELECT event, peer_address, local_address, sent_asn FROM peers"),
        json!([["up", "192.0.2.1", "192.0.2.254", null]])
    );
}

#[test]
fn capabilities_are_read_however_the_open_packs_them() {
    let (as4, add_path) = ("41 04 00010000", "45 04 0001 01 03");
    let one_each = format!("10  02 06 {as4}  02 06 {add_path}");
    let all_in_one = format!("0e  02 0c {as4} {add_path}");
    let rfc_9072 = format!("ff ff 000f  02 000c {as4} {add_path}");
    let peer = Peer::default();
    let sessions = [one_each, all_in_one, rfc_9072].map(|parameters| {
        let up = peer_up_with_opens(&format!("04 5ba0 005a c0000201 {parameters}"));
        [up, either_way(&peer), V3.peer_down(&peer, &PeerDown::RemoteClosed, &[])].concat()
    });
    assert_eq!(
        archived(&sessions)
            .rows("SELECT sent_asn, path_id FROM peers JOIN routes ON routes.seq = peers.seq + 1"),
        json!(vec![[65536, ITS_PATH_ID]; 3])
    );
}

#[test]
fn peer_down_reason_1_without_its_notification_takes_the_peer_down() {
    let peer = Peer::default();
    let archive = archived(&[
        V3.peer_up(&peer, &PeerUp::new(&peer), &[Tlv::table_name("blue")]),
        V3.peer_down(&peer, &PeerDown::LocalNotification(Vec::new()), &[]),
        monitor(&peer, &announce(PREFIX)),
    ]);
    assert_eq!(
        archive.rows("SELECT down_reason, notification_code, peers.vrf, routes.vrf FROM peers, routes WHERE event = 'down'"),
        json!([["local-notification", null, "blue", null]])
    );
}

#[test]
fn a_withdrawal_may_have_either_placeholder_label_or_the_whole_stack() {
    let peer = Peer::default();
    let withdrawals = ["70 800000", "70 000000", "88 000100 000111"].map(|labels| {
        monitor_hex(&peer, &attribute(15, &format!("0001 80 {labels} 0000fde800000001 c63364")), "")
    });
    assert_eq!(
        archived(&withdrawals).rows("SELECT action, rd, prefix, labels FROM routes"),
        json!(vec![json!(["withdraw", "65000:1", PREFIX, null]); 3])
    );
}

#[test]
fn a_next_hop_is_decoded_by_its_length_and_may_be_missing() {
    let peer = Peer::default();
    let reach = |value: &str| monitor_hex(&peer, &attribute(14, value), "");
    let archive = archived(&[
        monitor_hex(&peer, &attribute(1, "00"), "18 c63364"),
        reach("0001 01 00 00 18 c63364"),
        reach("0001 80 08 0000000000000000 00 70 000101 0000fde800000001 c63364"),
        reach("0001 01 10 20010db8000000000000000000000001 00 18 c63364"),
    ]);
    assert_eq!(
        archive.rows("SELECT prefix, next_hop FROM routes ORDER BY seq"),
        json!([[PREFIX, null], [PREFIX, null], [PREFIX, null], [PREFIX, "2001:db8::1"]])
    );
}

#[test]
fn bytes_or_a_broken_tlv_after_an_intact_update_cost_only_a_warning() {
    let (peer, update) = (Peer::default(), announce(PREFIX).encode());
    let v4_body = &Rev19.route_monitoring(&peer, &update, &[])[6..];
    let archive = archived(&[
        peer_up(&peer),
        V3.route_monitoring(&peer, &[&update[..], b"extra"].concat(), &[]),
        Rev19.message(0, &[v4_body, &hex("7fff 0010 ab")].concat()),
    ]);
    assert_eq!(archive.rows(&routes("prefix, error")), json!([[PREFIX, null, true], [PREFIX, null, true]]));
}

#[test]
fn an_unknown_or_undecodable_message_is_kept_and_the_session_goes_on() {
    let peer = Peer::default();
    let archive = archived(&[
        V3.message(100, b"vendor"),
        peer_up(&peer),
        V3.route_monitoring(&peer, &[0; 23], &[]),
        monitor(&peer, &announce(PREFIX)),
    ]);
    assert_eq!(
        archive.rows("SELECT length, warnings IS NOT NULL, error, prefix FROM messages LEFT JOIN routes USING (seq) WHERE seq != 1 ORDER BY seq"),
        json!([
            [12, true, null, null],
            [71, false, "the BGP marker is not all ones at offset 48", null],
            [95, false, null, PREFIX],
        ])
    );
}

#[test]
fn the_routers_clock_decides_neither_order_nor_partition() {
    let messages =
        [u32::MAX, 0, 3600].map(|seconds| monitor(&Peer::default().at(seconds, 0), &announce(PREFIX)));
    assert_eq!(
        archived(&messages).rows(
            "SELECT router_time, date = received_at::DATE AND received_at > now() - INTERVAL 1 HOUR
            FROM routes ORDER BY received_at, seq"
        ),
        json!([["2106-02-07 06:28:15+00", true], [null, true], ["1970-01-01 01:00:00+00", true]])
    );
}

#[test]
fn flag_0x80_on_a_loc_rib_does_not_mean_ipv6() {
    let filtered = loc_rib().with_flags(0x80);
    assert_eq!(
        archived(&[peer_up(&filtered), monitor(&loc_rib(), &announce(PREFIX))])
            .rows(&routes("peer_type, peer_address, rib")),
        json!([["loc-rib", null, "loc", false]])
    );
}

#[test]
fn one_vrfs_peer_down_leaves_the_other_loc_ribs_up() {
    let [red, blue] = [1, 2].map(|number| loc_rib().in_vrf(rd(64496, number)));
    let archive = archived(&[
        V3.peer_up(&red, &PeerUp::new(&red), &[Tlv::table_name("red")]),
        V3.peer_up(&blue, &PeerUp::new(&blue), &[Tlv::table_name("blue")]),
        V3.peer_down(&red, &PeerDown::LocalWithTlvs, &[]),
        monitor(&blue, &announce(PREFIX)),
        monitor(&red, &announce(PREFIX)),
    ]);
    assert_eq!(
        archive.rows(&routes("peer_rd, vrf")),
        json!([["64496:2", "blue", false], ["64496:1", null, true]])
    );
}

#[test]
fn statistics_after_an_unknown_one_are_found_by_its_length() {
    let stats =
        [Stat(Tlv::new(65531, [1, 2, 3])), Stat::family_gauge(9, Family::IPV6, 42), Stat::counter(0, 7)];
    assert_eq!(
        archived(&[V3.stats(&Peer::default(), &stats, &[])])
            .rows("SELECT stat_type, afi, value, hex(data) FROM stats ORDER BY ALL"),
        json!([[0, null, 7, null], [9, 2, 42, null], [65531, null, null, "010203"]])
    );
}

#[test]
fn a_bad_common_header_ends_that_session_alone_and_its_bytes_are_kept() {
    for io in Io::available() {
        let archive = Archive::new();
        let collector = archive.collector().io(io).start();
        let mut bystander = collector.connect("127.0.0.9");
        for (from, header) in [
            ("127.0.0.1", "03 00000000 00"),
            ("127.0.0.2", "03 ffffffff 00"),
            ("127.0.0.3", "47 4554202f 20"),
        ] {
            let mut router = collector.connect(from);
            router.send(&[initiation("a"), hex(header), initiation("b")].concat());
            router.await_close();
        }
        bystander.send(&initiation("c"));
        bystander.close();
        collector.stop();
        assert_eq!(
            archive.rows(
                "SELECT reason, list(error IS NULL ORDER BY messages.seq), sum(octet_length(raw))
                FROM sessions JOIN messages USING (router) WHERE event = 'end' GROUP BY router, reason ORDER BY router"
            ),
            json!([
                ["framing-error", [true, false], 48],
                ["framing-error", [true, false], 48],
                ["framing-error", [true, false], 48],
                ["closed", [true], 21],
            ]),
        );
    }
}

/// IOS XR drops the session when the station half-closes.
#[test]
fn the_station_keeps_its_side_open_and_silent() {
    for io in Io::available() {
        let archive = Archive::new();
        let collector = archive.collector().io(io).flag("--flush-interval", "1s").start();
        let mut router = collector.connect("127.0.0.1");
        router.send(&initiation("a"));
        crate::harness::eventually("a file", || archive.files("messages").pop());
        router.0.set_nonblocking(true).unwrap();
        assert_eq!(router.0.peek(&mut [0]).unwrap_err().kind(), std::io::ErrorKind::WouldBlock);
    }
}
