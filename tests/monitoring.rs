//! What a running collector says about itself.

use std::net::{TcpListener, TcpStream};
use std::time::{Duration, Instant};

use bmplake_web::monitoring::{PeerMetrics, PeerRow, PeerSettings};
use bmplake_wire::encode::Dialect::Rev21;
use bmplake_wire::encode::{Peer, PeerDown, PeerUp, Tlv, Update, rd};
use rustix::process::{Resource, Rlimit, getrlimit, prlimit};
use serde_json::Value;

use crate::harness::*;

#[test]
fn counters_and_status_move_before_a_flush() {
    let archive = Archive::new();
    let (collector, address) = start_with_http(&archive, "[[router]]\naddress = '127.0.0.2'\nname = 'a\"b'");
    let mut router = collector.connect("127.0.0.2");
    for count in 1..=2 {
        router.send(&initiation("r1"));
        let sample = format!(
            "bmplake_messages_total{{router=\"a\\\"b\",instance=\"_base\",bgp_instance=\"_base\"}} {count}\n"
        );
        await_text(&address, "/metrics", &sample);
    }
    assert!(!get(&address, "/metrics").contains("bmplake_oldest_unwritten_age_seconds 0.0\n"));
    let status = archive.command("status").args(["--http", &address, "--format", "json"]).output().unwrap();
    let rows: Value = serde_json::from_slice(&status.stdout).unwrap();
    assert_eq!(rows[0]["router"], "a\"b");
    assert_eq!(rows[0]["bytes"], 2 * initiation("r1").len());
    router.close();
    await_text(&address, "/metrics", "bmplake_sessions 0.0\n");
    await_text(&address, "/metrics", "bmplake_oldest_unwritten_age_seconds 0.0\n");
}

#[test]
fn routes_refusals_and_a_failing_upload_are_counted() {
    let archive = Archive::new();
    let absent = archive.path().with_file_name("absent");
    let config = format!(
        "[archive]\nflush_interval = '50ms'\n[collector]\nallow = ['127.0.0.2']\n[upload]\nurl = '{}'\ninterval = '50ms'",
        absent.display()
    );
    let (collector, address) = start_with_http(&archive, &config);
    collector.connect("127.0.0.3").await_close();
    collector.send("127.0.0.2", &monitor_hex(&Peer::default(), "", "08 0a  08 0b  08 0c"));
    for sample in [
        "bmplake_routes_total{router=\"127.0.0.2\",instance=\"_base\",bgp_instance=\"_base\"} 3\n",
        "bmplake_refused_connections_total 1\n",
        // Those of sessions, messages and routes.
        "bmplake_outbox_files 3\n",
    ] {
        await_text(&address, "/metrics", sample);
    }
    assert!(!get(&address, "/metrics").contains("bmplake_upload_failures_total 0\n"));
}

#[test]
fn health_fails_while_nothing_can_be_written_and_recovers() {
    let archive = Archive::new();
    let (collector, address) = start_with_http(&archive, "");
    await_text(&address, "/healthz", " 200 ");
    let usual = getrlimit(Resource::Fsize);
    prlimit(Some(collector.pid()), Resource::Fsize, Rlimit { current: Some(0), ..usual }).unwrap();
    collector.send("127.0.0.2", &initiation("r1"));
    await_text(&address, "/healthz", " 503 ");
    await_text(&address, "/healthz", "File too large");
    prlimit(Some(collector.pid()), Resource::Fsize, usual).unwrap();
    await_text(&address, "/healthz", " 200 ");
}

#[test]
fn silent_clients_are_dropped_to_make_room() {
    let archive = Archive::new();
    let (_collector, address) = start_with_http(&archive, "");
    let _silent: Vec<_> = (0..10).map(|_| TcpStream::connect(&address).unwrap()).collect();
    assert!(get(&address, "/healthz").ends_with("ok\n"));
}

#[test]
fn a_taken_address_is_an_error_and_so_is_one_without_a_collector() {
    let archive = Archive::new();
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    let collect = archive.collector().flag("--http", &address).command().output().unwrap();
    drop(taken);
    let status = archive.command("status").args(["--http", &address]).output().unwrap();
    for (output, text) in [(collect, "cannot serve HTTP"), (status, "no collector answers")] {
        assert_eq!(output.status.code(), Some(1));
        assert!(String::from_utf8_lossy(&output.stderr).contains(text));
    }
}

