//! Which peer a message is about, and what ends its routes.

use std::net::Ipv4Addr;

use bmplake_wire::encode::Dialect::V3;
use bmplake_wire::encode::{Nlri, Peer, PeerDown, PeerUp, Tlv, Update, ip, rd};
use serde_json::json;

use super::story::Ask::{History, LastKnown, Peers};
use super::story::{
    P, Q, Story, down, monitor_with, quarter, route, stories, up_with, up_with_add_path, withdrawal,
};
use super::wire::rd_of_type_2;
use crate::harness::{Archive, Run, announce, hex, monitor, peer_up as up};

/// One session with a day between these messages, and a third day so that the second has a snapshot.
fn three_days(story: &Story, first: &[Vec<u8>], second: &[Vec<u8>]) {
    let unrelated = withdrawal(&Peer::default(), "192.0.2.0/24");
    story.session(0).send(1, first).send(5, second).send(9, &[unrelated]).stay_open();
}

/// The same without the third day, whose row would show among the peers.
fn two_days(story: &Story, first: &[Vec<u8>], second: &[Vec<u8>]) {
    story.session(0).send(1, first).send(5, second).stay_open();
}

fn a_tagged_route_in_red() -> Vec<Vec<u8>> {
    let (a, red) = (Peer::default(), [Tlv::instance("red")]);
    vec![up_with(&a, &red), monitor_with(&a, &announce(P), &red)]
}

fn an_untagged_peer_down_spares_an_instance_that_tags_its_routes(story: &mut Story) {
    three_days(story, &a_tagged_route_in_red(), &[down(&Peer::default())]);
    story.expect(LastKnown, "instance, prefix", json!([["red", P]]));
}

fn a_withdrawal_after_the_base_twins_peer_down_spares_the_named_twin(story: &mut Story) {
    let a = Peer::default();
    three_days(story, &a_tagged_route_in_red(), &[up(&a), route(&a, P), down(&a), withdrawal(&a, P)]);
    story.expect(LastKnown, "instance, prefix", json!([["red", P]]));
}

fn untagged_messages_belong_to_an_instance_that_tags_only_its_peer_up(story: &mut Story) {
    let a = Peer::default();
    three_days(
        story,
        &[up_with(&a, &[Tlv::instance("red")]), route(&a, P), route(&a, Q)],
        &[withdrawal(&a, P)],
    );
    story.expect(LastKnown, "instance, prefix", json!([["red", Q]]));
}

fn link_local_twins() -> [Peer; 3] {
    let first = Peer::new("fe80::1", 64500);
    [first, Peer { asn: 64501, ..first }, Peer { bgp_id: Ipv4Addr::new(10, 0, 0, 1), ..first }]
}

fn up_with_a_route(peer: Peer) -> Vec<u8> {
    [up(&peer), route(&peer, P)].concat()
}

fn link_local_twins_are_told_apart_by_as_and_id(story: &mut Story) {
    three_days(story, &link_local_twins().map(up_with_a_route), &[]);
    let rows = json!([[64500, "0.0.0.1"], [64501, "0.0.0.1"], [64500, "10.0.0.1"]]);
    story.expect(LastKnown, "peer_asn, peer_bgp_id", rows);
}

fn a_link_local_twin_goes_down_alone(story: &mut Story) {
    let twins = link_local_twins();
    two_days(story, &twins.map(up_with_a_route), &[down(&twins[0])]);
    story.expect(LastKnown, "peer_asn, peer_bgp_id", json!([[64501, "0.0.0.1"], [64500, "10.0.0.1"]]));
    story.expect(
        Peers,
        "peer_asn, state, flaps",
        json!([[64500, "down", 1], [64500, "up", 0], [64501, "up", 0]]),
    );
}

fn an_interface_peer_goes_down_alone(story: &mut Story) {
    let twins = [0, 1].map(|index| Peer::new("fe80::1", 64500).on_interface(index));
    three_days(story, &twins.map(up_with_a_route), &[down(&twins[1])]);
    story.expect(LastKnown, "peer_interface", json!([[0]]));
}

