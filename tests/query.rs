//! `bmplake query` and `views.sql`.

use std::fs::{self, File};
use std::io::Read;
use std::process::Stdio;

use bmplake_wire::encode::Dialect::V3;
use bmplake_wire::encode::{Peer, Stat, Tlv};
use serde_json::{Value, json};

use crate::harness::{Archive, PREFIX, Run, announce, archived, duckdb, initiation, monitor, peer_up};

const COUNTS: &str = "SELECT (SELECT count(*) FROM routes), (SELECT count(*) FROM peers),
    (SELECT count(*) FROM stats), (SELECT count(*) FROM sessions), (SELECT count(*) FROM messages)";

fn print(archive: &Archive, format: &str, sql: &str) -> String {
    archive.command("query").args(["--format", format, sql]).succeeds()
}

/// As the top of `views.sql` tells its reader to.
fn counts_through_views_file(archive: &Archive) -> String {
    duckdb()
        .current_dir(archive.path())
        .args(["-init", "views.sql", "-list", "-noheader", "-c", COUNTS])
        .succeeds()
}

#[test]
fn an_empty_archive_has_every_view_with_the_types_of_a_full_one() {
    let (empty, peer) = (Archive::new(), Peer::default());
    let full = archived(&[
        peer_up(&peer),
        monitor(&peer, &announce(PREFIX)),
        V3.stats(&peer, &[Stat::gauge(7, 1)], &[]),
    ]);
    assert_eq!(empty.rows(COUNTS), json!([[0, 0, 0, 0, 0]]));
    assert_eq!(full.rows(COUNTS), json!([[1, 1, 1, 2, 3]]));
    let columns = "SELECT name, column_names, column_types FROM (SHOW ALL TABLES)";
    assert_eq!(empty.rows(columns), full.rows(columns));
    assert_eq!(fs::read_dir(empty.path()).unwrap().count(), 0, "a query must write nothing");

    empty.collector().start().stop();
    assert_eq!(counts_through_views_file(&empty).trim(), "0|0|0|0|0");
}

#[test]
fn a_moved_archive_is_read_whatever_its_directory_is_called() {
    let mut archive = archived(&[monitor(&Peer::default(), &announce(PREFIX))]);
    for name in ["it's \"ours\" $$;\n.quit", "[a]*?\\", "router=other"] {
        archive.rename(name);
        assert_eq!(
            archive.rows("SELECT router, prefix FROM routes"),
            json!([["127.0.0.1", PREFIX]]),
            "{name}"
        );
        assert_eq!(counts_through_views_file(&archive).trim(), "1|0|0|2|1", "{name}");
    }
}

#[test]
fn the_views_file_refuses_the_wrong_directory_and_can_be_told_the_right_one() {
    let archive = archived(&[initiation("edge")]);
    let run = |first: &str| {
        let mut command = duckdb();
        command.current_dir(archive.path().parent().unwrap());
        command.args([
            "-bail",
            "-list",
            "-noheader",
            "-c",
            first,
            "-c",
            ".read archive/views.sql",
            "-c",
            COUNTS,
        ]);
        command
    };
    assert!(run("SET threads = 1").fails_with(1).contains("Start DuckDB in the archive's directory"));
    assert_eq!(run("SET VARIABLE bmplake_archive = 'archive'").succeeds().trim(), "0|0|0|3|1");
}

#[test]
fn the_manuals_example_queries_run() {
    let archive = archived(&[monitor(&Peer::default(), &announce(PREFIX))]);
    let (_, advice) = include_str!("../docs/querying.md").split_once("## Writing queries").unwrap();
    let examples = advice.split("```sql").skip(1).map(|block| block.split_once("```").unwrap().0);
    let answers: Vec<_> = examples.map(|sql| archive.rows(sql.trim())).collect();
    assert_eq!(
        answers,
        [
            json!([["127.0.0.1", "192.0.2.1"]]),
            json!([[PREFIX, 1]]),
            json!([["127.0.0.1", "no Peer Up is live for this peer", 1]])
        ]
    );
}

#[test]
fn a_stale_views_file_is_ignored_by_queries_and_replaced_by_the_collector() {
    let archive = Archive::new();
    fs::write(archive.path().join("views.sql"), "SELECT error('stale');").unwrap();
    assert_eq!(archive.rows(COUNTS), json!([[0, 0, 0, 0, 0]]));
    archive.collector().start().stop();
    assert_eq!(counts_through_views_file(&archive).trim(), "0|0|0|0|0");
}

