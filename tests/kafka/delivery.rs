//! What arrives, with and without faults.

use std::fs;
use std::ops::Range;

use bgpkit_parser::bmp::messages::BmpMessageBody;
use bgpkit_parser::models::BgpMessage;
use bgpkit_parser::{parse_bmp_msg, parse_openbmp_header};
use bmplake_wire::encode::Dialect::{Rev21, V3};
use bmplake_wire::encode::{Attributes, Peer, PeerDown, Tlv, Update};
use bytes::Bytes;
use rdkafka::types::{RDKafkaApiKey, RDKafkaRespErr};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

use super::broker::{Broker, await_metric, metric};
use crate::harness::*;

const QUICK_FLUSH: &str = "[archive]\nflush_interval = '50ms'\nupkeep_interval = 'off'\n";

fn opening() -> Vec<Vec<u8>> {
    vec![initiation("r"), peer_up(&Peer::default())]
}

/// Two routes each. The prefixes fall, so that merged files have them in another order than the session.
fn updates(numbers: Range<u16>) -> Vec<Vec<u8>> {
    Vec::from_iter(numbers.map(|number| {
        let [high, low] = (!number).to_be_bytes();
        let prefixes = [11, 10].map(|first| format!("{first}.{high}.{low}.0/24"));
        let attributes = Attributes::new(&[64500, 64501], "192.0.2.1");
        monitor(&Peer::default(), &Update::announce(&[&prefixes[0], &prefixes[1]], attributes))
    }))
}

/// The topic has these messages of these routers and no others, in this order but for repeats.
#[track_caller]
fn expect_frames(broker: &Broker, sent: &[(&str, &[Vec<u8>])]) {
    let sent = Vec::from_iter(sent.iter().flat_map(|&(key, all)| all.iter().map(move |own| (key, own))));
    let records = broker.await_distinct("openbmp", sent.len());
    assert_eq!(records.len(), sent.len());
    for (record, (router, message)) in records.into_iter().zip(sent) {
        let mut frame = Bytes::from(record.value);
        let header = parse_openbmp_header(&mut frame).unwrap();
        assert_eq!((&*record.key, &*header.router_ip.to_string()), (router, router));
        assert_eq!(
            (header.msg_len as usize, &frame[..]),
            (message.len(), &message[..]),
            "{}",
            record.headers
        );
    }
}

/// The topic has the archive's rows as DuckDB reads them, in the order of each session but for repeats.
#[track_caller]
fn expect_rows(broker: &Broker, archive: &Archive) {
    let order = |row: &Value| {
        let [router, session] = ["router", "session_id"].map(|key| row[key].to_string());
        (router, session, row["seq"].as_i64(), row["nlri_index"].as_i64())
    };
    let tables = ["FROM routes", "SELECT *, 'peer-' || event AS action FROM peers"];
    let mut stored = Vec::from_iter(tables.iter().flat_map(|sql| archive.objects(sql)).map(Value::from));
    stored.sort_by_key(order);
    let records = broker.await_distinct("json", stored.len());
    assert_eq!(records.len(), stored.len());
    for (record, stored) in records.iter().zip(&stored) {
        let row = record.json();
        assert_eq!((order(&row), &row["router"]), (order(stored), &json!(record.key)));
        for (column, value) in stored.as_object().unwrap() {
            assert_eq!(row.get(column), Some(value), "{column} of {row}");
        }
    }
}

fn await_flush(http: &str, messages: usize) {
    let labels = r#"router="127.0.0.2",instance="_base",bgp_instance="_base""#;
    await_text(http, "/metrics", &format!("bmplake_messages_total{{{labels}}} {messages}\n"));
    await_text(http, "/metrics", "bmplake_oldest_unwritten_age_seconds 0.0\n");
}

/// The processes that a collector has started.
fn children(collector: &Collector) -> Vec<Pid> {
    let threads = fs::read_dir(format!("/proc/{}/task", collector.pid().as_raw_nonzero())).unwrap();
    let lists = threads.filter_map(|thread| fs::read_to_string(thread.ok()?.path().join("children")).ok());
    Vec::from_iter(
        String::from_iter(lists).split_whitespace().filter_map(|id| Pid::from_raw(id.parse().ok()?)),
    )
}