fn peer_distinguishers_that_read_alike_are_two_peers(story: &mut Story) {
    let twins = [rd(64500, 1), rd_of_type_2(64500, 1)].map(|rd| Peer::default().in_vrf(rd));
    three_days(story, &twins.map(up_with_a_route), &[down(&twins[1])]);
    story.expect(LastKnown, "peer_rd, peer_rd_type", json!([["64500:1", 0]]));
}

fn loc_ribs() -> [Peer; 2] {
    [1, 2].map(|host| Peer::loc_rib(64496, Ipv4Addr::new(10, 0, 0, host)))
}

fn loc_ribs_are_told_apart_by_id(story: &mut Story) {
    three_days(story, &loc_ribs().map(up_with_a_route), &[down(&loc_ribs()[1])]);
    story.expect(LastKnown, "peer_bgp_id", json!([["10.0.0.1"]]));
}

fn a_loc_ribs_peer_down_without_an_id_matches_any(story: &mut Story) {
    three_days(
        story,
        &loc_ribs().map(up_with_a_route),
        &[down(&Peer::loc_rib(64496, Ipv4Addr::UNSPECIFIED))],
    );
    story.expect(LastKnown, "prefix", json!([]));
}

fn each_named_view_of_an_mrt_file_has_peers_of_its_own(story: &mut Story) {
    let record = |subtype: u16, body: &str| {
        let (seconds, body) = (quarter(1) / 1_000_000, hex(body));
        [hex(&format!("{seconds:08x} 000d {subtype:04x} {:08x}", body.len())), body].concat()
    };
    // A PEER_INDEX_TABLE with 192.0.2.1 of AS 64500, and its route to 198.51.100.0/24 (RFC 6396 section 4.3).
    let view = |name: u8, med: u32| {
        let attributes = format!("400101 00  400206 0201 0000fbf4  400304 c0000201  800404 {med:08x}");
        [
            record(1, &format!("c00002fe 0001 {name:02x} 0001 02 c0000201 c0000201 0000fbf4")),
            record(2, &format!("00000000 18 c63364 0001 0000 00000000 001b {attributes}")),
        ]
    };
    let file = story.archive.beside("views.mrt", [view(b'a', 1), view(b'b', 2)].concat().concat());
    story.archive.command("import").args(["--router", story.router]).arg(file).succeeds();
    story.expect(LastKnown, "prefix, med", json!([[P, 1], [P, 2]]));
}

/// A peer has announced P when this Peer Up comes, and announces Q after it.
fn up_again(story: &Story, first: Peer, second: Peer, change: impl Fn(&mut PeerUp)) {
    let mut again = PeerUp::new(&second);
    change(&mut again);
    two_days(story, &[up_with_a_route(first)], &[V3.peer_up(&second, &again, &[]), route(&second, Q)]);
}

fn expect_a_new_connection(story: &mut Story) {
    story.expect(LastKnown, "prefix", json!([[Q]]));
    story.expect(Peers, "state, flaps", json!([["up", 1]]));
    story.expect(History, "action, reason", json!([["announce", null], ["peer-down", "new-connection"]]));
}

fn expect_the_same_connection(story: &mut Story) {
    story.expect(LastKnown, "prefix", json!([[P], [Q]]));
    story.expect(Peers, "state, flaps", json!([["up", 0]]));
    story.expect(History, "action", json!([["announce"]]));
}

fn a_peer_up_with_another_remote_port_is_a_new_connection(story: &mut Story) {
    up_again(story, Peer::default(), Peer::default(), |up| up.remote_port += 1);
    expect_a_new_connection(story);
}

fn a_peer_up_with_another_local_port_is_a_new_connection(story: &mut Story) {
    up_again(story, Peer::default(), Peer::default(), |up| up.local_port += 1);
    expect_a_new_connection(story);
}

