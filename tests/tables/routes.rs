//! What tells one route from another, and when two differ.

use std::net::Ipv4Addr;

use bmplake_wire::encode::{Attributes, Nlri, Peer, RxPeer, Tlv, Update, ip, rd};
use serde_json::json;

use super::story::Ask::{DiffSince10, History, LastKnown, Lookup, PolicyDiff, Source};
use super::story::{P, Q, Story, down, end_of_rib, monitor_with, route, stories, up_with, up_with_add_path};
use super::wire::{evpn_prefix, evpn_update, rd_of_type_2};
use crate::harness::{announce, monitor, peer_up as up};

/// One session with these messages before and after quarter 10, and a later day so that both have a snapshot.
fn tell(story: &Story, before: &[Vec<u8>], after: &[Vec<u8>]) {
    let unrelated = end_of_rib(&Peer::new("192.0.2.99", 64599));
    story.session(0).send(1, before).send(12, after).send(16, &[unrelated]).stay_open();
}

fn announcing(nlri: Nlri) -> Update {
    Update { announced: vec![nlri], ..announce(P) }
}

fn withdrawing(nlri: Nlri) -> Update {
    Update { withdrawn: vec![nlri], ..Update::default() }
}

fn route_distinguishers_that_read_alike_are_two_routes(story: &mut Story) {
    let a = Peer::default();
    let first = Nlri::new(P).in_vpn(rd(64500, 1)).labelled(&[100]);
    let second = Nlri::new(P).in_vpn(rd_of_type_2(64500, 1)).labelled(&[200]);
    let both = [up(&a), monitor(&a, &announcing(first.clone())), monitor(&a, &announcing(second))];
    tell(story, &both, &[monitor(&a, &withdrawing(first))]);
    story.expect(LastKnown, "rd, rd_type, labels", json!([["64500:1", 2, [200]]]));
    story.expect(DiffSince10, "change, rd", json!([["removed", "64500:1"]]));
}

fn another_label_replaces_a_route(story: &mut Story) {
    let a = Peer::default();
    let labelled = |label| monitor(&a, &announcing(Nlri::new(P).labelled(&[label])));
    tell(story, &[up(&a), labelled(100)], &[labelled(200)]);
    story.expect(LastKnown, "labels", json!([[[200]]]));
    story.expect(DiffSince10, "changed", json!([[["labels"]]]));
}

fn an_update_that_withdraws_and_announces_a_prefix_announces_it(story: &mut Story) {
    let a = Peer::default();
    tell(story, &[up(&a)], &[monitor(&a, &Update { withdrawn: vec![Nlri::new(P)], ..announce(P) })]);
    story.expect(LastKnown, "prefix", json!([[P]]));
}

fn a_peer_down_empties_every_view(story: &mut Story) {
    let a = Peer::default();
    tell(story, &[up(&a), route(&a, P), route(&a.post_policy(), P), route(&a.adj_rib_out(), Q)], &[down(&a)]);
    story.expect(LastKnown, "prefix", json!([]));
}

fn loc_rib() -> Peer {
    Peer::loc_rib(64496, Ipv4Addr::new(10, 0, 0, 1))
}

fn from(peer: &str, vrf: &str) -> [Tlv; 2] {
    [Tlv::rx_peer(RxPeer::Address(ip(peer))), Tlv::origin_vrf(vrf)]
}

/// Three paths with the identifier 1, and one with 2.
fn loc_rib_paths() -> Vec<Vec<u8>> {
    let path =
        |id, peer, vrf| monitor_with(&loc_rib(), &announcing(Nlri::new(P).path_id(id)), &from(peer, vrf));
    vec![
        up_with_add_path(&loc_rib()),
        path(1, "192.0.2.1", "red"),
        path(1, "192.0.2.2", "red"),
        path(1, "192.0.2.1", "blue"),
        path(2, "192.0.2.1", "red"),
    ]
}

fn a_loc_ribs_path_ids_are_per_rx_peer_and_origin_vrf(story: &mut Story) {
    tell(story, &loc_rib_paths(), &[]);
    let rows = json!([
        [1, "192.0.2.1", "red"],
        [1, "192.0.2.2", "red"],
        [1, "192.0.2.1", "blue"],
        [2, "192.0.2.1", "red"]
    ]);
    story.expect(LastKnown, "path_id, rx_peer_address, origin_vrf", rows);
}

fn a_withdrawal_that_names_its_source_ends_that_path_alone(story: &mut Story) {
    let withdrawal =
        monitor_with(&loc_rib(), &withdrawing(Nlri::new(P).path_id(1)), &from("192.0.2.1", "red"));
    tell(story, &loc_rib_paths(), &[withdrawal]);
    let rows = json!([[1, "192.0.2.2", "red"], [1, "192.0.2.1", "blue"], [2, "192.0.2.1", "red"]]);
    story.expect(LastKnown, "path_id, rx_peer_address, origin_vrf", rows);
}

fn a_withdrawal_that_names_no_source_ends_every_path_with_its_id(story: &mut Story) {
    let withdrawal = monitor_with(&loc_rib(), &withdrawing(Nlri::new(P).path_id(1)), &[]);
    tell(story, &loc_rib_paths(), &[withdrawal, loc_rib_paths().remove(2)]);
    story.expect(LastKnown, "path_id, rx_peer_address", json!([[1, "192.0.2.2"], [2, "192.0.2.1"]]));
}

/// A Loc-RIB's one path changes in its TLVs alone.
fn expect_a_change(story: &mut Story, before: &[Tlv], after: &[Tlv], column: &str) {
    let best = |tlvs| monitor_with(&loc_rib(), &announce(P), tlvs);
    tell(story, &[up(&loc_rib()), best(before)], &[best(after)]);
    story.expect(LastKnown, "prefix", json!([[P]]));
    story.expect(DiffSince10, "change, changed", json!([["changed", [column]]]));
}