/// As the manual says to have a feed send the archive's history.
fn rewind(archive: &Archive, feed: &str) {
    let path = archive.path().join(format!("kafka/{feed}.json"));
    let mut position: Value = serde_json::from_slice(&fs::read(&path).unwrap()).unwrap();
    (position["since"], position["sessions"]) = (json!(0), json!({}));
    fs::write(path, position.to_string()).unwrap();
}

fn await_end(process: Pid) {
    let path = format!("/proc/{}/stat", process.as_raw_nonzero());
    eventually("a feed to end", || {
        fs::read_to_string(&path).ok().is_none_or(|own| own.contains(") Z ")).then_some(())
    });
}

#[test]
fn both_formats_arrive_before_a_flush_keyed_by_router_and_in_order() {
    let (Some(broker), archive, peer) = (Broker::start(), Archive::new(), Peer::default()) else { return };
    let config = format!("[archive]\nflush_interval = '1h'\n{}", broker.both_feeds());
    let (collector, http) = start_with_http(&archive, &config);
    let ending = vec![
        Rev21.route_monitoring(&peer, &announce(PREFIX).encode(), &[Tlv::instance("blue")]),
        monitor(&peer, &Update::withdraw(&["10.255.255.0/24"])),
        V3.peer_down(&peer, &PeerDown::RemoteClosed, &[]),
    ];
    let sent = [opening(), updates(0..20), ending].concat();
    let mut routers = ["127.0.0.2", "127.0.0.3"].map(|address| collector.connect(address));
    for message in &sent {
        routers.iter_mut().for_each(|router| router.send(message));
    }
    expect_frames(&broker, &[("127.0.0.2", &sent), ("127.0.0.3", &sent)]);
    await_metric(&http, "records_total", "json", |count| count == 2 * 44);
    assert!(archive.files("routes").is_empty());
    collector.stop();
    expect_rows(&broker, &archive);
    for (topic, each) in [("openbmp", sent.len()), ("json", 44)] {
        let records = broker.records(topic);
        assert_eq!(records.len(), 2 * each, "without a fault nothing is repeated");
        assert!(records.chunks(each).all(|own| own.iter().all(|other| other.partition == own[0].partition)));
    }
}

#[test]
fn bgpkit_reads_a_frame_whose_headers_name_its_message() {
    let (Some(broker), archive) = (Broker::start(), Archive::new()) else { return };
    let names = "[collector]\nname = 'lake1'\n[[router]]\naddress = '127.0.0.2'\nname = 'edge 1'\n";
    let collector = archive.collector().config(&(names.to_owned() + &broker.feed("openbmp"))).start();
    collector.send("127.0.0.2", &[opening(), updates(0..1)].concat().concat());
    let record = broker.await_distinct("openbmp", 3).remove(2);
    collector.stop();
    let stored = archive.row("SELECT session_id, epoch_us(received_at) AS time FROM messages WHERE seq = 2");
    assert_eq!(record.key, "edge 1");
    assert_eq!(record.headers, format!("session_id={},seq=2", stored["session_id"].as_str().unwrap()));
    let (length, mut frame) = (record.value.len(), Bytes::from(record.value));
    let header = parse_openbmp_header(&mut frame).unwrap();
    assert_eq!((header.major_version, header.minor_version, header.object_type), (1, 7, 12));
    assert_eq!((&*header.admin_id, &*header.router_ip.to_string()), ("lake1", "127.0.0.2"));
    assert_eq!(usize::from(header.header_len), length - frame.len());
    assert!((header.timestamp * 1e6 - stored["time"].as_f64().unwrap()).abs() < 1.0);
    let BmpMessageBody::RouteMonitoring(body) = parse_bmp_msg(&mut frame).unwrap().message_body else {
        panic!()
    };
    let BgpMessage::Update(update) = body.bgp_message else { panic!() };
    let prefixes = Vec::from_iter(update.announced_prefixes.iter().map(|own| own.prefix.to_string()));
    assert_eq!(prefixes, ["11.255.255.0/24", "10.255.255.0/24"]);
}

