//! Small stories of one router each, with the answers that they must give.
//!
//! A story is a function that [`stories!`] makes a test of. As a question costs much the same for one router as for
//! thirty, a file's stories share an archive. Each question is put once to its command and once to its macro, before
//! and after `compact`.

use std::collections::{BTreeMap, BTreeSet};

use bmplake_session::{EndReason, Options};
use bmplake_wire::encode::Dialect::{Rev21, V3};
use bmplake_wire::encode::{AddPath, Capability, Family, Peer, PeerDown, PeerUp, Tlv, Update};
use serde_json::Value;

use super::{Row, printed, spelled};
use crate::harness::{Archive, DAY, PREFIX, PastSession, Run, announce, monitor, time};

/// Two prefixes. [`Ask::History`] and [`Ask::Lookup`] are about the first.
pub(super) const P: &str = PREFIX;
pub(super) const Q: &str = "203.0.113.0/24";

/// Stories count time in quarters of a day, so that most have snapshots.
pub(super) fn quarter(number: i64) -> i64 {
    time("2025-03-01T01:00:00Z") + number * DAY / 4
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Ask {
    LastKnown,
    RibAt10,
    /// Rows that are equal in the columns asked for count once, as a peer has one for each view.
    Peers,
    History,
    Lookup,
    DiffSince10,
    PolicyDiff,
    Source,
}

impl Ask {
    fn answers(self, archive: &Archive) -> [(&'static str, Vec<Row>); 2] {
        let at = spelled(quarter(10));
        let (words, source): (&[&str], _) = match self {
            Self::LastKnown => (&["rib"], "rib".into()),
            Self::RibAt10 => (&["rib", "--at", &at], format!("rib_at('{at}')")),
            Self::Peers => (&["peers"], "peer_status()".into()),
            Self::History => (&["history", P], format!("prefix_history('{P}')")),
            Self::Lookup => (&["lookup", "198.51.100.7"], "longest_match('198.51.100.7')".into()),
            Self::DiffSince10 => (&["diff", "--since", &at], format!("rib_diff('{at}')")),
            Self::PolicyDiff => (&["diff", "--policy"], "policy_diff()".into()),
            Self::Source => (&["source"], "route_sources()".into()),
        };
        [("command", printed(archive, words)), ("macro", archive.objects(&format!("FROM {source}")))]
    }
}

struct Expectation {
    ask: Ask,
    columns: &'static str,
    rows: Value,
}

impl Expectation {
    fn fault(&self, router: &str, answer: &[Row]) -> Option<String> {
        let cell = |row: &Row, column: &str| match row.get(column.trim_end_matches('?')) {
            None => "no such column".into(),
            Some(value) if column.ends_with('?') => Value::Bool(!value.is_null()),
            Some(value) => value.clone(),
        };
        let mut found: Vec<_> = (answer.iter().filter(|row| row["router"] == router))
            .map(|row| Value::from_iter(self.columns.split(", ").map(|column| cell(row, column))).to_string())
            .collect();
        let mut wanted: Vec<_> = self.rows.as_array().unwrap().iter().map(Value::to_string).collect();
        found.sort();
        wanted.sort();
        if self.ask == Ask::Peers {
            found.dedup();
        }
        (found != wanted)
            .then(|| format!("{}: got [{}], wanted [{}]", self.columns, found.join(","), wanted.join(",")))
    }
}

pub(super) struct Story<'a> {
    pub(super) archive: &'a Archive,
    pub(super) router: &'static str,
    expectations: Vec<Expectation>,
}

impl Story<'_> {
    pub(super) fn session(&self, start: i64) -> Session {
        self.session_to("east", start)
    }

    pub(super) fn session_to(&self, collector: &str, start: i64) -> Session {
        Session(self.archive.past_to(collector, self.router, quarter(start), Options::default()))
    }

    /// One whose instance comes from the configuration.
    pub(super) fn session_of(&self, instance: &str, start: i64) -> Session {
        let options = Options { instance: Some(instance.into()), ..Options::default() };
        Session(self.archive.past_to("east", self.router, quarter(start), options))
    }

    /// The rows may come in any order. A column with `?` after its name gives whether it has a value.
    pub(super) fn expect(&mut self, ask: Ask, columns: &'static str, rows: Value) {
        self.expectations.push(Expectation { ask, columns, rows });
    }

    /// Both at quarter 10 and as last known.
    pub(super) fn expect_throughout(&mut self, columns: &'static str, rows: Value) {
        self.expect(Ask::RibAt10, columns, rows.clone());
        self.expect(Ask::LastKnown, columns, rows);
    }
}