#[test]
fn the_log_can_be_json() {
    let archive = Archive::new();
    let mut collector = archive.collector().flag("--log-format", "json").spawn();
    collector.await_log("listening on");
    let port = collector
        .log()
        .split_once("listening on 127.0.0.1:")
        .unwrap()
        .1
        .split('"')
        .next()
        .unwrap()
        .to_owned();
    let _router = TcpStream::connect(format!("127.0.0.1:{port}")).unwrap();
    collector.await_log(r#""router":"127.0.0.1""#);
    for line in collector.log().lines() {
        assert!(serde_json::from_str::<Value>(line).unwrap()["message"].is_string());
    }
}

const PEER_METRICS: &str = "[metrics]\npeers = true\npeer_interval = '50ms'\n";

/// The samples of one metric, without its name.
fn samples(text: &str, name: &str) -> Vec<String> {
    text.lines().filter_map(|line| Some(line.strip_prefix(name)?.to_owned())).collect()
}

#[test]
fn there_are_no_metrics_per_peer_unless_they_are_asked_for() {
    let archive = Archive::new();
    let (_collector, address) = start_with_http(&archive, "");
    let text = get(&address, "/metrics");
    assert!(text.contains("bmplake_sessions") && !text.contains("bmplake_peer"));
}

#[test]
fn a_peers_metrics_follow_its_routes_its_flaps_and_its_router() {
    let archive = Archive::new();
    let (collector, address) = start_with_http(&archive, PEER_METRICS);
    let (mut router, peer) = (collector.connect("127.0.0.2"), Peer::default());
    let labels = r#"router="127.0.0.2",bgp_instance="_base",peer_type="global",peer_address="192.0.2.1",peer_asn="64500",peer_bgp_id="192.0.2.1""#;
    let await_sample = |name: &str, rest: &str| {
        await_text(&address, "/metrics", &format!("bmplake_peer_{name}{{{labels}{rest}\n"));
    };
    router.send(&[peer_up(&peer), monitor(&peer, &announce(PREFIX))].concat());
    await_sample("routes", r#",rib="in-pre"} 1"#);
    await_sample("end_of_rib", r#",rib="in-pre"} 0"#);
    await_sample("state", r#",state="up"} 1"#);
    router.send(&monitor(&peer, &Update::withdraw(&[PREFIX])));
    await_sample("routes", r#",rib="in-pre"} 0"#);
    router.send(&Rev21.peer_down(&peer, &PeerDown::RemoteClosed, &[]));
    await_sample("state", r#",state="down"} 1"#);
    await_sample("flaps", "} 1");
    assert!(samples(&get(&address, "/metrics"), "bmplake_peer_routes").is_empty());
    router.close();
    await_sample("state", r#",state="unknown"} 1"#);
}

#[test]
fn twin_peers_have_labels_of_their_own_and_newcomers_beyond_the_limit_are_counted() {
    let archive = Archive::new();
    let config = format!("{PEER_METRICS}peer_limit = 4\n[[router]]\naddress = '127.0.0.2'\nname = 'a\"b'");
    let (collector, address) = start_with_http(&archive, &config);
    let (mut router, peer) = (collector.connect("127.0.0.2"), Peer::new("fe80::1", 64500));
    let named = Rev21.peer_up(&peer, &PeerUp::new(&peer), &[Tlv::instance("x\"\\\ny")]);
    router.send(&[named, peer_up(&peer.on_interface(1)), peer_up(&peer.on_interface(2))].concat());
    router.send(&peer_up(&peer.in_vrf(rd(64500, 1))));
    let states = || samples(&get(&address, "/metrics"), "bmplake_peer_state");
    let before = eventually("four peers", || Some(states()).filter(|states| states.len() == 4));
    for state in &before {
        assert!(state.starts_with(r#"{router="a\"b","#) && state.ends_with(r#"state="up"} 1"#), "{state}");
    }
    router.send(&peer_up(&Peer::default()));
    await_text(&address, "/metrics", "bmplake_peer_metrics_left_out 1\n");
    assert_eq!(states(), before);
}

#[test]
fn metrics_tell_of_the_roas_and_of_a_source_that_fails() {
    let archive = Archive::new();
    let file = archive.beside("roas.json", "");
    let (_collector, address) =
        start_with_http(&archive, &format!("[rpki]\nfile = '{}'\nexpire = '9y'", file.display()));
    await_text(&address, "/metrics", "bmplake_rpki_failures_total 1\n");
    await_text(&address, "/metrics", "bmplake_rpki_expiry_timestamp_seconds 0\n");
    archive.beside("roas.json", r#"{"roas": [{"asn": 1, "prefix": "192.0.2.0/24"}]}"#);
    await_text(&address, "/metrics", "bmplake_rpki_roas 1\n");
    let day = bmplake_catalog::roas::days(archive.path()).unwrap()[0];
    let update = &bmplake_catalog::roas::list(archive.path(), day).unwrap()[0];
    let expiry = update.received_at / 1_000_000 + 2 * 86_400;
    await_text(&address, "/metrics", &format!("bmplake_rpki_expiry_timestamp_seconds {expiry}\n"));
}

#[test]
fn metrics_per_peer_are_dropped_while_the_archive_cannot_be_read() {
    let archive = Archive::new();
    let (mut collector, address) =
        start_with_http(&archive, &format!("{PEER_METRICS}[archive]\nflush_interval = '50ms'"));
    collector.send("127.0.0.2", &peer_up(&Peer::default()));
    await_text(&address, "/metrics", "bmplake_peer_state{");
    await_text(&address, "/metrics", "bmplake_oldest_unwritten_age_seconds 0.0\n");
    let (peers, aside) = (archive.path().join("peers"), archive.path().with_file_name("aside"));
    std::fs::rename(&peers, &aside).unwrap();
    collector.await_log("cannot read the metrics per peer");
    await_text(&address, "/metrics", "bmplake_peer_metrics_fresh 0\n");
    assert!(!get(&address, "/metrics").contains("bmplake_peer_state"));
    std::fs::rename(&aside, &peers).unwrap();
    await_text(&address, "/metrics", "bmplake_peer_state{");
}

#[test]
fn a_reading_of_the_peers_is_not_served_once_it_is_old_or_writing_fails() {
    let (metrics, read_at) = (PeerMetrics::new(PeerSettings::default()), Instant::now());
    metrics.publish(vec![PeerRow::default()], &Default::default(), read_at);
    for (age, is_writable, is_served) in [(180, true, true), (181, true, false), (0, false, false)] {
        let mut text = String::new();
        metrics.append_to(&mut text, read_at + Duration::from_secs(age), is_writable);
        assert_eq!(text.contains("bmplake_peer_state"), is_served);
        assert_eq!(samples(&text, "bmplake_peer_metrics_fresh "), [u8::from(is_served).to_string()]);
    }
}
