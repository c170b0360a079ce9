//! Each answer of the commands and the page against DuckDB's for its macro. `BMPLAKE_SEED` tries other days.

use fastrand::Rng;
use serde_json::Value;

use super::simulator::{START, Split, simulate};
use super::{Row, printed, spelled};
use crate::harness::{Archive, DAY, Run, Server, time};

const PREFIXES: [&str; 5] =
    ["10.0.0.0/8", "10.0.0.0/16", "198.51.100.0/24", "2001:db8::/32", "2001:db8:1::/48"];

/// Returns how many rows there were.
#[track_caller]
fn assert_same(native: Vec<Row>, mut by_sql: Vec<Row>, place: &str) -> usize {
    let count = native.len();
    if let Some((own, other)) = native.first().zip(by_sql.first()) {
        assert_eq!(Vec::from_iter(own.keys()), Vec::from_iter(other.keys()), "{place}");
    }
    let mut extra = Vec::new();
    for row in native {
        match by_sql.iter().position(|other| *other == row) {
            Some(position) => drop(by_sql.swap_remove(position)),
            None => extra.push(row),
        }
    }
    let shown = |rows: &[Row]| format!("{} such as {}", rows.len(), Value::from(rows.first().cloned()));
    assert!(
        extra.is_empty() && by_sql.is_empty(),
        "{place}\nonly native: {}\nonly SQL: {}",
        shown(&extra),
        shown(&by_sql)
    );
    count
}

fn compare_commands(archive: &Archive, rng: &mut Rng, [since, at]: &[String; 2], stage: &str) -> usize {
    let (prefix, view) =
        (*rng.choice(&PREFIXES).unwrap(), *rng.choice(&["in-pre", "in-post", "loc"]).unwrap());
    let instances = archive.rows("SELECT min(instance), max(instance) FROM routes");
    let [a, b] = [0, 1].map(|at| instances[0][at].as_str().unwrap());
    // The commands about routes add the columns about RPKI to their macros' rows.
    let judged = |from: String, time: &str| {
        format!("(WITH found AS (FROM {from}) FROM bmplake_judged('found', {time}))")
    };
    let (at_t, since_t) = (format!("'{at}'"), format!("'{since}'"));
    let questions = [
        (
            vec!["rib", "--at", at, "--view", view],
            judged(format!("rib_at('{at}') SELECT *, true AS live WHERE rib = '{view}'"), &at_t),
        ),
        (vec!["rib", "--origin-as", "64500"], judged("rib WHERE origin_asn = 64500".into(), "NULL")),
        (
            vec!["rib", "--rpki", "invalid", "--at", at],
            judged(format!("bmplake_rib('{at}')"), &at_t) + " WHERE rpki = 'invalid'",
        ),
        (
            vec!["lookup", prefix, "--at", at],
            judged(format!("longest_match('{prefix}', t := '{at}')"), &at_t),
        ),
        (vec!["lookup", prefix, "--covering"], judged(format!("routes_covering('{prefix}')"), "NULL")),
        (
            vec!["lookup", prefix, "--more-specific", "--at", since],
            judged(format!("routes_within('{prefix}', t := '{since}')"), &since_t),
        ),
        (vec!["history", prefix], judged(format!("prefix_history('{prefix}')"), "received_at")),
        (vec!["peers", "--at", at], format!("peer_status(t := '{at}')")),
        (vec!["peers", "--down", "--at", at], format!("peer_status(t := '{at}') WHERE state = 'down'")),
        (vec!["routers"], "router_status()".into()),
        (vec!["routers", "--at", at], format!("router_status(t := '{at}')")),
        (vec!["top", "--since", since, "--at", at], format!("top_prefixes('{since}', t := '{at}')")),
        (vec!["top", "--since", since, "--by", "origin"], format!("top_origins('{since}')")),
        (
            vec!["top", "--since", "2001-01-01", "--by", "peer", "--view", view],
            format!("top_peers('2001-01-01', only_view := '{view}')"),
        ),
        (vec!["diff", "--since", since, "--at", at], format!("rib_diff('{since}', t := '{at}')")),
        (vec!["diff", "--policy", "--at", at], format!("policy_diff(t := '{at}')")),
        (vec!["diff", "--instances", a, b], format!("instance_diff('{a}', '{b}')")),
        (vec!["source", "--at", since], format!("route_sources(t := '{since}')")),
    ];
    let compare = |(words, source): (Vec<&str>, String)| {
        let all = printed(archive, &words);
        let first = printed(archive, &[&words[..], &["--limit", "7"]].concat());
        assert_eq!(first, all[..all.len().min(7)], "{stage}: {words:?} with a limit");
        assert_same(all, archive.objects(&format!("FROM {source}")), &format!("{stage}: {words:?}"))
    };
    questions.into_iter().map(compare).sum()
}

fn compare_page(archive: &Archive, rng: &mut Rng, at: &str, stage: &str) -> usize {
    let (server, prefix) = (Server::start(&mut archive.command("serve")), rng.choice(&PREFIXES).unwrap());
    let compare = |topic| {
        let mut answer = server
            .json(&format!("/api/v1/{topic}?prefix={prefix}&at={at}&since={START}&until={at}&limit=1000"));
        // The SQL asks for one row more, which tells whether there is another page.
        let mut by_sql = archive.objects(answer["sql"].as_str().unwrap());
        by_sql.truncate(1000);
        assert_same(
            serde_json::from_value(answer["rows"].take()).unwrap(),
            by_sql,
            &format!("{stage}: {topic}"),
        )
    };
    ["span", "activity", "gaps", "peers", "routes", "history", "paths", "events", "stats", "policy"]
        .into_iter()
        .chain(["attention", "instances", "routers", "sources", "diff"])
        .map(compare)
        .sum()
}

/// A series for each day, which changes at noon. The third day's expires early.
fn add_roas(archive: &Archive, rng: &mut Rng) {
    for day in 0..7 {
        let mut any = || {
            PREFIXES.map(|prefix| {
                format!("{prefix}-{} AS{}", prefix.split_once('/').unwrap().1, rng.u32(64500..64502))
            })
        };
        let (mut series, start, first, second) = (archive.past_roas(), time(START) + day * DAY, any(), any());
        series.update(start, DAY, &[&first[0], &first[3]]);
        let life = if day == 2 { DAY / 4 } else { DAY };
        series.update(
            start + DAY / 2,
            life,
            &[&format!("-{}", first[0]), &second[1], &second[2], &second[4]],
        );
    }
}

fn answers_equal_their_macros(split: Split, seed: u64, compacts: bool) {
    let seed = std::env::var("BMPLAKE_SEED").map_or(seed, |seed| seed.parse().unwrap());
    let (simulation, mut rng) = (simulate(split, seed), Rng::with_seed(seed));
    let (archive, stage) = (&simulation.archive, format!("seed {seed}"));
    add_roas(archive, &mut Rng::with_seed(seed));
    if compacts {
        archive.command("compact").succeeds();
    }
    let mut times = [(); 2].map(|()| rng.choice(&simulation.moments).unwrap().at);
    times.sort_unstable();
    let times = times.map(spelled);
    assert!(
        compare_commands(archive, &mut rng, &times, &stage) > 100,
        "the seed leaves too little to compare"
    );
    assert!(
        compare_page(archive, &mut rng, &times[1], &stage) > 100,
        "the seed leaves too little to compare"
    );
}

#[test]
fn answers_equal_their_macros_as_collected() {
    answers_equal_their_macros(Split::ByView, 11, false);
}

#[test]
fn answers_equal_their_macros_when_compacted() {
    answers_equal_their_macros(Split::Twice, 12, true);
}
