//! Several sessions of one router.

use std::fs;
use std::net::Ipv4Addr;

use bmplake_session::EndReason::{self, Closed, Reset, Timeout};
use bmplake_wire::encode::Dialect::V3;
use bmplake_wire::encode::{Attributes, Peer, Tlv, Update};
use serde_json::json;

use super::story::Ask::{LastKnown, Peers, RibAt10};
use super::story::{
    P, Q, Story, down, end_of_rib, monitor_with, quarter, route, stories, up_with, withdrawal,
};
use crate::harness::{announce, initiation, monitor, peer_up as up};

fn peers() -> (Peer, Peer) {
    (Peer::default(), Peer::new("192.0.2.2", 64501))
}

fn a_session_per_peer(story: &mut Story, reason: EndReason) {
    let (a, b) = peers();
    story.session(0).send(1, &[up(&a), route(&a, P)]).end(12, reason);
    story.session(2).send(3, &[up(&b), route(&b, Q)]).end(13, reason);
    story.expect_throughout("prefix", json!([[P], [Q]]));
}

fn sessions_per_peer_all_count_after_they_close(story: &mut Story) {
    a_session_per_peer(story, Closed);
}

fn sessions_per_peer_all_count_after_they_are_reset(story: &mut Story) {
    a_session_per_peer(story, Reset);
}

fn peers_of_one_address_with_another_as_or_id_all_count(story: &mut Story) {
    let a = Peer::default();
    let (other_as, other_id) = (Peer { asn: 64510, ..a }, Peer { bgp_id: Ipv4Addr::new(10, 0, 0, 1), ..a });
    for (start, peer) in (0..).zip([a, other_as, other_id]) {
        story.session(start).send(start, &[up(&peer), route(&peer, P)]).end(12, Closed);
    }
    let rows = json!([[64500, "192.0.2.1"], [64510, "192.0.2.1"], [64500, "10.0.0.1"]]);
    story.expect_throughout("peer_asn, peer_bgp_id", rows);
}

fn sessions_per_family_all_count(story: &mut Story) {
    let a = Peer::default();
    let ipv6 = Update::announce(&["2001:db8::/32"], Attributes::new(&[64500], "2001:db8::1"));
    story.session(0).send(1, &[up(&a), route(&a, P)]).end(12, Closed);
    story.session(2).send(3, &[up(&a), monitor(&a, &ipv6)]).end(12, Closed);
    story.expect_throughout("prefix", json!([[P], ["2001:db8::/32"]]));
}

fn a_session_counts_again_once_a_short_newer_one_is_gone(story: &mut Story) {
    let a = Peer::default();
    story
        .session(0)
        .send(1, &[up(&a), route(&a, P)])
        .send(6, &[withdrawal(&a, P), route(&a, Q)])
        .end(12, Closed);
    story.session(2).send(3, &[up(&a), route(&a, P)]).end(4, Closed);
    story.expect_throughout("prefix", json!([[Q]]));
}

fn an_open_session_comes_before_a_newer_one_that_ended(story: &mut Story) {
    let a = Peer::default();
    story.session(0).send(1, &[up(&a), route(&a, P)]).stay_open();
    story.session(2).send(3, &[up(&a), route(&a, Q)]).end(12, Closed);
    story.expect(RibAt10, "prefix", json!([[Q]]));
    story.expect(LastKnown, "prefix, live", json!([[P, true]]));
}

fn of_ended_sessions_one_that_timed_out_ranks_by_its_last_message(story: &mut Story) {
    let a = Peer::default();
    story.session(0).send(1, &[up(&a), route(&a, P)]).end(6, Closed);
    story.session(2).send(3, &[up(&a), route(&a, Q)]).end(8, Timeout);
    story.expect(RibAt10, "prefix", json!([]));
    story.expect(LastKnown, "prefix, live", json!([[P, false]]));
}