#[test]
fn refused_requests_and_a_killed_feed_lose_and_reorder_nothing() {
    use RDKafkaRespErr::*;
    let (Some(broker), archive) = (Broker::start(), Archive::new()) else { return };
    let (collector, http) = start_with_http(&archive, &(broker.feed("openbmp") + "batch.num.messages = 10"));
    let (mut router, mut sent) = (collector.connect("127.0.0.2"), Vec::new());
    let mut deliver = |messages: Vec<Vec<u8>>| {
        router.send(&messages.concat());
        sent.extend(messages);
        expect_frames(&broker, &[("127.0.0.2", &sent)]);
    };
    deliver(opening());
    let passing = [RD_KAFKA_RESP_ERR_NOT_LEADER_FOR_PARTITION, RD_KAFKA_RESP_ERR__TRANSPORT];
    broker.0.request_errors(RDKafkaApiKey::Produce, &passing);
    deliver(updates(0..100));
    // librdkafka does not try again after this one.
    broker.0.request_errors(RDKafkaApiKey::Produce, &[RD_KAFKA_RESP_ERR_TOPIC_AUTHORIZATION_FAILED]);
    deliver(updates(100..200));
    await_metric(&http, "failures_total", "openbmp", |count| count > 0);
    kill_process(children(&collector)[0], Signal::KILL).unwrap();
    deliver(updates(200..300));
}

#[test]
fn an_outage_longer_than_the_feeds_memory_stops_no_collecting_and_shows_as_lag() {
    let (Some(broker), archive) = (Broker::start(), Archive::new()) else { return };
    let config = format!("{QUICK_FLUSH}[limits]\njournal_bytes = '256KiB'\n{}", broker.feed("openbmp"));
    let (mut collector, http) = start_with_http(&archive, &config);
    let (mut router, mut sent) = (collector.connect("127.0.0.2"), opening());
    router.send(&sent.concat());
    await_metric(&http, "records_total", "openbmp", |count| count == 2);
    broker.stop();
    let mut collect = |messages: Vec<Vec<u8>>| {
        router.send(&messages.concat());
        sent.extend(messages);
        await_flush(&http, sent.len());
    };
    collect(updates(0..34_000));
    collector.await_log("further records wait in the archive");
    collect(updates(34_000..35_000));
    archive.command("compact").succeeds();
    assert_eq!(archive.rows("SELECT count(*) FROM routes"), json!([[70_000]]));
    await_metric(&http, "lag_seconds", "openbmp", |seconds| seconds >= 4);
    assert!(get(&http, "/healthz").contains("200 OK"));
    broker.resume();
    collect(updates(35_000..35_100));
    await_metric(&http, "records_total", "openbmp", |count| count >= 35_102);
    expect_frames(&broker, &[("127.0.0.2", &sent)]);
    await_metric(&http, "lag_seconds", "openbmp", |seconds| seconds < 4);
    assert_eq!(metric(&http, "skipped_messages_total", "openbmp"), 0);
}

#[test]
fn what_a_killed_collector_had_not_delivered_comes_from_merged_files_after_a_restart() {
    let (Some(broker), archive) = (Broker::start(), Archive::new()) else { return };
    let config = QUICK_FLUSH.to_owned() + &broker.both_feeds();
    let (collector, http) = start_with_http(&archive, &config);
    let (mut router, mut sent) = (collector.connect("127.0.0.2"), [opening(), updates(0..10)].concat());
    router.send(&sent.concat());
    await_metric(&http, "records_total", "openbmp", |count| count == 12);
    await_metric(&http, "records_total", "json", |count| count == 21);
    broker.stop();
    for first in [10, 20, 30] {
        router.send(&updates(first..first + 10).concat());
        sent.extend(updates(first..first + 10));
        await_flush(&http, sent.len());
    }
    let feeds = children(&collector);
    assert_eq!(feeds.len(), 2);
    collector.kill();
    feeds.into_iter().for_each(await_end);
    assert!(archive.command("compact").succeeds().contains("merged"));
    broker.resume();
    let collector = archive.collector().config(&config).start();
    collector.send("127.0.0.2", &opening().concat());
    expect_frames(&broker, &[("127.0.0.2", &[sent, opening()].concat())]);
    broker.await_distinct("json", 82);
    collector.stop();
    expect_rows(&broker, &archive);
    assert_eq!(broker.records("json").len(), 82, "what was acknowledged is not repeated");
}

