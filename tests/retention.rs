//! Retention removes what it is told to, and nothing that a kept time needs.

use bmplake_session::EndReason;
use bmplake_wire::encode::Dialect::Rev21;
use bmplake_wire::encode::Peer;
use rustix::process::Signal;
use serde_json::json;

use crate::harness::*;

fn add_old_route(archive: &Archive, router: &str, days_ago: i64) {
    let at = jiff::Timestamp::now().as_microsecond() - days_ago * DAY;
    archive.past(router, at).send(at, &monitor(&Peer::default(), &announce(PREFIX))).flush();
}

fn compact(archive: &Archive, age: &str) -> String {
    let config = archive.beside("r.toml", format!("[retention]\nage = '{age}'"));
    archive.command("compact").arg("--config").arg(config).succeeds()
}

#[test]
fn an_earlier_shorter_age_removes_nothing_that_todays_keeps() {
    let archive = Archive::new();
    add_old_route(&archive, "first", 30);
    assert!(compact(&archive, "10d").contains("removed the days before"));
    let refusal = archive.command("history").args([PREFIX, "--since", "20d ago"]).fails_with(1);
    assert!(refusal.contains("Retention has removed"), "{refusal}");
    add_old_route(&archive, "imported", 20);
    assert!(!compact(&archive, "2y").contains("removed"));
    assert_eq!(archive.rows("SELECT router FROM routes"), json!([["imported"]]));
}

#[test]
fn retention_that_found_nothing_to_remove_hides_no_later_import() {
    let archive = Archive::new();
    add_old_route(&archive, "first", 1);
    compact(&archive, "10d");
    add_old_route(&archive, "imported", 20);
    assert_eq!(archive.rows("SELECT router FROM rib_at(now() - INTERVAL 15 DAY)"), json!([["imported"]]));
}

#[test]
fn a_collector_takes_new_retention_at_a_reload_and_not_before() {
    let (archive, often) = (Archive::new(), "[archive]\nupkeep_interval = '100ms'\n");
    add_old_route(&archive, "edge1", 30);
    let mut collector = archive.collector().config(often).start();
    for file in ["[retention", &format!("{often}[retention]\nage = '10d'")] {
        archive.beside("bmplake.toml", file);
        let runs = || collector.log().matches("upkeep is done").count();
        let before = runs();
        eventually("two more runs", || (runs() >= before + 2).then_some(()));
        assert_eq!(archive.rows("SELECT count(*) FROM routes"), json!([[1]]));
    }
    collector.signal(Signal::HUP);
    collector.await_log("removed the days before");
    assert_eq!(archive.rows("SELECT count(*) FROM routes"), json!([[0]]));
}

#[test]
fn retention_keeps_what_later_times_and_the_last_known_table_need() {
    let (archive, now, peer) = (Archive::new(), jiff::Timestamp::now().as_microsecond(), Peer::default());
    let session = |router, days_ago: i64, prefix| {
        let mut session = archive.past(router, now - days_ago * DAY);
        session.send(now - days_ago * DAY, &[peer_up(&peer), monitor(&peer, &announce(prefix))].concat());
        session
    };
    session("edge1", 40, "10.1.0.0/16").end(now - 39 * DAY, EndReason::Closed);
    session("gone", 40, "10.2.0.0/16").end(now - 39 * DAY, EndReason::Closed);
    let mut open = session("edge1", 30, "10.3.0.0/16");
    open.send(now - 7 * DAY, &monitor(&peer, &announce("10.4.0.0/16")));
    open.send(now - 2 * DAY, &monitor(&peer, &announce("10.5.0.0/16"))).flush();
    let compact =
        |config| archive.command("compact").arg("--config").arg(archive.beside("r.toml", config)).succeeds();
    let table =
        json!([["10.2.0.0/16", false], ["10.3.0.0/16", true], ["10.4.0.0/16", true], ["10.5.0.0/16", true]]);

    compact("[retention]\nage = '10d'\nraw_age = '4d'");
    assert_eq!(archive.rows("SELECT prefix, live FROM rib ORDER BY 1"), table);
    assert_eq!(
        archive.rows("SELECT seq, raw IS NULL FROM messages ORDER BY 1"),
        json!([[2, true], [3, false]])
    );
    assert_eq!(archive.rows("SELECT count(DISTINCT session_id) FROM sessions"), json!([[2]]));
    assert_eq!(
        archive.rows("SELECT action, seq FROM prefix_history('10.3.0.0/16')"),
        json!([["announce", 1]])
    );
    let refusal = archive.command("query").arg("FROM rib_at(now() - INTERVAL 20 DAY)").fails_with(1);
    assert!(refusal.contains("Retention has removed"), "{refusal}");
    archive.command("verify").succeeds();

    compact("[retention]\nsize = '1GB'\nraw_size = '1GB'");
    assert_eq!(archive.rows("SELECT count(*), count(raw) FROM messages"), json!([[2, 1]]));
    let mut random = fastrand::Rng::with_seed(1);
    let bulk =
        Rev21.message(200, &std::iter::repeat_with(|| random.u8(..)).take(100_000).collect::<Vec<_>>());
    archive.past("big", now - 3 * DAY).send(now - 3 * DAY, &bulk).flush();
    compact("[retention]\nsize = '64KiB'");
    assert_eq!(archive.rows("SELECT prefix FROM routes"), json!([["10.5.0.0/16"]]));
    assert_eq!(archive.rows("SELECT prefix, live FROM rib WHERE router <> 'big' ORDER BY 1"), table);
    archive.command("verify").succeeds();
}
