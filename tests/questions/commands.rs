//! `rib`, `lookup`, `history`, `peers`, `diff` and `source`.

use bmplake_wire::encode::Dialect::{Rev21, V3};
use bmplake_wire::encode::{AddPath, Attributes, Capability, Family, Peer, PeerUp, Stat, Tlv, Update};
use serde_json::json;

use super::ask;
use super::network::network;
use crate::harness::*;

#[test]
fn an_ended_session_is_last_known_but_not_in_force() {
    let archive = network();
    let rib = |flags: &str| ask(&archive, &format!("rib --router edge2 {flags}"), "instance prefix live");
    assert_eq!(
        rib("--view in-pre"),
        json!([["blue", "2001:db8::/32", false], ["red", "2001:db8:1::/48", false]])
    );
    assert_eq!(rib("--at 2025-03-01T04:59+01:00 2001:DB8:0::7/32"), json!([["blue", "2001:db8::/32", true]]));
    assert_eq!(rib("--at 2025-03-01T04:00"), json!([]));
}

#[test]
fn lookup_finds_by_address_prefix_as_and_community() {
    let archive = network();
    let lookup = |flags: &str| ask(&archive, &format!("lookup {flags}"), "rib prefix");
    let [default, wide, narrow] =
        ["0.0.0.0/0", "198.51.0.0/16", PREFIX].map(|prefix| json!(["in-pre", prefix]));
    assert_eq!(lookup("198.51.7.7"), json!([["in-post", "198.51.0.0/16"], wide]));
    assert_eq!(lookup("198.51.100.7 --covering --view in-pre"), json!([default, wide, narrow]));
    assert_eq!(lookup("198/8 --more-specific --view in-pre"), json!([wide, narrow]));
    assert_eq!(lookup("::/0 --more-specific --instance red"), json!([["in-pre", "2001:db8:1::/48"]]));
    assert_eq!(lookup("--as AS64501 --at 2025-03-01T03:05"), json!([narrow]));
    assert_eq!(
        lookup("--community 64500:1 --origin-as 64510 --limit 1"),
        json!([["in-post", "198.51.0.0/16"]])
    );
}

#[test]
fn history_has_only_the_peer_downs_and_ends_that_removed_the_prefix() {
    let archive = network();
    assert_eq!(
        ask(&archive, &format!("history {PREFIX} --peer 192.0.2.2"), "received_at action reason"),
        json!([
            ["2025-03-01 03:00:00+00", "announce", null],
            ["2025-03-01 03:10:00+00", "peer-down", "remote-no-notification"],
            ["2025-03-01 03:30:00+00", "announce", null],
            ["2025-03-01 03:40:00+00", "withdraw", null]
        ])
    );
    assert_eq!(
        ask(&archive, "history 2001:db8::/32 --since 2025-03-01T03:30", "action reason"),
        json!([["session-end", "reset"]])
    );
}

#[test]
fn peers_shows_state_flaps_and_our_count_beside_the_routers() {
    let archive = network();
    let columns = "peer_address state uptime flaps rib routes router_gauge end_of_rib";
    assert_eq!(
        ask(&archive, "peers --router edge1 --at 2025-03-01T05:00", columns),
        json!([
            ["192.0.2.1", "up", "02:00:00", 0, "in-post", 2, null, false],
            ["192.0.2.1", "up", "02:00:00", 0, "in-pre", 3, 4, true],
            ["192.0.2.2", "up", "01:30:00", 2, null, 0, null, false],
            [null, "up", "02:00:00", 0, "loc", 1, null, false]
        ])
    );
    assert_eq!(
        ask(&archive, "peers --peer 192.0.2.2 --at 2025-03-01T03:15", "state last_reason"),
        json!([["down", "remote-no-notification"]])
    );
    assert_eq!(ask(&archive, "peers --instance red", "state routes"), json!([["unknown", 1]]));
}

