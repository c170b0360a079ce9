//! The queries of docs/cookbook.md and docs/link-state.md, run as they are written.

use super::backbone::backbone;
use super::network::network;
use crate::harness::Run;

const COOKBOOK: &str = include_str!("../../docs/cookbook.md");

/// Each query, with its answer unless that is the demo's, which has its own test.
fn queries(page: &str) -> impl Iterator<Item = (&str, Option<&str>)> {
    page.split("```sql\n").skip(1).map(|block| {
        let (query, rest) = block.split_once("```").unwrap();
        (query, rest.strip_prefix("\n\n```text\n").map(|answer| answer.split_once("```").unwrap().0))
    })
}

#[test]
fn every_query_of_the_cookbook_finds_something() {
    let archive = network();
    let queries: Vec<_> = queries(COOKBOOK).filter(|(_, answer)| answer.is_none()).collect();
    assert!(queries.len() >= 10);
    for (query, _) in queries {
        assert!(!archive.objects(query).is_empty(), "{query}");
    }
}

#[test]
fn the_queries_about_topology_and_policies_print_what_is_shown() {
    let archive = backbone();
    let all = [COOKBOOK, include_str!("../../docs/link-state.md")].into_iter().flat_map(queries);
    let (printed, shown): (Vec<_>, Vec<_>) = all
        .filter_map(|(query, answer)| {
            answer.map(|shown| (archive.command("query").arg(query).succeeds(), shown))
        })
        .unzip();
    assert!(shown.len() >= 3);
    assert!(printed == shown, "{}", printed.concat());
}
