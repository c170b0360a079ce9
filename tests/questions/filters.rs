//! What `rib` and `lookup` search by, and the SQL that gives the same routes.

use bmplake_query::{Page, Question, Scope, Search, typed};
use bmplake_wire::encode::{Attributes, Peer, Update};
use serde_json::{Value, json};

use super::ask;
use super::network::at;
use crate::harness::*;

/// The route to 10.N.0.0/16 has the MED N, by which the tests name it.
fn routes() -> Archive {
    let (archive, peer) = (Archive::new(), Peer::default());
    let path = |path: &[u32]| Attributes::new(path, "192.0.2.1");
    let plain = [
        Attributes { communities: vec![(65000, 1), (1, 666)], ..path(&[64500, 64511, 64512]) },
        Attributes { large_communities: vec![[65000, 1, 2]], ..path(&[64500, 164511, 64512]) },
        Attributes { ext_communities: vec![0x0002_fde8_0000_029a], ..path(&[]) },
        Attributes { communities: vec![(6500, 1)], ..Attributes::new(&[645001, 64511], "192.0.2.9") },
    ];
    let mut messages = vec![peer_up(&peer)];
    for (med, attributes) in (1..).zip(plain) {
        let attributes = Attributes { med: Some(med), ..attributes };
        messages.push(monitor(&peer, &Update::announce(&[&format!("10.{med}.0.0/16")], attributes)));
    }
    // RFC 4271 section 4.3: the path 64500 {64511,64512}.
    let with_set = "40010100 400210 0201 0000fbf4 0102 0000fbff 0000fc00 400304 c0000201 800404 00000005";
    messages.push(monitor_hex(&peer, with_set, "10 0a05"));
    // RFC 7432 section 7.2, without a path: RD 65000:N and the MAC 02:00:5e:10:00:0N.
    for n in [6, 7] {
        let route =
            format!("02 21 0000fde8 0000000{n} {} 00000000 30 02005e10000{n} 00 000641", "00".repeat(10));
        let reach = attribute(14, &format!("0019 46 10 00000000000000000000ffffc0000209 00 {route}"));
        messages.push(monitor_hex(&peer, &format!("40010100 800404 0000000{n} {reach}"), ""));
    }
    archive.past("edge1", at("03:00")).send(at("03:00"), &messages.concat()).flush();
    archive
}

fn search_of(flag: &str, value: &str) -> Search {
    match flag {
        "--as-path" => Search { as_path: typed::as_path(value).ok(), ..Search::default() },
        "--rd" => Search { rd: typed::rd(value).ok(), ..Search::default() },
        "--next-hop" => Search { next_hop: typed::address(value).ok(), ..Search::default() },
        _ => Search::of(value).unwrap(),
    }
}

#[test]
fn each_filter_finds_its_routes_natively_and_by_sql() {
    let archive = routes();
    let cases: [(&str, &str, &[u32]); 16] = [
        ("--as-path", "_64511_64512_", &[1, 5]),
        ("--as-path", "^64500_", &[1, 2, 5]),
        ("--as-path", "^$", &[3]),
        ("--as-path", ".*", &[1, 2, 3, 4, 5]),
        ("--as-path", "_64512$", &[1, 2]),
        ("--as-path", r"\{", &[5]),
        ("--as-path", "^[0-9]{6}_(64511|1)$", &[4]),
        ("--community", "65000:*", &[1]),
        ("--community", "*:666", &[1]),
        ("--community", "65000:*:*", &[2]),
        ("--community", "target:*", &[3]),
        ("--rd", "65000:7", &[7]),
        ("--next-hop", "192.0.2.9", &[4, 6, 7]),
        ("--all-columns", "0200.5e10.0006", &[6]),
        ("--all-columns", "AS164511", &[2]),
        ("--all-columns", "65000:1:2", &[2]),
    ];
    for (flag, value, meds) in cases {
        let expected = Value::from_iter(meds.iter().map(|med| json!([med])));
        assert_eq!(ask(&archive, &format!("lookup {flag} {value}"), "med"), expected, "{flag} {value}");
        let sql = Question::Routes(search_of(flag, value)).select(&Scope::default(), Page::default()).sql();
        assert_eq!(archive.rows(&format!("SELECT med FROM ({sql}) ORDER BY med")), expected, "{sql}");
    }
    assert_eq!(ask(&archive, "rib --as-path _64511_ --next-hop 192.0.2.9 --limit 1", "med"), json!([[4]]));
}

#[test]
fn a_search_that_cannot_be_meant_is_refused() {
    for path in ["", "(64500", "AS64500", r"(_1)\1", "1**", "1{1001}", "{64500", "[[1]]", "é", "\\", "'"] {
        assert!(typed::as_path(path).is_err(), "{path}");
    }
    for text in ["", "edge1", "*", "colour:*", "65000::*", "0200.5e10", "10.0.0.256", "é:*"] {
        assert!(Search::of(text).is_err(), "{text}");
    }
    let archive = routes();
    archive.command("lookup").args(["AS64500", "--covering"]).fails_with(1);
    archive.command("lookup").args(["AS64500", "--as", "64511"]).fails_with(1);
}
