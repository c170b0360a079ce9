//! Origin validation in the commands, the page and SQL, as RFC 6811 and docs/rpki.md state it.

use std::collections::BTreeSet;
use std::fs;

use bmplake_rib::rpki::{CurrentRoas, Origin, Validity};
use bmplake_wire::encode::Segment::{ConfedSequence, ConfedSet, Sequence, Set};
use bmplake_wire::encode::{Attributes, Dialect, Family, Nlri, Peer, PeerUp, Segment, Update, rd};
use fastrand::Rng;
use ipnet::IpNet;
use serde_json::{Value, json};

use crate::harness::{Archive, DAY, PREFIX, PastSession, Run, Server, duckdb, monitor, peer_up, roa, time};

const HOUR: i64 = DAY / 24;
const ROA: &str = "198.51.100.0/24-24 AS64500";

fn hour(number: i64) -> i64 {
    time("2025-03-01T00:00:00Z") + number * HOUR
}

fn text(time: i64) -> String {
    jiff::Timestamp::from_microsecond(time).unwrap().to_string()
}

fn with_path(prefix: &str, as_path: Option<Vec<Segment>>) -> Update {
    let next_hop = if prefix.contains(':') { "2001:db8::1" } else { "192.0.2.1" };
    Update::announce(&[prefix], Attributes { as_path, ..Attributes::new(&[], next_hop) })
}

fn from(prefix: &str, origin: u32) -> Update {
    with_path(prefix, Some(vec![Sequence(vec![64511, origin])]))
}

/// The default peer sends these at hour 1.
fn with_routes(updates: impl IntoIterator<Item = Update>) -> (Archive, PastSession) {
    let (archive, peer) = (Archive::new(), Peer::default());
    let mut session = archive.past("edge", hour(0));
    session.send(hour(0), &peer_up(&peer));
    for update in updates {
        session.send(hour(1), &monitor(&peer, &update));
    }
    session.flush();
    (archive, session)
}

/// These columns of what a command prints.
#[track_caller]
fn ask(archive: &Archive, line: &str, columns: &str) -> Value {
    let words: Vec<_> = line.split(' ').collect();
    let out =
        archive.command(words[0]).args(&words[1..]).args(["--all-columns", "--format", "json"]).succeeds();
    picked(&serde_json::from_str(&out).unwrap(), columns)
}

fn picked(rows: &Value, columns: &str) -> Value {
    let pick = |row: &Value| Value::from_iter(columns.split(' ').map(|name| row.get(name).unwrap().clone()));
    rows.as_array().unwrap().iter().map(pick).collect()
}

/// The page's answer, which its SQL must give too.
#[track_caller]
fn page(archive: &Archive, query: &str, columns: &str) -> Value {
    let answer = Server::start(&mut archive.command("serve")).json(&format!("/api/v1/{query}&limit=1000"));
    assert_eq!(answer["rows"], json!(archive.objects(answer["sql"].as_str().unwrap())), "{query}");
    picked(&answer["rows"], columns)
}

#[test]
fn a_route_is_judged_by_length_origin_and_family() {
    let routes = [
        ("0.0.0.0/0", 64500, "not-found"),
        ("10.0.0.0/7", 64500, "not-found"),
        ("10.0.0.0/8", 64500, "valid"),
        ("10.1.0.0/16", 64500, "valid"),
        ("10.1.0.0/17", 64500, "invalid"),
        ("10.2.0.0/16", 64501, "invalid"),
        ("10.3.0.0/24", 4_200_000_000, "valid"),
        ("192.0.2.0/24", 0, "invalid"),
        ("192.0.2.1/32", 64500, "valid"),
        ("::/0", 64502, "valid"),
        ("::ffff:10.0.0.0/104", 64500, "invalid"),
        ("2001:db8::/48", 64500, "valid"),
        ("2001:db8::1/128", 64500, "invalid"),
    ];
    let (archive, _) = with_routes(routes.map(|(prefix, origin, _)| from(prefix, origin)));
    let roas = [
        "10.0.0.0/8-16 AS64500",
        "10.3.0.0/16-24 AS4200000000",
        "192.0.2.0/24-32 AS0",
        "192.0.2.1/32-32 AS64500",
        "::/0-0 AS64502",
        "2001:db8::/32-48 AS64500",
    ];
    archive.past_roas().update(hour(0), DAY, &roas);
    let (at, expected) = (text(hour(2)), json!(routes.map(|(prefix, _, state)| [prefix, state])));
    assert_eq!(ask(&archive, &format!("rib --at {at}"), "prefix rpki"), expected);
    assert_eq!(page(&archive, &format!("routes?at={at}"), "prefix rpki"), expected);
    let sql = format!(
        "SELECT prefix, rpki_state(prefix, rpki_origin(r), '{at}') FROM rib r ORDER BY afi, prefix_addr, prefix_len"
    );
    assert_eq!(archive.rows(&sql), expected);
    for (prefix, _, state) in routes {
        assert_eq!(ask(&archive, &format!("rib {prefix} --at {at}"), "rpki"), json!([[state]]), "{prefix}");
    }
    assert_eq!(
        ask(&archive, &format!("lookup 192.0.2.0/24 --more-specific --at {at}"), "rpki_origin_asn rpki_roas"),
        json!([[0, ["192.0.2.0/24-32 AS0"]], [64500, ["192.0.2.1/32-32 AS64500"]]])
    );
}

