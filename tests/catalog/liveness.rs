//! A reader tells a quiet collector from a dead one, whose sessions have no end yet.

use std::net::TcpStream;
use std::process::Command;

use bmplake_wire::encode::Dialect::V3;
use bmplake_wire::encode::Peer;
use serde_json::{Value, json};

use super::tools::{Container, json_rows};
use crate::harness::{Archive, Collector, PREFIX, announce, eventually, monitor, peer_up};

/// The peer's `state`, and its route's `live`.
fn status_by(bmplake: impl Fn(&str) -> Command) -> Value {
    let first = |command, column| json_rows(&mut bmplake(command)).first().map(|row| row[column].clone());
    json!([first("peers", "state"), first("rib", "live")])
}

fn status(archive: &Archive) -> Value {
    status_by(|name| archive.command(name))
}

fn up() -> Value {
    json!(["up", true])
}

fn unknown() -> Value {
    json!(["unknown", false])
}

/// Returns once the archive has a route of an open session, which then stays quiet.
fn collect(archive: &Archive, flush_interval: &str) -> (Collector, TcpStream) {
    let config = format!("[archive]\nflush_interval = '{flush_interval}'\nbatch_bytes = '64KiB'");
    let (collector, peer) = (archive.collector().config(&config).start(), Peer::default());
    let mut router = collector.connect("127.0.0.1");
    let fills_the_batch = V3.message(200, &[0; 1000]).repeat(70);
    router.send(&[peer_up(&peer), monitor(&peer, &announce(PREFIX)), fills_the_batch].concat());
    eventually("the route", || (archive.rows("SELECT count(*) FROM routes") == json!([[1]])).then_some(()));
    eventually("the peer to be up", || (status(archive) == up()).then_some(()));
    (collector, router.0)
}

/// As another host would get it. A file may be renamed under `cp`.
fn copy_of_running(archive: &Archive) -> Archive {
    eventually("a whole copy", || {
        let copy = Archive::new();
        let output = Command::new("cp").arg("-R").arg(archive.path().join(".")).arg(copy.path()).output();
        output.unwrap().status.success().then_some(copy)
    })
}

#[test]
fn a_killed_collectors_peers_are_unknown_at_once_on_its_host() {
    let archive = Archive::new();
    let (collector, _router) = collect(&archive, "1h");
    collector.kill();
    assert_eq!(status(&archive), unknown());
    assert_eq!(archive.rows("SELECT live FROM rib"), json!([[false]]));
    assert_eq!(archive.rows("SELECT state FROM peer_status()"), json!([["unknown"]]));
    assert_eq!(json_rows(&mut archive.command("routers"))[0]["state"], "unknown");
    assert_eq!(archive.rows("SELECT state FROM router_status()"), json!([["unknown"]]));
}

#[test]
fn another_container_of_the_host_tells_a_living_collector_from_a_killed_one() {
    let (archive, Some(container)) = (Archive::new(), Container::new()) else { return };
    let status = || status_by(|name| container.run(&archive.command(name)));
    let (collector, _router) = collect(&archive, "1h");
    assert_eq!(status(), up());
    collector.kill();
    assert_eq!(status(), unknown());
}

#[test]
fn a_copy_of_a_running_collectors_archive_is_up_until_it_is_overdue() {
    let archive = Archive::new();
    let _running = collect(&archive, "1h");
    assert_eq!(status(&copy_of_running(&archive)), up());
}

#[test]
fn an_overdue_copy_is_unknown_while_the_quiet_collector_stays_up() {
    let archive = Archive::new();
    let _running = collect(&archive, "1s");
    let copy = copy_of_running(&archive);
    eventually("the copy to be overdue", || {
        let is_overdue = status(&copy) == unknown();
        assert_eq!(status(&archive), up());
        is_overdue.then_some(())
    });
    // The collector has had nothing to write for as long, and still records that its data is complete.
    eventually("a new copy to be up", || {
        let peers = json_rows(&mut copy_of_running(&archive).command("peers"));
        (peers[0]["state"] == "up").then_some(())
    });
}
