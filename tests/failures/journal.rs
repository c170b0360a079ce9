//! The journal's size, and damage to it.

use std::fs;
use std::path::Path;

use super::feed::{assert_complete, audit, feed};
use super::{SMALL, await_journal, recover, segments, start_without_flushes};
use crate::harness::{Archive, Run, eventually};

const PAGE: usize = 4096;

/// A killed collector's archive, whose one segment has a block for each 1,000 bytes. Gives those bytes too.
fn crashed() -> (Archive, Vec<u8>) {
    let (archive, sent) = (Archive::new(), feed(50)[..3000].to_vec());
    let collector = start_without_flushes(&archive);
    let mut router = collector.connect("127.0.0.1");
    for piece in sent.chunks(1000) {
        router.send(piece);
        await_journal(&archive, piece);
    }
    collector.kill();
    (archive, sent)
}

fn edit(path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(path).unwrap();
    change(&mut bytes);
    fs::write(path, bytes).unwrap();
}

#[test]
fn a_torn_tail_costs_only_the_last_write() {
    let (archive, sent) = crashed();
    edit(&segments(&archive)[0], |bytes| bytes.truncate((bytes.len() - 1) / PAGE * PAGE + 500));
    recover(&archive);
    assert_complete(&archive, &sent[..2000], &["crash"]);
}

#[test]
fn garbage_after_the_tail_and_a_half_made_segment_cost_nothing() {
    let (archive, sent) = crashed();
    let mut rng = fastrand::Rng::with_seed(1);
    edit(&segments(&archive)[0], |bytes| bytes.extend((0..10_000).map(|_| rng.u8(..))));
    fs::write(archive.path().join("journal/000000000002.journal"), "bmplake jou").unwrap();
    recover(&archive);
    assert_complete(&archive, &sent, &["crash"]);
}

#[test]
fn a_damaged_block_ends_its_session_there_with_a_warning() {
    let (archive, sent) = crashed();
    edit(&segments(&archive)[0], |bytes| {
        let last_but_one = (bytes.len() - 1) / PAGE * PAGE - PAGE;
        bytes[last_but_one + 500] ^= 1;
    });
    let mut collector = archive.collector().start();
    collector.await_log("the journal has a hole after byte 1000");
    collector.stop();
    assert_complete(&archive, &sent[..1000], &["crash"]);
}

#[test]
fn a_damaged_header_stops_the_start_and_nothing_is_removed() {
    let (archive, sent) = crashed();
    let segment = &segments(&archive)[0];
    edit(segment, |bytes| bytes[20] ^= 1);
    let error = archive.collector().command().fails_with(1);
    assert!(error.contains("000000000001.journal: its header is damaged"), "{error}");
    edit(segment, |bytes| bytes[20] ^= 1);
    recover(&archive);
    assert_complete(&archive, &sent, &["crash"]);
}

#[test]
fn the_journal_stays_small_under_lasting_sessions_and_forgotten_peer_ups_still_count() {
    let (archive, sent) = (Archive::new(), feed(80_000));
    let collector = archive.collector().config(SMALL).flag("--flush-interval", "1h").start();
    let (mut quiet, mut busy) = (collector.connect("127.0.0.1"), collector.connect("127.0.0.2"));
    quiet.send(&sent[..1000]);
    await_journal(&archive, &sent[..1000]);
    let size = || segments(&archive).iter().flat_map(fs::metadata).map(|file| file.len()).sum::<u64>();
    let largest = std::thread::scope(|scope| {
        let sending = scope.spawn(|| {
            busy.send(&sent);
            busy.close();
        });
        let mut largest = 0;
        eventually("the whole feed", || {
            largest = largest.max(size());
            sending.is_finished().then_some(largest)
        })
    });
    // The journal may run ahead of the tables by what is buffered.
    assert!(largest < 3 << 20 && sent.len() > 9 << 20, "the journal reached {largest} bytes");
    println!("the journal reached {largest} bytes for {}", sent.len());
    eventually("the Peer Ups to leave the journal", || {
        (!archive.path().join("journal/000000000001.journal").exists()).then_some(())
    });
    // Until then the journal still grows, which would have the next bytes written early.
    eventually("the busy session's end", || {
        (archive.rows("SELECT count(*) FROM sessions WHERE event = 'end'")[0][0] == 1).then_some(())
    });
    quiet.send(&sent[1000..2000]);
    await_journal(&archive, &sent[..2000]);
    collector.kill();
    recover(&archive);
    assert_eq!(audit(&archive, &sent)["127.0.0.1"], (2000, "crash".into()));
}
