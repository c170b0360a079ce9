//! A reader may take any time. Upkeep neither waits for it to the end nor takes its files away.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::process::{ChildStdout, Command, Stdio};

use super::sample::{answers, every_row, retain, sample};
use super::tools::{Running, assert_tidy};
use crate::harness::{Archive, Run, duckdb, eventually};

/// Its first run waits until the test closes the FIFO.
const WRAPPER: &str = r#"#!/bin/sh
[ -e "$0.held" ] || { : >"$0.held"; read -r _; } <"$0.fifo"
exec "$REAL_DUCKDB" "$@"
"#;

/// A query for every row, which cannot go on before [`Self::finish`].
struct HeldReader {
    process: Running,
    output: BufReader<ChildStdout>,
    fifo: Option<File>,
}

impl HeldReader {
    fn start(query: &mut Command, sql: &str, fifo: Option<File>) -> Self {
        let mut process = Running::start(query.args(["--format", "csv", sql]).stdout(Stdio::piped()));
        Self { output: BufReader::new(process.0.stdout.take().unwrap()), process, fifo }
    }

    fn before_duckdb_starts(archive: &Archive) -> Self {
        // A file that this process wrote cannot be run while another thread's fork still has it open.
        let source = archive.beside("wrapper.sh", WRAPPER);
        let wrapper = source.with_extension("");
        Command::new("install").args([&source, &wrapper]).succeeds();
        Command::new("mkfifo").arg(wrapper.with_extension("fifo")).succeeds();
        let fifo = File::options().read(true).write(true).open(wrapper.with_extension("fifo")).unwrap();
        let mut query = archive.command("query");
        query.env("BMPLAKE_DUCKDB", &wrapper).env("REAL_DUCKDB", duckdb().get_program());
        let reader = Self::start(&mut query, &every_row(), Some(fifo));
        eventually("the wrapper to wait", || wrapper.with_extension("held").exists().then_some(()));
        reader
    }

    fn by_its_unread_output(archive: &Archive) -> Self {
        let sql = format!("SELECT repeat('x', 200) AS digest FROM range(20000) UNION ALL {}", every_row());
        let mut reader = Self::start(&mut archive.command("query"), &sql, None);
        assert!(!reader.output.fill_buf().unwrap().is_empty());
        reader
    }

    fn finish(mut self) -> Vec<String> {
        assert!(self.process.0.try_wait().unwrap().is_none(), "the reader was not held");
        drop(self.fifo);
        let output = io::read_to_string(self.output).unwrap();
        assert!(self.process.0.wait().unwrap().success());
        let rows = output.lines().skip(1).filter(|line| !line.starts_with('x'));
        let mut digests = Vec::from_iter(rows.map(String::from));
        digests.sort();
        digests
    }
}

fn hold_across_all_upkeep(hold: fn(&Archive) -> HeldReader) {
    let (archive, undisturbed) = (sample(), sample());
    retain(&undisturbed);
    let (before, retained) = (answers(&archive), answers(&undisturbed));

    let reader = hold(&archive);
    for upkeep in ["compact", "rebuild"] {
        archive.command(upkeep).succeeds();
        assert_eq!(answers(&archive), before, "a new reader after {upkeep}");
    }
    retain(&archive);
    assert_eq!(answers(&archive), retained, "a new reader after retention");
    assert_eq!(reader.finish(), before.digests);

    archive.command("compact").succeeds();
    assert_tidy(&archive);
    assert_eq!((archive.files("routes").len(), answers(&archive)), (2, retained));
}

#[test]
fn a_reader_held_before_duckdb_starts_keeps_its_rows_through_compact_rebuild_and_retention() {
    hold_across_all_upkeep(HeldReader::before_duckdb_starts);
}

#[test]
fn a_reader_whose_output_is_not_read_keeps_its_rows_through_compact_rebuild_and_retention() {
    hold_across_all_upkeep(HeldReader::by_its_unread_output);
}

#[test]
fn a_killed_reader_holds_nothing_back() {
    let archive = sample();
    let before = answers(&archive);
    drop(HeldReader::by_its_unread_output(&archive));
    archive.command("compact").succeeds();
    assert_tidy(&archive);
    assert_eq!(answers(&archive), before);
}
