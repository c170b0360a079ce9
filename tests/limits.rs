//! Each limit is met with a refusal that names it, and costs nothing else.

use bmplake_wire::encode::Dialect::{Rev21, V3};
use bmplake_wire::encode::{Attributes, Peer, PeerDown, PeerUp, Tlv, Update};
use serde_json::json;

use crate::harness::*;

fn archived_with(config: &str, messages: &[Vec<u8>]) -> Archive {
    let archive = Archive::new();
    let collector = archive.collector().config(config).start();
    collector.send("127.0.0.1", &messages.concat());
    collector.stop();
    archive
}

fn await_log(collector: &Collector, text: &str) {
    eventually(text, || collector.log().contains(text).then_some(()));
}

#[test]
fn a_message_over_the_limit_ends_its_session_at_the_header() {
    for (config, limit) in [("", 1u32 << 20), ("[limits]\nmessage_bytes = '128KiB'", 128 << 10)] {
        let archive = Archive::new();
        let collector = archive.collector().config(config).start();
        let mut router = collector.connect("127.0.0.1");
        router.send(&V3.message(200, &vec![0; limit as usize - 6]));
        router.send(&[&[3], &(limit + 1).to_be_bytes()[..], &[0]].concat());
        router.await_close();
        await_log(&collector, "over the message_bytes limit");
        collector.stop();
        assert_eq!(
            archive.rows("SELECT length, error FROM messages ORDER BY seq"),
            json!([
                [limit, null],
                [6, format!("message length {} is over the message_bytes limit at offset 0", limit + 1)]
            ])
        );
    }
}

#[test]
fn a_session_over_the_limit_is_closed_and_a_freed_seat_is_taken() {
    let archive = Archive::new();
    let collector = archive.collector().config("[limits]\nsessions = 1").start();
    let first = collector.connect("127.0.0.1");
    await_log(&collector, "session started");
    collector.connect("127.0.0.2").await_close();
    await_log(&collector, "the limit of 1 sessions is reached");
    first.close();
    eventually("a free seat", || {
        collector.connect("127.0.0.3").close();
        collector.log().contains("router=\"127.0.0.3\"").then_some(())
    });
    collector.stop();
    assert_eq!(
        archive.rows("SELECT DISTINCT router FROM sessions ORDER BY 1"),
        json!([["127.0.0.1"], ["127.0.0.3"]])
    );
}

#[test]
fn an_instance_over_the_limit_keeps_its_bytes_and_makes_no_directory() {
    let tagged =
        |name| Rev21.route_monitoring(&Peer::default(), &announce(PREFIX).encode(), &[Tlv::instance(name)]);
    let archive = archived_with("[limits]\ninstances_per_router = 2", &["a", "b", "c", "a"].map(tagged));
    assert_eq!(archive.rows("SELECT instance FROM routes ORDER BY seq"), json!([["a"], ["b"], ["a"]]));
    assert_eq!(
        archive.rows("SELECT instance, error, octet_length(raw) FROM messages WHERE error IS NOT NULL"),
        json!([[
            "_unattributed",
            "refused: over the instances_per_router limit at offset 6",
            tagged("c").len()
        ]])
    );
}

#[test]
fn a_peer_over_the_limit_is_not_tracked_until_another_goes_down() {
    let [first, second] = ["192.0.2.1", "192.0.2.2"].map(|address| Peer::new(address, 64500));
    let up = |peer| V3.peer_up(peer, &PeerUp::new(peer), &[Tlv::table_name("red")]);
    let route = monitor(&second, &announce(PREFIX));
    let down = V3.peer_down(&first, &PeerDown::RemoteClosed, &[]);
    let messages = [up(&first), up(&first), up(&second), route.clone(), down, up(&second), route];
    let archive = archived_with("[limits]\npeers_per_router = 1", &messages);
    assert_eq!(archive.rows("SELECT vrf FROM routes ORDER BY seq"), json!([[null], ["red"]]));
    assert_eq!(
        archive.rows("SELECT seq, error FROM messages WHERE error IS NOT NULL"),
        json!([[2, "refused: over the peers_per_router limit at offset 48"]])
    );
}

#[test]
fn a_message_that_would_expand_past_the_limit_gives_no_rows() {
    let attributes = Attributes { communities: vec![(1, 1); 250], ..Attributes::new(&[64500], "192.0.2.1") };
    let routes =
        |count| monitor(&Peer::default(), &Update::announce(&vec![PREFIX; count], attributes.clone()));
    let archive = archived_with("[limits]\nexpanded_bytes = '64KiB'", &[routes(65), routes(64)]);
    assert_eq!(archive.rows("SELECT seq, count(*) FROM routes GROUP BY 1"), json!([[1, 64]]));
    assert_eq!(
        archive.rows("SELECT error FROM messages WHERE seq = 0"),
        json!([["refused: over the expanded_bytes limit at offset 67"]])
    );
}

#[test]
fn only_allowed_sources_are_taken_and_refusals_do_not_flood_the_log() {
    let archive = Archive::new();
    let collector = archive
        .collector()
        .config("[collector]\nallow = ['127.0.1.0/24', '::ffff:127.0.0.7', '::/0']")
        .start();
    (0..50).for_each(|_| collector.connect("127.0.0.1").await_close());
    ["127.0.1.9", "127.0.0.7"].iter().for_each(|source| collector.send(source, &initiation("r")));
    let refusals = collector.log().matches("not in the allow list").count();
    collector.stop();
    assert!((1..25).contains(&refusals), "{refusals}");
    assert_eq!(
        archive.rows("SELECT DISTINCT router FROM sessions ORDER BY 1"),
        json!([["127.0.0.7"], ["127.0.1.9"]])
    );
}
