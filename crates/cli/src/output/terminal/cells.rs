//! Values as an engineer reads them.

use arrow_schema::{DataType, Field};
use bmplake_query::output::{escape, to_text};
use bmplake_query::path_status_names;
use bmplake_tables::Value;
use unicode_width::UnicodeWidthStr;

const SECOND: i64 = 1_000_000;
/// In a diff's `details` these read as they do in their own columns.
const PLAIN_LISTS: [&str; 6] =
    ["as_path", "communities", "ext_communities", "large_communities", "cluster_list", "labels"];
const ELLIPSIS: &str = "…";

/// The columns that say how a row is to be coloured.
pub(super) fn verdict<'a>(fields: &[Field], row: &'a [Value]) -> Option<&'a str> {
    let is_verdict = |field: &Field| ["action", "change", "state"].contains(&field.name().as_str());
    row[fields.iter().position(is_verdict)?].text()
}

pub(super) fn is_path(field: &Field) -> bool {
    field.name().ends_with("as_path")
}

/// A list's items, or the one value. NULL has none, and a router's text is escaped.
pub(super) fn words(value: &Value, field: &Field) -> Vec<String> {
    match (value, field.data_type()) {
        (Value::Null, _) => Vec::new(),
        (Value::List(items), _) if items.is_empty() && is_path(field) => vec!["(local)".into()],
        (Value::List(items), DataType::List(item)) => items.iter().flat_map(|own| words(own, item)).collect(),
        (Value::Number(status), _) if field.name() == "path_status" => path_status_names(*status).collect(),
        (Value::Bool(flag), _) => vec![if *flag { "yes" } else { "no" }.into()],
        (Value::Number(length), DataType::Duration(_)) => vec![duration(length / SECOND)],
        (Value::Number(time), DataType::Timestamp(..)) => {
            let time = jiff::Timestamp::from_microsecond(*time).unwrap_or_default();
            vec![time.strftime("%Y-%m-%d %H:%M:%S").to_string()]
        }
        (Value::Text(detail), _) if PLAIN_LISTS.iter().any(|name| detail.split(':').next() == Some(name)) => {
            vec![escape(&detail.replace("[]", "(local)").replace(['[', ']', ',', '\''], "")).into()]
        }
        (other, kind) => vec![escape(&to_text(other, kind)).into()],
    }
}

/// As routers show an uptime.
fn duration(seconds: i64) -> String {
    match seconds.max(0) {
        seconds @ ..86_400 => format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60),
        seconds => format!("{}d{:02}h", seconds / 86_400, seconds / 3600 % 24),
    }
}

pub(super) fn clipped(text: &str, width: usize) -> String {
    if text.width() <= width { text.into() } else { console::truncate_str(text, width, ELLIPSIS).into() }
}

/// Leaves out whole items, visibly. A path keeps its origin.
pub(super) fn shortened(words: &[String], is_path: bool, width: usize) -> String {
    let with = |kept: usize| match words {
        _ if kept == words.len() => words.join(" "),
        [.., origin] if is_path => [&words[..kept], &[ELLIPSIS.into(), origin.clone()]].concat().join(" "),
        _ => [&words[..kept], &[format!("{ELLIPSIS}+{}", words.len() - kept)]].concat().join(" "),
    };
    let least = usize::from(words.len() == 1);
    let fitting = (least..=words.len().min(width)).rev().map(with).find(|text| text.width() <= width);
    fitting.unwrap_or_else(|| clipped(&words.join(" "), width))
}