fn a_peer_up_with_another_as_is_a_new_connection(story: &mut Story) {
    up_again(story, Peer::default(), Peer { asn: 64510, ..Peer::default() }, |_| ());
    expect_a_new_connection(story);
}

fn a_peer_up_with_another_id_is_a_new_connection(story: &mut Story) {
    up_again(story, Peer::default(), Peer { bgp_id: Ipv4Addr::new(10, 0, 0, 1), ..Peer::default() }, |_| ());
    expect_a_new_connection(story);
}

fn a_link_local_peer_with_an_interface_can_have_a_new_connection(story: &mut Story) {
    let peer = Peer::new("fe80::1", 64500).on_interface(1);
    up_again(story, peer, peer, |up| up.remote_port += 1);
    expect_a_new_connection(story);
}

fn a_link_local_peer_without_an_interface_has_no_new_connection(story: &mut Story) {
    let peer = Peer::new("fe80::1", 64500);
    up_again(story, peer, peer, |up| up.remote_port += 1);
    expect_the_same_connection(story);
}

fn a_peer_up_repeated_for_another_view_ends_nothing(story: &mut Story) {
    up_again(story, Peer::default(), Peer::default().post_policy(), |_| ());
    expect_the_same_connection(story);
}

fn a_peer_up_from_another_local_address_ends_nothing(story: &mut Story) {
    up_again(story, Peer::default(), Peer::default(), |up| {
        (up.local_address, up.remote_port) = (ip("192.0.2.253"), 50000);
    });
    expect_the_same_connection(story);
}

fn a_peer_up_with_zero_ports_ends_nothing(story: &mut Story) {
    up_again(story, Peer::default(), Peer::default(), |up| (up.local_port, up.remote_port) = (0, 0));
    expect_the_same_connection(story);
}

fn a_peer_up_with_a_zero_as_and_id_ends_nothing(story: &mut Story) {
    let a = Peer::default();
    let zeros = Peer { asn: 0, bgp_id: Ipv4Addr::UNSPECIFIED, ..a };
    two_days(story, &[up_with_a_route(a)], &[up(&zeros), up(&a), route(&a, Q)]);
    expect_the_same_connection(story);
}

fn a_peer_down_before_the_first_peer_up_is_no_flap(story: &mut Story) {
    two_days(story, &[down(&Peer::default())], &[up_with_a_route(Peer::default())]);
    story.expect(Peers, "state, flaps", json!([["up", 0]]));
}

fn a_peer_down_sent_twice_is_one_flap(story: &mut Story) {
    let a = Peer::default();
    two_days(story, &[up_with_a_route(a), down(&a)], &[down(&a)]);
    story.expect(Peers, "state, flaps", json!([["down", 1]]));
}

fn a_peer_down_and_a_peer_up_with_another_port_are_one_flap(story: &mut Story) {
    let a = Peer::default();
    let again = V3.peer_up(&a, &PeerUp { remote_port: 50000, ..PeerUp::new(&a) }, &[]);
    two_days(story, &[up_with_a_route(a), down(&a)], &[again]);
    story.expect(Peers, "state, flaps", json!([["up", 1]]));
}

fn a_peer_taken_out_of_monitoring_has_not_failed(story: &mut Story) {
    let a = Peer::default();
    two_days(story, &[up_with_a_route(a)], &[V3.peer_down(&a, &PeerDown::Deconfigured, &[])]);
    story.expect(Peers, "state, flaps, last_down_at", json!([["unmonitored", 0, null]]));
    story.expect(LastKnown, "prefix", json!([]));
}

fn a_view_is_in_doubt_while_routes_without_a_path_id_stand_beside_others(story: &mut Story) {
    let (pre, post) = (Peer::default(), Peer::default().post_policy());
    let numbered = Update { announced: vec![Nlri::new(Q).path_id(1)], ..announce(Q) };
    let plain = [up_with_add_path(&pre), route(&pre, P), route(&post, P)];
    two_days(story, &plain, &[monitor(&pre, &numbered)]);
    story.expect(Peers, "rib, doubt?", json!([["in-pre", true], ["in-post", true]]));
}