fn a_last_message_need_not_be_about_routes(story: &mut Story) {
    let a = Peer::default();
    let mirrored = V3.route_mirroring(&a, &announce(Q).encode(), &[]);
    story.session(0).send(1, &[up(&a), route(&a, P)]).send(7, &[mirrored]).end(8, Timeout);
    story.session(2).send(3, &[up(&a), route(&a, Q)]).end(6, Closed);
    story.expect(LastKnown, "prefix", json!([[P]]));
}

fn of_sessions_that_ended_together_the_newer_counts(story: &mut Story) {
    let a = Peer::default();
    story.session(0).send(5, &[up(&a), route(&a, P)]).end(6, Closed);
    story.session(2).send(3, &[up(&a), route(&a, Q)]).end(6, Closed);
    story.expect(LastKnown, "prefix", json!([[Q]]));
}

fn a_dead_session_keeps_what_its_successor_leaves_out_only_until_it_ends(story: &mut Story) {
    let (a, b) = peers();
    story.session(0).send(1, &[up(&a), route(&a, P), up(&b), route(&b, P)]).end(12, Reset);
    story.session(4).send(5, &[up(&b), route(&b, Q)]).end(14, Closed);
    story.expect(RibAt10, "peer_asn, prefix", json!([[64500, P], [64501, Q]]));
    story.expect(LastKnown, "peer_asn, prefix", json!([[64501, Q]]));
}

fn a_dead_collectors_session_has_ended_as_by_timeout(story: &mut Story) {
    let (a, b) = peers();
    let id = story.session_to("west", 0).send(1, &[up(&a), route(&a, P), up(&b), route(&b, P)]).stay_open();
    let record = json!({
        "version": 1, "archive": "west", "device": 0,
        "complete_until": quarter(8), "overdue_at": quarter(9), "sessions": [id],
    });
    let directory = story.archive.path().join("collectors");
    fs::create_dir_all(&directory).unwrap();
    fs::write(directory.join("west.json"), record.to_string()).unwrap();
    story.session(4).send(5, &[up(&b), route(&b, Q)]).stay_open();
    story.expect_throughout("peer_asn, prefix", json!([[64501, Q]]));
}

fn a_later_session_succeeds_instances_that_it_lacks(story: &mut Story) {
    let (a, old) = (Peer::default(), [Tlv::instance("old")]);
    story.session(0).send(1, &[up_with(&a, &old), monitor_with(&a, &announce(Q), &old)]).end(4, Closed);
    story.session(5).send(6, &[up(&a), route(&a, P)]).end(12, Closed);
    story.expect_throughout("instance, prefix", json!([["_base", P]]));
}

fn a_later_session_succeeds_by_reporting_any_peer(story: &mut Story) {
    let (a, b) = peers();
    story.session(0).send(1, &[up(&a), route(&a, P)]).end(4, Closed);
    story.session(5).send(6, &[up(&b)]).stay_open();
    story.expect(LastKnown, "prefix", json!([]));
}

fn a_later_session_succeeds_by_reporting_any_route(story: &mut Story) {
    let (a, b) = peers();
    story.session(0).send(1, &[up(&a), route(&a, P)]).end(4, Closed);
    story.session(5).send(6, &[route(&b, Q)]).stay_open();
    story.expect(LastKnown, "prefix", json!([[Q]]));
}

fn a_later_session_that_reports_nothing_succeeds_none(story: &mut Story) {
    let a = Peer::default();
    story.session(0).send(1, &[up(&a), route(&a, P)]).end(4, Closed);
    story.session(5).send(6, &[initiation("edge")]).stay_open();
    story.expect(RibAt10, "prefix", json!([]));
    story.expect(LastKnown, "prefix, live", json!([[P, false]]));
}

fn a_configured_instances_session_is_succeeded_only_by_one_of_that_instance(story: &mut Story) {
    let (a, b) = peers();
    story.session_of("red", 0).send(1, &[up(&a), route(&a, P)]).end(4, Closed);
    story.session_of("blue", 0).send(1, &[up(&a), route(&a, P)]).end(4, Closed);
    story.session_of("blue", 5).send(6, &[up(&b), route(&b, Q)]).stay_open();
    story.session(7).send(8, &[up(&a), route(&a, Q)]).stay_open();
    story.expect(LastKnown, "instance, prefix", json!([["red", P], ["blue", Q], ["_base", Q]]));
}

