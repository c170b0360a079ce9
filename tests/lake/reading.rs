//! A lake gives the answers of its collectors' archives together.

use std::fs;
use std::process::Command;

use bmplake_wire::encode::{Attributes, Peer, Update};

use super::story::{
    all_questions, ask, assert_same_answers, copied_together, noon, route_questions, two_archives,
};
use super::{days_ago, run, settings};
use crate::harness::*;

fn publish(archives: &[Archive], lake: &Archive) {
    archives.iter().for_each(|archive| drop(archive.command("publish").arg(lake.path()).succeeds()));
}

fn compact(archives: &[Archive], config: &str) {
    archives.iter().for_each(|archive| drop(run(archive, "compact", config)));
}

#[test]
fn two_collectors_answer_as_one_archive_before_and_after_compaction() {
    let (archives, lake) = (two_archives(), Archive::new());
    let (together, bucket) = (copied_together(&archives), Bucket::serving(lake.path()));
    publish(&archives, &lake);
    assert_same_answers(|name| lake.command(name), &together, &all_questions());
    let lookup = ask(|name| lake.command(name), "lookup 198.51.100.7 --router both --rpki valid");
    assert_eq!(lookup.lines().filter(|line| line.contains(PREFIX)).count(), 1, "{lookup}");

    compact(&archives, "");
    publish(&archives, &lake);
    assert!(
        !lake.files("snapshots").is_empty() && lake.files("routes").len() > together.files("routes").len()
    );
    assert_same_answers(|name| lake.command(name), &together, &all_questions());
    assert_same_answers(|name| bucket.command(name), &together, &all_questions());
}

#[test]
fn a_lake_answers_for_the_days_that_its_collectors_have_dropped() {
    let (archives, lake) = (two_archives(), Archive::new());
    let together = copied_together(&archives);
    publish(&archives, &lake);
    compact(&archives, "[retention]\nage = '7d'");
    publish(&archives, &lake);
    assert_same_answers(|name| lake.command(name), &together, &all_questions());
}

#[test]
fn a_lake_that_began_after_a_collectors_retention_refuses_the_days_it_never_had() {
    let (archives, lake) = (two_archives(), Archive::new());
    let together = copied_together(&archives);
    compact(&archives[..1], "[retention]\nage = '10d'");
    publish(&archives, &lake);
    let at = |router: &str, days| {
        let mut command = lake.command("rib");
        command.args(["--router", router, "--at", &noon(days)]);
        command
    };
    assert!(at("both", 11).fails_with(1).contains("Retention has removed the days before"));
    assert!(at("gone:1%", 21).succeeds().contains(PREFIX));
    run(&together, "compact", "[retention]\nage = '10d'");
    // Of a router that sent only to the other collector, the lake has more.
    let mut questions = route_questions(10);
    questions.iter_mut().filter(|own| own.starts_with("history")).for_each(|own| *own += " --router both");
    assert_same_answers(|name| lake.command(name), &together, &questions);
}

#[test]
fn the_lakes_retention_gives_the_answers_that_an_archives_would_with_snapshots_or_without() {
    for has_snapshots in [false, true] {
        let (archives, lake) = (two_archives(), Archive::new());
        let together = copied_together(&archives);
        if has_snapshots {
            compact(&archives, "");
        }
        publish(&archives, &lake);
        for archive in &archives {
            run(archive, "upload", &settings(lake.path(), "age = '10d'\ngrace = '1ms'"));
        }
        run(&together, "compact", "[retention]\nage = '10d'");
        assert_same_answers(|name| lake.command(name), &together, &route_questions(10));
        let history = format!(
            "SELECT router, action, received_at FROM prefix_history('{PREFIX}') WHERE date >= current_date - 10 ORDER BY ALL"
        );
        assert_eq!(lake.rows(&history), together.rows(&history));
        let refusal = lake.command("rib").args(["--at", &noon(11)]).fails_with(1);
        assert!(refusal.contains("Retention has removed the days before"), "{refusal}");
    }
}

