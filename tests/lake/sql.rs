//! `bmplake query` over a lake gives what it gives over the collectors' archives together.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use bmplake_session::EndReason;
use bmplake_wire::encode::Peer;

use super::{days_ago, run, settings};
use crate::harness::*;

const ROUTERS: [&str; 2] = ["Zürich:1%41", "it's a/b*?"];

/// Fills an archive for each router, and publishes each before and after compaction, so that replaced files remain.
/// Returns the lake, and an archive with the tables of both.
fn lake_and_union() -> (Archive, Archive) {
    let (lake, union, peer) = (Archive::new(), Archive::new(), Peer::default());
    for router in ROUTERS {
        let local = Archive::new();
        let mut session = local.past(router, days_ago(4));
        session.send(days_ago(4), &peer_up(&peer));
        for (day, half) in (1..5).rev().flat_map(|day| [(day, 0), (day, 128)]) {
            let update = monitor(&peer, &announce(&format!("10.{day}.{half}.0/17")));
            session.send(days_ago(day), &update).flush();
        }
        if router == ROUTERS[0] {
            session.end(days_ago(1) + 1000, EndReason::Closed);
            local.past_roas().update(days_ago(2), DAY / 2, &["10.4.0.0/16-16 AS1"]);
        }
        local.command("publish").arg(lake.path()).succeeds();
        local.command("compact").succeeds();
        local.command("publish").arg(lake.path()).succeeds();
        let tables = ["routes", "peers", "sessions", "messages", "snapshots", "roas"];
        let tables = tables.map(|table| local.path().join(table)).into_iter().filter(|path| path.exists());
        Command::new("cp").arg("-R").args(tables).arg(union.path()).succeeds();
    }
    assert!(lake.files("routes").len() > union.files("routes").len());
    (lake, union)
}

fn time_of(days: i64) -> String {
    format!("make_timestamptz({})", days_ago(days) + 1)
}

/// Each has rows.
fn queries() -> Vec<String> {
    let time = time_of(2);
    let queries = [
        "FROM routes",
        "FROM snapshots",
        "FROM roas",
        "FROM rib",
        "SELECT * EXCLUDE (uptime) FROM peer_status()",
        &format!("SELECT *, rpki_state(prefix, 1, t := {time}) FROM rib_at({time})"),
        &format!("FROM roas_at({time})"),
    ];
    queries.map(|sql| format!("{sql} ORDER BY ALL")).into()
}

#[track_caller]
fn assert_same_answers(query: impl Fn() -> Command, union: &Archive, queries: &[String]) {
    for sql in queries {
        let expected = union.command("query").args(["--format", "csv", sql]).succeeds();
        assert!(expected.lines().count() > 1, "{sql}");
        let output = query().args(["--format", "csv", sql]).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert_eq!(String::from_utf8_lossy(&output.stdout), expected, "{sql}: {said}");
    }
}

#[test]
fn a_directory_has_the_rows_views_and_macros_of_the_archives_together() {
    let (lake, union) = lake_and_union();
    assert_same_answers(|| lake.command("query"), &union, &queries());
    let routers = lake.rows("SELECT router, count(*) FROM routes GROUP BY 1 ORDER BY 1");
    assert_eq!(routers, serde_json::json!([[ROUTERS[0], 8], [ROUTERS[1], 8]]));
    let arrow = |archive: &Archive| {
        archive.command("query").args(["--format", "arrow", &queries()[0]]).output().unwrap().stdout
    };
    assert!(!arrow(&union).is_empty() && arrow(&lake) == arrow(&union));
}

#[test]
fn without_httpfs_only_the_tables_that_the_sql_needs_are_downloaded_and_then_removed() {
    let ((lake, union), home) = (lake_and_union(), Archive::new());
    let bucket = Bucket::serving(lake.path());
    let query = || {
        let mut command = bucket.command("query");
        command.env("HOME", home.path()).env("TMPDIR", home.path());
        command
    };
    let output = query().arg("SELECT count(*) FROM routes").output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(said.contains("in 8 files") && said.contains("INSTALL httpfs"), "{said}");
    let keys = bucket.served().into_iter().filter_map(|served| served.key);
    let files = Vec::from_iter(keys.filter(|key| key.contains("/router=")));
    assert!(files.len() == 8 && files.iter().all(|key| key.starts_with("routes/")), "{files:?}");

    assert_same_answers(query, &union, &queries()[4..]);
    assert_eq!(fs::read_dir(home.path()).unwrap().count(), 0);
}

