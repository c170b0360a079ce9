//! ROAs reach the archive from `stayrtr`, from servers that misbehave, and from files, and judge the routes there.

use std::fs;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::{Child, Stdio};

use bmplake_catalog::roas::{Update, days, list};
use bmplake_ingest::{ExpiringRoas, RoaWriter};
use bmplake_tables::roas::Roa;
use bmplake_wire::encode::{self, Attributes, Peer};
use serde_json::{Value, json};

use crate::harness::*;

fn updates(archive: &Archive) -> Vec<Update> {
    days(archive.path()).unwrap().into_iter().flat_map(|day| list(archive.path(), day).unwrap()).collect()
}

/// The first column of each row, with the files as the table `r`.
fn select(archive: &Archive, sql: &str) -> Vec<Value> {
    let sql = format!("WITH r AS (FROM read_parquet('{}/roas/*/*.parquet')) {sql}", archive.path().display());
    let rows: Vec<Value> =
        serde_json::from_str(&duckdb().args(["-json", "-c", &sql]).succeeds()).unwrap_or_default();
    rows.iter().filter_map(|row| row.as_object()?.values().next().cloned()).collect()
}

/// Waits until the newest series leaves the ROAs `10.N.0.0/16-24 ASN` for these N.
#[track_caller]
fn await_roas(archive: &Archive, numbers: &[u8]) {
    let sql = "SELECT concat(prefix, '-', max_length, ' AS', asn) FROM r
        WHERE series_id = (SELECT arg_max(series_id, received_at) FROM r) AND prefix IS NOT NULL
        GROUP BY prefix, max_length, asn HAVING arg_max(action, serial) = 'announce' ORDER BY asn";
    let expected: Vec<_> = numbers.iter().map(|n| json!(format!("10.{n}.0.0/16-24 AS{n}"))).collect();
    eventually("the ROAs", || {
        (!updates(archive).is_empty() && select(archive, sql) == expected).then_some(())
    });
}

fn life(archive: &Archive) -> Vec<Value> {
    select(archive, "SELECT round(epoch(max(expires_at) - max(received_at)) / 60)::INT FROM r")
}

fn json_of(numbers: &[u8]) -> String {
    let roa = |n| json!({"asn": n, "prefix": format!("10.{n}.0.0/16"), "maxLength": 24});
    json!({"roas": Vec::from_iter(numbers.iter().map(roa))}).to_string()
}

fn replace(archive: &Archive, content: &str) -> PathBuf {
    let draft = archive.beside("draft", content);
    let path = draft.with_file_name("roas.json");
    fs::rename(draft, &path).unwrap();
    path
}

fn following(archive: &Archive, key: &str, value: impl std::fmt::Display) -> Collector {
    archive.collector().config(&format!("[rpki]\n{key} = '{value}'")).start()
}

struct Stayrtr(Child);

impl Stayrtr {
    fn start(archive: &Archive, address: &str, version: &str, content: &str) -> Option<Self> {
        let mut command = installed("stayrtr")?;
        command.args(["-bind", address, "-metrics.addr", "", "-protocol", version, "-refresh", "1"]);
        command.args(["-checktime=false", "-rtr.expire", "900", "-cache"]).arg(replace(archive, content));
        Some(Self(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()))
    }
}