#[test]
fn only_ip_unicast_is_judged() {
    let with = |nlri| Update { announced: vec![nlri], ..from(PREFIX, 64500) };
    let (archive, _) = with_routes([
        from(PREFIX, 64500),
        Update { family: Some(Family(1, 2)), ..from(PREFIX, 64500) },
        with(Nlri::new(PREFIX).labelled(&[16])),
        with(Nlri::new(PREFIX).labelled(&[16]).in_vpn(rd(65000, 1))),
    ]);
    archive.past_roas().update(hour(0), DAY, &[ROA]);
    assert_eq!(
        page(&archive, &format!("routes?at={}", text(hour(2))), "safi rpki"),
        json!([[1, "valid"], [2, null], [4, null], [128, null]])
    );
}

#[test]
fn the_origin_is_that_of_rfc_6811() {
    // The harness's router is AS 64496.
    let paths = [
        (Some(vec![Set(vec![1, 2]), Sequence(vec![64496])]), json!([64496, "valid"])),
        (Some(vec![Sequence(vec![64496]), Set(vec![64496])]), json!([null, "invalid"])),
        (Some(vec![]), json!([64496, "valid"])),
        (Some(vec![ConfedSequence(vec![65001])]), json!([64496, "valid"])),
        (Some(vec![ConfedSet(vec![65001, 65002])]), json!([64496, "valid"])),
        (Some(vec![ConfedSequence(vec![65001]), Sequence(vec![64501])]), json!([64501, "invalid"])),
        (None, json!([null, null])),
    ];
    let updates =
        paths.iter().enumerate().map(|(at, (path, _))| with_path(&format!("10.{at}.0.0/16"), path.clone()));
    let (archive, _) = with_routes(updates);
    archive.past_roas().update(hour(0), DAY, &["10.0.0.0/8-16 AS64496"]);
    let expected = Value::from_iter(paths.map(|(_, verdict)| verdict));
    assert_eq!(page(&archive, &format!("routes?at={}", text(hour(2))), "rpki_origin_asn rpki"), expected);
    assert_eq!(
        archive.rows("SELECT rpki_origin(routes) FROM routes ORDER BY prefix_addr"),
        picked_first(&expected)
    );
}

fn picked_first(rows: &Value) -> Value {
    rows.as_array().unwrap().iter().map(|row| json!([row[0]])).collect()
}

#[test]
fn the_routers_own_as_comes_from_the_last_peer_up_or_an_inside_peer() {
    let (archive, mut session) = with_routes([with_path("10.1.0.0/16", Some(vec![]))]);
    let (peer, silent) = (Peer::default(), Peer::new("192.0.2.9", 64497));
    let mut renumbered = PeerUp::new(&peer);
    renumbered.sent = bmplake_wire::encode::Open::new(64498, renumbered.sent.bgp_id);
    session.send(hour(1), &Dialect::V3.peer_up(&peer, &renumbered, &[]));
    let routes = [
        (peer, "10.2.0.0/16"),
        (silent, "10.3.0.0/16"),
        (silent.adj_rib_out(), "10.4.0.0/16"),
        (silent.adj_rib_out(), PREFIX),
    ];
    for (peer, prefix) in routes {
        session.send(hour(1), &monitor(&peer, &with_path(prefix, Some(vec![]))));
    }
    session.flush();
    archive.past_roas().update(hour(0), DAY, &["10.0.0.0/8-16 AS64496"]);
    assert_eq!(
        page(&archive, &format!("routes?at={}", text(hour(2))), "rpki_origin_asn rpki"),
        json!([[64496, "valid"], [64498, "invalid"], [64497, "invalid"], [null, null], [null, "not-found"]])
    );
    assert_eq!(ask(&archive, "history 10.1.0.0/16", "rpki_origin_asn"), json!([[64496]]));
}