#[test]
fn what_only_the_journal_had_is_delivered_after_kill_9() {
    let (Some(broker), archive) = (Broker::start(), Archive::new()) else { return };
    let config = format!("[archive]\nflush_interval = '1h'\n{}", broker.both_feeds());
    broker.stop();
    let collector = archive.collector().config(&config).start();
    let (mut router, sent) = (collector.connect("127.0.0.2"), [opening(), updates(0..50)].concat());
    router.send(&sent.concat());
    let last_route =
        || archive.command("rib").args(["--format", "csv"]).succeeds().contains("10.255.206.0/24");
    eventually("the journal", || last_route().then_some(()));
    collector.kill();
    assert!(archive.files("routes").is_empty());
    broker.resume();
    let _collector = archive.collector().config(&config).start();
    expect_frames(&broker, &[("127.0.0.2", &sent)]);
    expect_rows(&broker, &archive);
}

#[test]
fn a_collector_stops_while_the_broker_is_away_and_leaves_no_process() {
    let (Some(broker), archive) = (Broker::start(), Archive::new()) else { return };
    broker.stop();
    let (mut collector, http) = start_with_http(&archive, &broker.feed("openbmp"));
    collector.send("127.0.0.2", &opening().concat());
    await_metric(&http, "failures_total", "openbmp", |count| count > 0);
    let feed = children(&collector)[0];
    collector.signal(Signal::TERM);
    assert!(collector.await_exit().success());
    assert!(collector.log().contains("Kafka lacks some records"));
    await_end(feed);
    broker.resume();
    let _collector = archive.collector().config(&broker.feed("openbmp")).start();
    expect_frames(&broker, &[("127.0.0.2", &opening())]);
}

#[test]
fn a_feed_begins_at_its_first_start_and_leaves_out_imports_and_records_that_are_too_large() {
    let (Some(broker), archive) = (Broker::start(), archived(&opening())) else { return };
    let config = broker.feed("openbmp") + "message.max.bytes = 1000";
    archive.collector().config(&config).start().stop();
    archive.command("import").arg(archive.beside("old.bmp", opening().concat())).succeeds();
    let (collector, http) = start_with_http(&archive, &config);
    collector.send("127.0.0.2", &[initiation(&"r".repeat(2000)), opening().concat()].concat());
    await_metric(&http, "skipped_messages_total", "openbmp", |count| count == 1);
    expect_frames(&broker, &[("127.0.0.2", &opening())]);
}

#[test]
fn real_routers_rows_are_the_same_from_the_journal_and_from_merged_files() {
    let (Some(live), Some(later), Some(streams)) = (Broker::start(), Broker::start(), streams()) else {
        return;
    };
    let archive = Archive::new();
    let (collector, http) = start_with_http(&archive, &live.feed("json"));
    let mut routers = Vec::new();
    // The sessions stay open for a while, as their end would put them in the tables.
    for stream in streams.iter().filter(|own| own.bytes.len() < 100_000) {
        let mut router = collector.connect(&stream.router);
        router.send(&stream.bytes);
        routers.push(router);
    }
    await_metric(&http, "records_total", "json", |count| count > 0);
    routers.into_iter().for_each(Router::close);
    collector.stop();
    for (broker, is_history) in [(live, false), (later, true)] {
        if is_history {
            archive.command("compact").succeeds();
            rewind(&archive, "json");
        }
        let _collector = archive.collector().config(&broker.feed("json")).start();
        expect_rows(&broker, &archive);
    }
}

#[test]
fn messages_that_retention_removed_first_are_counted_and_the_rest_are_sent() {
    let (Some(broker), archive) = (Broker::start(), Archive::new()) else { return };
    archive.collector().config(&broker.feed("openbmp")).start().stop();
    let (now, kept) = (jiff::Timestamp::now().as_microsecond(), updates(0..3));
    let mut session = archive.past("127.0.0.1", now - 30 * DAY);
    session.send(now - 30 * DAY, &opening().concat()).send(now, &kept.concat()).flush();
    let retention = archive.beside("retention.toml", "[retention]\nage = '10d'");
    archive.command("compact").arg("--config").arg(retention).succeeds();
    rewind(&archive, "openbmp");
    let (_collector, http) = start_with_http(&archive, &broker.feed("openbmp"));
    expect_frames(&broker, &[("127.0.0.1", &kept)]);
    await_metric(&http, "skipped_messages_total", "openbmp", |count| count == 2);
}
