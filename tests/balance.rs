//! Busy sessions spread over the shards.

use std::thread;

use bmplake_wire::encode::Peer;
use serde_json::json;

use crate::harness::{Archive, Io, attribute, eventually, monitor_hex};

#[test]
fn a_busy_session_moves_to_an_idle_shard_with_its_bytes_intact() {
    let numbered = |number: u32| attribute(250, &format!("{number:08x}").repeat(60));
    let messages = (0..10_000).map(|number| monitor_hex(&Peer::default(), &numbered(number), ""));
    let feed = messages.collect::<Vec<_>>().concat();
    let sent: String = feed.iter().map(|byte| format!("{byte:02X}")).collect();
    for io in Io::available() {
        let archive = Archive::new();
        let collector = archive.collector().io(io).config("collector.shards = 2").start();
        let mut sessions = 0;
        // The kernel chooses the shards, and may happen to choose evenly.
        eventually("a session to move", || {
            thread::scope(|scope| {
                for _ in 0..3 {
                    scope.spawn(|| collector.send("127.0.0.1", &feed));
                    sessions += 1;
                }
            });
            collector.log().contains("session moved").then_some(())
        });
        collector.stop();
        let stored = archive.rows(
            "SELECT count(*), bytes FROM (
                SELECT string_agg(hex(raw), '' ORDER BY seq) AS bytes FROM messages GROUP BY session_id
            ) GROUP BY bytes",
        );
        assert!(stored == json!([[sessions, sent]]), "the sessions' bytes differ from those sent");
    }
}