#[test]
fn a_filter_on_the_router_opens_no_other_routers_files() {
    let archive = Archive::new();
    let collector = archive.collector().start();
    for router in ["127.0.0.1", "127.0.0.2"] {
        collector.send(router, &monitor(&Peer::default(), &announce(PREFIX)));
    }
    collector.stop();
    fs::write(archive.files("routes").iter().max().unwrap(), "damaged").unwrap();
    assert_eq!(archive.rows("SELECT prefix FROM routes WHERE router = '127.0.0.1'"), json!([[PREFIX]]));
    assert!(archive.command("query").arg("FROM routes").fails_with(1).contains("router=127.0.0.2"));
}

#[test]
fn json_is_one_array_of_objects_with_real_lists_and_numbers() {
    let archive = Archive::new();
    let sql =
        "EXPLAIN SELECT 1; SELECT sum(2) AS sum, 1.5 AS half, [{a: [1, NULL]}] AS nested, 'NaN\"' AS text,
        'nan'::DOUBLE AS nan FROM range(2) GROUP BY range; -- the last statement counts";
    let row = json!({"sum": 2, "half": 1.5, "nested": [{"a": [1, null]}], "text": "NaN\"", "nan": "NaN"});
    assert_eq!(serde_json::from_str::<Value>(&print(&archive, "json", sql)).unwrap(), json!([row, row]));
    assert_eq!(print(&archive, "json", "FROM routes"), "[]\n");
}

#[test]
fn numbers_beyond_64_bits_and_long_decimals_keep_their_digits() {
    let sql = "SELECT sum(9223372036854775807) AS sum, [-sum] AS list,
        12345678901234567890.123456789 AS decimal FROM range(3)";
    for format in ["json", "csv", "table"] {
        let text = print(&Archive::new(), format, sql);
        assert_eq!(text.matches("27670116110564327421").count(), 2, "{text}");
        assert!(text.contains("[-27670116110564327421]"), "{text}");
        assert!(text.contains("12345678901234567890.123456789"), "{text}");
    }
}

#[test]
fn a_table_aligns_its_columns_and_counts_its_rows() {
    let sql = "FROM (VALUES ('東京', 5, [1, 2]), ('Zürich', 1000, NULL)) t(site, n, path)";
    assert_eq!(
        print(&Archive::new(), "table", sql),
        "site       n  path\n\
         ------  ----  ------\n\
         東京       5  [1, 2]\n\
         Zürich  1000\n\
         (2 rows)\n"
    );
}

#[test]
fn csv_quotes_what_needs_it_and_has_a_header_even_without_rows() {
    let archive = Archive::new();
    let sql = "SELECT 'a,\"b\"' AS text, '' AS empty, NULL AS absent, -5 AS number, ['1:2'] AS list";
    assert_eq!(
        print(&archive, "csv", sql),
        "text,empty,absent,number,list\n\"a,\"\"b\"\"\",\"\",,-5,\"[\"\"1:2\"\"]\"\n"
    );
    assert_eq!(print(&archive, "csv", "SELECT router, prefix FROM routes"), "router,prefix\n");
}

#[test]
fn a_routers_text_stays_text_in_every_format_and_in_errors() {
    let name = "=1+1\u{1b}[2J\u{9b}\u{202e}\r\n\0";
    let escaped = r"=1+1\u{1b}[2J\u{9b}\u{202e}\r\n\u{0}";
    let archive = archived(&[V3.initiation(&[Tlv::sys_name(name)])]);
    let sql = "SELECT sys_name FROM sessions WHERE event = 'initiation'";
    assert_eq!(print(&archive, "table", sql).lines().nth(2), Some(escaped));
    assert_eq!(print(&archive, "csv", sql), format!("sys_name\n'{escaped}\n"));
    assert_eq!(
        print(&archive, "json", sql).trim(),
        r#"[{"sys_name":"=1+1\u001b[2J\u009b\u202e\r\n\u0000"}]"#
    );
    let error = archive.command("query").arg(sql.replace("sys_name", "sys_name::INTEGER")).fails_with(1);
    assert!(error.contains(r"=1+1\u{1b}[2J") && !error.contains('\u{1b}'), "{error}");
}

