//! DuckDB's memory is limited, and neither it nor what it spills outlives bmplake.

use std::fs;
use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process, kill_process_group};

use crate::harness::{Archive, Run, duckdb, eventually, installed};

/// Makes a table of 160 MB that does not compress.
const SPILL: &str = "SET memory_limit = '100MB'; SET threads = 1; \
    CREATE TABLE big AS SELECT hash(range) AS n FROM range(20_000_000);";

/// A working directory and a `TMPDIR`, both empty.
struct Place {
    archive: Archive,
    work: PathBuf,
    temporary: PathBuf,
}

fn entries(directory: &Path) -> Vec<PathBuf> {
    fs::read_dir(directory).into_iter().flatten().flatten().map(|entry| entry.path()).collect()
}

impl Place {
    fn new() -> Self {
        let archive = Archive::new();
        let [work, temporary] = ["work", "it's temporary"].map(|name| archive.path().with_file_name(name));
        [&work, &temporary].into_iter().for_each(|directory| fs::create_dir(directory).unwrap());
        Self { archive, work, temporary }
    }

    fn enter<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        command.current_dir(&self.work).env("TMPDIR", &self.temporary).process_group(0)
    }

    fn query(&self, sql: &str) -> Command {
        let mut command = self.archive.command("query");
        self.enter(&mut command).args(["--format", "csv", sql]).stdout(Stdio::piped());
        command
    }

    /// It stands in for DuckDB as pip's command does, and notes the id of the real one.
    fn wrapper(&self) -> PathBuf {
        let real = duckdb().get_program().to_string_lossy().into_owned();
        let script =
            format!("#!/bin/sh\nsh -c 'echo $$ >\"$0.pid\"; exec \"$@\"' \"$0\" '{real}' \"$@\"\nexit\n");
        // A file that this process wrote cannot be run while another thread's fork still has it open.
        let source = self.archive.beside("wrapper.sh", script);
        Command::new("install").arg(&source).arg(source.with_extension("")).succeeds();
        source.with_extension("")
    }

    fn id_in(&self, name: &str) -> i32 {
        fs::read_to_string(self.work.with_file_name(name)).unwrap().trim().parse().unwrap()
    }

    fn await_spills(&self, count: usize) {
        let has_spilled = |directory: &&PathBuf| !entries(&directory.join("spill")).is_empty();
        eventually("DuckDB to spill", || {
            (entries(&self.temporary).iter().filter(has_spilled).count() == count).then_some(())
        });
        for directory in entries(&self.temporary) {
            assert_eq!(fs::metadata(directory).unwrap().permissions().mode() & 0o777, 0o700);
        }
        assert!(entries(&self.work).is_empty());
    }

    fn await_nothing_left(&self) {
        let status = format!("/proc/{}/status", self.id_in("wrapper.pid"));
        let has_ended = || fs::read_to_string(&status).map_or(true, |status| status.contains("zombie"));
        eventually("DuckDB to end", || has_ended().then_some(()));
        eventually("its directory to go", || entries(&self.temporary).is_empty().then_some(()));
        assert!(entries(&self.work).is_empty());
    }
}

/// Killed if the test fails.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[test]
fn memory_is_limited_unless_the_user_says_otherwise() {
    let (place, limit) = (Place::new(), "SELECT current_setting('memory_limit') AS bytes");
    let default = duckdb().args(["-init", "/dev/null", "-csv", "-c", limit]).succeeds();
    let mebibytes = |csv: &str| {
        let (number, unit) = csv.lines().nth(1).unwrap().split_once(' ').unwrap();
        number.parse::<f64>().unwrap() * 1024f64.powi("MGT".find(&unit[..1]).unwrap() as i32)
    };
    // DuckDB's own is four fifths.
    assert!(mebibytes(&place.query(limit).succeeds()) < 0.7 * mebibytes(&default));
    assert_eq!(mebibytes(&place.query(&format!("SET memory_limit = '3GiB'; {limit}")).succeeds()), 3072.0);
}

#[test]
fn a_query_needs_no_temporary_directory_until_it_spills() {
    let place = Place::new();
    fs::remove_dir(&place.temporary).unwrap();
    place.query("SELECT 1").succeeds();
    assert!(place.query(&format!("{SPILL} SELECT 1")).fails_with(1).contains("Out of Memory"));
    assert!(entries(&place.work).is_empty());
}

#[test]
fn two_queries_from_one_directory_spill_apart() {
    let place = Place::new();
    // Each waits for its output to be read, with its table still on disk.
    let sql =
        format!("{SPILL} SELECT repeat('x', 99) FROM range(50_000) UNION ALL SELECT count(n)::TEXT FROM big");
    let queries = [(); 2].map(|()| Running(place.query(&sql).spawn().unwrap()));
    place.await_spills(2);
    for mut query in queries {
        let mut output = String::new();
        query.0.stdout.take().unwrap().read_to_string(&mut output).unwrap();
        assert!(query.0.wait().unwrap().success() && output.contains("\n20000000"));
    }
    assert!(entries(&place.temporary).is_empty() && entries(&place.work).is_empty());
}

#[test]
fn a_signal_ends_duckdb_and_removes_what_it_spilled() {
    for (signal, is_for_group) in
        [(Signal::INT, true), (Signal::TERM, false), (Signal::KILL, false), (Signal::KILL, true)]
    {
        let place = Place::new();
        let mut command =
            place.query(&format!("{SPILL} SELECT max(hash(range)) FROM range(1_000_000_000_000)"));
        let query = Running(command.env("BMPLAKE_DUCKDB", place.wrapper()).spawn().unwrap());
        place.await_spills(1);
        let send = if is_for_group { kill_process_group } else { kill_process };
        send(Pid::from_child(&query.0), signal).unwrap();
        place.await_nothing_left();
    }
}

#[test]
fn the_shell_spills_to_its_own_directory_and_ends_with_bmplake() {
    let Some(mut terminal) = installed("script") else { return };
    let place = Place::new();
    // The terminal stays open, so that no hang-up ends DuckDB.
    let session = r#"sh -c 'echo $$ >../bmplake.pid; exec "$BMPLAKE" query --archive ../archive'; sleep 600"#;
    place
        .enter(&mut terminal)
        .args(["-qc", session, "/dev/null"])
        .stdin(Stdio::piped())
        .stdout(Stdio::null());
    terminal.env("BMPLAKE", env!("CARGO_BIN_EXE_bmplake")).env("BMPLAKE_DUCKDB", place.wrapper());
    terminal.env("HOME", place.archive.path()).env("SHELL", "/bin/sh").env("TERM", "dumb");
    let mut terminal = Running(terminal.spawn().unwrap());
    writeln!(terminal.0.stdin.as_mut().unwrap(), "{SPILL}").unwrap();
    place.await_spills(1);
    kill_process(Pid::from_raw(place.id_in("bmplake.pid")).unwrap(), Signal::KILL).unwrap();
    place.await_nothing_left();
}
