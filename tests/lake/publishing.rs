//! What reaches the lake, and what never does.

use std::fs;

use bmplake_catalog::Outbox;
use bmplake_session::EndReason;
use bmplake_tables::Table;
use bmplake_wire::encode::Dialect::Rev21;
use bmplake_wire::encode::{Peer, Tlv};

use super::outside::{assert_rows_only_accumulate, newest, versions};
use super::{days_ago, run, settings};
use crate::harness::*;
use crate::upload::{session, upload};

fn collect(archive: &Archive, config: &str, numbers: std::ops::Range<u8>) {
    let collector = archive.collector().config(config).start();
    numbers.for_each(|number| collector.send("127.0.0.1", &session(number)));
    collector.stop();
}

fn prefixes(numbers: std::ops::Range<u8>) -> Vec<String> {
    let mut prefixes = Vec::from_iter(numbers.map(|number| format!("10.{number}.0.0/16")));
    prefixes.sort();
    prefixes
}

/// An open session that announces 10.N.0.0/16 on each of these days, N days ago.
fn daily(archive: &Archive, router: &str, days: std::ops::Range<u8>) -> PastSession {
    let (peer, first) = (Peer::default(), days_ago((days.end - 1).into()));
    let mut session = archive.past(router, first);
    session.send(first, &peer_up(&peer));
    for day in days.rev() {
        session.send(days_ago(day.into()), &monitor(&peer, &announce(&format!("10.{day}.0.0/16")))).flush();
    }
    session
}

#[test]
fn two_collectors_of_one_router_each_swap_their_own_files() {
    let (lake, archives) = (Archive::new(), [Archive::new(), Archive::new()]);
    let config = settings(lake.path(), "[[router]]\naddress = '127.0.0.1'\nname = 'Zürich:1%'");
    std::thread::scope(|scope| {
        for (archive, numbers) in archives.iter().zip([0..3, 3..6]) {
            scope.spawn(|| collect(archive, &config, numbers));
        }
    });
    for (archive, files) in archives.iter().zip([4, 2]) {
        archive.command("compact").succeeds();
        run(archive, "upload", &config);
        let version = newest(lake.path(), "routes");
        assert_eq!((version.files.len(), version.removes, version.changes_data), (files, 3, false));
        assert_eq!(run(archive, "upload", &config), "uploaded 0 files\n");
    }
    assert_eq!(newest(lake.path(), "routes").rows("prefix"), prefixes(0..6));
    Table::ALL.iter().for_each(|table| assert_rows_only_accumulate(lake.path(), table.name()));
}

#[test]
fn an_outage_with_compaction_and_an_outbox_that_comes_back_double_nothing() {
    let (local, mut lake) = (Archive::new(), Archive::new());
    let config = settings(lake.path(), "");
    collect(&local, &config, 0..1);
    lake.rename("unmounted");
    collect(&local, &config, 1..4);
    local.command("compact").succeeds();
    assert!(upload(&local, &config).fails_with(1).contains("cannot reach"));
    lake.rename("archive");
    // As after a kill between a commit and the removal of its links, only later still.
    let copy = |from: &str, to: &str| {
        std::process::Command::new("cp").current_dir(local.path()).args(["-aT", from, to]).succeeds()
    };
    copy("outbox", "../saved");
    run(&local, "upload", &config);
    copy("../saved", "outbox");
    assert!(Outbox::count(local.path()) > 0);
    run(&local, "upload", &config);
    fs::remove_dir_all(local.path().join("outbox")).unwrap();
    assert_eq!(run(&local, "upload", &config), "uploaded 0 files\n");

    let version = newest(lake.path(), "routes");
    assert_eq!((version.files.len(), version.rows("prefix")), (1, prefixes(0..4)));
    Table::ALL.iter().for_each(|table| assert_rows_only_accumulate(lake.path(), table.name()));
}

#[test]
fn a_collectors_retention_and_its_losses_take_nothing_from_the_lake() {
    let (local, lake) = (Archive::new(), Archive::new());
    daily(&local, "r", 20..22).end(days_ago(20), EndReason::Closed);
    daily(&local, "r", 1..12);
    let config = settings(lake.path(), "[retention]\nage = '7d'\nraw_age = '3d'");
    run(&local, "upload", &config);
    assert!(run(&local, "compact", &config).contains("removed the days before"));
    fs::remove_file(local.files("routes").pop().unwrap()).unwrap();
    local.command("verify").arg("--accept-loss").succeeds();
    run(&local, "upload", &config);

    assert_eq!(newest(lake.path(), "routes").rows("prefix").len(), 13);
    assert_eq!(newest(lake.path(), "messages").rows("raw IS NULL"), ["false"; 15]);
    assert!(!newest(lake.path(), "snapshots").files.is_empty());
    Table::ALL.iter().for_each(|table| assert_rows_only_accumulate(lake.path(), table.name()));
}