#[test]
fn the_newest_update_counts_until_it_expires_and_only_in_a_whole_series() {
    let (archive, _) = with_routes([from(PREFIX, 64500)]);
    let (other, gone) = ("198.51.100.0/24-24 AS1", format!("-{ROA}"));
    let mut first = archive.past_roas();
    first.update(hour(2), 9 * HOUR, &[ROA, other]);
    first.update(hour(3), HOUR, &[&gone]);
    first.update(hour(5), DAY, &[]);
    first.update(hour(6), DAY, &[ROA]);
    let mut second = archive.past_roas();
    second.update(hour(7), DAY, &[]);
    fs::remove_file(second.update(hour(8), DAY, &[other])).unwrap();
    second.update(hour(9), DAY, &[]);
    archive.past_roas().update(hour(23), 2 * DAY, &[ROA]);
    let states = [
        (hour(2) - 1, None),
        (hour(2), Some("valid")),
        (hour(3), Some("invalid")),
        (hour(4) - 1, Some("invalid")),
        (hour(4), None),
        (hour(5), Some("invalid")),
        (hour(6), Some("valid")),
        (hour(7), Some("not-found")),
        (hour(9), None),
        (hour(24), Some("valid")),
        (hour(71) - 1, Some("valid")),
        (hour(71), None),
    ];
    for (at, state) in states {
        assert_eq!(
            ask(&archive, &format!("lookup {PREFIX} --at {}", text(at)), "rpki"),
            json!([[state]]),
            "{}",
            text(at)
        );
    }
    // The caller's columns have the names that the macro and the table use.
    let times = states.map(|(at, _)| format!("'{}'", text(at))).join(", ");
    let sql = format!(
        "SELECT rpki_state(prefix, asn, t), rpki_state(prefix, asn, t := received_at) FROM (SELECT '{PREFIX}' AS prefix, \
         64500 AS asn, unnest([{times}]::TIMESTAMPTZ[]) AS t, t AS received_at) ORDER BY t"
    );
    assert_eq!(archive.rows(&sql), json!(states.map(|(_, state)| [state, state])));
    let sql = format!("SELECT prefix, max_length, asn FROM roas_at('{}')", text(hour(5)));
    assert_eq!(archive.rows(&sql), json!([[PREFIX, 24, 1]]));
    assert_eq!(ask(&archive, "rib", "rpki"), json!([[null]]));
}

#[test]
fn without_a_time_the_roas_of_now_count() {
    let (archive, _) = with_routes([from(PREFIX, 64500)]);
    let mut current = CurrentRoas::open(archive.path()).unwrap();
    let judge = |roas: &mut CurrentRoas| roas.judge(PREFIX.parse().unwrap(), Origin::Asn(64500));
    assert_eq!(judge(&mut current), None);
    let now = jiff::Timestamp::now().as_microsecond();
    archive.past_roas().update(now - HOUR, DAY, &[ROA]);
    archive.past_roas().update(now + DAY, DAY, &[]);
    current.reload().unwrap();
    assert_eq!(judge(&mut current), Some(Validity::Valid));
    assert_eq!(ask(&archive, "rib", "rpki"), json!([["valid"]]));
    let sql = "SELECT rpki_state(' 198.51.100.9/24', 64500), rpki_state('198.51.100.0/24', NULL), rpki_state(NULL, 1), \
               rpki_state('2001:DB8:0::/32', 1), rpki_state('198.51.100.0/24', 'AS64500')";
    assert_eq!(archive.rows(sql), json!([["valid", "invalid", null, "not-found", "valid"]]));
}

