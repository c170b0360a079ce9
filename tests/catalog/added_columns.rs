//! A file from before a column was added gives NULL for it, wherever it sorts.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use super::sample::sample;
use super::tools::{delete_catalog, json_rows};
use crate::harness::{Archive, PREFIX, Run, duckdb};

/// Columns that the sample fills in every file.
const COLUMNS: [(&str, &[&str]); 5] = [
    ("routes", &["med", "communities"]),
    ("peers", &["router_time"]),
    ("stats", &["stat_name"]),
    ("sessions", &["collector"]),
    ("messages", &["type_name"]),
];

const DROP_COLUMNS: &str = "\
import sys, pyarrow.parquet as pq
for path, names in zip(sys.argv[1::2], sys.argv[2::2]):
    table = pq.ParquetFile(path).read().drop_columns(names.split())
    with pq.ParquetWriter(path, table.schema, compression='zstd', store_schema=False) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({'bmplake.format_version': '1'})";

/// An imported file has one session's rows of one day.
fn is_from(row: &Value, file: &Path) -> bool {
    let (path, text) = (file.to_str().unwrap(), |name| row[name].as_str().unwrap());
    path.contains(&format!("date={}/{}", &text("received_at")[..10], text("session_id")))
}

/// Several answers for `routes`, and one for each other table.
fn ask(archive: &Archive, table: &str) -> Vec<Vec<Value>> {
    let everything = format!("FROM {table} t ORDER BY session_id, received_at, seq, t::VARCHAR");
    let mut answers = vec![json_rows(archive.command("query").arg(everything))];
    if table == "routes" {
        for command in [&["rib"][..], &["rib", "--at", "2025-03-01 10:30"], &["lookup", "10.4.10.1"]] {
            answers.push(json_rows(archive.command(command[0]).args(&command[1..]).arg("--all-columns")));
        }
        let mut history = json_rows(archive.command("history").args([PREFIX, "--all-columns"]));
        history.retain(|row| row["action"] == "announce");
        answers.push(history);
        for view in ["routes", "rib"] {
            let sql = format!(
                "SELECT session_id, received_at, prefix, med, communities FROM {view} ORDER BY session_id, seq, prefix"
            );
            let mut own = duckdb();
            own.current_dir(archive.path()).args(["-init", "views.sql", "-json", "-c", &sql]);
            answers.push(serde_json::from_str(&own.succeeds()).unwrap());
        }
    }
    // A route's `date` is that of its snapshot, once it has one.
    answers.iter_mut().flatten().for_each(|row| row["date"] = Value::Null);
    answers
}

/// `choose` picks from a table's sorted files.
fn check(choose: fn(&[PathBuf]) -> &PathBuf) {
    let archive = sample();
    // This writes `views.sql`.
    archive.collector().start().stop();
    let mut python = Command::new("python3");
    python.args(["-c", DROP_COLUMNS]);
    let expected = COLUMNS.map(|(table, columns)| {
        let mut files = archive.files(table);
        files.sort();
        let (file, mut answers) = (choose(&files), ask(&archive, table));
        python.arg(file).arg(columns.join(" "));
        assert!(answers[0].iter().any(|row| is_from(row, file) && !row[columns[0]].is_null()), "{table}");
        for row in answers.iter_mut().flatten().filter(|row| is_from(row, file)) {
            columns.iter().for_each(|column| row[column] = Value::Null);
        }
        (table, answers)
    });
    python.succeeds();
    delete_catalog(&archive);

    let compare = |when| {
        for (table, answers) in &expected {
            assert_eq!(&ask(&archive, table), answers, "{table} {when}");
        }
        archive.command("verify").succeeds();
    };
    compare("before compaction");
    archive.command("compact").succeeds();
    compare("after compaction");
}

#[test]
fn a_column_is_null_where_the_first_file_lacks_it() {
    check(|files| &files[0]);
}

#[test]
fn a_column_is_null_where_the_second_file_of_a_directory_lacks_it() {
    check(|files| &files[1]);
}

#[test]
fn a_column_is_null_where_the_last_file_lacks_it() {
    check(|files| &files[files.len() - 1]);
}