#[test]
fn tables_that_cannot_fit_are_refused_before_any_is_downloaded() {
    let (local, lake) = (archived(&[crate::upload::session(0)]), Archive::new());
    local.command("publish").arg(lake.path()).succeeds();
    let commit = lake.path().join(format!("routes/_delta_log/{:020}.json", 1));
    let huge = fs::read_to_string(&commit).unwrap().replace("\"size\":", "\"size\":900000000000");
    fs::write(commit, huge).unwrap();
    let mut query = Bucket::serving(lake.path()).command("query");
    let said = query.env("HOME", lake.path()).arg("FROM routes").fails_with(1);
    assert!(said.contains("PiB") && said.contains("TMPDIR"), "{said}");
}

#[test]
fn with_httpfs_duckdb_reads_the_bucket_itself() {
    let load = duckdb().args(["-c", "SET autoinstall_known_extensions = false; LOAD httpfs"]).output();
    if !load.unwrap().status.success() {
        return skip("DuckDB lacks httpfs");
    }
    let (lake, union) = lake_and_union();
    let bucket = Bucket::serving(lake.path());
    assert_same_answers(|| bucket.command("query"), &union, &queries());
    bucket.served();
    let sql = format!("SELECT count(prefix) FROM routes WHERE router = '{}'", ROUTERS[0]);
    let output = bucket.command("query").arg(sql).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    let keys = Vec::from_iter(bucket.served().into_iter().filter_map(|served| served.key));
    assert!(!keys.iter().any(|key| key.contains("/router=it")), "{keys:?}");
}

#[test]
fn a_time_before_the_days_that_the_lake_has_of_any_router_is_refused() {
    let (local, lake, peer) = (Archive::new(), Archive::new(), Peer::default());
    let mut session = local.past("r", days_ago(20));
    session.send(days_ago(20), &peer_up(&peer));
    for day in [20, 6, 5, 1] {
        session.send(days_ago(day), &monitor(&peer, &announce(&format!("10.{day}.0.0/16")))).flush();
    }
    run(&local, "compact", "[retention]\nage = '10d'");
    let count = |days| format!("SELECT count(*) FROM rib_at({})", time_of(days));
    for (more, refused, kept, routes) in [("", 15, 6, 2), ("age = '3d'", 6, 2, 3)] {
        run(&local, "upload", &settings(lake.path(), more));
        assert!(lake.command("query").arg(count(refused)).fails_with(1).contains("Retention has removed"));
        assert_eq!(lake.rows(&count(kept)), serde_json::json!([[routes]]));
    }
}

#[test]
fn the_shell_has_one_version_however_many_files_that_is_and_says_so() {
    let Some(mut terminal) = installed("script") else { return };
    let (local, lake, peer) = (Archive::new(), Archive::new(), Peer::default());
    // Long names, so that the list outgrows an argument.
    let mut session = local.past(&"ü".repeat(20), days_ago(1));
    session.send(days_ago(1), &peer_up(&peer));
    (0..200).for_each(|_| session.send(days_ago(1), &monitor(&peer, &announce(PREFIX))).flush());
    local.command("publish").arg(lake.path()).succeeds();
    let routes = lake.files("routes");
    fs::copy(&routes[0], routes[0].with_file_name("replaced.parquet")).unwrap();

    // Some versions of DuckDB drop what is typed before their prompt.
    let program = duckdb().get_program().to_string_lossy().into_owned();
    let typed = "SELECT 'rows=' || count(*) FROM routes";
    let wrapper = local.beside("wrapper", format!("#!/bin/sh\necho \"{typed}\" | '{program}' \"$@\"\n"));
    fs::set_permissions(&wrapper, fs::Permissions::from_mode(0o755)).unwrap();
    terminal.args(["-qc", r#""$BMPLAKE" query --archive "$LAKE""#, "/dev/null"]);
    terminal.env("BMPLAKE", env!("CARGO_BIN_EXE_bmplake")).env("LAKE", lake.path());
    terminal.env("HOME", local.path()).env("SHELL", "/bin/sh").env("TERM", "dumb");
    let screen = terminal.env("BMPLAKE_DUCKDB", wrapper).succeeds();
    assert!(screen.contains("rows=200") && screen.contains("as it is now"), "{screen}");
}