#[test]
fn a_dead_collectors_peers_are_unknown_once_its_record_is_overdue() {
    let (local, lake, peer) = (Archive::new(), Archive::new(), Peer::default());
    let config = settings(lake.path(), "[archive]\nflush_interval = '1s'");
    let (collector, bucket) = (local.collector().config(&config).start(), Bucket::serving(lake.path()));
    let mut router = collector.connect("127.0.0.1");
    router.send(&[peer_up(&peer), monitor(&peer, &announce(PREFIX))].concat());
    let server = Server::start(&mut bucket.command("serve"));
    let shows = |text: &str| server.get("/api/v1/routes").1.contains(text).then_some(());
    eventually("the route", || shows("\"live\":true"));
    let has_session =
        |record: fs::DirEntry| fs::read_to_string(record.path()).is_ok_and(|text| !text.contains("[]"));
    eventually("the record", || {
        fs::read_dir(lake.path().join("collectors")).ok()?.flatten().any(has_session).then_some(())
    });
    collector.kill();
    eventually("the record to be overdue", || shows("\"live\":false"));
    assert!(ask(|name| lake.command(name), "peers").contains(",unknown,"));
}

#[test]
fn serve_waits_for_a_lake_and_then_reads_only_its_new_commits() {
    let (local, lake, peer) = ([Archive::new()], Archive::new(), Peer::default());
    let bucket = Bucket::serving(lake.path());
    let servers = [Server::start(&mut lake.command("serve")), Server::start(&mut bucket.command("serve"))];
    let count = |server: &Server| server.json("/api/v1/routes")["rows"].as_array().unwrap().len();
    assert_eq!(count(&servers[0]), 0);
    let mut session = local[0].past("r", days_ago(1));
    for number in 1..=3 {
        session.send(days_ago(1), &monitor(&peer, &announce(&format!("10.{number}.0.0/16")))).flush();
        if number == 3 {
            compact(&local, "");
        }
        publish(&local, &lake);
        assert_eq!(servers.each_ref().map(count), [number; 2]);
    }
    bucket.served();
    assert_eq!(count(&servers[1]), 3);
    assert_eq!(Vec::from_iter(bucket.served().into_iter().filter_map(|request| request.key)), [""; 0]);
}

#[test]
fn a_lookup_fetches_a_small_part_of_a_large_file_and_says_how_much() {
    let (local, lake, peer) = (Archive::new(), Archive::new(), Peer::default());
    let mut session = local.past("r", days_ago(1));
    for number in 0..200_000u32 {
        let [_, a, b, c] = number.to_be_bytes();
        let path = [1, 2, 3, 4, 5, 6, 7, 8, 9]
            .map(|hop| (number ^ hop).wrapping_mul(0x9e37_79b9).rotate_left(hop * 7) % 1000 + 1);
        let update =
            Update::announce(&[&format!("{}.{b}.{c}.0/24", a + 10)], Attributes::new(&path, "192.0.2.1"));
        session.send(days_ago(1), &monitor(&peer, &update));
        if number % 100_000 == 99_999 {
            session.flush();
        }
    }
    local.command("compact").succeeds();
    let bucket = Bucket::serving(lake.path());
    bucket.admit(local.command("publish").arg(Bucket::URL)).succeeds();
    let [file] = &lake.files("routes")[..] else { panic!("not one file") };

    bucket.served();
    let output = Command::output(bucket.command("lookup").arg("11.7.7.7")).unwrap();
    let (served, size) = (bucket.served(), fs::metadata(file).unwrap().len() as usize);
    assert_eq!(String::from_utf8(output.stdout).unwrap(), local.command("lookup").arg("11.7.7.7").succeeds());
    let bytes: usize = served.iter().map(|request| request.bytes).sum();
    assert!(bytes < size / 10 && served.len() < 60, "{bytes} of {size} bytes in {served:?}");
    let note = format!(
        "Fetched {} in {} requests.\n",
        bytesize::ByteSize(bytes as u64).display().iec(),
        served.len()
    );
    assert!(String::from_utf8(output.stderr).unwrap().ends_with(&note), "{note}");
    let is_needless = |key: &String| key.starts_with("messages/") || key.starts_with("stats/");
    assert!(!served.iter().flat_map(|request| &request.key).any(is_needless));
}
