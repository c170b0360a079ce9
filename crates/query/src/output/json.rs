//! One array of objects, an object to a line.

use std::io::{self, Write};

use serde_json::{Map, Value};

use super::escape::is_control;

pub fn write<E: From<io::Error>>(
    columns: &[String],
    rows: impl Iterator<Item = Result<Vec<Value>, E>>,
    out: &mut impl Write,
) -> Result<(), E> {
    let mut empty = true;
    for row in rows {
        let object: Map<_, _> = columns.iter().cloned().zip(row?).collect();
        write!(out, "{}{}", if empty { "[" } else { ",\n" }, text(&object.into()))?;
        empty = false;
    }
    Ok(writeln!(out, "{}", if empty { "[]" } else { "]" })?)
}

/// JSON itself requires escapes only below U+0020.
pub(super) fn text(value: &Value) -> String {
    let mut json = value.to_string();
    while let Some(control) = json.chars().find(|&character| is_control(character)) {
        json = json.replace(control, &format!("\\u{:04x}", u32::from(control)));
    }
    json
}
