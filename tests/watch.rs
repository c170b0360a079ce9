//! The live stream, through `bmplake watch` and as a plain HTTP client reads it.

use std::io::{BufRead, BufReader, Lines, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::process::{Child, ChildStdout, Stdio};
use std::time::Duration;

use bmplake_wire::encode::Dialect::V3;
use bmplake_wire::encode::{Attributes, Nlri, Peer, PeerDown, Update, bgp};
use serde_json::{Value, json};

use crate::harness::*;

/// A `bmplake watch` that has its place at the collector.
struct Watcher {
    process: Child,
    lines: Lines<BufReader<ChildStdout>>,
}

impl Watcher {
    fn start(address: &str, arguments: &str) -> Self {
        let mut command = bmplake();
        command.args(["watch", "--http", address]).args(arguments.split_whitespace());
        let mut process = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut said = String::new();
        BufReader::new(process.stderr.as_mut().unwrap()).read_line(&mut said).unwrap();
        assert!(said.starts_with("Watching"), "{arguments}: {said}");
        Self { lines: BufReader::new(process.stdout.take().unwrap()).lines(), process }
    }

    fn line(&mut self) -> String {
        self.lines.next().expect("the stream ended").unwrap()
    }

    fn row(&mut self) -> Value {
        serde_json::from_str(&self.line()).unwrap()
    }

    /// Each as its action and prefix, up to the next Peer Down.
    fn changes(&mut self) -> Vec<String> {
        let rows = std::iter::repeat_with(|| self.row()).take_while(|row| row["action"] != "peer-down");
        rows.map(|row| format!("{} {}", row["action"], row["prefix"]).replace('"', "")).collect()
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

fn peer_down(peer: &Peer) -> Vec<u8> {
    V3.peer_down(peer, &PeerDown::RemoteNotification(bgp::notification(4, 0, &[])), &[])
}

fn from(origin: u32, prefix: &str) -> Update {
    Update::announce(&[prefix], Attributes::new(&[64500, origin], "192.0.2.1"))
}

/// The status and the rest of the answer.
fn request(address: &str, query: &str, host: &str) -> (String, BufReader<TcpStream>) {
    let mut stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
    write!(stream, "GET /api/v1/watch?{query} HTTP/1.0\r\nHost: {host}\r\n\r\n").unwrap();
    let (mut answer, mut status) = (BufReader::new(stream), String::new());
    answer.read_line(&mut status).unwrap();
    (status[9..12].into(), answer)
}

#[test]
fn rows_come_before_any_flush_and_equal_those_that_duckdb_reads_later() {
    let archive = Archive::new();
    let (collector, address) = start_with_http(&archive, "[archive]\nflush_interval = '1h'");
    let (peer, mut router) = (Peer::default(), collector.connect("127.0.0.2"));
    // The watcher joins in the middle of a session, and of a message.
    let attributes = Attributes {
        med: Some(7),
        communities: vec![(64500, 1)],
        large_communities: vec![[64500, 1, 2]],
        ..Attributes::new(&[64500, 64501], "192.0.2.1").with_raw(0xc0, 200, b"\n")
    };
    let first = monitor(&peer, &Update::announce(&[PREFIX, "203.0.113.0/24"], attributes));
    router.send(&[&initiation("r1"), &peer_up(&peer), &first[..20]].concat());
    await_text(&address, "/api/v1/sessions", "\"messages\":2");
    let mut watcher = Watcher::start(&address, "--format json");
    router.send(&[&first[20..], &monitor(&peer, &Update::withdraw(&[PREFIX])), &peer_down(&peer)].concat());

    let rows = [(); 3].map(|()| watcher.row());
    let down = watcher.row();
    assert_eq!(
        json!([down["action"], down["peer_address"], down["reason"], down["prefix"]]),
        json!(["peer-down", "192.0.2.1", "remote-notification: Hold Timer Expired", null])
    );
    assert!(archive.files("routes").is_empty());
    collector.stop();
    let archived = archive.objects("SELECT * FROM routes ORDER BY seq, nlri_index");
    assert_eq!(Vec::from_iter(archived.into_iter().map(Value::from)), rows);
    assert!(watcher.lines.next().is_none());
    assert_eq!(watcher.process.wait().unwrap().code(), Some(1));
}

#[test]
fn the_questions_filters_choose_the_rows() {
    let archive = Archive::new();
    let now = jiff::Timestamp::now().as_microsecond();
    archive.past_roas().update(now - 1_000_000, DAY, &["10.0.0.0/8-16 AS1"]);
    let (collector, address) = start_with_http(&archive, "[watch]\nreaders = 20");
    let (wide, narrow, other) = ("10.0.0.0/8", "10.1.0.0/16", "2001:db8::/32");
    let [a_wide, a_narrow, a_other] = [wide, narrow, other].map(|prefix| format!("announce {prefix}"));
    let [w_wide, w_narrow] = [wide, narrow].map(|prefix| format!("withdraw {prefix}"));
    let cases = [
        ("10.0.0.0/8", vec![&a_wide, &w_wide]),
        ("10.1.2.3", vec![&a_wide, &a_narrow, &w_wide, &w_narrow]),
        ("10.1.0.0/16", vec![&a_narrow, &w_narrow]),
        ("10.0.0.0/9 --covering", vec![&a_wide, &w_wide]),
        ("10.0.0.0/9 --more-specific", vec![&a_narrow, &w_narrow]),
        ("2001:DB8::1", vec![&a_other]),
        ("AS2", vec![&a_narrow, &w_narrow]),
        ("--origin-as 1", vec![&a_wide, &w_wide]),
        ("--as-path _2$", vec![&a_narrow, &w_narrow]),
        ("--community 64500:*", vec![&a_other]),
        ("--next-hop 2001:db8::1 --router 127.0.0.2 --peer 192.0.2.1", vec![&a_other]),
        ("--view in-post", vec![&a_other]),
        ("--rpki invalid", vec![&a_narrow, &w_narrow]),
        ("--rpki not-found", vec![&a_other]),
    ];
    let watchers =
        cases.each_ref().map(|(flags, _)| Watcher::start(&address, &format!("{flags} --format json")));
    let peer = Peer::default();
    let tagged = Attributes { communities: vec![(64500, 9)], ..Attributes::new(&[3], "2001:db8::1") };
    let messages = [
        monitor(&peer, &from(1, wide)),
        monitor(&peer, &from(2, narrow)),
        monitor(&Peer::default().post_policy(), &Update::announce(&[other], tagged)),
        monitor(&peer, &Update::withdraw(&[wide, narrow])),
        peer_down(&peer),
    ];
    collector.send("127.0.0.2", &messages.concat());
    for ((flags, expected), mut watcher) in cases.into_iter().zip(watchers) {
        assert_eq!(Vec::from_iter(&watcher.changes()), expected, "{flags}");
    }
}

#[test]
fn a_routers_text_stays_text_in_each_format() {
    let archive = Archive::new();
    let (collector, address) = start_with_http(&archive, "");
    let [mut table, mut csv] = ["--limit 2", "--format csv"].map(|flags| Watcher::start(&address, flags));
    let peer = Peer::default();
    let down = V3.peer_down(&peer, &PeerDown::RemoteNotification(bgp::shutdown("a\n\ndata: \x1b[2J")), &[]);
    collector.send("127.0.0.2", &[monitor(&peer, &announce(PREFIX)), down].concat());
    let announced = "  127.0.0.2  192.0.2.1  in-pre  announce  198.51.100.0/24  via 192.0.2.1  path 64500";
    assert_eq!(&table.line()[19..], announced);
    let down = table.line();
    assert!(down.contains("peer-down") && down.ends_with("[2J") && !down.contains('\x1b'), "{down:?}");
    assert!(table.process.wait().unwrap().success());
    assert!(csv.line().starts_with("received_at,router,"));
    assert!(csv.line().contains(",announce,in-pre,,198.51.100.0/24,"));
}

#[test]
fn a_reader_that_does_not_read_holds_nobody_up_and_learns_how_many_rows_it_missed() {
    const ROWS: u32 = 100_000;
    let archive = Archive::new();
    let (collector, address) = start_with_http(&archive, "");
    let (status, answer) = request(&address, "", "localhost");
    assert_eq!(status, "200");
    let peer = Peer::default();
    let update = |first: u32| {
        let announced = (first..first + 500).map(|n| Nlri::unicast(Ipv4Addr::from(n << 8).into(), 24));
        monitor(&peer, &Update { announced: announced.collect(), ..announce(PREFIX) })
    };
    collector.send("127.0.0.2", &Vec::from_iter((0..ROWS).step_by(500).flat_map(update)));
    eventually("missed rows", || {
        (!get(&address, "/metrics").contains("missed_rows_total 0\n")).then_some(())
    });

    let (mut lines, mut read, mut missed) = (answer.lines().map(Result::unwrap), 0, 0);
    assert!(
        lines.by_ref().take_while(|line| !line.is_empty()).any(|line| line.ends_with("text/event-stream"))
    );
    while read + missed < u64::from(ROWS) {
        match lines.next().unwrap().as_str() {
            "event: missed" => {
                let gap: Value = serde_json::from_str(&lines.next().unwrap()["data: ".len()..]).unwrap();
                missed += gap["missed"].as_u64().unwrap();
            }
            line => read += u64::from(line.starts_with("data: {")),
        }
    }
    assert!(read > 0 && missed > 0 && read + missed == u64::from(ROWS), "{read} and {missed}");
    collector.stop();
    assert_eq!(archive.rows("SELECT count(*) FROM routes"), json!([[ROWS]]));
}

#[test]
fn strange_hosts_bad_filters_and_a_reader_too_many_are_refused() {
    let archive = Archive::new();
    let (_collector, address) =
        start_with_http(&archive, "[watch]\nreaders = 1\nallow_hosts = ['bmp.example']");
    for (query, host, code, why) in [
        ("", "other.example", "403", "allow_hosts"),
        ("prefix=10.0.0.0/33", "localhost", "400", "expected an address"),
        ("at=03:12", "localhost", "400", "at: expected one of prefix"),
        ("rpki=invalid", "localhost", "400", "knows no ROAs"),
    ] {
        let ((status, mut answer), mut said) = (request(&address, query, host), String::new());
        answer.read_to_string(&mut said).unwrap();
        assert!(status == code && said.contains(why), "{query}: {status} {said}");
    }
    let (status, first) = request(&address, "", "BMP.example:80");
    assert_eq!(status, "200");
    assert!(bmplake().args(["watch", "--http", &address]).fails_with(1).contains("at most 1 may watch"));
    drop(first);
    await_text(&address, "/metrics", "bmplake_watch_readers 0\n");
    Watcher::start(&address, "");
}
