//! One array of objects, an object to a line.

use std::io::Write;

use anyhow::Result;
use serde_json::{Map, Value};

use super::{Rows, is_control};

pub(super) fn write(rows: Rows, out: &mut impl Write) -> Result<()> {
    let mut empty = true;
    for row in rows.values {
        let object: Map<_, _> = rows.columns.iter().cloned().zip(row?).collect();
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
