//! Real routers' streams come out as tshark, pmbmpd and NetGauze read them.

use std::collections::BTreeMap;
use std::thread;
use std::time::Duration;

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use serde_json::{Value, json};

use crate::harness::{Archive, Collector, Io, Run, Stream, corpus_file, hex, streams};

/// The routes in the corpus's conventions, which leave out End-of-RIB and the families without a prefix.
const ROUTES: &str = "
    SELECT router, list(concat_ws(chr(9),
        seq, action, afi, safi, coalesce(peer_address, '0.0.0.0'), peer_asn, coalesce(rd, ''), prefix,
        concat(path_id), concat(array_to_string(labels, ' ')), concat(next_hop),
        concat(array_to_string(as_path, ' ')), concat(med), concat(local_pref),
        concat(array_to_string(communities, ' '))
    ) ORDER BY seq, nlri_index)
    FROM routes WHERE prefix IS NOT NULL AND nlri IS NULL GROUP BY router";

const HEADER: &str = "msg_index action afi safi peer_address peer_asn rd prefix path_id labels next_hop \
                      as_path med local_pref communities";

/// Each router's counts, under the manifest's names.
const COUNTS: &str = "
    WITH counted AS (
        SELECT router, 'messages' AS topic,
            coalesce(replace(replace(type_name, 'stats', 'statistics'), '-', '_'), 'type_' || type) AS key
        FROM messages WHERE type IS NOT NULL
        UNION ALL SELECT router, 'statistic_types', stat_type::VARCHAR FROM stats
        UNION ALL SELECT router, 'peers', event FROM peers
        UNION ALL SELECT router, 'peer_down_reasons', down_reason_code::VARCHAR FROM peers WHERE event = 'down'
        UNION ALL SELECT router, 'families', concat_ws(' ', afi, safi, action) FROM routes
        UNION ALL SELECT router, 'families', concat_ws(' ', afi, safi, 'path-id') FROM routes WHERE path_id >= 0
        UNION ALL SELECT router, 'route_monitoring_by_view',
            if(rib = 'loc', 'loc_rib', 'adj_rib_' || replace(rib, '-', '_'))
        FROM (SELECT DISTINCT router, seq, rib FROM routes)
        UNION ALL SELECT router, 'errors', 'rows' FROM messages WHERE error IS NOT NULL
        UNION ALL SELECT router, 'sys_name', sys_name FROM (SELECT DISTINCT router, sys_name FROM sessions)
        WHERE sys_name IS NOT NULL
    )
    SELECT router, map(list(name), list(count))
    FROM (SELECT router, topic || ' ' || key AS name, count(*) AS count FROM counted GROUP BY ALL)
    GROUP BY router";

fn expected_counts(facts: &Value) -> BTreeMap<String, Value> {
    let mut counts = BTreeMap::new();
    for topic in ["messages", "statistic_types", "peer_down_reasons", "route_monitoring_by_view"] {
        for (key, count) in facts[topic].as_object().into_iter().flatten() {
            counts.insert(format!("{topic} {key}"), count.clone());
        }
    }
    for family in facts["families"].as_array().unwrap() {
        for (ours, theirs) in [
            ("announce", "announced"),
            ("withdraw", "withdrawn"),
            ("end-of-rib", "end_of_rib"),
            ("path-id", "with_path_id"),
        ] {
            counts.insert(
                format!("families {} {} {ours}", family["afi"], family["safi"]),
                family[theirs].clone(),
            );
        }
    }
    counts.insert("peers up".into(), facts["messages"]["peer_up"].clone());
    counts.insert("peers down".into(), facts["messages"]["peer_down"].clone());
    counts.insert("errors rows".into(), u8::from(facts["trailing_partial_bytes"] != 0).into());
    counts.extend(facts["sys_name"].as_str().map(|name| (format!("sys_name {name}"), 1.into())));
    counts.retain(|_, count| count.as_u64().is_some_and(|count| count > 0));
    counts
}

/// The second column of an answer by its first, which is the router.
fn by_router<T: serde::de::DeserializeOwned>(archive: &Archive, sql: &str) -> BTreeMap<String, T> {
    serde_json::from_value::<Vec<(String, T)>>(archive.rows(sql)).unwrap().into_iter().collect()
}

