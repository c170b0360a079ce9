//! A feed in which each message's `seq` says what rows it must make, and the audit of an archive of it.

use std::collections::BTreeMap;

use bmplake_wire::encode::Dialect::Rev21;
use bmplake_wire::encode::{AddPath, Capability, Family, Peer, PeerDown, PeerUp, Stat, Tlv};
use serde_json::json;

use crate::harness::{Archive, PREFIX, announce};

/// Without the Peer Up, this path identifier reads as the prefix 10.0.0.0/24.
const PATH_ID: u32 = 0x180a_0000;

/// One peer in two instances, with ADD-PATH in `blue` alone, and another peer that flaps.
pub(super) fn message(seq: u32) -> Vec<u8> {
    let (peer, flapping) = (Peer::default(), Peer::new("192.0.2.9", 64509));
    let (blue, red) = ([Tlv::instance("blue")], [Tlv::instance("red")]);
    let mut update = announce(PREFIX);
    update.attributes.med = Some(seq);
    match (seq, seq % 50) {
        (0, _) => Rev21.initiation(&[Tlv::sys_descr("a test"), Tlv::sys_name("r")]),
        (1, _) => {
            let add_path = Capability::AddPath(Family::IPV4, AddPath::Both);
            Rev21.peer_up(&peer, &PeerUp::new(&peer).with(add_path), &blue)
        }
        (2, _) => Rev21.peer_up(&peer, &PeerUp::new(&peer), &red),
        (_, 10) => Rev21.stats(&peer, &[Stat::gauge(7, seq.into())], &blue),
        (_, 20) => Rev21.peer_up(&flapping, &PeerUp::new(&flapping), &red),
        (_, 30) => Rev21.peer_down(&flapping, &PeerDown::RemoteClosed, &red),
        _ if seq % 2 == 1 => {
            update.announced[0].path_id = Some(PATH_ID);
            Rev21.route_monitoring(&peer, &update.encode(), &blue)
        }
        _ => Rev21.route_monitoring(&peer, &update.encode(), &red),
    }
}

/// About 120 bytes for each message.
pub(super) fn feed(messages: u32) -> Vec<u8> {
    (0..messages).flat_map(message).collect()
}

/// The rows that are missing, doubled or wrong, given the whole messages that each session has.
const DIFFERENCES: &str = "
    WITH m AS MATERIALIZED (SELECT session_id, seq, version, error, warnings FROM messages),
    actual AS MATERIALIZED (
        SELECT session_id, seq, concat_ws(' ', instance, prefix, med, path_id) AS fact FROM routes
        UNION ALL SELECT session_id, seq, concat_ws(' ', instance, 'gauge', value) FROM stats
        UNION ALL SELECT session_id, seq, concat_ws(' ', instance, event) FROM peers
        UNION ALL SELECT session_id, seq, event FROM sessions
        UNION ALL SELECT session_id, seq, concat('message', error, warnings::VARCHAR) FROM m WHERE version = 4
    ),
    whole AS (SELECT session_id, unnest(range(count(version))) AS seq FROM m GROUP BY 1),
    expected AS MATERIALIZED (
        SELECT session_id, seq, CASE
            WHEN seq = 0 THEN 'initiation'
            WHEN seq = 1 THEN 'blue up'
            WHEN seq = 2 OR seq % 50 = 20 THEN 'red up'
            WHEN seq % 50 = 10 THEN 'blue gauge ' || seq
            WHEN seq % 50 = 30 THEN 'red down'
            WHEN seq % 2 = 1 THEN 'blue 198.51.100.0/24 ' || seq || ' 403308544'
            ELSE 'red 198.51.100.0/24 ' || seq END AS fact FROM whole
        UNION ALL SELECT session_id, seq, 'message' FROM whole
        UNION ALL SELECT session_id, NULL, unnest(['start', 'end']) FROM (SELECT DISTINCT session_id FROM actual)
    )
    (SELECT 'missing' AS fault, * FROM (FROM expected EXCEPT ALL FROM actual) LIMIT 10)
    UNION ALL (SELECT 'extra', * FROM (FROM actual EXCEPT ALL FROM expected) LIMIT 10)";

/// Checks that the routers whose names start so have whole batches only, though their sessions have no end.
#[track_caller]
pub(super) fn assert_whole_batches(archive: &Archive, routers: &str) {
    let of = |table| format!("(FROM {table} WHERE router LIKE '{routers}%')");
    let [messages, routes, stats, peers, sessions] =
        ["messages", "routes", "stats", "peers", "sessions"].map(of);
    // Each whole message has one row in another table, and they are numbered from 0.
    let faults = format!(
        "WITH whole AS (SELECT session_id, list(seq ORDER BY seq) AS seqs FROM {messages} WHERE version = 4 GROUP BY 1),
         cited AS (
             SELECT session_id, list(seq ORDER BY seq) AS seqs FROM (
                 SELECT session_id, seq FROM {routes} UNION ALL SELECT session_id, seq FROM {stats}
                 UNION ALL SELECT session_id, seq FROM {peers} UNION ALL SELECT session_id, seq FROM {sessions}
             ) WHERE seq IS NOT NULL GROUP BY 1
         )
         SELECT session_id, len(whole.seqs) AS messages, len(cited.seqs) AS others
         FROM whole FULL JOIN cited USING (session_id)
         WHERE whole.seqs IS DISTINCT FROM cited.seqs OR whole.seqs != range(len(whole.seqs))"
    );
    assert_eq!(archive.rows(&faults), json!([]));
}

/// How many bytes a session has in the archive, and why it ended.
pub(super) type Outcome = (usize, String);

/// Checks that each session is a start of `sent`, with its rows exactly once in all five tables. Each
/// router must have had one session.
#[track_caller]
pub(super) fn audit(archive: &Archive, sent: &[u8]) -> BTreeMap<String, Outcome> {
    assert_eq!(archive.rows(DIFFERENCES), json!([]));
    archive.beside("sent.bmp", sent);
    let sessions = archive.rows(
        "WITH joined AS (SELECT session_id, string_agg(hex(raw), '' ORDER BY seq) AS digits FROM messages GROUP BY 1)
         SELECT router, coalesce(strlen(digits), 0) // 2 AS bytes, reason,
             starts_with((SELECT hex(content) FROM read_blob('sent.bmp')), coalesce(digits, '')) AS as_sent
         FROM sessions LEFT JOIN joined USING (session_id) WHERE event = 'end'",
    );
    let mut outcomes = BTreeMap::new();
    for (router, bytes, reason, as_sent) in
        serde_json::from_value::<Vec<(String, usize, String, bool)>>(sessions).unwrap()
    {
        assert!(as_sent, "the bytes of {router} differ from those sent");
        assert_eq!(outcomes.insert(router, (bytes, reason)), None, "a router has two sessions");
    }
    outcomes
}

/// Checks that the archive has all of `sent` from each router in turn, ended for these reasons.
#[track_caller]
pub(super) fn assert_complete(archive: &Archive, sent: &[u8], reasons: &[&str]) {
    let expected: Vec<_> = reasons.iter().map(|&reason| (sent.len(), reason.to_owned())).collect();
    assert_eq!(audit(archive, sent).into_values().collect::<Vec<_>>(), expected);
}