#[test]
fn a_question_opens_no_roas_of_other_days() {
    let (archive, _) = with_routes([from(PREFIX, 64500)]);
    for day in [0, 1, 2, 6] {
        let file = archive.past_roas().update(hour(24 * day), DAY, &[ROA]);
        // DuckDB opens the first file of any list.
        if day == 1 || day == 6 {
            fs::write(file, "damaged").unwrap();
        }
    }
    archive.past_roas().update(hour(24 * 4), DAY, &[ROA]);
    let at = text(hour(24 * 4 + 1));
    assert_eq!(ask(&archive, &format!("rib --at {at}"), "rpki"), json!([["valid"]]));
    let sql = format!("SELECT rpki_state(prefix, origin_asn, '{at}') FROM routes");
    assert_eq!(archive.rows(&sql), json!([["valid"]]));
    bmplake_query::install_views(archive.path()).unwrap();
    let mut shell = duckdb();
    shell.current_dir(archive.path()).args(["-init", "views.sql", "-noheader", "-list", "-c", &sql]);
    assert_eq!(shell.succeeds().trim(), "valid");
    assert!(
        archive.command("rib").args(["--at", &text(hour(25))]).fails_with(1).contains("roas/date=2025-03-02")
    );
}

#[test]
fn without_roas_all_is_unknown_and_a_filter_says_so() {
    let (archive, _) = with_routes([from(PREFIX, 64500)]);
    assert_eq!(ask(&archive, "rib", "rpki rpki_origin_asn rpki_roas"), json!([[null, null, null]]));
    assert_eq!(
        archive.rows("SELECT rpki_state(prefix, 1), (SELECT count(*) FROM roas) FROM rib"),
        json!([[null, 0]])
    );
    for words in [&["rib"][..], &["lookup"], &["history", PREFIX], &["diff", "--since", "2025-03-01"]] {
        let note = archive.command(words[0]).args(&words[1..]).args(["--rpki", "Not-Found"]).fails_with(0);
        assert!(note.contains("No ROAs are known for 20"), "{words:?}: {note}");
    }
    assert!(
        archive
            .command("rib")
            .args(["--rpki", "unknown"])
            .fails_with(2)
            .contains("valid, invalid or not-found")
    );
    archive.command("diff").args(["--policy", "--rpki", "valid"]).fails_with(2);
}

#[test]
fn history_judges_each_announcement_at_its_own_time() {
    let (archive, mut session) = with_routes([from(PREFIX, 64500)]);
    for (at, update) in [(3, from(PREFIX, 64500)), (5, from(PREFIX, 64500)), (6, Update::withdraw(&[PREFIX]))]
    {
        session.send(hour(at), &monitor(&Peer::default(), &update));
    }
    session.flush();
    let mut series = archive.past_roas();
    series.update(hour(2), DAY, &["198.51.0.0/16-16 AS64500"]);
    series.update(hour(4), DAY, &[ROA]);
    assert_eq!(
        ask(&archive, &format!("history {PREFIX}"), "rpki"),
        json!([[null], ["invalid"], ["valid"], [null]])
    );
    assert_eq!(
        ask(&archive, &format!("history {PREFIX} --rpki INVALID"), "rpki_roas"),
        json!([[["198.51.0.0/16-16 AS64500"]]])
    );
    assert_eq!(page(&archive, &format!("history?prefix={PREFIX}&rpki=valid"), "rpki_roas"), json!([[[ROA]]]));
}

#[test]
fn a_filter_applies_after_the_longest_match() {
    let (archive, _) = with_routes([from("198.51.0.0/16", 1), from(PREFIX, 64500)]);
    archive.past_roas().update(hour(0), DAY, &["198.51.0.0/16-24 AS64500"]);
    let lookup = format!("lookup 198.51.100.7 --rpki invalid --at {}", text(hour(2)));
    assert_eq!(ask(&archive, &lookup, "prefix"), json!([]));
    assert_eq!(ask(&archive, &format!("{lookup} --covering"), "prefix"), json!([["198.51.0.0/16"]]));
}

