//! The looking glass's routes and guards. `tools/interop glass` walks its page in a browser.

use bmplake_wire::encode::Dialect::Rev21;
use bmplake_wire::encode::{Attributes, Peer, Tlv, Update};
use serde_json::{Value, json};

use crate::harness::*;

#[test]
fn every_topic_answers_on_an_empty_archive_and_then_sees_a_live_one() {
    let archive = Archive::new();
    let server = Server::start(&mut archive.command("serve"));
    assert_eq!(server.json("/api/v1/span")["rows"][0]["last"], Value::Null);
    for topic in ["activity", "gaps", "peers", "routes", "history", "paths", "events", "stats", "policy"] {
        assert_eq!(
            server.json(&format!("/api/v1/{topic}?prefix=10/8&since=1h+ago"))["rows"],
            json!([]),
            "{topic}"
        );
    }
    let collector = archive.collector().flag("--flush-interval", "50ms").start();
    let mut router = collector.connect("127.0.0.1");
    router.send(&monitor(&Peer::default(), &announce(PREFIX)));
    eventually("the route", || (server.json("/api/v1/routes")["rows"][0]["live"] == true).then_some(()));
}

#[test]
fn answers_are_paged_show_their_sql_and_keep_text_as_text() {
    let update = Update::announce(
        &["10.1.0.0/16", "10.2.0.0/16", "10.3.0.0/16"],
        Attributes::new(&[64500], "192.0.2.1"),
    );
    let archive =
        archived(&[Rev21.route_monitoring(&Peer::default(), &update.encode(), &[Tlv::instance("=1');--")])]);
    let server = Server::start(&mut archive.command("serve"));
    let path = "/api/v1/routes?instance=%3D1%27)%3B--&limit=2";
    let prefixes =
        |rows: &Value| rows.as_array().unwrap().iter().map(|row| row["prefix"].clone()).collect::<Value>();
    let [first, second] = [0, 2].map(|offset| server.json(&format!("{path}&offset={offset}")));
    assert_eq!(
        (prefixes(&first["rows"]), &first["more"]),
        (json!(["10.1.0.0/16", "10.2.0.0/16"]), &json!(true))
    );
    assert_eq!((prefixes(&second["rows"]), &second["more"]), (json!(["10.3.0.0/16"]), &json!(false)));
    assert_eq!(prefixes(&json!(archive.objects(second["sql"].as_str().unwrap()))), json!(["10.3.0.0/16"]));
    assert_eq!(prefixes(&server.json("/api/v1/routes?q=10.2.3.4&format=json")), json!(["10.2.0.0/16"]));
    let (_, csv) = server.get(&format!("{path}&format=csv"));
    assert!(csv.lines().count() == 3 && csv.contains(",\"'=1');--\","), "{csv}");
}

#[test]
fn a_download_is_refused_rather_than_cut() {
    let fields = (0..101)
        .map(|high| (0..1000).map(|low| format!("18 {:06x}", (10 + high) << 16 | low)).collect::<String>());
    let archive = archived(&Vec::from_iter(fields.map(|nlri| monitor_hex(&Peer::default(), "", &nlri))));
    let server = Server::start(archive.command("serve").args(["--query-time", "10m"]));
    let (status, body) = server.get("/api/v1/routes?format=csv");
    assert!(status == 400 && body.contains("at most 100000 rows"), "{status}");
}

#[test]
fn foreign_hosts_writes_and_bad_parameters_are_refused() {
    let archive = Archive::new();
    let server = Server::start(archive.command("serve").args(["--allow-host", "Glass.example"]));
    for (host, status) in [
        ("localhost:1", 200),
        ("[::1]", 200),
        ("glass.example", 200),
        ("evil.example", 403),
        ("192.0.2.1", 403),
        ("", 403),
    ] {
        assert_eq!(server.request("GET /", host).0, status, "{host}");
    }
    assert_eq!(server.request("GET /api/v1/span", "localhost.evil.example").0, 403);
    assert_eq!(server.request("POST /api/v1/routes", &server.1).0, 405);
    assert_eq!(server.get("/api/v1/secrets").0, 404);
    for (path, reason) in [
        ("routes?sql=SELECT+1", "unknown field `sql`"),
        ("routes?at=teatime", "at: expected a time"),
        ("routes?offset=-1", "offset: expected a number"),
        ("history", "prefix is needed"),
        ("routes?view=post", "view: expected one of"),
        ("routes?router=nope", "has no router"),
    ] {
        let (status, body) = server.get(&format!("/api/v1/{path}"));
        assert!(status == 400 && body.contains(reason), "{path}: {body}");
    }
}

#[test]
fn queries_are_limited_in_time_and_number() {
    let archive = archived(&[monitor(&Peer::default(), &announce(PREFIX))]);
    let server = Server::start(archive.command("serve").args(["--query-time", "500ms", "--queries", "1"]));
    // A question that opens this segment waits until something opens its other end.
    let segment = archive.path().join("journal/000000000099.journal");
    rustix::fs::mkfifoat(rustix::fs::CWD, &segment, rustix::fs::Mode::RWXU).unwrap();
    let mut statuses = std::thread::scope(|scope| {
        let requests: Vec<_> = (0..24).map(|_| scope.spawn(|| server.get("/api/v1/routes").0)).collect();
        eventually("the refusals", || {
            (requests.iter().filter(|own| own.is_finished()).count() == 15).then_some(())
        });
        std::thread::sleep(std::time::Duration::from_millis(600));
        let other_end = std::fs::File::create(&segment).unwrap();
        std::fs::remove_file(&segment).unwrap();
        drop(other_end);
        Vec::from_iter(requests.into_iter().map(|request| request.join().unwrap()))
    });
    statuses.sort_unstable();
    assert_eq!(statuses, [&[200; 8][..], &[503; 15], &[504]].concat());
}
