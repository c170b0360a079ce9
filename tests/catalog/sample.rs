//! A small archive of imported captures, and the answers that are compared before and after a mishap.

use std::path::PathBuf;
use std::process::Command;

use bmplake_wire::encode::Dialect::V3;
use bmplake_wire::encode::{Attributes, Peer, PeerDown, Stat, Update};
use serde_json::Value;

use super::tools::{TABLES, files_of, json_rows};
use crate::harness::{Archive, PREFIX, Run, initiation, monitor, peer_up, time};

/// Two routers over 1 to 4 March 2025, in files as the import wrote them. Each has a short session on the
/// first day and then one over all four. A compaction gives it snapshots and a prefix index.
pub(super) fn sample() -> Archive {
    let archive = Archive::new();
    for router in ["edge1", "edge2"] {
        import(&archive, router, &[session(1, 8, 1), session(1, 10, 4)]).succeeds();
    }
    archive
}

pub(super) fn compacted() -> Archive {
    let archive = sample();
    archive.command("compact").succeeds();
    archive
}

/// Messages with their times in Unix seconds.
pub(super) type Session = Vec<(u32, Vec<u8>)>;

/// Starts on this day of March 2025, and at `hour` of each day announces [`PREFIX`] and a new prefix.
/// A second peer goes down on its second day.
pub(super) fn session(first_day: u32, hour: u32, days: u32) -> Session {
    let at = |day| (time(&format!("2025-03-{day:02}T{hour:02}:00:00Z")) / 1_000_000) as u32;
    let (stays, leaves) = (Peer::default(), Peer::new("192.0.2.9", 64509));
    let route = |peer: &Peer, prefixes: &[&str], day| {
        let plain = Attributes::new(&[peer.asn], "192.0.2.1");
        let attributes = Attributes { med: Some(day), communities: vec![(64500, 1)], ..plain };
        monitor(peer, &Update::announce(prefixes, attributes))
    };
    let start = [initiation("edge"), peer_up(&stays), peer_up(&leaves), route(&leaves, &[PREFIX], first_day)];
    let mut messages = Vec::from(start.map(|message| (at(first_day), message)));
    for day in first_day..first_day + days {
        messages.push((at(day), route(&stays, &[PREFIX, &format!("10.{day}.{hour}.0/24")], day)));
        messages.push((at(day), V3.stats(&stays, &[Stat::gauge(7, day.into())], &[])));
        if day == first_day + 1 {
            messages.push((at(day), V3.peer_down(&leaves, &PeerDown::RemoteClosed, &[])));
        }
    }
    messages
}

/// The command that imports a capture of these sessions.
pub(super) fn import(archive: &Archive, router: &str, sessions: &[Session]) -> Command {
    const RAW_IP: u32 = 101;
    let mut pcap = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 65_535, RAW_IP].map(u32::to_le_bytes).concat();
    for (port, session) in (50_000..).zip(sessions) {
        let mut sequence = 1;
        for (position, (at, message)) in session.iter().enumerate() {
            let packet = tcp_segment(port, sequence, message, position + 1 == session.len());
            pcap.extend([*at, 0, packet.len() as u32, packet.len() as u32].map(u32::to_le_bytes).concat());
            pcap.extend(packet);
            sequence += message.len() as u32;
        }
    }
    let mut command = archive.command("import");
    command.args(["--router", router]).arg(archive.beside("capture.pcap", pcap));
    command
}

fn tcp_segment(port: u16, sequence: u32, payload: &[u8], is_last: bool) -> Vec<u8> {
    let length = (40 + payload.len() as u16).to_be_bytes();
    let ip =
        [&[0x45, 0], &length[..], &[0, 0, 0x40, 0, 64, 6, 0, 0, 192, 0, 2, 101, 192, 0, 2, 200]].concat();
    let ports = [port, 11_019].map(u16::to_be_bytes).concat();
    let rest = [0, 0, 0, 1, 0x50, 0x18 | u8::from(is_last), 0xff, 0xff, 0, 0, 0, 0];
    [&ip[..], &ports, &sequence.to_be_bytes(), &rest, payload].concat()
}

/// Compacts, with a retention that keeps only the sample's last day.
pub(super) fn retain(archive: &Archive) {
    let age = (jiff::Timestamp::now().as_microsecond() - time("2025-03-04T12:00:00Z")) / 1_000_000;
    let config = archive.beside("retention.toml", format!("[retention]\nage = '{age}s'"));
    archive.command("compact").arg("--config").arg(config).succeeds();
}

/// The last of `edge1`'s files there, which for `routes` every question about today needs.
pub(super) fn newest(archive: &Archive, table: &str) -> PathBuf {
    files_of(archive, table, "edge1").pop().unwrap()
}

/// SQL for a digest of each row of each table, in the column `digest`.
pub(super) fn every_row() -> String {
    let digests = |table| {
        format!(
            "SELECT concat_ws(' ', '{table}', router, date, seq, md5(t::VARCHAR)) AS digest FROM {table} t"
        )
    };
    TABLES.map(digests).join(" UNION ALL ")
}

/// Sorted.
#[track_caller]
pub(super) fn digests(query: &mut Command) -> Vec<String> {
    let rows = json_rows(query.arg(every_row() + " ORDER BY 1"));
    rows.iter().map(|row| row["digest"].as_str().unwrap().into()).collect()
}

#[derive(Debug, PartialEq)]
pub(super) struct Answers {
    pub(super) digests: Vec<String>,
    pub(super) rib: Vec<Value>,
    history: Vec<Value>,
    peers: Vec<Value>,
}

#[track_caller]
pub(super) fn answers(archive: &Archive) -> Answers {
    answers_by(|name| archive.command(name))
}

#[track_caller]
pub(super) fn answers_by(bmplake: impl Fn(&str) -> Command) -> Answers {
    Answers {
        digests: digests(&mut bmplake("query")),
        rib: json_rows(&mut bmplake("rib")),
        history: json_rows(bmplake("history").arg(PREFIX)),
        peers: json_rows(&mut bmplake("peers")),
    }
}

#[test]
fn the_sample_has_the_table_and_the_files_that_the_tests_rely_on() {
    let archive = compacted();
    let table = ["10.1.10.0/24", "10.2.10.0/24", "10.3.10.0/24", "10.4.10.0/24", PREFIX];
    let rib = answers(&archive).rib;
    assert_eq!(Vec::from_iter(rib.iter().map(|row| &row["prefix"])), table.repeat(2));
    assert!(!archive.files("snapshots").is_empty() && archive.path().join("prefix_index").exists());
    retain(&archive);
    assert_eq!((archive.files("routes").len(), answers(&archive).rib), (2, rib));
}
