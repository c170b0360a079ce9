//! Whatever happens to an archive, in whatever order, each version of the lake has each row once.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use bmplake_catalog::Outbox;
use bmplake_session::EndReason;
use bmplake_wire::encode::Peer;

use super::outside::versions;
use super::publishing::{MOVE, movable};
use super::{days_ago, run, settings};
use crate::harness::*;

const TABLES: [&str; 4] = ["routes", "messages", "peers", "sessions"];
const DAYS: i64 = 8;

struct Model {
    local: Archive,
    lake: Archive,
    session: Option<PastSession>,
    now: i64,
    /// Of each of [`TABLES`].
    rows: [usize; 4],
}

impl Model {
    /// As a collector would, with the new files queued.
    fn collect(&mut self, ends: bool) {
        let files = |archive: &Archive| BTreeSet::from_iter(TABLES.iter().flat_map(|own| archive.files(own)));
        let before = files(&self.local);
        let mut session = self.session.take().unwrap_or_else(|| {
            let mut session = self.local.past("r", self.now);
            session.send(self.now, &peer_up(&Peer::default()));
            self.count([0, 1, 1, 1]);
            session
        });
        self.now += 1000;
        session.send(self.now, &movable(&format!("10.{}.0.0/16", self.rows[0]))).flush();
        self.count([1, 1, 0, ends.into()]);
        self.now += 1000;
        if ends {
            session.end(self.now, EndReason::Closed);
        } else {
            self.session = Some(session);
        }
        for file in files(&self.local).difference(&before) {
            let key = file.strip_prefix(self.local.path()).unwrap().with_extension("queued");
            let link = self.local.path().join("outbox/waiting").join(key);
            fs::create_dir_all(link.parent().unwrap()).unwrap();
            fs::hard_link(file, link).unwrap();
        }
    }

    fn count(&mut self, more: [usize; 4]) {
        self.rows.iter_mut().zip(more).for_each(|(rows, more)| *rows += more);
    }

    /// Kills an upload once it has made so many commits.
    fn upload_and_kill(&self, commits: usize) {
        let logs = TABLES.map(|table| self.lake.path().join(table).join("_delta_log"));
        let count = || logs.iter().flat_map(fs::read_dir).flatten().count();
        let (config, last) =
            (self.local.beside("run.toml", settings(self.lake.path(), "")), count() + commits);
        let mut command = self.local.command("upload");
        let mut child = command.arg("--config").arg(config).stdout(Stdio::null()).spawn().unwrap();
        while count() < last && child.try_wait().unwrap().is_none() {
            std::thread::sleep(std::time::Duration::from_micros(200));
        }
        child.kill().unwrap();
        child.wait().unwrap();
    }
}

/// What identifies each row of each file, whether or not it is in use.
fn rows_by_file(lake: &Path, table: &str) -> BTreeMap<PathBuf, Vec<String>> {
    let more = match table {
        "sessions" => "event",
        "messages" => "raw IS NULL",
        _ => "NULL",
    };
    let sql = format!(
        "SELECT filename, concat_ws(' ', session_id, seq, {more}) FROM '{}/{table}/*/*/*/*.parquet'",
        lake.display()
    );
    let mut files = BTreeMap::<_, Vec<_>>::new();
    for line in duckdb().args(["-list", "-noheader", "-c", &sql]).succeeds().lines() {
        let (path, row) = line.split_once('|').unwrap();
        files.entry(path.into()).or_default().push(row.into());
    }
    files
}

fn check(seed: u64) {
    let (mut random, mut steps) = (fastrand::Rng::with_seed(seed), Vec::new());
    let mut model = Model {
        local: Archive::new(),
        lake: Archive::new(),
        session: None,
        now: days_ago(DAYS),
        rows: [0; 4],
    };
    drop(Outbox::open(model.local.path()).unwrap());
    let config = settings(model.lake.path(), "");
    model.collect(false);
    for _ in 0..40 {
        steps.push(random.u8(0..15));
        match steps[steps.len() - 1] {
            0..=3 => model.collect(false),
            4 | 5 => model.collect(true),
            6 | 7 if model.now < days_ago(1) => model.now += DAY,
            6..=8 => drop(run(&model.local, "compact", "")),
            9 => drop(run(&model.local, "compact", "[retention]\nage = '6d'\nraw_age = '4d'")),
            10 => drop(run(&model.local, "rebuild", if random.bool() { MOVE } else { "" })),
            11 => drop(run(&model.local, "upload", &config)),
            _ => model.upload_and_kill(random.usize(1..8)),
        }
    }
    run(&model.local, "upload", &config);
    assert_eq!(run(&model.local, "upload", &config), "uploaded 0 files\n");

    for (table, expected) in TABLES.into_iter().zip(model.rows) {
        let (files, mut before) = (rows_by_file(model.lake.path(), table), BTreeSet::new());
        for (number, version) in versions(model.lake.path(), table).iter().enumerate() {
            let place = format!("version {number} of {table}, with seed {seed} and steps {steps:?}");
            let rows = Vec::from_iter(version.files.iter().flat_map(|path| &files[path]));
            let distinct = BTreeSet::from_iter(rows.iter().copied());
            assert_eq!(distinct.len(), rows.len(), "rows are doubled in {place}");
            assert!(distinct.is_superset(&before), "rows are lost in {place}");
            assert!(version.changes_data || distinct == before, "data changes in {place}");
            before = distinct;
        }
        assert_eq!(before.len(), expected, "rows of {table}, with seed {seed} and steps {steps:?}");
    }
}

/// `BMPLAKE_SEEDS` asks for more.
#[test]
fn flushes_compactions_rebuilds_retention_and_kills_in_any_order_leave_each_row_once() {
    (0..std::env::var("BMPLAKE_SEEDS").map_or(3, |count| count.parse().unwrap())).for_each(check);
}