impl Drop for Stayrtr {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// On an address of its own, where no other test takes the port meanwhile.
fn free_address(host: &str) -> String {
    TcpListener::bind((host, 0)).unwrap().local_addr().unwrap().to_string()
}

#[test]
fn stayrtr_is_followed_through_changes_and_restarts() {
    let (archive, address) = (Archive::new(), free_address("127.0.82.1"));
    let Some(server) = Stayrtr::start(&archive, &address, "1", &json_of(&[1, 2])) else { return };
    let mut collector = following(&archive, "server", &address);
    await_roas(&archive, &[1, 2]);
    assert_eq!(life(&archive), [15]);
    replace(&archive, &json_of(&[2, 3]));
    await_roas(&archive, &[2, 3]);

    drop(server);
    collector.await_log("it closed the connection");
    let server = Stayrtr::start(&archive, &address, "1", &json_of(&[]));
    eventually("no data", || ["no data", "is empty"].iter().find(|text| collector.log().contains(**text)));
    await_roas(&archive, &[2, 3]);

    drop(server);
    let _server = Stayrtr::start(&archive, &address, "1", &json_of(&[3, 4]));
    await_roas(&archive, &[3, 4]);
    collector.stop();
    let withdrawn = select(&archive, "SELECT asn FROM r WHERE action = 'withdraw' ORDER BY received_at");
    assert_eq!(withdrawn, [1, 2]);
    archive.command("verify").succeeds();
}

/// `10.N.0.0/16` from AS N, for N from 1 to 3.
fn three_routes() -> Vec<u8> {
    let peer = Peer::default();
    let route = |n| {
        let attributes = Attributes::new(&[64500, n], "192.0.2.1");
        monitor(&peer, &encode::Update::announce(&[&*format!("10.{n}.0.0/16")], attributes))
    };
    [peer_up(&peer), route(1), route(2), route(3)].concat()
}

/// The column `rpki` of a command's answer.
fn states(archive: &Archive, words: &[&str]) -> Value {
    let out = archive.command(words[0]).args(&words[1..]).args(["--format", "json"]).succeeds();
    serde_json::from_str::<Vec<Value>>(&out).unwrap().iter().map(|row| row["rpki"].clone()).collect()
}

#[test]
fn collected_routes_are_judged_by_what_stayrtr_said_at_the_time() {
    let (archive, address) = (Archive::new(), free_address("127.0.82.3"));
    let wrong_origin = json_of(&[1, 2]).replace(r#""asn":2"#, r#""asn":9"#);
    let Some(server) = Stayrtr::start(&archive, &address, "1", &wrong_origin) else { return };
    let config = format!("[archive]\nflush_interval = '50ms'\n[rpki]\nserver = '{address}'");
    let mut collector = archive.collector().config(&config).start();
    collector.await_log("archived 2 ROAs");
    let mut router = collector.connect("127.0.0.2");
    router.send(&three_routes());
    let await_rib = |expected: &Value| {
        eventually("the states", || {
            (!archive.files("routes").is_empty() && states(&archive, &["rib"]) == *expected).then_some(())
        })
    };
    let (before, after) = (json!(["valid", "invalid", "not-found"]), json!(["valid", "valid", "valid"]));
    await_rib(&before);

    let then = jiff::Timestamp::now().to_string();
    replace(&archive, &json_of(&[1, 2, 3]));
    await_rib(&after);
    assert_eq!(states(&archive, &["rib", "--at", &then]), before);
    assert_eq!(states(&archive, &["lookup", "--rpki", "invalid", "--at", &then]), json!(["invalid"]));
    assert_eq!(states(&archive, &["history", "10.2.0.0/16"]), json!(["invalid"]));
    assert_eq!(states(&archive, &["diff", "--since", &then]), json!(["valid", "valid"]));
    let sql = format!("SELECT rpki_state('10.2.0.0/16', 2, '{then}'), rpki_state('10.2.0.0/16', 2)");
    assert_eq!(archive.rows(&sql), json!([["invalid", "valid"]]));

    replace(&archive, &json_of(&[]));
    collector.await_log("its set is empty");
    drop(server);
    collector.await_log("it closed the connection");
    assert_eq!(states(&archive, &["rib"]), after);
    let expired = (jiff::Timestamp::now() + jiff::SignedDuration::from_secs(901)).to_string();
    assert_eq!(states(&archive, &["rib", "--at", &expired]), json!([null, null, null]));
}

#[test]
fn the_first_routes_are_judged_by_the_file_that_was_there_at_the_start() {
    let archive = Archive::new();
    let collector = following(&archive, "file", replace(&archive, &json_of(&[1])).display());
    collector.send("127.0.0.2", &three_routes());
    collector.stop();
    assert_eq!(states(&archive, &["history", "10.1.0.0/16"])[0], "valid");
}

#[test]
fn stayrtr_is_understood_in_each_version() {
    let content =
        r#"{"roas": [{"asn": 4200000000, "prefix": "2001:db8:1:2:3:4:5:0/112", "maxLength": 128}]}"#;
    for version in ["0", "1", "2"] {
        let (archive, address) = (Archive::new(), free_address("127.0.82.2"));
        let Some(_server) = Stayrtr::start(&archive, &address, version, content) else { return };
        following(&archive, "server", &address).await_log("archived 1 ROAs");
        let sql = "SELECT concat_ws(' ', prefix, hex(prefix_addr), prefix_len, max_length, asn) FROM r WHERE asn > 0";
        let expected = "2001:db8:1:2:3:4:5:0/112 20010DB8000100020003000400050000 112 128 4200000000";
        assert_eq!(select(&archive, sql), [expected]);
    }
}

/// RFC 8210, section 5.
fn pdu(version: u8, kind: u8, session: u16, words: &[u32]) -> Vec<u8> {
    let head = [u32::from_be_bytes([version, kind, 0, 0]) | u32::from(session), 8 + 4 * words.len() as u32];
    head.iter().chain(words).flat_map(|word| word.to_be_bytes()).collect()
}

/// Announces the ROAs of positive numbers and withdraws the others, with a Refresh and an Expire of 0.
fn response(session: u16, numbers: &[i8]) -> Vec<u8> {
    let prefix = |&number: &i8| {
        let (flags, n) = (u8::from(number > 0), number.unsigned_abs());
        pdu(1, 4, 0, &[[flags, 16, 24, 0], [10, n, 0, 0], [0, 0, 0, n]].map(u32::from_be_bytes))
    };
    let prefixes = numbers.iter().flat_map(prefix).collect();
    [pdu(1, 3, session, &[]), prefixes, pdu(1, 7, session, &[5, 0, 0, 0])].concat()
}

fn scripted() -> (Archive, TcpListener, Collector) {
    let (archive, listener) = (Archive::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    listener.set_nonblocking(true).unwrap();
    let collector = following(&archive, "server", listener.local_addr().unwrap());
    (archive, listener, collector)
}

/// A new connection, on which a Reset Query of this version has come.
fn accept(listener: &TcpListener, version: u8) -> TcpStream {
    let (mut stream, _) = eventually("a connection", || listener.accept().ok());
    stream.set_read_timeout(Some(std::time::Duration::from_secs(120))).unwrap();
    expect(&mut stream, &pdu(version, 2, 0, &[]));
    stream
}

#[track_caller]
fn expect(stream: &mut TcpStream, query: &[u8]) {
    let mut received = vec![0; query.len()];
    stream.read_exact(&mut received).unwrap();
    assert_eq!(received, query);
}

#[test]
fn an_empty_reset_says_nothing_but_the_withdrawal_of_the_last_roa_is_believed() {
    let (archive, listener, mut collector) = scripted();
    let (mut stream, serial_query) = (accept(&listener, 1), pdu(1, 1, 7, &[5]));
    stream.write_all(&[pdu(1, 0, 7, &[5]), response(7, &[1, 2, 2])].concat()).unwrap();
    await_roas(&archive, &[1, 2]);
    assert_eq!(life(&archive), [10]);

    expect(&mut stream, &serial_query);
    stream.write_all(&pdu(1, 8, 0, &[])).unwrap();
    expect(&mut stream, &pdu(1, 2, 0, &[]));
    for _ in ["the reset", "no changes"] {
        stream.write_all(&response(7, &[])).unwrap();
        expect(&mut stream, &serial_query);
    }
    collector.await_log("its set is empty");
    assert_eq!(updates(&archive).len(), 1);

    for (changes, left) in [(&[3, 4, -4][..], &[3][..]), (&[-3], &[])] {
        stream.write_all(&response(7, changes)).unwrap();
        await_roas(&archive, left);
        expect(&mut stream, &serial_query);
    }
}

#[test]
fn roas_expire_as_early_as_their_server_says() {
    let (archive, listener, _collector) = scripted();
    let mut stream = accept(&listener, 1);
    let mut response = response(7, &[1]);
    *response.last_mut().unwrap() = 120;
    stream.write_all(&response).unwrap();
    await_roas(&archive, &[1]);
    assert_eq!(life(&archive), [2]);
}

#[test]
fn a_faulty_response_is_not_archived_and_all_is_asked_for_again() {
    let (archive, listener, mut collector) = scripted();
    for (fault, logged) in [
        (response(7, &[9])[..28].to_vec(), "closed the connection"),
        (response(8, &[9]), "another session id"),
        (response(7, &[9, -8]), "unknown ROA for 10.8.0.0/16"),
        (vec![1, 9, 0, 0, 255, 255, 255, 255], "length 4294967295"),
        ([pdu(1, 3, 7, &[]), pdu(1, 4, 0, &[0x0121_2100, 0, 9])].concat(), "0.0.0.0/33"),
        (pdu(1, 10, 2, &[0, 0]), "no data yet"),
    ] {
        let mut stream = accept(&listener, 1);
        stream.write_all(&response(7, &[1])).unwrap();
        expect(&mut stream, &pdu(1, 1, 7, &[5]));
        stream.write_all(&fault).unwrap();
        drop(stream);
        collector.await_log(logged);
    }
    collector.stop();
    assert_eq!(select(&archive, "SELECT DISTINCT concat(action, asn) FROM r WHERE asn > 0"), ["announce1"]);
}

#[test]
fn a_server_that_hangs_holds_up_nothing_and_is_left() {
    let (archive, listener, collector) = scripted();
    let mut hung = accept(&listener, 1);
    hung.write_all(&response(7, &[9])[..30]).unwrap();
    collector.send("127.0.0.1", &initiation("r"));
    accept(&listener, 1).write_all(&pdu(0, 10, 4, &[0, 0])).unwrap();
    let _unanswered = accept(&listener, 0);
    collector.stop();
    assert_eq!((updates(&archive).len(), archive.files("messages").len()), (0, 1));
}

#[test]
fn a_file_is_followed_and_one_that_cannot_be_used_leaves_the_earlier_roas() {
    let archive = Archive::new();
    let mut collector = following(&archive, "file", replace(&archive, &json_of(&[1, 2])).display());
    await_roas(&archive, &[1, 2]);
    assert_eq!(life(&archive), [24 * 60]);
    let stale = json_of(&[9]).replacen('{', r#"{"metadata": {"generated": 1700000000},"#, 1);
    for (content, logged) in [
        ("ASN,IP Prefix\nAS9,10.9.0.0/16\nAS9,10.9/16", "line 3: \"10.9/16\" is no prefix"),
        (&json_of(&[]), "its set is empty"),
        (&stale, "it has expired: it is from 2023-11-14T22:13:20Z"),
    ] {
        replace(&archive, content);
        collector.await_log(logged);
    }
    assert_eq!(updates(&archive).len(), 1);
    replace(&archive, "\u{feff}max length;IP PREFIX;asn\r\n24;10.3.0.0/16;as3\r\n24;10.2.0.0/16;2\r\n");
    await_roas(&archive, &[2, 3]);
}

#[test]
fn a_failed_write_is_retried_and_old_and_new_updates_are_uploaded() {
    let (archive, shared) = (Archive::new(), Archive::new());
    let (obstacle, file) = (archive.path().join("roas"), replace(&archive, &json_of(&[1])));
    fs::write(&obstacle, "").unwrap();
    let mut collector = following(&archive, "file", file.display());
    collector.await_log("cannot archive the ROAs");
    fs::remove_file(obstacle).unwrap();
    await_roas(&archive, &[1]);
    collector.stop();

    let settings = format!("[rpki]\nfile = '{}'\n{}", file.display(), crate::upload::settings(shared.path()));
    let _collector = archive.collector().config(&settings).start();
    await_roas(&shared, &[1]);
    replace(&archive, &json_of(&[2]));
    await_roas(&shared, &[2]);
    eventually("all updates", || (updates(&shared) == updates(&archive)).then_some(()));
}

/// An archive with an update at each of these times.
fn recorded(times: impl IntoIterator<Item = i64>) -> Archive {
    let archive = archived(&[initiation("r")]);
    let mut writer = RoaWriter::new(archive.path(), "test".into());
    for (asn, time) in (1..).zip(times) {
        let roas = vec![Roa { prefix: "192.0.2.0/24".parse().unwrap(), max_length: 24, asn }].into();
        writer.record(&ExpiringRoas { roas, expires_at: i64::MAX }, time).unwrap();
    }
    archive
}

#[test]
fn only_retention_removes_roas_and_it_keeps_those_that_a_kept_time_needs() {
    let now = jiff::Timestamp::now().as_microsecond();
    let archive = recorded([20, 12, 0].map(|days| now - days * 86_400_000_000));
    let before = updates(&archive);
    for command in ["compact", "rebuild"] {
        archive.command(command).succeeds();
    }
    assert_eq!(updates(&archive), before);
    let config = archive.beside("retention.toml", "[retention]\nage = '11d'");
    archive.command("compact").arg("--config").arg(config).succeeds();
    assert_eq!(updates(&archive), before[1..]);
    assert_eq!(days(archive.path()).unwrap().len(), 2);
}

#[test]
fn verify_names_a_gap_a_damaged_file_and_a_misnamed_one() {
    let archive = recorded(1..=5);
    archive.command("verify").succeeds();
    let paths: Vec<_> = updates(&archive).iter().map(|update| archive.path().join(&update.path)).collect();
    fs::rename(&paths[1], &paths[3]).unwrap();
    fs::write(&paths[4], "damaged").unwrap();
    let said = archive.command("verify").fails_with(1);
    for expected in ["update 1 is missing", "000003-4.parquet: its rows are not", "000004-5.parquet"] {
        assert!(said.contains(expected), "{said}");
    }
}

#[test]
fn a_mistake_in_the_settings_is_named() {
    let archive = Archive::new();
    for (keys, expected) in [
        ("", "line 1: [rpki] needs a server or a file"),
        ("server = '127.0.0.1:1'\nfile = 'a'", "not both"),
        ("server = '127.0.0.1'", "line 2: bad value \"127.0.0.1\": expected a host and a port"),
        ("server = '127.0.0.1:1'\nexpire = '1h'", "expire is for a file"),
        ("file = 'a'\nrefresh = '1h'", "refresh is for a server"),
    ] {
        let config = archive.beside("bad.toml", format!("[rpki]\n{keys}"));
        let said = archive.command("verify").arg("--config").arg(config).fails_with(1);
        assert!(said.contains(expected), "{said}");
    }
}
