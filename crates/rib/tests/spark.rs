//! Spark's users take `spark/rib_at.sql` as it is, so the repository holds the template's expansion.

use std::{env, fs};

/// `BMPLAKE_REWRITE_DOCS=1` brings the file up to date instead.
#[test]
fn the_query_for_spark_follows_from_the_declarations() {
    let expected = bmplake_rib::sql::expand(include_str!("../sql/spark_rib_at.sql"));
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../spark/rib_at.sql");
    if env::var_os("BMPLAKE_REWRITE_DOCS").is_some() {
        return fs::write(path, expected).unwrap();
    }
    assert!(
        fs::read_to_string(path).unwrap() == expected,
        "spark/rib_at.sql is out of date: run this test with BMPLAKE_REWRITE_DOCS=1"
    );
}
