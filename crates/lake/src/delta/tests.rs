use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use arrow_schema::{DataType, Field};
use bytes::Bytes;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::*;
use crate::store::{Item, Share, Store, check_conditional_puts};

fn shape(columns: &[&str]) -> Shape {
    let fields = ["router"].iter().chain(columns).map(|name| Field::new(*name, DataType::Utf8, true));
    Shape { fields: fields.collect(), partition_columns: 1 }
}

fn share(directory: &TempDir, writer: &str) -> Share {
    Share::open(directory.path()).unwrap().written_by(writer)
}

fn change(adds: &[&str], removes: &[&str]) -> Commit {
    let add = |key: &&str| (key.to_string(), Add { tag: Some((*key).into()), ..Add::of_rows(7, 2, None) });
    let removes = removes.iter().map(ToString::to_string).collect();
    Commit { adds: adds.iter().map(add).collect(), removes, changes_data: true }
}

fn keys(store: &dyn Store) -> Vec<String> {
    let mut log = Log::new("t");
    log.refresh(store).unwrap();
    log.state().below(String::new()).map(|(_, add)| add.tag.as_deref().unwrap().into()).collect()
}

fn actions(directory: &TempDir, version: u64, kind: &str) -> Vec<Value> {
    let text = fs::read_to_string(directory.path().join(format!("t/_delta_log/{version:020}.json"))).unwrap();
    text.lines().filter_map(|line| serde_json::from_str::<Value>(line).unwrap().get(kind).cloned()).collect()
}

/// Its conditional puts give `reply`, whatever the store under it has answered.
#[derive(Debug)]
struct Misreporting {
    share: Share,
    reply: fn() -> io::Result<bool>,
    creates: AtomicUsize,
}

impl Store for Misreporting {
    fn create(&self, key: &str, bytes: Bytes) -> io::Result<bool> {
        self.creates.fetch_add(1, Relaxed);
        self.share.create(key, bytes).and((self.reply)())
    }
    fn read(&self, key: &str) -> io::Result<Option<Bytes>> {
        self.share.read(key)
    }
    fn read_range(&self, key: &str, range: Range<u64>) -> io::Result<Bytes> {
        self.share.read_range(key, range)
    }
    fn list(&self, directory: &str, after: &str) -> io::Result<Vec<Item>> {
        self.share.list(directory, after)
    }
    fn write(&self, key: &str, bytes: Bytes) -> io::Result<()> {
        self.share.write(key, bytes)
    }
    fn copy(&self, key: &str, file: &File) -> io::Result<u64> {
        self.share.copy(key, file)
    }
    fn remove(&self, key: &str) -> io::Result<()> {
        self.share.remove(key)
    }
}

fn misreporting(directory: &TempDir, reply: fn() -> io::Result<bool>) -> Misreporting {
    Misreporting { share: share(directory, "w"), reply, creates: 0.into() }
}

#[test]
fn racing_writers_lose_and_double_nothing() {
    let directory = TempDir::new().unwrap();
    let key = |writer: &str, number: u32| format!("router={writer}/{number:02}");
    std::thread::scope(|scope| {
        for writer in ["a", "b", "c", "d"] {
            let store = share(&directory, writer);
            scope.spawn(move || {
                let mut log = Log::new("t");
                for number in 0..20 {
                    let earlier = key(writer, number.max(1) - 1);
                    let removes = if number % 2 == 1 { &[&*earlier][..] } else { &[] };
                    log.commit(&store, writer, &shape(&[]), &change(&[&key(writer, number)], removes))
                        .unwrap();
                    log.checkpoint_if_due(&store).unwrap();
                }
            });
        }
    });
    let expected =
        ["a", "b", "c", "d"].map(|writer| Vec::from_iter((1..20).step_by(2).map(|n| key(writer, n))));
    assert_eq!(keys(&share(&directory, "")), expected.concat());
    assert_eq!((0..80).map(|version| actions(&directory, version, "metaData").len()).sum::<usize>(), 1);
}

