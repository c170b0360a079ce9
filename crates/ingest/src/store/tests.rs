//! The store against a real directory, read back with the parquet crate's row reader.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use bmplake_session::{EndReason, Options};
use parquet::file::reader::SerializedFileReader;
use parquet::record::Field;
use tempfile::tempdir;

use super::*;

const DAY: i64 = 86_400_000_000;

fn open(archive: &Path, options: StoreOptions) -> Store {
    Store::open(archive, StoreOptions { writers: 2, ..options }, &mut |_| {}).unwrap()
}

fn start(intake: &Intake, router: &str) -> Recorder {
    let (router, collector, options) = (router.into(), "test".into(), Options::default());
    intake.start(NewSession { router, prefer_sys_name: false, source: None, collector, options }, 0)
}

/// Initiation messages of 1,010 bytes, each with its own text (RFC 7854 section 4.3).
fn stream(messages: usize) -> Vec<u8> {
    let message = |n| [&[3, 0, 0, 3, 0xf2, 4, 0, 0, 3, 0xe8], format!("{n:1000}").as_bytes()].concat();
    (0..messages).flat_map(message).collect()
}

fn send(recorder: &mut Recorder, bytes: &[u8]) {
    for read in bytes.chunks(3001) {
        recorder.wait_ready();
        recorder.record(read, 1).unwrap();
    }
}

fn files_under(directory: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(directory).into_iter().flatten().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> =
        paths.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect();
    files.sort();
    files
}

/// A column's values apart from NULLs, in the order of the files' names.
fn column(directory: &Path, name: &str) -> Vec<Field> {
    let rows =
        files_under(directory).into_iter().flat_map(|path| SerializedFileReader::try_from(&*path).unwrap());
    let fields = rows
        .filter_map(|row| row.unwrap().into_columns().into_iter().collect::<BTreeMap<_, _>>().remove(name));
    fields.filter(|field| *field != Field::Null).collect()
}

#[track_caller]
fn assert_archived(archive: &Path, router: &str, sent: &[u8], reason: &str) {
    let table = |name| archive.join(format!("{name}/router={router}"));
    let raw = column(&table("messages"), "raw").into_iter().flat_map(|field| match field {
        Field::Bytes(bytes) => bytes.data().to_vec(),
        other => panic!("{other} is not a message"),
    });
    assert!(raw.eq(sent.iter().copied()), "the raw bytes differ from those sent");
    assert_eq!(column(&table("sessions"), "reason"), [Field::Str(reason.into())]);
    let starts =
        column(&table("sessions"), "event").into_iter().filter(|event| *event == Field::Str("start".into()));
    assert_eq!(starts.count(), 1);
    for leftovers in ["journal", "staging"].map(|name| files_under(&archive.join(name))) {
        assert!(leftovers.is_empty(), "{leftovers:?}");
    }
}

#[track_caller]
fn wait_until(condition: impl Fn() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(60), "it never happened");
        std::thread::sleep(Duration::from_millis(10));
    }
}

#[test]
fn many_sessions_pass_through_a_budget_far_smaller_than_their_open_batches() {
    let (archive, sent) = (tempdir().unwrap(), stream(30));
    let options =
        StoreOptions { buffered_bytes: 128 << 10, flush_interval: Duration::MAX, ..Default::default() };
    let store = open(archive.path(), options);
    let intake = store.intake();
    let mut recorders: Vec<_> = (0..20).map(|router| start(&intake, &format!("r{router}"))).collect();
    for read in sent.chunks(3001) {
        recorders.iter_mut().for_each(|recorder| send(recorder, read));
    }
    for recorder in recorders {
        assert_eq!(recorder.end(EndReason::Closed, 2).messages, 30);
    }
    store.close();
    (0..20).for_each(|router| assert_archived(archive.path(), &format!("r{router}"), &sent, "closed"));
}

#[test]
fn the_journal_forgets_old_segments_under_live_sessions_and_still_recovers_them() {
    let (archive, sent) = (tempdir().unwrap(), stream(1500));
    let (buffered_bytes, journal_bytes) = (512 << 10, 64 << 10);
    let options =
        StoreOptions { buffered_bytes, journal_bytes, flush_interval: Duration::MAX, ..Default::default() };
    let store = open(archive.path(), options);
    let intake = store.intake();
    let (mut quiet, mut busy) = (start(&intake, "quiet"), start(&intake, "busy"));
    send(&mut quiet, &sent[..1500]);
    send(&mut busy, &sent);
    wait_until(|| !files_under(&archive.path().join("messages/router=quiet")).is_empty());
    send(&mut quiet, &sent[1500..2500]);
    drop((quiet, busy));
    store.close();
    let journal = files_under(&archive.path().join("journal"));
    assert!(journal.iter().map(|path| path.metadata().unwrap().len()).sum::<u64>() < sent.len() as u64 / 2);

    open(archive.path(), StoreOptions::default()).close();
    assert_archived(archive.path(), "quiet", &sent[..2500], "crash");
    assert_archived(archive.path(), "busy", &sent, "crash");
}