#[must_use = "its rows are written when it ends or stays open"]
pub(super) struct Session(PastSession);

impl Session {
    pub(super) fn send(mut self, at: i64, messages: &[Vec<u8>]) -> Self {
        self.0.send(quarter(at), &messages.concat());
        self
    }

    pub(super) fn end(self, at: i64, reason: EndReason) {
        self.0.end(quarter(at), reason);
    }

    /// Returns its id.
    pub(super) fn stay_open(mut self) -> String {
        self.0.flush();
        self.0.id()
    }
}

pub(super) type Teller = (&'static str, fn(&mut Story));

/// The wrong answers, by story.
pub(super) fn faults(tellers: &[Teller]) -> BTreeMap<&'static str, Vec<String>> {
    let (archive, mut expectations) = (Archive::new(), Vec::new());
    for &(router, tell) in tellers {
        let mut story = Story { archive: &archive, router, expectations: Vec::new() };
        tell(&mut story);
        assert!(!story.expectations.is_empty(), "{router} expects nothing");
        expectations.extend(story.expectations.into_iter().map(|expectation| (router, expectation)));
    }
    let asks: BTreeSet<_> = expectations.iter().map(|(_, expectation)| expectation.ask).collect();
    let mut faults = BTreeMap::<_, Vec<_>>::new();
    for (stage, then) in [("as collected", "compact"), ("compacted", "verify")] {
        for &ask in &asks {
            for (way, answer) in ask.answers(&archive) {
                for (router, expectation) in expectations.iter().filter(|(_, other)| other.ask == ask) {
                    let fault = expectation.fault(router, &answer);
                    let fault = fault.map(|fault| format!("{stage}, {ask:?} by {way}, {fault}"));
                    faults.entry(*router).or_default().extend(fault);
                }
            }
        }
        archive.command(then).succeeds();
    }
    faults
}

/// Makes a test of each of these functions. One that is left out is reported as dead code.
macro_rules! stories {
    ($($name:ident),* $(,)?) => {
        mod story {
            use std::collections::BTreeMap;
            use std::sync::LazyLock;

            static FAULTS: LazyLock<BTreeMap<&str, Vec<String>>> =
                LazyLock::new(|| crate::tables::story::faults(&[$((stringify!($name), super::$name)),*]));

            $(#[test]
            fn $name() {
                let faults = &FAULTS[stringify!($name)];
                assert!(faults.is_empty(), "{}", faults.join("\n"));
            })*
        }
    };
}
pub(super) use stories;

pub(super) fn route(peer: &Peer, prefix: &str) -> Vec<u8> {
    monitor(peer, &announce(prefix))
}

pub(super) fn withdrawal(peer: &Peer, prefix: &str) -> Vec<u8> {
    monitor(peer, &Update::withdraw(&[prefix]))
}

pub(super) fn end_of_rib(peer: &Peer) -> Vec<u8> {
    monitor(peer, &Update::end_of_rib(Family::IPV4))
}

pub(super) fn down(peer: &Peer) -> Vec<u8> {
    V3.peer_down(peer, &PeerDown::RemoteClosed, &[])
}

pub(super) fn up_with_add_path(peer: &Peer) -> Vec<u8> {
    V3.peer_up(peer, &PeerUp::new(peer).with(Capability::AddPath(Family::IPV4, AddPath::Both)), &[])
}

pub(super) fn up_with(peer: &Peer, tlvs: &[Tlv]) -> Vec<u8> {
    Rev21.peer_up(peer, &PeerUp::new(peer), tlvs)
}

pub(super) fn monitor_with(peer: &Peer, update: &Update, tlvs: &[Tlv]) -> Vec<u8> {
    Rev21.route_monitoring(peer, &update.encode(), tlvs)
}
