//! Compaction changes no answer, whatever happens meanwhile.

use std::fs;
use std::process::Stdio;
use std::time::Duration;

use bmplake_session::{EndReason, Options};
use bmplake_wire::encode::Dialect::Rev21;
use bmplake_wire::encode::{Peer, Tlv, Update};
use serde_json::{Value, json};

use crate::harness::*;

/// Two sessions of one router over two days, with three batches a day each.
fn scattered() -> Archive {
    let (archive, start, peer) = (Archive::new(), time("2025-03-01T10:00:00Z"), Peer::default());
    for _ in 0..2 {
        let mut session = archive.past("edge 1", start);
        session.send(start, &peer_up(&peer));
        for batch in 0..6 {
            let update = announce(&format!("10.{}.0.0/16", 12 - batch));
            session.send(start + batch / 3 * DAY, &monitor(&peer, &update)).flush();
        }
        session.end(start + DAY, EndReason::Closed);
    }
    archive
}

fn contents(archive: &Archive) -> Value {
    let tables = ["routes", "peers", "sessions", "messages"];
    archive.rows(&format!(
        "{} ORDER BY 1",
        tables.map(|t| format!("SELECT t::VARCHAR FROM {t} t")).join(" UNION ALL ")
    ))
}

#[test]
fn compaction_keeps_every_row_orders_by_prefix_and_drops_a_file_copied_in_again() {
    let archive = scattered();
    let (before, original) = (contents(&archive), archive.files("routes").remove(0));
    let bytes = fs::read(&original).unwrap();
    archive.command("compact").args(["--router", "edge 1"]).succeeds();
    fs::write(original, bytes).unwrap();
    assert_eq!(archive.command("compact").succeeds(), "merged 1 files\n");
    assert_eq!((archive.files("routes").len(), archive.files("messages").len()), (2, 2));
    assert_eq!(contents(&archive), before);
    let prefixes = archive.rows("SELECT prefix FROM routes WHERE date = '2025-03-02'");
    assert_eq!(prefixes, json!([7, 7, 8, 8, 9, 9].map(|n| [format!("10.{n}.0.0/16")])));
}

#[test]
fn compaction_that_is_killed_loses_and_doubles_nothing() {
    let (archive, mut random) = (scattered(), fastrand::Rng::with_seed(1));
    let before = contents(&archive);
    for round in 0..6 {
        let mut process = archive.command("compact").stdout(Stdio::null()).spawn().unwrap();
        std::thread::sleep(Duration::from_millis(random.u64(0..50) + 60 * round));
        process.kill().unwrap();
        process.wait().unwrap();
        assert_eq!(contents(&archive), before);
    }
    archive.command("compact").succeeds();
    assert_eq!((archive.files("routes").len(), contents(&archive)), (2, before));
}

#[test]
fn compaction_names_a_damaged_file_and_leaves_only_its_directory() {
    let archive = scattered();
    let damaged = archive.files("routes").remove(0);
    fs::write(&damaged, "PAR1").unwrap();
    assert!(archive.command("compact").fails_with(1).contains(damaged.to_str().unwrap()));
    assert_eq!(archive.files("routes").len(), 6 + 1);
}

#[test]
fn a_snapshot_holds_what_stood_at_the_end_of_a_complete_day() {
    let (archive, start) = (Archive::new(), time("2025-03-01T10:00:00Z"));
    let (stays, leaves) = (Peer::default(), Peer::new("192.0.2.9", 64509));
    let mut down = [&[3, 0, 0, 0, 49, 2][..], &leaves.encode()].concat();
    down.push(4);
    let mut session: PastSession = archive.past("edge1", start);
    session.send(
        start,
        &[peer_up(&stays), peer_up(&leaves), monitor(&leaves, &announce("10.9.0.0/16"))].concat(),
    );
    session.send(
        start,
        &["10.1.0.0/16", "10.2.0.0/16"].map(|prefix| monitor(&stays, &announce(prefix))).concat(),
    );
    session.send(start + DAY, &[down, monitor(&stays, &Update::withdraw(&["10.1.0.0/16"]))].concat());
    session.send(start + 2 * DAY, &monitor(&stays, &announce("10.3.0.0/16"))).flush();
    archive.command("compact").succeeds();
    let rows = archive.rows(&format!(
        "SELECT day(date), prefix FROM '{}/snapshots/*/*/*/{}.*.parquet' WHERE action = 'announce' ORDER BY ALL",
        archive.path().display(),
        session.id()
    ));
    assert_eq!(rows, json!([[1, "10.1.0.0/16"], [1, "10.2.0.0/16"], [1, "10.9.0.0/16"], [2, "10.2.0.0/16"]]));
}

#[test]
fn verify_names_lost_doubled_and_unreadable_files() {
    let archive = scattered();
    archive.command("verify").succeeds();
    let mut files = archive.files("messages");
    files.sort();
    fs::remove_file(&files[1]).unwrap();
    fs::copy(&files[2], files[2].with_file_name("copy.parquet")).unwrap();
    fs::write(files[0].with_file_name("torn.parquet"), "PAR1").unwrap();
    let report = archive.command("verify").fails_with(1);
    for damage in
        ["messages 2 to 2 are missing", "rows of message 2", "message 3 is there twice", "torn.parquet"]
    {
        assert!(report.contains(damage), "{report}");
    }
}

#[test]
fn verify_names_a_lost_or_doubled_file_of_routes() {
    let archive = scattered();
    let files = archive.files("routes");
    fs::remove_file(&files[0]).unwrap();
    fs::copy(&files[1], files[1].with_file_name("copy.parquet")).unwrap();
    let report = archive.command("verify").fails_with(1);
    assert!(report.contains("are missing") && report.contains("are there twice"), "{report}");
}

