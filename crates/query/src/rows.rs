//! A query's answer, read as DuckDB writes it.
//!
//! The program's own output modes differ between versions and turn lists or sums into text. So it
//! is asked to copy the rows out as lines of JSON, and if need be the column names as one JSON list.

use std::io::{self, BufRead};

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use crate::Error;
use crate::pinned::Pinned;
use crate::process::Process;

pub(crate) const TO_OUTPUT: &str = "TO '/dev/stdout' (FORMAT json)";

/// Each row has a value for each of [`Rows::columns`]. Times and blobs are text, as DuckDB writes them.
pub struct Rows {
    process: Process,
    columns: Vec<String>,
    line: Vec<u8>,
    first: Option<Vec<Value>>,
    is_empty: bool,
    ended: bool,
    _files: Option<Pinned>,
}

impl Rows {
    /// Runs `setup` without output, and then `query`. `is_repeatable` says that `setup` changes nothing outside DuckDB.
    pub(crate) fn start(setup: &str, query: &str, is_repeatable: bool) -> Result<Self, Error> {
        let describe = format!(
            "COPY (SELECT list(column_name) AS names FROM (DESCRIBE FROM (\n{query}\n))) {TO_OUTPUT};\n"
        );
        let copy = format!("COPY (FROM (\n{query}\n)) {TO_OUTPUT};\n");
        let run = |statements: &str| Self::run(format!("{setup}\n{statements}"));
        let explain = |error| in_the_users_terms(error, query);

        // Describing a query lists its files once more, and a row has the names too.
        let mut rows = if is_repeatable { run(&copy)? } else { run(&format!("{describe}{copy}"))? };
        if !is_repeatable {
            rows.columns = rows.read_names().map_err(explain)?;
        }
        // Until a row has been handed out, a failed query can be run again.
        match rows.read::<Map<String, Value>>().map_err(explain)? {
            Some(first) => {
                let values;
                (rows.columns, values) = first.into_iter().unzip();
                (rows.first, rows.is_empty, rows.ended) = (Some(values), false, false);
            }
            None if is_repeatable => rows.columns = run(&describe)?.read_names()?,
            None => {}
        }
        Ok(rows)
    }

    fn run(script: String) -> Result<Self, Error> {
        let process = Process::start(script)?;
        Ok(Self {
            process,
            columns: Vec::new(),
            line: Vec::new(),
            first: None,
            is_empty: true,
            ended: true,
            _files: None,
        })
    }

    /// Keeps the query's files where they are for as long as it runs.
    pub(crate) fn holding(self, files: Pinned) -> Self {
        Self { _files: Some(files), ..self }
    }

    fn read_names(&mut self) -> Result<Vec<String>, Error> {
        Ok(self.read::<Header>()?.ok_or(io::Error::from(io::ErrorKind::UnexpectedEof))?.names)
    }

    /// Whether the whole answer has no rows.
    pub fn is_empty(&self) -> bool {
        self.is_empty
    }

    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    fn read<T: DeserializeOwned>(&mut self) -> Result<Option<T>, Error> {
        self.line.clear();
        self.process.output.read_until(b'\n', &mut self.line)?;
        if !self.line.ends_with(b"\n") {
            return self.process.finish().map(|()| None);
        }
        let parsed = serde_json::from_slice(&self.line)
            .or_else(|_| serde_json::from_slice(&quote_non_finite(&self.line)));
        Ok(Some(parsed.map_err(io::Error::from)?))
    }
}

/// An unfinished query makes DuckDB blame the SQL around it. Given the query alone, it names the fault.
pub(crate) fn in_the_users_terms(error: Error, query: &str) -> Error {
    match &error {
        Error::Failed(text) if text.starts_with("Parser Error") && text.contains(TO_OUTPUT) => {
            Process::run(query.to_owned()).err().unwrap_or(error)
        }
        _ => error,
    }
}

#[derive(serde::Deserialize)]
struct Header {
    names: Vec<String>,
}

impl Iterator for Rows {
    type Item = Result<Vec<Value>, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        if let Some(first) = self.first.take() {
            return Some(Ok(first));
        }
        if self.ended {
            return None;
        }
        let row = self.read::<Map<String, Value>>().transpose();
        self.ended = !matches!(row, Some(Ok(_)));
        Some(row?.map(|row| row.into_values().collect()))
    }
}

/// DuckDB writes `NaN` and `Infinity` bare, though JSON has no such numbers. They become text.
fn quote_non_finite(mut line: &[u8]) -> Vec<u8> {
    let (mut out, mut in_string) = (Vec::new(), false);
    while let Some(&byte) = line.first() {
        let words = [&b"NaN"[..], b"Infinity", b"-Infinity"];
        let length = match words.into_iter().find(|word| !in_string && line.starts_with(word)) {
            Some(word) => {
                out.extend([b"\"", word, b"\""].concat());
                word.len()
            }
            None => {
                in_string ^= byte == b'"';
                let length = if byte == b'\\' { line.len().min(2) } else { 1 };
                out.extend(&line[..length]);
                length
            }
        };
        line = &line[length..];
    }
    out
}