#[test]
fn a_rebuild_is_one_commit_that_changes_data_even_if_compaction_follows() {
    let (local, lake) = (Archive::new(), Archive::new());
    let (config, peer) = (settings(lake.path(), ""), Peer::default());
    let route =
        Rev21.route_monitoring(&peer, &announce(PREFIX).encode(), &[Tlv::instance("blue").numbered(99)]);
    let collector = local.collector().config(&config).start();
    (0..2).for_each(|_| collector.send("127.0.0.1", &route));
    collector.stop();
    assert_eq!(newest(lake.path(), "routes").rows("instance"), ["_base"; 2]);
    let before = versions(lake.path(), "routes").len();

    run(&local, "rebuild", "[decoding]\ninstance_name_tlv = 99");
    local.command("compact").succeeds();
    run(&local, "upload", &config);
    let [rebuilt] = &versions(lake.path(), "routes")[before..] else { panic!("not one commit") };
    assert_eq!((rebuilt.changes_data, rebuilt.rows("instance")), (true, vec!["blue".into(); 2]));
    assert_eq!(newest(lake.path(), "messages").rows("seq"), ["0"; 2]);

    collect(&local, &config, 0..1);
    local.command("compact").succeeds();
    run(&local, "upload", &config);
    assert!(!newest(lake.path(), "sessions").changes_data);
}

#[test]
fn the_lakes_retention_keeps_what_later_tables_need_and_replaced_files_go_after_the_grace() {
    let (local, lake) = (Archive::new(), Archive::new());
    daily(&local, "r", 40..42).end(days_ago(40), EndReason::Closed);
    daily(&local, "r", 1..31);
    local.command("compact").succeeds();
    run(&local, "upload", &settings(lake.path(), ""));
    let all = lake.files("routes").len();

    run(&local, "upload", &settings(lake.path(), "age = '10d'"));
    let (routes, snapshots) = (newest(lake.path(), "routes"), newest(lake.path(), "snapshots"));
    assert!(routes.files.len() < 13 && lake.files("routes").len() == all);
    let mut known = [routes.rows("prefix"), snapshots.rows("prefix")].concat();
    known.sort();
    known.dedup();
    assert_eq!(known, prefixes(1..31));
    assert_eq!(newest(lake.path(), "sessions").rows("event"), ["start"]);
    let histories =
        [1, 10, 11, 12, 30].map(|day| format!("(SELECT count(*) FROM prefix_history('10.{day}.0.0/16'))"));
    assert_eq!(lake.rows(&format!("SELECT {}", histories.join(", "))), serde_json::json!([[1, 1, 1, 1, 1]]));

    assert_eq!(
        run(&local, "upload", &settings(lake.path(), "age = '10d'\ngrace = '10ms'")),
        "uploaded 0 files\n"
    );
    assert_eq!(lake.files("routes").len(), routes.files.len());
}

#[test]
fn publishing_twice_or_from_a_copy_adds_only_what_is_new() {
    let (local, copy) = (archived(&[session(0)]), Archive::new());
    let lake = local.path().with_file_name("lake");
    let publish = |archive: &Archive| archive.command("publish").arg(&lake).succeeds();
    assert_eq!(publish(&local), "published 4 files\n");
    assert!(!Outbox::is_on(local.path()));
    let tables = ["routes", "peers", "sessions", "messages"].map(|table| local.path().join(table));
    std::process::Command::new("cp").arg("-R").args(tables).arg(copy.path()).succeeds();
    copy.command("compact").succeeds();
    assert_eq!([publish(&local), publish(&copy)], ["published 0 files\n"; 2]);

    collect(&local, "", 1..3);
    local.command("compact").succeeds();
    publish(&local);
    assert_eq!(newest(&lake, "routes").rows("prefix"), prefixes(0..3));
    Table::ALL.iter().for_each(|table| assert_rows_only_accumulate(&lake, table.name()));
}

#[test]
fn a_lake_and_a_plain_copy_never_share_a_place() {
    let (local, lake, plain) = (archived(&[session(0)]), Archive::new(), Archive::new());
    run(&local, "upload", &crate::upload::settings(plain.path()));
    assert!(upload(&local, &settings(plain.path(), "")).fails_with(1).contains("a place of its own"));
    run(&local, "upload", &settings(lake.path(), ""));
    assert_eq!(newest(lake.path(), "routes").rows("prefix"), prefixes(0..1));
    assert!(upload(&local, &crate::upload::settings(lake.path())).fails_with(1).contains("is a lake"));
}