fn an_end_of_rib_alone_gives_the_newer_session_the_table(story: &mut Story) {
    let (a, b) = peers();
    story.session(0).send(1, &[up(&a), route(&a, P), up(&b), route(&b, Q)]).stay_open();
    story.session(2).send(3, &[up(&a), end_of_rib(&a), up(&b)]).stay_open();
    story.expect_throughout("prefix", json!([[Q]]));
}

/// The older session's own Peer Down shields it from the newer's, so only the empty table can hide its route.
fn a_session_still_has_a_table_after_its_peer_down(story: &mut Story) {
    let (a, b) = peers();
    story.session(0).send(1, &[up(&a)]).send(3, &[down(&a), up(&a), route(&a, P)]).stay_open();
    let newer = story.session(2).send(2, &[up(&a), route(&a, P)]).send(4, &[down(&a)]);
    newer.send(8, &[up(&b), route(&b, Q)]).stay_open();
    story.expect_throughout("prefix", json!([[Q]]));
}

fn a_second_dump(story: &Story, collector: &str, its_end: &[Vec<u8>]) {
    let a = Peer::default();
    story.session_to("east", 0).send(1, &[up(&a), route(&a, P), end_of_rib(&a)]).stay_open();
    story.session_to(collector, 2).send(3, &[up(&a), route(&a, Q)]).send(11, its_end).stay_open();
}

fn a_dump_to_another_collector_counts_from_its_end_of_rib(story: &mut Story) {
    a_second_dump(story, "west", &[end_of_rib(&Peer::default())]);
    story.expect(RibAt10, "prefix", json!([[P]]));
    story.expect(LastKnown, "prefix", json!([[Q]]));
}

fn a_dump_to_the_same_collector_counts_from_its_first_row(story: &mut Story) {
    a_second_dump(story, "east", &[]);
    story.expect_throughout("prefix", json!([[Q]]));
}

fn a_newer_sessions_peer_down_ends_what_an_older_held_by_then(story: &mut Story) {
    let a = Peer::default();
    story.session(0).send(1, &[up(&a), route(&a, P)]).send(8, &[route(&a, Q)]).stay_open();
    story.session(2).send(3, &[up(&a)]).send(5, &[down(&a)]).stay_open();
    story.expect_throughout("prefix", json!([[Q]]));
}

fn an_older_sessions_peer_down_ends_nothing_in_a_newer(story: &mut Story) {
    let a = Peer::default();
    story.session(0).send(1, &[up(&a)]).send(5, &[down(&a)]).stay_open();
    story.session(2).send(3, &[up(&a), route(&a, P)]).stay_open();
    story.expect_throughout("prefix", json!([[P]]));
}

fn a_lagging_peer_down_spares_a_session_that_reported_its_own(story: &mut Story) {
    let (pre, post) = (Peer::default(), Peer::default().post_policy());
    for (start, peer, flap) in [(0, pre, 4), (2, post, 8)] {
        let session = story.session(start).send(3, &[up(&peer), route(&peer, Q)]);
        session.send(flap, &[down(&peer), up(&peer), route(&peer, P)]).end(12, Closed);
    }
    story.expect_throughout("rib, prefix", json!([["in-pre", P], ["in-post", P]]));
    story.expect(Peers, "flaps", json!([[1]]));
}

fn a_peer_down_from_before_the_newer_session_began_spares_nothing(story: &mut Story) {
    let a = Peer::default();
    story.session(0).send(1, &[up(&a), down(&a), up(&a), route(&a, P)]).stay_open();
    story.session(2).send(3, &[up(&a)]).send(5, &[down(&a)]).stay_open();
    story.expect_throughout("prefix", json!([]));
}