#[test]
fn times_are_utc_whatever_the_users_zone_and_duckdbrc() {
    let archive = archived(&[peer_up(&Peer::default().at(1_767_225_600, 5))]);
    let home = archive.beside(".duckdbrc", ".print hello\nSET TimeZone = 'Asia/Tokyo';").with_file_name("");
    let sql = "SELECT router_time FROM peers WHERE router_time < '2026-01-01 00:01'";
    let mut command = archive.command("query");
    command.env("HOME", home).env("TZ", "Asia/Tokyo").args(["--format", "csv", sql]);
    assert_eq!(command.succeeds(), "router_time\n2026-01-01 00:00:00.000005+00\n");
}

#[test]
fn a_script_comes_from_standard_input_with_any_line_ends_or_byte_order_mark() {
    let archive = Archive::new();
    let script = archive
        .beside("a.sql", "\u{feff}-- two steps\rSET VARIABLE a = 7;\r\nSELECT getvariable('a') AS a;\r\n");
    let mut command = archive.command("query");
    assert_eq!(command.args(["--format", "csv"]).stdin(File::open(script).unwrap()).succeeds(), "a\n7\n");
}

#[test]
fn statements_without_rows_run_in_the_users_directory() {
    let archive = Archive::new();
    assert_eq!(print(&archive, "json", "COPY (SELECT 7 AS a) TO 'out.csv'"), "[]\n");
    assert_eq!(fs::read_to_string(archive.path().with_file_name("out.csv")).unwrap(), "a\n7\n");
    assert!(print(&archive, "table", "EXPLAIN SELECT 4711").contains("4711"));
}

#[test]
fn mistakes_are_named_and_fail_the_command() {
    let archive = Archive::new();
    for (sql, complaint) in [
        ("SELECT prefx FROM routes", "prefx"),
        ("SELEC 1", "syntax error"),
        ("SELECT (1", "syntax error"),
        ("SELECT 1 FROM", "syntax error"),
        ("SELECT error('first'); SELECT 1", "first"),
        ("SELECT if(range = 500000, error('late'), 1) FROM range(500001)", "late"),
        (" ", "no SQL"),
    ] {
        let error = archive.command("query").arg(sql).fails_with(1);
        assert!(error.contains(complaint) && !error.contains("/dev/stdout"), "{sql}: {error}");
    }
    assert!(archive.command("query").arg("--fromat").fails_with(2).contains("--fromat"));
    fs::remove_dir(archive.path()).unwrap();
    assert!(archive.command("query").arg("SELECT 1").fails_with(1).contains("cannot open the archive"));
}

#[test]
fn without_duckdb_a_query_says_how_to_get_it() {
    let archive = Archive::new();
    let mut command = archive.command("query");
    let error =
        command.arg("SELECT 1").env_remove("BMPLAKE_DUCKDB").env("PATH", archive.path()).fails_with(1);
    assert!(error.contains("pip install duckdb-cli") && error.contains("BMPLAKE_DUCKDB"), "{error}");
}

#[test]
fn a_duckdb_that_is_too_old_is_named_when_a_query_fails() {
    for (version, expected) in [("v1.2.2", "needs DuckDB 1.4.2 or later"), ("v1.10.0", "Parser Error")] {
        let archive = Archive::new();
        let script = format!(
            "#!/bin/sh\n[ $1 = --version ] && exec echo {version} 7c039464e4\necho Parser Error >&2; exit 1"
        );
        // A file that this process wrote cannot be run while another thread's fork still has it open.
        let source = archive.beside("old.sh", script);
        std::process::Command::new("install").args([&source, &source.with_extension("")]).succeeds();
        let mut query = archive.command("query");
        let error = query.arg("FROM rib").env("BMPLAKE_DUCKDB", source.with_extension("")).fails_with(1);
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn the_views_file_refuses_a_duckdb_that_is_too_old() {
    let archive = archived(&[initiation("r")]);
    let load_as = |version| {
        let mut command = duckdb();
        let pretend = format!("CREATE MACRO version() AS '{version}'");
        command.current_dir(archive.path()).args(["-bail", "-c", &pretend, "-c", ".read views.sql"]);
        command
    };
    assert!(load_as("v1.4.1").fails_with(1).contains("needs DuckDB 1.4.2 or later, and this is v1.4.1"));
    load_as("v1.4.2").succeeds();
}

#[test]
fn a_reader_that_leaves_ends_an_endless_query_quietly() {
    let archive = Archive::new();
    let mut command = archive.command("query");
    command.arg("FROM range(1_000_000_000_000)").stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut query = command.spawn().unwrap();
    query.stdout.take().unwrap().read_exact(&mut [0; 100]).unwrap();
    let output = query.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
}