fn assert_archived(archive: &Archive, streams: &[Stream]) {
    let mut routes = by_router::<Vec<String>>(archive, ROUTES);
    let mut counts = by_router::<BTreeMap<String, Value>>(archive, COUNTS);
    let raw = by_router::<String>(
        archive,
        "SELECT router, string_agg(hex(raw), '' ORDER BY seq) FROM messages GROUP BY router",
    );
    for Stream { router, bytes, routes: expected, facts } in streams {
        let (file, found) = (&facts["file"], routes.remove(router).unwrap_or_default());
        let mut expected = expected.lines();
        assert_eq!(expected.next().unwrap().replace('\t', " "), HEADER);
        for (found, expected) in found.iter().zip(expected) {
            assert_eq!(found, expected, "{file}");
        }
        assert_eq!(facts["route_rows"], found.len(), "{file}");
        assert_eq!(counts.remove(router).unwrap(), expected_counts(facts), "{file}");
        assert!(hex(&raw[router]) == *bytes, "the raw messages of {file} are not what was sent");
    }
}

/// Sends all streams at the same time, and returns what the collector made of them.
fn collect(io: Io, streams: &[Stream], send: impl Fn(&Collector, &Stream) + Sync) -> Archive {
    let archive = Archive::new();
    let collector = archive.collector().io(io).start();
    thread::scope(|scope| {
        for stream in streams {
            scope.spawn(|| send(&collector, stream));
        }
    });
    collector.stop();
    archive
}

fn send_whole(collector: &Collector, stream: &Stream) {
    collector.send(&stream.router, &stream.bytes);
}

/// Pieces of one byte, of a few and of many, with pauses so that each is likely a read of its own.
fn send_in_pieces(collector: &Collector, stream: &Stream) {
    let mut random =
        TestRng::from_seed(RngAlgorithm::ChaCha, &stream.facts["sha256"].to_string().as_bytes()[..32]);
    let (mut router, mut rest) = (collector.connect(&stream.router), &stream.bytes[..]);
    while !rest.is_empty() {
        let longest = [1, 8, 64, stream.bytes.len() / 50 + 1][random.next_u32() as usize % 4];
        let length = 1 + random.next_u32() as usize % longest;
        router.send(rest.split_off(..length.min(rest.len())).unwrap());
        thread::sleep(Duration::from_millis(1));
    }
    router.close();
}

/// A digest of every column of every table, but for those that tell one run from another.
fn fingerprint(archive: &Archive) -> Value {
    let digests = ["routes", "peers", "stats", "sessions", "messages"].map(|table| {
        format!(
            "SELECT '{table}', router, count(*), sum(hash(t))::VARCHAR FROM (
                SELECT COLUMNS(* EXCLUDE (session_id, received_at, date{})) FROM {table}
            ) t GROUP BY router",
            if table == "sessions" { ", source_port, collector, last_message_at" } else { "" }
        )
    });
    archive.rows(&format!("{} ORDER BY ALL", digests.join(" UNION ALL ")))
}

#[test]
fn every_stream_equals_its_expected_routes_counts_and_bytes() {
    let Some(streams) = streams() else { return };
    for io in Io::available() {
        assert_archived(&collect(io, &streams, send_whole), &streams);
    }
}

#[test]
fn cutting_streams_at_any_points_changes_nothing() {
    let Some(streams) = streams() else { return };
    let whole = fingerprint(&collect(Io::Epoll, &streams, send_whole));
    assert!(whole.as_array().unwrap().len() > 2 * streams.len());
    for io in Io::available() {
        assert_eq!(fingerprint(&collect(io, &streams, send_in_pieces)), whole, "{io:?}");
    }
}

#[test]
fn a_full_internet_table_has_the_counts_of_bgpdump() {
    let Some(feed) = corpus_file("feeds/full-table.bmp.zst") else { return };
    for io in Io::available() {
        let archive = Archive::new();
        let collector = archive.collector().io(io).start();
        archive.command("replay").arg(&feed).args(["--to", &collector.address.to_string()]).succeeds();
        collector.stop();
        let counts = archive.row(
            "SELECT count(*) FILTER (action = 'announce') AS announced,
                count(*) FILTER (action = 'withdraw') AS withdrawn,
                count(DISTINCT prefix) FILTER (action = 'announce') AS prefixes
            FROM routes",
        );
        assert_eq!(counts, json!({"announced": 577_737, "withdrawn": 3, "prefixes": 577_706}), "{io:?}");
    }
}
