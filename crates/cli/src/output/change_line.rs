//! One row of the live stream as a line to read. A stream cannot wait to align its columns.

use bmplake_query::output::escape;
use serde_json::Value;

/// Each column, and the word before its value.
const PARTS: [(&str, &str); 17] = [
    ("router", ""),
    ("instance", "instance "),
    ("vrf", "vrf "),
    ("peer_address", ""),
    ("peer_interface", "interface "),
    ("rib", ""),
    ("action", ""),
    ("rd", "rd "),
    ("prefix", ""),
    ("nlri", ""),
    ("path_id", "path-id "),
    ("next_hop", "via "),
    ("as_path", "path "),
    ("med", "med "),
    ("local_pref", "local-pref "),
    ("communities", "communities "),
    ("reason", ""),
];

pub(crate) fn change_line(row: &Value) -> String {
    let time = row["received_at"].as_str().and_then(|time| time.get(..19)).unwrap_or_default();
    let part = |&(column, lead): &(&str, &str)| {
        let value = match (column, &row[column]) {
            (_, Value::Null) => return None,
            ("instance", name) if name == "_base" => return None,
            ("as_path", _) if row["as_path_text"].is_string() => words(&row["as_path_text"]),
            ("as_path", Value::Array(path)) if path.is_empty() => "(local)".into(),
            (_, value) => words(value),
        };
        Some(format!("  {lead}{value}"))
    };
    escape(&PARTS.iter().filter_map(part).fold(time.to_owned(), |line, part| line + &part)).into()
}

fn words(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => Vec::from_iter(items.iter().map(words)).join(" "),
        other => other.to_string(),
    }
}
