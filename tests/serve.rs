//! The looking glass's routes and guards. `tools/interop glass` walks its page in a browser.

use bmplake_session::EndReason;
use bmplake_wire::encode::Dialect::Rev21;
use bmplake_wire::encode::{Attributes, Peer, PeerDown, PeerUp, Stat, Tlv, Update};
use serde_json::{Value, json};

use crate::harness::*;

#[test]
fn every_topic_answers_on_an_empty_archive_and_then_sees_a_live_one() {
    let archive = Archive::new();
    let server = Server::start(&mut archive.command("serve"));
    assert_eq!(server.json("/api/v1/span")["rows"][0]["last"], Value::Null);
    for topic in "activity gaps peers routes history paths events stats policy attention routers instances diff sources top".split(' ') {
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

/// `a` stays connected, and has a peer with each problem and one on a named interface. `b` has left.
fn troubled_network() -> (Archive, Server) {
    let (archive, start) = (Archive::new(), time("2026-03-01T00:00:00Z"));
    let minute = |minutes: i64| start + minutes * 60_000_000;
    let [steady, lost, flapping] = [1, 2, 3].map(|host| Peer::new(&format!("192.0.2.{host}"), 64500 + host));
    let unnumbered = Peer::new("fe80::1", 64504).on_interface(7);
    let up = |peer: &Peer, tlvs: &[Tlv]| Rev21.peer_up(peer, &PeerUp::new(peer), tlvs);
    let down = |peer| Rev21.peer_down(peer, &PeerDown::RemoteClosed, &[]);
    let route = |peer, prefix, path: &[u32]| {
        let attributes = Attributes { communities: vec![(65000, 7)], ..Attributes::new(path, "192.0.2.9") };
        Rev21.route_monitoring(peer, &Update::announce(&[prefix], attributes).encode(), &[])
    };
    let mut a = archive.past("a", start);
    for peer in [&steady, &lost, &flapping] {
        a.send(minute(1), &up(peer, &[]));
    }
    a.send(minute(1), &up(&unnumbered, &[Tlv::string("Ethernet7")]))
        .send(minute(2), &route(&steady, "10.1.0.0/16", &[64501, 64511]))
        .send(minute(2), &route(&lost, "10.2.0.0/16", &[64502]))
        .send(minute(10), &down(&flapping))
        .send(minute(11), &up(&flapping, &[]))
        .send(minute(20), &down(&lost))
        .send(minute(21), &route(&steady, "10.1.0.0/16", &[64501, 64512]))
        .send(minute(22), &Rev21.stats(&steady, &[Stat::gauge(7, 5)], &[]));
    a.end(minute(60), EndReason::Closed);
    let mut b = archive.past("b", start);
    b.send(minute(1), &up(&steady, &[])).send(minute(2), &down(&steady));
    b.end(minute(5), EndReason::Closed);
    let server = Server::start(&mut archive.command("serve"));
    (archive, server)
}

/// Some columns of the rows at 00:30, after checking that the answer's SQL gives the same rows in the same order.
#[track_caller]
fn asked((archive, server): &(Archive, Server), question: &str, columns: &str) -> Value {
    let answer = server.json(&format!("/api/v1/{question}&at=2026-03-01T00:30"));
    assert_eq!(answer["rows"], json!(archive.objects(answer["sql"].as_str().unwrap())), "{question}");
    let rows = answer["rows"].as_array().unwrap().iter();
    rows.map(|row| columns.split(' ').map(|column| row[column].clone()).collect::<Value>()).collect()
}

#[test]
fn attention_lists_each_problem_once_and_trusts_no_silent_router() {
    let network = troubled_network();
    assert_eq!(
        asked(&network, "attention?", "problem router peer_address router_gauge total_down"),
        json!([
            ["silent", "b", null, null, 1],
            ["down", "a", "192.0.2.2", null, 1],
            ["flapped", "a", "192.0.2.3", null, 1],
            ["count", "a", "192.0.2.1", 5, 1]
        ])
    );
    let narrowed = "attention?router=a&problem=down&since=2026-03-01T00:15";
    assert_eq!(asked(&network, narrowed, "total_silent total_flapped total_count"), json!([[0, 0, 1]]));
}

#[test]
fn routers_and_peers_are_sorted_and_filtered_by_the_server() {
    let network = troubled_network();
    assert_eq!(asked(&network, "routers?sort=-router", "router"), json!([["b"], ["a"]]));
    assert_eq!(asked(&network, "routers?state=up&filter=A", "router peers"), json!([["a", 4]]));
    assert_eq!(asked(&network, "peers?state=down&sort=-since", "router"), json!([["a"], ["b"]]));
    assert_eq!(asked(&network, "peers?filter=ETHER", "peer_name peer_interface"), json!([["Ethernet7", 7]]));
    assert_eq!(asked(&network, "peers?filter=4503", "peer_address"), json!([["192.0.2.3"]]));
    assert_eq!(asked(&network, "peers?filter=%25%27", "router"), json!([]));
    assert_eq!(
        asked(&network, "instances?router=a", "peers_up peers_down in_pre loc"),
        json!([[3, 1, 1, null]])
    );
}

#[test]
fn a_list_is_reused_only_when_the_request_allows_its_age() {
    let (archive, server) = troubled_network();
    let sessions = |more: &str| {
        server.json(&format!("/api/v1/routers?sort=-sessions{more}"))["rows"][0]["sessions"].clone()
    };
    assert_eq!(sessions(""), 1);
    let later = time("2026-03-02T00:00:00Z");
    archive.past("b", later).end(later + 1, EndReason::Closed);
    assert_eq!([sessions("&max_age=600"), sessions(""), sessions("&max_age=600")], [1, 2, 2]);
}

#[test]
fn changes_and_route_filters_are_passed_on_and_an_empty_answer_says_why() {
    let network = troubled_network();
    let since = "since=2026-03-01T00:03";
    assert_eq!(
        asked(&network, &format!("diff?{since}"), "change prefix"),
        json!([["changed", "10.1.0.0/16"], ["removed", "10.2.0.0/16"]])
    );
    assert_eq!(asked(&network, &format!("diff?{since}&change=removed"), "prefix"), json!([["10.2.0.0/16"]]));
    assert_eq!(
        asked(&network, &format!("top?{since}&peer=192.0.2.1:179"), "prefix"),
        json!([["10.1.0.0/16"]])
    );
    for (filter, rows) in [
        ("q=65000:*", 1),
        ("community=65001:*", 0),
        ("as_path=_64512$", 1),
        ("as_path=_64511$", 0),
        ("next_hop=192.0.2.9", 1),
        ("next_hop=192.0.2.8", 0),
        ("rd=65000:1", 0),
        ("q=0200.5e10.0001", 0),
    ] {
        assert_eq!(
            asked(&network, &format!("routes?{filter}"), "prefix").as_array().unwrap().len(),
            rows,
            "{filter}"
        );
    }
    let notes = network.1.json("/api/v1/routes?q=10.2.0.1&at=2026-03-01T00:30")["notes"].to_string();
    assert!(notes.contains("10.2.0.0/16") && notes.contains("2026-03-01 00:20"), "{notes}");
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
        ("peers?sort=1%3BDROP", "sort: expected one of router, instance"),
        ("peers?sort=-", "sort: expected one of"),
        ("routers?state=asleep", "state: expected one of up"),
        ("routes?as_path=(", "as_path: expected a regular expression"),
        ("routes?q=1:1&community=2:2", "q is a community already"),
        ("top", "since is needed"),
        ("diff?since=1h+ago&at=2h+ago", "since: expected a time before"),
        ("diff?from_instance=a", "to_instance is needed"),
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