fn a_view_is_in_doubt_after_a_withdrawal_by_a_path_id_that_its_route_lacks(story: &mut Story) {
    let a = Peer::default();
    let numbered = Update { withdrawn: vec![Nlri::new(P).path_id(1)], ..Update::default() };
    two_days(story, &[up_with_add_path(&a), route(&a, P)], &[monitor(&a, &numbered)]);
    story.expect(Peers, "routes, doubt?", json!([[1, true]]));
}

fn a_view_whose_routes_all_have_a_path_id_is_not_in_doubt(story: &mut Story) {
    let a = Peer::default();
    let numbered = Update { announced: vec![Nlri::new(Q).path_id(1)], ..announce(Q) };
    two_days(story, &[up_with_add_path(&a), route(&a, P)], &[withdrawal(&a, P), monitor(&a, &numbered)]);
    story.expect(Peers, "routes, doubt?", json!([[1, false]]));
}

#[test]
fn a_doubt_that_the_usual_columns_hide_is_said_on_standard_error() {
    let (archive, a) = (Archive::new(), Peer::default());
    let numbered = monitor(&a, &Update { announced: vec![Nlri::new(Q).path_id(1)], ..announce(Q) });
    archive
        .past("edge", quarter(0))
        .send(quarter(1), &[up_with_add_path(&a), route(&a, P), numbered].concat())
        .flush();
    let output = archive.command("peers").output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("In 1 of these rows some routes came without"));
}

#[test]
fn doubt_is_the_last_column_of_peers() {
    let archive = Archive::new();
    archive.past("edge", quarter(0)).send(quarter(1), &up(&Peer::default())).flush();
    for rows in [super::printed(&archive, &["peers"]), archive.objects("FROM peer_status()")] {
        assert_eq!(rows[0].keys().next_back().unwrap(), "doubt");
    }
}

stories![
    an_untagged_peer_down_spares_an_instance_that_tags_its_routes,
    a_withdrawal_after_the_base_twins_peer_down_spares_the_named_twin,
    untagged_messages_belong_to_an_instance_that_tags_only_its_peer_up,
    link_local_twins_are_told_apart_by_as_and_id,
    a_link_local_twin_goes_down_alone,
    an_interface_peer_goes_down_alone,
    peer_distinguishers_that_read_alike_are_two_peers,
    loc_ribs_are_told_apart_by_id,
    a_loc_ribs_peer_down_without_an_id_matches_any,
    each_named_view_of_an_mrt_file_has_peers_of_its_own,
    a_peer_up_with_another_remote_port_is_a_new_connection,
    a_peer_up_with_another_local_port_is_a_new_connection,
    a_peer_up_with_another_as_is_a_new_connection,
    a_peer_up_with_another_id_is_a_new_connection,
    a_link_local_peer_with_an_interface_can_have_a_new_connection,
    a_link_local_peer_without_an_interface_has_no_new_connection,
    a_peer_up_repeated_for_another_view_ends_nothing,
    a_peer_up_from_another_local_address_ends_nothing,
    a_peer_up_with_zero_ports_ends_nothing,
    a_peer_up_with_a_zero_as_and_id_ends_nothing,
    a_peer_down_before_the_first_peer_up_is_no_flap,
    a_peer_down_sent_twice_is_one_flap,
    a_peer_down_and_a_peer_up_with_another_port_are_one_flap,
    a_peer_taken_out_of_monitoring_has_not_failed,
    a_view_is_in_doubt_while_routes_without_a_path_id_stand_beside_others,
    a_view_is_in_doubt_after_a_withdrawal_by_a_path_id_that_its_route_lacks,
    a_view_whose_routes_all_have_a_path_id_is_not_in_doubt,
];
