//! librdkafka's mock broker on a loopback socket, and kcat as its consumer.

use std::collections::HashSet;
use std::process::Command;

use rdkafka::mocking::MockCluster;
use rdkafka::producer::DefaultProducerContext;
use serde_json::Value;

use crate::harness::*;

/// It has the topics `openbmp` and `json`, and keeps only about 5 MB of each partition.
pub(super) struct Broker(pub(super) MockCluster<'static, DefaultProducerContext>);

#[derive(Debug)]
pub(super) struct Record {
    pub(super) partition: u32,
    pub(super) key: String,
    /// As `name=value,name=value`.
    pub(super) headers: String,
    pub(super) value: Vec<u8>,
}

impl Record {
    pub(super) fn json(&self) -> Value {
        serde_json::from_slice(&self.value).unwrap()
    }

    /// What a consumer tells repeats by.
    fn identity(&self) -> String {
        if !self.headers.is_empty() {
            return self.headers.clone();
        }
        let row = self.json();
        format!("{} {} {}", row["session_id"], row["seq"], row["nlri_index"])
    }
}

impl Broker {
    /// `None` without kcat.
    pub(super) fn start() -> Option<Self> {
        installed("kcat")?;
        let cluster = MockCluster::new(1).unwrap();
        for topic in ["openbmp", "json"] {
            cluster.create_topic(topic, 4, 1).unwrap();
        }
        Some(Self(cluster))
    }

    /// A feed that is named as its format and its topic are.
    pub(super) fn feed(&self, format: &str) -> String {
        let address = self.0.bootstrap_servers();
        format!(
            "[[kafka]]\nbrokers = ['{address}']\nname = '{format}'\ntopic = '{format}'\nformat = '{format}'\n\
             [kafka.producer]\nreconnect.backoff.max.ms = 200\n"
        )
    }

    pub(super) fn both_feeds(&self) -> String {
        self.feed("openbmp") + &self.feed("json")
    }

    pub(super) fn stop(&self) {
        self.0.broker_down(1).unwrap();
    }

    pub(super) fn resume(&self) {
        self.0.broker_up(1).unwrap();
    }

    /// All that the topic has, by key and then in the broker's order.
    pub(super) fn records(&self, topic: &str) -> Vec<Record> {
        let mut kcat = Command::new("kcat");
        kcat.args(["-C", "-e", "-q", "-X", "fetch.wait.max.ms=10", "-f", "%p|%k|%h|%S\n%s", "-t", topic]);
        let output = kcat.args(["-b", &self.0.bootstrap_servers()]).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let (mut rest, mut records) = (&output.stdout[..], Vec::new());
        while let Some(end) = rest.iter().position(|&byte| byte == b'\n') {
            let head = Vec::from_iter(str::from_utf8(rest.split_off(..=end).unwrap()).unwrap().split('|'));
            records.push(Record {
                partition: head[0].parse().unwrap(),
                key: head[1].into(),
                headers: head[2].into(),
                value: rest.split_off(..head[3].trim().parse().unwrap()).unwrap().into(),
            });
        }
        records.sort_by_key(|record| record.key.clone());
        records
    }

    /// As [`Self::records`] without the repeats, once there are this many.
    #[track_caller]
    pub(super) fn await_distinct(&self, topic: &str, count: usize) -> Vec<Record> {
        eventually(&format!("{count} records in {topic}"), || {
            let (mut records, mut seen) = (self.records(topic), HashSet::new());
            records.retain(|record| seen.insert(record.identity()));
            (records.len() >= count).then_some(records)
        })
    }
}

/// A feed's `bmplake_kafka_<name>`.
pub(super) fn metric(http: &str, name: &str, feed: &str) -> u64 {
    let (metrics, lead) = (get(http, "/metrics"), format!("bmplake_kafka_{name}{{feed=\"{feed}\"}} "));
    let value = metrics.lines().find_map(|line| line.strip_prefix(&lead));
    value.unwrap_or_else(|| panic!("no {lead} in {metrics}")).parse().unwrap()
}

#[track_caller]
pub(super) fn await_metric(http: &str, name: &str, feed: &str, is_reached: impl Fn(u64) -> bool) {
    eventually(name, || is_reached(metric(http, name, feed)).then_some(()));
}