#[test]
fn recovery_finishes_committed_renames_and_discards_other_staged_files() {
    let (archive, crashed, sent) = (tempdir().unwrap(), tempdir().unwrap(), stream(3));
    let store = open(archive.path(), StoreOptions::default());
    let publishing = File::create(archive.path().join("publish.lock")).unwrap();
    publishing.lock().unwrap();
    let journal_has = |text: &[u8]| {
        let segments = files_under(&archive.path().join("journal"));
        segments.iter().flat_map(fs::read).any(|bytes| bytes.windows(text.len()).any(|window| window == text))
    };
    for router in ["committed", "staged"] {
        let mut recorder = start(&store.intake(), router);
        send(&mut recorder, &sent);
        recorder.end(EndReason::Reset, 2);
        wait_until(|| journal_has(b"sessions/router=committed"));
    }
    // The committer waits for the lock, so a copy is what a crash would leave now.
    store.pipeline.shared.journal.sync();
    wait_until(|| files_under(&archive.path().join("staging")).len() == 4);
    for path in files_under(archive.path()) {
        let copy = crashed.path().join(path.strip_prefix(archive.path()).unwrap());
        fs::create_dir_all(copy.parent().unwrap()).unwrap();
        fs::copy(path, copy).unwrap();
    }
    drop(publishing);
    store.close();

    open(crashed.path(), StoreOptions::default()).close();
    assert_archived(crashed.path(), "committed", &sent, "reset");
    assert_archived(crashed.path(), "staged", &sent, "reset");
}

#[test]
fn a_write_error_pauses_reading_and_loses_nothing() {
    let (archive, sent) = (tempdir().unwrap(), stream(1000));
    let store = open(archive.path(), StoreOptions { buffered_bytes: 128 << 10, ..Default::default() });
    fs::remove_dir(archive.path().join("staging")).unwrap();
    let mut recorder = start(&store.intake(), "r");
    let mut position = 0;
    while recorder.is_ready() {
        recorder.record(&sent[position..][..1000], 1).unwrap();
        position += 1000;
    }
    std::thread::sleep(Duration::from_millis(200));
    assert!(files_under(&archive.path().join("messages")).is_empty());
    fs::create_dir(archive.path().join("staging")).unwrap();
    send(&mut recorder, &sent[position..]);
    recorder.end(EndReason::Closed, 2);
    store.close();
    assert_archived(archive.path(), "r", &sent, "closed");
}

#[test]
fn midnight_starts_a_new_partition() {
    let (archive, sent) = (tempdir().unwrap(), stream(2));
    let store = open(archive.path(), StoreOptions::default());
    let mut recorder = start(&store.intake(), "r");
    recorder.record(&sent[..1500], DAY - 1).unwrap();
    recorder.record(&sent[1500..], DAY).unwrap();
    recorder.end(EndReason::Closed, DAY);
    store.close();
    for (date, seq) in [("1970-01-01", 0), ("1970-01-02", 1)] {
        let partition = archive.path().join(format!("messages/router=r/instance=_base/date={date}"));
        assert_eq!(column(&partition, "seq"), [Field::Long(seq)]);
    }
}

#[test]
fn messages_that_wait_to_be_decoded_are_counted_and_keep_their_times_and_days() {
    let (archive, sent) = (tempdir().unwrap(), stream(6));
    let store = open(archive.path(), StoreOptions::default());
    let mut recorder = start(&store.intake(), "r");
    let times = [1, 2, DAY - 1, DAY, DAY + 1, DAY + 2];
    for (message, time) in sent.chunks(1010).zip(times) {
        recorder.record(message, time).unwrap();
        if time == DAY + 1 {
            assert_eq!(store.monitor().figures().counts[0].1.messages, 5);
        }
    }
    assert_eq!(recorder.end(EndReason::Closed, DAY + 3).bytes, sent.len() as u64);
    store.close();
    assert_archived(archive.path(), "r", &sent, "closed");
    for (date, times) in ["1970-01-01", "1970-01-02"].into_iter().zip(times.chunks(3)) {
        let partition = archive.path().join(format!("messages/router=r/instance=_base/date={date}"));
        let expected = Vec::from_iter(times.iter().copied().map(Field::TimestampMicros));
        assert_eq!(column(&partition, "received_at"), expected);
    }
}

#[test]
fn a_second_collector_is_kept_off_the_archive() {
    let archive = tempdir().unwrap();
    let first = open(archive.path(), StoreOptions::default());
    let second = Store::open(archive.path(), StoreOptions::default(), &mut |_| {});
    assert!(matches!(second, Err(StoreError::InUse(_))));
    first.close();
    open(archive.path(), StoreOptions::default()).close();
}
