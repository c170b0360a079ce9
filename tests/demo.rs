//! `bmplake demo`, and the pages of the manual that show its answers.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

use crate::harness::*;

/// How the manual starts the demo.
const FIXED: [&str; 4] = ["--archive", "archive", "--end", "2025-03-01 06:00"];

/// A running demo. Its working directory also holds its output and its temporary directory.
struct Demo {
    process: Child,
    home: TempDir,
    address: String,
}

impl Demo {
    fn start(home: TempDir, flags: &[&str]) -> Self {
        let file = |name| File::create(home.path().join(name)).unwrap();
        let process = command(home.path())
            .args(["--http", "127.0.0.1:0"])
            .args(flags)
            .stdout(file("out"))
            .stderr(file("log"))
            .spawn()
            .unwrap();
        let mut demo = Self { process, home, address: String::new() };
        demo.address = eventually("the page", || {
            let log = demo.read("log");
            assert!(demo.process.try_wait().unwrap().is_none(), "{log}");
            Some(log.split_once("serving http://")?.1.split_once('/')?.0.to_owned())
        });
        demo
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.home.path().join(name)).unwrap()
    }

    fn archive(&self) -> PathBuf {
        self.read("out").lines().find_map(|line| line.strip_prefix("Their archive is ")).unwrap().into()
    }

    /// Runs a line as a reader of the manual would, and returns its standard output.
    fn shell(&self, line: &str) -> String {
        let programs = Path::new(bmplake().get_program()).parent().unwrap().to_owned();
        let path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
        Command::new("sh").args(["-ec", line]).current_dir(&self.home).env("PATH", path).succeeds()
    }

    fn peers(&self) -> Vec<Value> {
        let mut peers = bmplake();
        peers.args(["peers", "--format", "json", "--archive"]).arg(self.archive());
        serde_json::from_str(&peers.succeeds()).unwrap()
    }

    fn stop(&mut self, signal: Signal) {
        kill_process(Pid::from_child(&self.process), signal).unwrap();
        let status = eventually("the demo to end", || self.process.try_wait().unwrap());
        assert!(status.success(), "{status}: {}", self.read("log"));
    }
}

impl Drop for Demo {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// With no other program within reach.
fn command(home: &Path) -> Command {
    let mut command = bmplake();
    command.arg("demo").current_dir(home).env_clear().env("TMPDIR", home).stdin(Stdio::null());
    command
}

fn home() -> TempDir {
    tempfile::Builder::new().prefix("it's here").tempdir().unwrap()
}

#[test]
fn it_serves_connected_routers_from_a_directory_of_its_own_and_removes_that() {
    let home = home();
    fs::write(home.path().join("real.toml"), "[archive]\npath = 'real'").unwrap();
    let mut demo = Demo::start(home, &["--config", "real.toml"]);
    let (mut page, mut answer) = (TcpStream::connect(&demo.address).unwrap(), String::new());
    write!(page, "GET / HTTP/1.0\r\nHost: localhost\r\n\r\n").unwrap();
    page.read_to_string(&mut answer).unwrap();
    assert!(answer.contains(" 200 ") && answer.contains("<html"), "{answer}");

    let peers = demo.peers();
    assert!(peers.iter().all(|peer| peer["state"] == "up" && peer["end_of_rib"] == true), "{peers:?}");
    let welcome = demo.read("out");
    let suggestions = Vec::from_iter(welcome.lines().filter(|line| line.contains(" --archive ")));
    assert!(suggestions.len() >= 8);
    for line in suggestions {
        let rows: Vec<Value> = serde_json::from_str(&demo.shell(&format!("{line} --format json"))).unwrap();
        assert!(!rows.is_empty(), "{line}");
    }

    demo.stop(Signal::INT);
    let mut left = Vec::from_iter(fs::read_dir(&demo.home).unwrap().map(|entry| entry.unwrap().file_name()));
    left.sort();
    assert_eq!(left, ["log", "out", "real.toml"]);
}

#[test]
fn a_chosen_directory_is_kept_whole_and_is_not_used_twice() {
    let mut demo = Demo::start(home(), &FIXED);
    demo.stop(Signal::TERM);
    assert!(demo.peers().iter().all(|peer| peer["state"] == "unknown"));
    assert_eq!(demo.shell("bmplake verify"), "no damage found\n");
    let faults = "bmplake query --format csv 'SELECT count(*) AS n FROM messages WHERE error IS NOT NULL'";
    assert_eq!(demo.shell(faults), "n\n0\n");

    let listing = "find archive -printf '%p %s %T@\n' | sort";
    let before = demo.shell(listing);
    for name in ["archive", "missing/../archive"] {
        let refusal =
            command(demo.home.path()).args(["--http", "127.0.0.1:0", "--archive", name]).fails_with(1);
        assert!(refusal.contains("is not empty"), "{refusal}");
    }
    assert_eq!(demo.shell(listing), before);
}

#[test]
fn a_demo_that_cannot_start_says_why_and_leaves_nothing() {
    let (home, taken) = (home(), TcpListener::bind("127.0.0.1:0").unwrap());
    for (flags, code, reason) in [
        (["--http", &taken.local_addr().unwrap().to_string()], 1, "takes a free port"),
        (["--http", "192.0.2.1:0"], 2, "loopback only"),
        (["--end", "2100-01-01 00:00"], 2, "in the past"),
        (["--end", "1970-01-01 01:00"], 2, "in the past"),
    ] {
        let error = command(home.path()).args(["--archive", "new"]).args(flags).fails_with(code);
        assert!(error.contains(reason), "{error}");
    }
    assert_eq!(fs::read_dir(&home).unwrap().count(), 0);
}

/// A page with the outputs that the demo gives, and their number. A block marked `console demo` has commands
/// after `$`, and one marked `text demo` has the answer to the SQL block before it.
fn with_real_outputs(demo: &Demo, page: &str) -> (String, usize) {
    let (mut parts, mut sql, mut count) =
        (Vec::from_iter(page.split("```").map(String::from)), String::new(), 0);
    for block in parts.iter_mut().skip(1).step_by(2) {
        let (kind, text) = block.split_once('\n').unwrap();
        let outputs: Vec<_> = match kind {
            "console demo" => {
                let commands = text.lines().filter_map(|line| line.strip_prefix("$ "));
                commands.map(|line| format!("$ {line}\n{}", demo.shell(line))).collect()
            }
            "text demo" => vec![bmplake().args(["query", &sql]).current_dir(&demo.home).succeeds()],
            _ => {
                sql = text.into();
                continue;
            }
        };
        count += outputs.len();
        *block = format!("{kind}\n{}", outputs.concat());
    }
    (parts.join("```"), count)
}

/// `BMPLAKE_REWRITE_DOCS=1` updates the pages.
#[test]
fn the_manual_shows_what_its_commands_print() {
    let (demo, root) = (Demo::start(home(), &FIXED), Path::new(env!("CARGO_MANIFEST_DIR")).join("../.."));
    let pages = fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    for page in pages.filter(|page| page.extension() == Some("md".as_ref())).chain([root.join("README.md")]) {
        let shown = fs::read_to_string(&page).unwrap();
        let (real, count) = with_real_outputs(&demo, &shown);
        assert!(count >= 8 || !page.ends_with("guide.md"), "the guide has only {count} commands");
        if real != shown && std::env::var_os("BMPLAKE_REWRITE_DOCS").is_some() {
            fs::write(&page, real).unwrap();
        } else {
            let difference = real.lines().zip(shown.lines()).find(|(real, shown)| real != shown);
            assert!(real == shown, "{}: printed and shown: {difference:#?}", page.display());
        }
    }
}