fn another_rx_peer_is_a_change(story: &mut Story) {
    expect_a_change(story, &from("192.0.2.1", "red"), &from("192.0.2.2", "red"), "rx_peer_address");
}

fn another_origin_vrf_is_a_change(story: &mut Story) {
    expect_a_change(story, &from("192.0.2.1", "red"), &from("192.0.2.1", "blue"), "origin_vrf");
}

fn another_way_through_the_vrfs_is_a_change(story: &mut Story) {
    let through = |vrf| [Tlv::previous_vrf_sequence(&["hub", vrf, "red"])];
    expect_a_change(story, &through("blue"), &through("green"), "previous_vrf_sequence");
}

fn another_path_status_is_a_change(story: &mut Story) {
    expect_a_change(story, &[Tlv::path_status(2, None)], &[Tlv::path_status(4, None)], "path_status");
}

fn path_status_is_not_compared_across_views(story: &mut Story) {
    let (pre, post) = (Peer::default(), Peer::default().post_policy());
    let marked = |peer, status| monitor_with(peer, &announce(P), &[Tlv::path_status(status, None)]);
    tell(story, &[up(&pre), marked(&pre, 4), route(&pre, Q), marked(&post, 2)], &[]);
    story.expect(PolicyDiff, "change, prefix", json!([["removed", Q]]));
}

fn a_route_that_rfc_7606_treats_as_withdrawn_stays_and_is_marked(story: &mut Story) {
    let (a, sound) = (Peer::default(), announce(P).attributes);
    let updates = [
        ("10.0.0.0/24", sound.clone()),
        ("10.0.1.0/24", sound.clone().with_raw(0x80, 4, &[0; 3])),
        ("10.0.2.0/24", Attributes { origin: None, ..sound.clone() }),
        // A malformed AGGREGATOR is only discarded.
        ("10.0.3.0/24", sound.with_raw(0xc0, 7, &[0; 3])),
    ];
    let updates = updates.map(|(prefix, attributes)| monitor(&a, &Update::announce(&[prefix], attributes)));
    tell(story, &[up(&a), route(&a, "10.0.1.0/24")], &updates);
    let rows =
        json!([["10.0.0.0/24", false], ["10.0.1.0/24", true], ["10.0.2.0/24", true], ["10.0.3.0/24", false]]);
    story.expect(LastKnown, "prefix, treat_as_withdraw", rows);
}

/// The wrong customer's route is the one that looks like the Loc-RIB's.
fn a_source_is_found_in_an_origin_vrf_that_only_its_loc_rib_names(story: &mut Story) {
    let (red, blue) = (rd(64496, 1), rd(64496, 2));
    let path = |asn| Update::announce(&[P], Attributes::new(&[asn], "192.0.2.1"));
    let mut messages = Vec::new();
    for (name, rd, asn) in [("red", red, 64500), ("blue", blue, 64501)] {
        let customer = Peer::new("192.0.2.1", asn).in_vrf(rd);
        messages.push(up_with(&loc_rib().in_vrf(rd), &[Tlv::table_name(name)]));
        messages.extend([up(&customer), monitor(&customer, &path(asn))]);
    }
    tell(story, &messages, &[monitor_with(&loc_rib().in_vrf(blue), &path(64501), &from("192.0.2.1", "red"))]);
    story.expect(Source, "vrf, source_as_path", json!([["blue", [64500]]]));
}

/// Its label is 100 more than its Ethernet tag.
fn evpn_route(ethernet_tag: u32, prefix: &str) -> Vec<u8> {
    let route = evpn_prefix(rd(64500, 1), ethernet_tag, prefix, 100 + ethernet_tag);
    monitor(&Peer::default(), &evpn_update(&[], &route, announce(P).attributes))
}

fn history_follows_each_ethernet_tag_by_itself(story: &mut Story) {
    let a = Peer::default();
    tell(story, &[up(&a), evpn_route(1, P), evpn_route(2, P)], &[down(&a)]);
    let rows = json!([["announce", [101]], ["announce", [102]], ["peer-down", [101]], ["peer-down", [102]]]);
    story.expect(History, "action, labels", rows);
}

fn lookup_gives_each_ethernet_tag_its_own_longest_match(story: &mut Story) {
    let wider = "198.51.0.0/16";
    let routes = [evpn_route(1, P), evpn_route(1, wider), evpn_route(2, wider), evpn_route(2, Q)];
    tell(story, &[up(&Peer::default())], &routes);
    story.expect(Lookup, "prefix, labels", json!([[P, [101]], [wider, [102]]]));
}

stories![
    route_distinguishers_that_read_alike_are_two_routes,
    another_label_replaces_a_route,
    an_update_that_withdraws_and_announces_a_prefix_announces_it,
    a_peer_down_empties_every_view,
    a_loc_ribs_path_ids_are_per_rx_peer_and_origin_vrf,
    a_withdrawal_that_names_its_source_ends_that_path_alone,
    a_withdrawal_that_names_no_source_ends_every_path_with_its_id,
    another_rx_peer_is_a_change,
    another_origin_vrf_is_a_change,
    another_way_through_the_vrfs_is_a_change,
    another_path_status_is_a_change,
    path_status_is_not_compared_across_views,
    a_route_that_rfc_7606_treats_as_withdrawn_stays_and_is_marked,
    a_source_is_found_in_an_origin_vrf_that_only_its_loc_rib_names,
    history_follows_each_ethernet_tag_by_itself,
    lookup_gives_each_ethernet_tag_its_own_longest_match,
];
