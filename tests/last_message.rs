//! `sessions.last_message_at`.

use serde_json::json;

use crate::harness::*;

#[test]
fn the_end_of_a_session_has_the_time_of_its_last_whole_message() {
    let (archive, message) = (Archive::new(), initiation("r1"));
    let collector = archive.collector().start();
    collector.send("127.0.0.1", &[&message[..], &message, &message[..10]].concat());
    collector.send("127.0.0.2", &message[..10]);
    collector.stop();
    let sql = "
        SELECT router, event,
            last_message_at = (SELECT received_at FROM messages WHERE router = '127.0.0.1' AND seq = 1)
        FROM sessions WHERE event = 'end' OR last_message_at IS NOT NULL ORDER BY router";
    let check =
        || assert_eq!(archive.rows(sql), json!([["127.0.0.1", "end", true], ["127.0.0.2", "end", null]]));
    check();
    archive.command("rebuild").succeeds();
    check();
}