/// A route that a `rebuild` with [`MOVE`] puts into another instance.
pub(super) fn movable(prefix: &str) -> Vec<u8> {
    Rev21.route_monitoring(
        &Peer::default(),
        &announce(prefix).encode(),
        &[Tlv::instance("blue").numbered(99)],
    )
}

pub(super) const MOVE: &str = "[decoding]\ninstance_name_tlv = 99";

#[track_caller]
fn assert_no_version_doubles_a_prefix(lake: &Archive) {
    for rows in versions(lake.path(), "routes").iter().map(|version| version.rows("prefix")) {
        assert!(rows.windows(2).all(|pair| pair[0] != pair[1]), "{rows:?}");
    }
}

#[test]
fn publishing_takes_files_that_wait_for_another_upload_and_their_turn_doubles_nothing() {
    let (local, lake) = (Archive::new(), Archive::new());
    drop(Outbox::open(local.path()).unwrap());
    let collector = local.collector().start();
    collector.send("127.0.0.1", &movable(PREFIX));
    collector.stop();
    assert!(Outbox::count(local.path()) > 0);
    local.command("publish").arg(lake.path()).succeeds();
    assert_eq!(newest(lake.path(), "routes").rows("instance"), ["_base"]);

    run(&local, "rebuild", MOVE);
    local.command("publish").arg(lake.path()).succeeds();
    run(&local, "upload", &settings(lake.path(), ""));
    assert_eq!(newest(lake.path(), "routes").rows("instance"), ["blue"]);
    assert_no_version_doubles_a_prefix(&lake);
}

#[test]
fn a_rebuild_between_publishing_and_the_first_upload_doubles_nothing() {
    let (local, lake) = (archived(&[movable(PREFIX)]), Archive::new());
    local.command("publish").arg(lake.path()).succeeds();
    run(&local, "rebuild", MOVE);
    run(&local, "upload", &settings(lake.path(), ""));
    assert_eq!(newest(lake.path(), "routes").rows("instance"), ["blue"]);
    assert_no_version_doubles_a_prefix(&lake);
}

#[test]
fn a_rebuild_also_replaces_the_old_days_that_the_lake_still_needs() {
    let (local, lake) = (Archive::new(), Archive::new());
    let config = settings(lake.path(), "age = '5d'");
    let mut session = local.past("r", days_ago(9));
    session.send(days_ago(9), &movable(PREFIX));
    session.end(days_ago(1), EndReason::Closed);
    run(&local, "upload", &config);
    run(&local, "rebuild", MOVE);
    run(&local, "upload", &config);
    assert_eq!(newest(lake.path(), "routes").rows("instance"), ["blue"]);
}

#[test]
fn a_rebuild_of_one_session_does_not_carry_anothers_loss_into_the_lake() {
    let (local, lake) = (Archive::new(), Archive::new());
    daily(&local, "r", 5..6).end(days_ago(5), EndReason::Closed);
    daily(&local, "r", 1..4);
    run(&local, "upload", &settings(lake.path(), ""));
    local.command("compact").succeeds();
    fs::remove_file(local.files("routes").pop().unwrap()).unwrap();
    local.command("verify").arg("--accept-loss").succeeds();
    run(&local, "rebuild", "");
    run(&local, "upload", &settings(lake.path(), ""));
    assert_eq!(newest(lake.path(), "routes").rows("prefix"), [prefixes(1..4), prefixes(5..6)].concat());
}

#[test]
fn a_session_goes_on_in_the_lake_after_a_copy_has_published_its_start() {
    let (local, copy, lake) = (Archive::new(), Archive::new(), Archive::new());
    let mut session = daily(&local, "r", 2..4);
    std::process::Command::new("cp").arg("-RT").args([local.path(), copy.path()]).succeeds();
    copy.command("publish").arg(lake.path()).succeeds();
    session.send(days_ago(1), &monitor(&Peer::default(), &announce("10.1.0.0/16"))).flush();
    run(&local, "upload", &settings(lake.path(), ""));
    assert_eq!(newest(lake.path(), "routes").rows("prefix"), prefixes(1..4));

    // A merged file with rows of both can be neither added nor swapped in.
    session.send(days_ago(1), &monitor(&Peer::default(), &announce("10.0.0.0/16"))).flush();
    std::process::Command::new("cp")
        .arg("-RT")
        .arg(local.path().join("routes"))
        .arg(copy.path().join("routes"))
        .succeeds();
    copy.command("compact").succeeds();
    assert!(copy.command("publish").arg(lake.path()).fails_with(1).contains("is left out"));
    assert_no_version_doubles_a_prefix(&lake);
}
