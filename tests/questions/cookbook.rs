//! docs/cookbook.md, run as it is written.

use super::network::network;

#[test]
fn every_query_of_the_cookbook_finds_something() {
    let archive = network();
    let blocks = include_str!("../../docs/cookbook.md").split("```sql\n").skip(1);
    let queries: Vec<_> = blocks.map(|block| block.split_once("```").unwrap().0).collect();
    assert!(queries.len() >= 10);
    for query in queries {
        assert!(!archive.objects(query).is_empty(), "{query}");
    }
}