#[test]
fn diff_shows_routes_whose_validity_changed() {
    let (archive, mut session) = with_routes([
        from("10.0.0.0/16", 1),
        from("10.1.0.0/16", 2),
        from("10.2.0.0/16", 1),
        from(PREFIX, 64500),
    ]);
    session.send(hour(3), &monitor(&Peer::default(), &Update::withdraw(&["10.2.0.0/16"]))).flush();
    let mut series = archive.past_roas();
    series.update(hour(2), DAY, &["10.0.0.0/8-16 AS1", ROA]);
    series.update(hour(3), HOUR, &["-10.0.0.0/8-16 AS1", "10.0.0.0/8-8 AS1"]);
    let (unknown, since, at, expired) = (text(hour(1)), text(hour(2)), text(hour(3)), text(hour(4)));
    let columns = "change prefix details changed rpki_before rpki";
    let changed = json!(["changed", "10.0.0.0/16", ["rpki: valid -> invalid"], ["rpki"], "valid", "invalid"]);
    assert_eq!(
        page(&archive, &format!("diff?since={since}&at={at}"), columns),
        json!([changed, ["removed", "10.2.0.0/16", null, null, "valid", null]])
    );
    for narrowing in ["--rpki invalid", "10.0.0.0/16"] {
        assert_eq!(
            ask(&archive, &format!("diff {narrowing} --since {since} --at {at}"), columns),
            json!([changed])
        );
    }
    for (since, at) in [(&unknown, &at), (&since, &expired)] {
        assert_eq!(page(&archive, &format!("diff?since={since}&at={at}"), "change"), json!([["removed"]]));
    }
}

/// Few bits vary, so that prefixes often hold each other.
fn any_prefix(rng: &mut Rng, least: u8) -> IpNet {
    let (bits, length) = (rng.u16(..), rng.u8(least..=12));
    let address = if rng.bool() {
        (u32::from(bits) << 16).to_be_bytes().into()
    } else {
        [bits, 0, 0, 0, 0, 0, 0, 0].into()
    };
    IpNet::new(address, length).unwrap().trunc()
}

/// RFC 6811 section 2.1, over every ROA.
fn by_brute_force(roas: &BTreeSet<String>, prefix: IpNet, origin: u32) -> &'static str {
    let covering: Vec<_> =
        roas.iter().map(|own| roa(own)).filter(|own| own.prefix.contains(&prefix)).collect();
    if covering.iter().any(|own| own.asn != 0 && own.asn == origin && prefix.prefix_len() <= own.max_length) {
        "valid"
    } else if covering.is_empty() {
        "not-found"
    } else {
        "invalid"
    }
}

#[test]
fn random_routes_are_judged_as_by_brute_force() {
    let seed = std::env::var("BMPLAKE_SEED").map_or(6811, |seed| seed.parse().unwrap());
    let rng = &mut Rng::with_seed(seed);
    let prefixes: BTreeSet<_> = (0..600).map(|_| any_prefix(rng, 0)).collect();
    let routes: Vec<_> = prefixes.into_iter().map(|prefix| (prefix, rng.u32(0..3))).collect();
    let (archive, _) = with_routes(routes.iter().map(|(prefix, origin)| from(&prefix.to_string(), *origin)));
    let (mut series, mut roas, mut earlier) = (archive.past_roas(), BTreeSet::<String>::new(), Vec::new());
    for number in 2..5 {
        let new: BTreeSet<_> = (0..40)
            .map(|_| {
                let prefix = any_prefix(rng, 3);
                format!("{prefix}-{} AS{}", prefix.prefix_len() + rng.u8(..6), rng.u32(0..3))
            })
            .collect();
        let gone = Vec::from_iter(
            roas.extract_if(.., |own| !new.contains(own) && rng.bool()).map(|own| format!("-{own}")),
        );
        series.update(hour(number), DAY, &Vec::from_iter(gone.iter().chain(&new).map(String::as_str)));
        roas.extend(new);

        let (at, before) = (text(hour(number)), text(hour(number - 1)));
        let expected: Vec<_> = routes
            .iter()
            .map(|&(prefix, origin)| (prefix.to_string(), by_brute_force(&roas, prefix, origin)))
            .collect();
        assert_eq!(page(&archive, &format!("routes?at={at}"), "prefix rpki"), json!(expected), "seed {seed}");
        let first: Vec<_> = expected.iter().filter(|own| own.1 == "valid").take(5).collect();
        assert_eq!(
            ask(&archive, &format!("lookup --rpki valid --limit 5 --at {at}"), "prefix rpki"),
            json!(first)
        );
        let changed: Vec<_> =
            expected.iter().zip(&earlier).filter(|(new, old)| new != old).map(|(new, _)| new).collect();
        assert_eq!(
            ask(&archive, &format!("diff --since {before} --at {at}"), "prefix rpki"),
            json!(changed),
            "seed {seed}"
        );
        earlier = expected;
    }
}
