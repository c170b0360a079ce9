//! When files appear, and who can read them.

use std::process::Command;

use bmplake_wire::encode::{Peer, Update};
use rustix::process::Signal;
use serde_json::json;

use crate::harness::{
    Archive, Io, PREFIX, Run, announce, archived, eventually, initiation, monitor, peer_up,
};

const TABLES: [&str; 4] = ["routes", "peers", "sessions", "messages"];
const EVENTS: &str = "SELECT event, reason FROM sessions ORDER BY received_at, event != 'start', seq";

fn one_route() -> Vec<u8> {
    let peer = Peer::default();
    [initiation("edge"), peer_up(&peer), monitor(&peer, &announce(PREFIX))].concat()
}

fn await_files(archive: &Archive) {
    eventually("every table's file", || {
        TABLES.iter().all(|table| !archive.files(table).is_empty()).then_some(())
    });
}

#[test]
fn an_open_session_is_written_at_the_flush_interval() {
    for io in Io::available() {
        let archive = Archive::new();
        let collector = archive.collector().io(io).flag("--flush-interval", "1s").start();
        let mut router = collector.connect("127.0.0.1");
        router.send(&one_route());
        await_files(&archive);
        // With no chance to write more, what is there must be whole.
        collector.kill();
        assert_eq!(archive.rows("SELECT prefix FROM routes"), json!([[PREFIX]]));
        assert_eq!(archive.rows(EVENTS), json!([["start", null], ["initiation", null]]));
    }
}

#[test]
fn an_open_session_is_written_once_it_reaches_the_flush_size() {
    let prefixes: Vec<_> = (0..=255).map(|number| format!("198.51.100.{number}/32")).collect();
    let update = Update::withdraw(&prefixes.iter().map(String::as_str).collect::<Vec<_>>());
    for io in Io::available() {
        let archive = Archive::new();
        let collector = archive
            .collector()
            .io(io)
            .flag("--flush-interval", "1h")
            .config("archive.batch_bytes = \"1MiB\"")
            .start();
        let mut router = collector.connect("127.0.0.1");
        router.send(&[one_route(), monitor(&Peer::default(), &update).repeat(1000)].concat());
        await_files(&archive);
        router.close();
        collector.stop();
        assert_eq!(archive.rows("SELECT count(*) FROM routes"), json!([[256_001]]));
    }
}

#[test]
fn a_session_is_written_when_it_ends() {
    for io in Io::available() {
        let archive = Archive::new();
        let collector = archive.collector().io(io).flag("--flush-interval", "1h").start();
        collector.send("127.0.0.1", &one_route());
        await_files(&archive);
        assert_eq!(archive.rows(EVENTS), json!([["start", null], ["initiation", null], ["end", "closed"]]));
    }
}

#[test]
fn sigterm_and_sigint_write_the_open_sessions() {
    for (io, signal) in Io::available().into_iter().flat_map(|io| [(io, Signal::TERM), (io, Signal::INT)]) {
        let archive = Archive::new();
        let collector = archive.collector().io(io).flag("--flush-interval", "1h").start();
        let mut router = collector.connect("127.0.0.7");
        router.send(&one_route());
        eventually("the session's log line", || collector.log().contains("127.0.0.7").then_some(()));
        assert!(archive.files("routes").is_empty());
        collector.stop_with(signal);
        assert_eq!(archive.rows("SELECT router, prefix FROM routes"), json!([["127.0.0.7", PREFIX]]));
        assert_eq!(archive.rows(EVENTS), json!([["start", null], ["initiation", null], ["end", "shutdown"]]));
    }
}

#[test]
fn pyarrow_reads_the_archive() {
    let script = "\
import sys, pyarrow.dataset
for table in sys.argv[2:]:
    print(pyarrow.dataset.dataset(f'{sys.argv[1]}/{table}', partitioning='hive').to_table().num_rows)
route, = pyarrow.dataset.dataset(f'{sys.argv[1]}/routes', partitioning='hive').to_table().to_pylist()
print(*(route[column] for column in ['router', 'instance', 'prefix', 'as_path', 'med', 'router_time']))
print(route['prefix_addr'].hex())";
    let archive = archived(&[one_route()]);
    let printed = Command::new("python3").args(["-c", script]).arg(archive.path()).args(TABLES).succeeds();
    assert_eq!(
        printed,
        "1\n1\n3\n3\n\
         127.0.0.1 _base 198.51.100.0/24 [64500] None 2026-01-01 00:00:00+00:00\n\
         00000000000000000000ffffc6336400\n"
    );
}