#[test]
fn a_plain_glob_beside_a_collector_and_its_upkeep_is_never_wrong() {
    let archive = Archive::new();
    let config = "[archive]\nupkeep_interval = '300ms'\nflush_interval = '20ms'";
    let collector = archive.collector().config(config).start();
    let mut router = collector.connect("127.0.0.1");
    let glob = format!("'{}/routes/*/*/*/*.parquet'", archive.path().display());
    let sql = format!("SELECT count(*), count(DISTINCT seq), max(seq) + 1 FROM {glob}");
    let (mut sent, mut answers, mut most) = (0, 0, 0);
    eventually("answers across several merges", || {
        router.send(&monitor(&Peer::default(), &announce(PREFIX)));
        sent += 1;
        // Our own commands try again.
        archive.rows("SELECT count(*) FROM routes");
        // A query may fail while files are replaced.
        let output = duckdb().args(["-csv", "-noheader", "-c", &sql]).output().unwrap();
        if output.status.success() {
            let text = String::from_utf8(output.stdout).unwrap();
            let counts: Vec<u32> = text.trim().split(',').map(|count| count.parse().unwrap()).collect();
            assert!(counts == [counts[0]; 3] && counts[0] >= most, "{counts:?} after {most}");
            (answers, most) = (answers + 1, counts[0]);
        }
        (answers >= 30 && collector.log().matches("upkeep is done").count() >= 5).then_some(())
    });
    collector.stop();
    archive.command("verify").succeeds();
    assert_eq!(archive.rows("SELECT count(*) FROM routes"), json!([[sent]]));
    assert!(archive.files("routes").iter().any(|file| file.to_str().unwrap().contains("merged-")));
}

#[test]
fn rebuild_applies_todays_numbers_through_kills_and_leaves_an_open_session() {
    let (archive, start, peer) = (Archive::new(), time("2025-03-01T10:00:00Z"), Peer::default());
    let route = |tlvs: &[Tlv]| Rev21.route_monitoring(&peer, &announce(PREFIX).encode(), tlvs);
    let [mut ended, mut open] = [0, 1].map(|_| archive.past("edge1", start));
    for session in [&mut ended, &mut open] {
        for at in [start, start + DAY] {
            session.send(
                at,
                &[route(&[Tlv::instance("blue").numbered(77)]), route(&[Tlv::instance("red")])].concat(),
            );
        }
        session.flush();
    }
    ended.send(start + DAY, &[3, 0]);
    let (ended_id, open_id) = (ended.id(), open.id());
    ended.end(start + 2 * DAY, EndReason::Reset);
    archive.command("compact").succeeds();
    let kept = "SELECT session_id, seq, received_at, raw::VARCHAR FROM messages
                UNION ALL SELECT session_id, seq, received_at, concat(event, reason, collector, source_port) FROM sessions ORDER BY ALL";
    let before = archive.rows(kept);

    let config =
        archive.beside("new.toml", "[[router]]\naddress = '127.0.0.1'\ndecoding.instance_name_tlv = 77");
    let rebuild = || {
        let mut command = archive.command("rebuild");
        command.arg("--config").arg(&config);
        command
    };
    for round in 0..6 {
        let mut process = rebuild().stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        std::thread::sleep(Duration::from_millis(20 + 70 * round));
        process.kill().unwrap();
        process.wait().unwrap();
    }
    let output = rebuild().output().unwrap();
    assert_eq!(output.stdout, b"rebuilt 1 sessions\n");
    assert!(
        String::from_utf8_lossy(&output.stderr)
            .contains(&format!("{open_id} is left as it is: it is still open"))
    );
    let instances = |id| {
        archive.rows(&format!("SELECT list(instance ORDER BY seq) FROM routes WHERE session_id = '{id}'"))
    };
    assert_eq!(instances(ended_id), json!([[["blue", "_base", "blue", "_base"]]]));
    assert_eq!(instances(open_id), json!([[["_base", "red", "_base", "red"]]]));
    assert_eq!(archive.rows(kept), before);
    archive.command("verify").succeeds();
}

#[test]
fn rebuild_keeps_an_instance_that_the_configuration_no_longer_gives() {
    let (archive, start) = (Archive::new(), time("2025-03-01T10:00:00Z"));
    for name in ["_blue 1", &"long".repeat(100)] {
        let mut session =
            archive.past_with("edge1", start, Options { instance: Some(name.into()), ..Options::default() });
        session.send(start, &monitor(&Peer::default(), &announce(PREFIX)));
        session.end(start + 1, EndReason::Closed);
    }
    let instances = "SELECT instance, attribution FROM routes ORDER BY 1";
    let before = archive.rows(instances);
    assert_eq!(archive.command("rebuild").succeeds(), "rebuilt 1 sessions\n");
    assert_eq!(archive.rows(instances), before);
}

#[test]
fn verify_writes_nothing_and_names_a_stray_directory_and_the_lost_routes_of_a_tolerated_message() {
    let archive = archived(&[monitor(&Peer::default(), &announce(PREFIX))]);
    archive.command("verify").succeeds();
    assert!(!archive.path().join("upkeep").exists());
    let day = archive.files("routes")[0].parent().unwrap().to_owned();
    fs::rename(&day, day.with_extension("bak")).unwrap();
    let report = archive.command("verify").fails_with(1);
    assert!(report.contains(".bak is not a day's") && report.contains("message 0 are missing"), "{report}");
    assert!(
        bmplake()
            .args(["verify", "--archive"])
            .arg(archive.path().join("routes"))
            .fails_with(1)
            .contains("no archive")
    );
}
