//! Readers in a loop, beside a collector that flushes and compacts all the time.

use std::process::Command;

use bmplake_wire::encode::{Attributes, Peer, Update};
use serde_json::{Value, json};

use super::tools::{Container, assert_tidy, json_rows};
use crate::harness::{Archive, PREFIX, Run, eventually, monitor};

pub(super) const BUSY: &str = "[archive]\nupkeep_interval = '200ms'\nflush_interval = '20ms'";

/// Makes the command of this name.
type Bmplake<'a> = &'a dyn Fn(&str) -> Command;

fn prefix(seq: usize) -> String {
    format!("10.{}.{}.0/24", seq / 256, seq % 256)
}

fn column(rows: &[Value], name: &str) -> Vec<Value> {
    rows.iter().map(|row| row[name].clone()).collect()
}

/// Each message announces [`PREFIX`] and one of its own, so a right answer is that of the first few messages.
/// These return how many.
const READERS: [fn(Bmplake) -> usize; 3] = [
    |bmplake| {
        let sql = "SELECT count(*) AS total, count(DISTINCT (seq, nlri_index)) AS different,
                   coalesce(max(seq) + 1, 0) AS messages FROM routes";
        let row = json_rows(bmplake("query").arg(sql)).remove(0);
        let messages = row["messages"].as_u64().unwrap() as usize;
        assert_eq!(row, json!({ "total": 2 * messages, "different": 2 * messages, "messages": messages }));
        messages
    },
    |bmplake| {
        let prefixes = column(&json_rows(&mut bmplake("rib")), "prefix");
        let messages = prefixes.len().saturating_sub(1);
        let shared = (messages > 0).then(|| PREFIX.to_owned());
        assert_eq!(prefixes, Vec::from_iter((0..messages).map(prefix).chain(shared)));
        messages
    },
    |bmplake| {
        let seqs = column(&json_rows(bmplake("history").args([PREFIX, "--all-columns"])), "seq");
        assert_eq!(seqs, Vec::from_iter(0..seqs.len()));
        seqs.len()
    },
];

fn read_in_a_loop(archive: &Archive, bmplake: Bmplake) {
    let collector = archive.collector().config(BUSY).start();
    let mut router = collector.connect("127.0.0.1");
    let (mut sent, mut seen) = (0, [0; READERS.len()]);
    eventually("answers across several merges", || {
        for (reader, seen) in READERS.iter().zip(&mut seen) {
            let update = Update::announce(&[PREFIX, &prefix(sent)], Attributes::new(&[64500], "192.0.2.1"));
            router.send(&monitor(&Peer::default(), &update));
            sent += 1;
            let messages = reader(bmplake);
            assert!((*seen..=sent).contains(&messages), "{messages} of {sent} messages, after {seen}");
            *seen = messages;
        }
        (seen[0] >= 24 && collector.log().matches("upkeep is done").count() >= 5).then_some(())
    });
    collector.stop();
    assert_eq!(READERS[0](bmplake), sent);
    archive.command("compact").succeeds();
    assert_tidy(archive);
}

#[test]
fn a_reader_beside_collection_and_upkeep_never_fails_misses_or_doubles() {
    let archive = Archive::new();
    read_in_a_loop(&archive, &|name| archive.command(name));
}

#[test]
fn a_reader_in_another_container_never_fails_misses_or_doubles() {
    let (archive, Some(container)) = (Archive::new(), Container::new()) else { return };
    read_in_a_loop(&archive, &|name| container.run(&archive.command(name)));
}
