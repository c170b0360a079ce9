//! Values as DuckDB spells them, so that a question and its SQL print the same.

use std::fmt::Write;

use arrow_schema::{DataType, Field};
use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::value::Value;

const SECOND: i64 = 1_000_000;
const DAY: i64 = 86_400 * SECOND;

pub fn column_names(fields: &[Field]) -> Vec<String> {
    fields.iter().map(|field| field.name().clone()).collect()
}

/// With times and bytes as text.
pub fn row_to_json(row: Vec<Value>, fields: &[Field]) -> Vec<serde_json::Value> {
    row.into_iter().zip(fields).map(|(value, field)| to_json(value, field.data_type())).collect()
}

pub fn to_json(value: Value, kind: &DataType) -> serde_json::Value {
    match (value, kind) {
        (Value::Null, _) => serde_json::Value::Null,
        (Value::Bool(flag), _) => flag.into(),
        (Value::Text(text), _) => text.into(),
        (Value::Number(number), DataType::Int32 | DataType::Int64) => number.into(),
        (Value::List(items), DataType::List(item)) => {
            items.into_iter().map(|own| to_json(own, item.data_type())).collect()
        }
        (Value::List(values), DataType::Struct(fields)) => {
            let fields = fields
                .iter()
                .zip(values)
                .map(|(field, own)| (field.name().clone(), to_json(own, field.data_type())));
            serde_json::Value::Object(fields.collect())
        }
        (other, _) => to_text(&other, kind).into(),
    }
}

/// As a cast to VARCHAR.
pub fn to_text(value: &Value, kind: &DataType) -> String {
    match (value, kind) {
        (Value::Null, _) => "NULL".into(),
        (Value::Bool(flag), _) => flag.to_string(),
        (Value::Text(text), _) => text.clone(),
        (Value::Bytes(bytes), _) => bytes.iter().fold(String::new(), |mut text, &byte| {
            let is_plain = matches!(byte, b' '..=b'~') && !b"\\'\"".contains(&byte);
            let _ = if is_plain { text.write_char(byte.into()) } else { write!(text, "\\x{byte:02X}") };
            text
        }),
        (Value::Number(time), DataType::Timestamp(..)) => {
            format!("{} {}+00", utc(*time).date(), utc(*time).time())
        }
        (Value::Number(day), DataType::Date32) => utc(day.saturating_mul(DAY)).date().to_string(),
        (Value::Number(length), DataType::Duration(_)) => interval(*length),
        (Value::Number(number), _) => number.to_string(),
        (Value::List(values), DataType::Struct(fields)) => {
            let fields = fields
                .iter()
                .zip(values)
                .map(|(field, own)| format!("'{}': {}", field.name(), nested(own, field.data_type())));
            format!("{{{}}}", Vec::from_iter(fields).join(", "))
        }
        (Value::List(items), _) => {
            let kind = if let DataType::List(item) = kind { item.data_type() } else { kind };
            format!("[{}]", Vec::from_iter(items.iter().map(|own| nested(own, kind))).join(", "))
        }
    }
}

fn utc(micros: i64) -> jiff::civil::DateTime {
    TimeZone::UTC.to_datetime(Timestamp::from_microsecond(micros).unwrap_or_default())
}

/// Within a list or a struct, a text that could be misread is quoted.
fn nested(value: &Value, kind: &DataType) -> String {
    let text = to_text(value, kind);
    let could_mislead = text.is_empty()
        || text.eq_ignore_ascii_case("null")
        || text.trim_ascii() != text
        || text.contains(['\'', '"', '(', ')', ',', ':', '=', '[', ']', '{', '}']);
    match value {
        Value::Text(_) | Value::Bytes(_) if could_mislead => {
            format!("'{}'", text.replace('\\', "\\\\").replace('\'', "\\'"))
        }
        _ => text,
    }
}

/// In whole seconds.
fn interval(length: i64) -> String {
    let (days, sign, seconds) =
        (length / DAY, if length < 0 { "-" } else { "" }, (length % DAY / SECOND).abs());
    let days = (days != 0).then(|| format!("{days} {}", if days.abs() == 1 { "day" } else { "days" }));
    let rest = format!("{sign}{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    let rest = (seconds != 0 || days.is_none()).then_some(rest);
    Vec::from_iter(days.into_iter().chain(rest)).join(" ")
}