#[test]
fn a_commit_whose_reply_was_lost_is_not_made_again() {
    let directory = TempDir::new().unwrap();
    let (store, mut log) = (misreporting(&directory, || Ok(false)), Log::new("t"));
    log.commit(&store, "w", &shape(&[]), &change(&["router=r/1"], &[])).unwrap();
    assert_eq!((store.creates.load(Relaxed), keys(&store)), (1, vec!["router=r/1".into()]));
}

#[test]
fn a_plan_is_given_up_if_an_earlier_commit_arrives_late() {
    let directory = TempDir::new().unwrap();
    let (store, mut log) = (share(&directory, "w"), Log::new("t"));
    Log::new("t").commit(&store, "w", &shape(&[]), &change(&["router=r/small"], &[])).unwrap();
    let error = log.commit(&store, "w", &shape(&[]), &change(&["router=r/merged"], &[])).unwrap_err();
    assert!(error.to_string().contains("came late"), "{error}");
    assert_eq!(keys(&store), ["router=r/small"]);
}

#[test]
fn a_store_that_ignores_or_refuses_the_condition_is_found_out() {
    let directory = TempDir::new().unwrap();
    assert!(check_conditional_puts(&share(&directory, "w")).unwrap());
    for reply in [|| Ok(true), || Err(io::ErrorKind::Unsupported.into())] {
        assert!(!check_conditional_puts(&misreporting(&directory, reply)).unwrap());
    }
}

#[test]
fn a_writer_that_was_away_while_the_log_was_cleaned_goes_on_from_the_checkpoint() {
    let directory = TempDir::new().unwrap();
    let (store, mut away, mut busy) = (share(&directory, "w"), Log::new("t"), Log::new("t"));
    let mut expected = Vec::from_iter((0..25).map(|number| format!("router=a%3Ab/{number:02}")));
    away.commit(&store, "away", &shape(&[]), &change(&["router=z/old"], &[])).unwrap();
    for key in &expected {
        busy.commit(&store, "busy", &shape(&[]), &change(&[key], &[])).unwrap();
        busy.checkpoint_if_due(&store).unwrap();
    }
    busy.clean(&store, i64::MAX).unwrap();
    assert_eq!(store.list("t/_delta_log", "").unwrap()[0].name, "00000000000000000020.checkpoint.parquet");
    away.commit(&store, "away", &shape(&[]), &change(&["router=z/new"], &["router=z/old"])).unwrap();
    expected.push("router=z/new".into());
    assert_eq!((away.state().version, keys(&store)), (Some(26), expected));
    assert_eq!(Vec::from_iter(away.state().partitions()), ["router=a%3Ab", "router=z"]);
    let add = &actions(&directory, 25, "add")[0];
    assert_eq!(
        json!([add["path"], add["partitionValues"]]),
        json!(["router=a%253Ab/24", { "router": "a:b" }])
    );

    store.remove("t/_delta_log/00000000000000000023.json").unwrap();
    assert!(Log::new("t").refresh(&store).unwrap_err().to_string().contains("lacks a commit"));
}

#[test]
fn a_later_release_adds_its_columns_and_an_earlier_one_leaves_them() {
    let directory = TempDir::new().unwrap();
    let store = share(&directory, "w");
    for (writer, columns) in [("old", &["a"][..]), ("new", &["a", "b"]), ("older", &["a"])] {
        let key = format!("router=r/{writer}");
        Log::new("t").commit(&store, writer, &shape(columns), &change(&[&key], &[])).unwrap();
    }
    let [first, second, third] = [0, 1, 2].map(|version| actions(&directory, version, "metaData"));
    let schema: Value = serde_json::from_str(second[0]["schemaString"].as_str().unwrap()).unwrap();
    assert_eq!(
        schema["fields"][2],
        json!({ "name": "b", "type": "string", "nullable": true, "metadata": {} })
    );
    assert!(first[0]["id"] == second[0]["id"] && third.is_empty());
}
