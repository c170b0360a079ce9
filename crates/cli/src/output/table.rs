//! Aligned columns. Nothing is cut short, and NULL is blank.

use std::io::{self, Write};

use anyhow::Result;
use bmplake_query::output::escape;
use serde_json::Value;
use unicode_width::UnicodeWidthStr;

/// The rows that decide the widths. Later ones stream, so memory stays bounded.
const MEASURED_ROWS: usize = 1000;

struct Column {
    width: usize,
    numeric: bool,
}

pub(super) fn write(
    columns: &[String],
    mut rows: impl Iterator<Item = Result<Vec<Value>>>,
    out: &mut impl Write,
) -> Result<()> {
    let names: Vec<Value> = columns.iter().map(|name| name.as_str().into()).collect();
    let measured = rows.by_ref().take(MEASURED_ROWS).collect::<Result<Vec<_>, _>>()?;
    let mut columns: Vec<_> = names.iter().map(|_| Column { width: 0, numeric: false }).collect();
    for row in measured.iter().chain([&names]) {
        for (column, value) in columns.iter_mut().zip(row) {
            column.width = column.width.max(cell(value).width());
            column.numeric |= value.is_number();
        }
    }

    let rule: Vec<Value> = columns.iter().map(|column| "-".repeat(column.width).into()).collect();
    write_line(&columns, &names, out)?;
    write_line(&columns, &rule, out)?;
    let mut count = 0u64;
    for row in measured.into_iter().map(Ok).chain(rows) {
        write_line(&columns, &row?, out)?;
        count += 1;
    }
    Ok(writeln!(out, "({count} {})", if count == 1 { "row" } else { "rows" })?)
}

fn write_line(columns: &[Column], values: &[Value], out: &mut impl Write) -> io::Result<()> {
    let mut line = String::new();
    for (column, value) in columns.iter().zip(values) {
        let text = cell(value);
        let padding = " ".repeat(column.width.saturating_sub(text.width()));
        line.extend(if column.numeric { [&*padding, &text, "  "] } else { [&*text, &padding, "  "] });
    }
    writeln!(out, "{}", line.trim_end())
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => escape(text).into_owned(),
        Value::Array(items) => format!("[{}]", items.iter().map(cell).collect::<Vec<_>>().join(", ")),
        Value::Object(fields) => {
            let fields = fields.iter().map(|(name, value)| format!("{}: {}", escape(name), cell(value)));
            format!("{{{}}}", fields.collect::<Vec<_>>().join(", "))
        }
        other => other.to_string(),
    }
}
