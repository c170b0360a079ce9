//! The counts of routes that `peer_status()` starts from. DuckDB would read every row for what the footers tell.

use std::collections::BTreeSet;

use bmplake_rib::{Count, Part, Router, Tables};
use bmplake_tables::{Result, Table, Value};

use crate::sql::literal;

const OWN_COLUMNS: &str = "router VARCHAR, instance VARCHAR, peer_id VARCHAR, has_path_ids BOOLEAN, counts BOOLEAN, \
    seq BIGINT, received_at BIGINT, routes BIGINT, has_end_of_rib BOOLEAN";

/// The fields of the struct that [`rows`] spells.
pub(crate) fn columns() -> String {
    let typed = |name| {
        let column = Table::Routes.columns().iter().find(|column| column.name == name)?;
        Some(format!(", {name} {}", column.sql_type()))
    };
    Part::columns().into_iter().filter_map(typed).fold(OWN_COLUMNS.into(), |all, column| all + &column)
}

/// The routers that the script names, or else all. It decides only who counts, never what the count is.
pub(crate) fn routers(script: &str, all: impl Iterator<Item = String> + Clone) -> BTreeSet<String> {
    let named: BTreeSet<_> = all.clone().filter(|name| script.contains(&format!("'{name}'"))).collect();
    if named.is_empty() { all.collect() } else { named }
}

pub(crate) fn rows(router: &Router) -> Result<Vec<String>> {
    let counts = Tables::at(router, &router.sessions()?, None)?.counts(&|_| true)?;
    let spell = |Count { part, first, counts, routes, has_end_of_rib, .. }: &Count| {
        let texts = [&router.name, &part.peer.instance, &part.peer.id].map(|text| literal(text)).join(", ");
        let values = Part::columns().into_iter().map(|column| match part.value(column) {
            Value::Text(text) => literal(&text),
            other => other.number().map_or("NULL".into(), |number| number.to_string()),
        });
        let (has_path_ids, (seq, time), values) =
            (part.has_path_ids, first, Vec::from_iter(values).join(", "));
        format!("({texts}, {has_path_ids}, {counts}, {seq}, {time}, {routes}, {has_end_of_rib}, {values})")
    };
    Ok(counts.iter().map(spell).collect())
}