#[test]
fn diff_compares_times_instances_and_policy() {
    let archive = network();
    let diff = |flags: &str| ask(&archive, &format!("diff {flags}"), "change prefix details");
    assert_eq!(diff("--since 2025-03-01T03:05 --at 2025-03-01T03:15"), json!([["removed", PREFIX, null]]));
    assert_eq!(
        diff("--instances blue red"),
        json!([["removed", "2001:db8::/32", null], ["added", "2001:db8:1::/48", null]])
    );
    assert_eq!(
        diff("--policy"),
        json!([["removed", "0.0.0.0/0", null], ["changed", PREFIX, ["local_pref: none -> 200"]]])
    );
}

#[test]
fn source_joins_a_loc_rib_route_to_the_route_as_received() {
    assert_eq!(
        ask(&network(), "source --vrf C", "rx_peer_address previous_vrf_sequence source_rib source_as_path"),
        json!([["192.0.2.1", ["B", "A"], "in-post", [64500, 64510]]])
    );
}

#[test]
fn a_mistyped_name_lists_the_near_ones_and_an_empty_answer_says_so() {
    let archive = network();
    let fails = |command: &str, flags: &[&str], code| archive.command(command).args(flags).fails_with(code);
    assert!(fails("rib", &["--router", "Egde2';"], 1).contains("the nearest are edge2, edge1"));
    assert!(fails("diff", &["--instances", "blue", "rde"], 1).contains("no instance \"rde\""));
    assert!(fails("rib", &["--at", "teatime"], 2).contains("2h ago"));
    assert!(fails("history", &["10.0.0.0/33"], 2).contains("expected an address or a prefix"));
    assert!(fails("rib", &["--router", "edge1", "10/8"], 0).starts_with("No routes match.\n"));
}

#[test]
fn a_session_that_ended_before_a_diffs_start_adds_nothing() {
    assert_eq!(ask(&network(), "diff --since 2025-03-01T05:00", "change"), json!([]));
}

#[test]
fn instances_are_compared_only_where_a_router_has_both() {
    let (archive, at) = (network(), time("2025-03-01T03:00:00Z"));
    let route =
        Rev21.route_monitoring(&Peer::default(), &announce(PREFIX).encode(), &[Tlv::instance("blue")]);
    archive.past("edge3", at).send(at, &route).flush();
    assert_eq!(ask(&archive, "diff --instances blue red", "router"), json!([["edge2"], ["edge2"]]));
}

#[test]
fn policy_is_not_blamed_for_what_one_view_alone_reports() {
    let peer = Peer::default();
    let up = PeerUp::new(&peer).with(Capability::AddPath(Family::IPV4, AddPath::Both));
    let archive = archived(&[
        V3.peer_up(&peer, &up, &[]),
        monitor_hex(&peer, "", "00000001 18 c63364  00000001 18 cb0071"),
        monitor_hex(&peer.post_policy(), "", "18 c63364"),
        monitor(&peer, &Update::announce(&["2001:db8::/32"], Attributes::new(&[64500], "2001:db8::1"))),
    ]);
    assert_eq!(ask(&archive, "diff --policy", "change prefix"), json!([["removed", "203.0.113.0/24"]]));
}

#[test]
fn gauges_add_up_over_families_and_show_for_a_peer_without_routes() {
    let (archive, at) = (Archive::new(), time("2025-03-01T03:00:00Z"));
    let (busy, silent) = (Peer::default(), Peer::new("192.0.2.2", 64501));
    let messages = [
        monitor(&busy, &Update::end_of_rib(Family::IPV4)),
        monitor(&busy, &Update::announce(&["2001:db8::/32"], Attributes::new(&[64500], "2001:db8::1"))),
        V3.stats(&busy, &[Stat::family_gauge(9, Family::IPV4, 2)], &[]),
        V3.stats(&busy, &[Stat::family_gauge(9, Family::IPV6, 1)], &[]),
        peer_up(&silent),
        V3.stats(&silent, &[Stat::gauge(7, 900)], &[]),
    ];
    archive.past("edge1", at).send(at, &messages.concat()).flush();
    assert_eq!(
        ask(&archive, "peers --at 2025-03-01T04:00", "routes router_gauge end_of_rib"),
        json!([[1, 3, false], [0, 900, false]])
    );
}