fn a_newer_sessions_peer_down_spares_a_peer_of_another_as_or_id(story: &mut Story) {
    let (a, b) = peers();
    story.session(0).send(1, &[up(&a), route(&a, P), up(&b), route(&b, Q)]).stay_open();
    let others = [Peer { asn: 64510, ..a }, Peer { bgp_id: Ipv4Addr::new(10, 0, 0, 1), ..b }];
    story
        .session(2)
        .send(3, &others.map(|peer| up(&peer)))
        .send(5, &others.map(|peer| down(&peer)))
        .stay_open();
    story.expect_throughout("prefix", json!([[P], [Q]]));
}

fn a_newer_sessions_peer_down_with_zeros_reaches_any_as_and_id(story: &mut Story) {
    let a = Peer::default();
    story.session(0).send(1, &[up(&a), route(&a, P)]).stay_open();
    story.session(2).send(3, &[down(&Peer { asn: 0, bgp_id: Ipv4Addr::UNSPECIFIED, ..a })]).stay_open();
    story.expect_throughout("prefix", json!([]));
}

/// A Peer Up, and so many flaps.
fn flapping(times: usize) -> Vec<Vec<u8>> {
    let a = Peer::default();
    vec![up(&a), [down(&a), up(&a)].concat().repeat(times)]
}

fn of_sessions_open_together_the_largest_count_of_flaps_stands(story: &mut Story) {
    story.session(0).send(3, &flapping(3)).stay_open();
    story.session(2).send(9, &flapping(2)).stay_open();
    story.expect(Peers, "flaps", json!([[3]]));
}

fn flaps_of_consecutive_sessions_add_up(story: &mut Story) {
    story.session(0).send(1, &flapping(1)).end(4, Closed);
    story.session(5).send(6, &flapping(2)).stay_open();
    story.expect(Peers, "flaps", json!([[3]]));
}

fn flaps_of_a_dead_session_that_lingered_add_to_its_successors(story: &mut Story) {
    story.session(0).send(1, &flapping(1)).end(8, Timeout);
    story.session(5).send(6, &flapping(2)).stay_open();
    story.expect(Peers, "flaps", json!([[3]]));
}

stories![
    sessions_per_peer_all_count_after_they_close,
    sessions_per_peer_all_count_after_they_are_reset,
    peers_of_one_address_with_another_as_or_id_all_count,
    sessions_per_family_all_count,
    a_session_counts_again_once_a_short_newer_one_is_gone,
    an_open_session_comes_before_a_newer_one_that_ended,
    of_ended_sessions_one_that_timed_out_ranks_by_its_last_message,
    a_last_message_need_not_be_about_routes,
    of_sessions_that_ended_together_the_newer_counts,
    a_dead_session_keeps_what_its_successor_leaves_out_only_until_it_ends,
    a_dead_collectors_session_has_ended_as_by_timeout,
    a_later_session_succeeds_instances_that_it_lacks,
    a_later_session_succeeds_by_reporting_any_peer,
    a_later_session_succeeds_by_reporting_any_route,
    a_later_session_that_reports_nothing_succeeds_none,
    a_configured_instances_session_is_succeeded_only_by_one_of_that_instance,
    an_end_of_rib_alone_gives_the_newer_session_the_table,
    a_session_still_has_a_table_after_its_peer_down,
    a_dump_to_another_collector_counts_from_its_end_of_rib,
    a_dump_to_the_same_collector_counts_from_its_first_row,
    a_newer_sessions_peer_down_ends_what_an_older_held_by_then,
    an_older_sessions_peer_down_ends_nothing_in_a_newer,
    a_lagging_peer_down_spares_a_session_that_reported_its_own,
    a_peer_down_from_before_the_newer_session_began_spares_nothing,
    a_newer_sessions_peer_down_spares_a_peer_of_another_as_or_id,
    a_newer_sessions_peer_down_with_zeros_reaches_any_as_and_id,
    of_sessions_open_together_the_largest_count_of_flaps_stands,
    flaps_of_consecutive_sessions_add_up,
    flaps_of_a_dead_session_that_lingered_add_to_its_successors,
];
