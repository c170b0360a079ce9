//! A query's answer as an Arrow IPC stream.
//!
//! DuckDB writes Arrow only with an extension. So it copies the rows to a Parquet file in its own directory,
//! and that is read back a batch at a time.

use std::fs::{self, File};
use std::io::{self, BufRead, Write};
use std::sync::Arc;

use arrow_ipc::writer::StreamWriter;
use arrow_schema::{ArrowError, DataType, Field, Schema, TimeUnit};
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};

use crate::process::Process;
use crate::rows::{TO_OUTPUT, in_the_users_terms};
use crate::{Error, sql};

const BATCH_ROWS: usize = 8192;
/// The types that Parquet would lose or mangle, and what stands in for each. The first two would be floats.
const STAND_INS: [(&str, &str); 5] = [
    ("HUGEINT", "DECIMAL(38, 0)"),
    ("UHUGEINT", "DECIMAL(38, 0)"),
    ("UUID", "VARCHAR"),
    ("INTERVAL", "VARCHAR"),
    ("\"NULL\"", "INTEGER"),
];

#[derive(serde::Deserialize)]
struct Description {
    columns: Vec<Column>,
}

#[derive(serde::Deserialize)]
struct Column {
    name: String,
    kind: String,
}

impl Column {
    /// Polars and pandas have durations, but not Arrow's intervals. A month counts as 30 days.
    fn is_duration(&self) -> bool {
        self.kind == "INTERVAL"
    }

    fn expression(&self, position: usize) -> String {
        let (value, kind) = (format!("#{}", position + 1), with_stand_ins(&self.kind));
        let value = match () {
            () if self.is_duration() => format!("epoch_us({value})"),
            () if kind != self.kind => format!("CAST({value} AS {kind})"),
            () => value,
        };
        format!("{value} AS \"{}\"", self.name.replace('"', "\"\""))
    }
}

/// Also within lists, maps and structs.
fn with_stand_ins(kind: &str) -> String {
    let (mut replaced, mut quote) = (String::new(), None);
    // A type is followed by one of these, and a field's name by a space.
    let ends_type = [',', ')', '['];
    for piece in kind.split_inclusive([',', ')', '[', '(', ' ']) {
        let word = piece.strip_suffix(ends_type).unwrap_or(piece);
        match STAND_INS.iter().find(|(lost, _)| quote.is_none() && *lost == word) {
            Some((_, stand_in)) => replaced.extend([stand_in, &piece[word.len()..]]),
            None => replaced += piece,
        }
        for mark in piece.chars().filter(|mark| matches!(mark, '"' | '\'')) {
            quote = match quote {
                None => Some(mark),
                Some(open) => (open != mark).then_some(open),
            };
        }
    }
    replaced
}

/// The arguments of DuckDB's dot commands have C's escapes.
fn dot_argument(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
}

/// A whole answer, in a file that has no name any more.
pub(crate) struct Answer {
    file: File,
    columns: Vec<Column>,
}

impl Answer {
    /// Runs `setup` without output, and then `query`.
    pub(crate) fn fetch(setup: &str, query: &str) -> Result<Self, Error> {
        let describe = format!(
            "{setup}\nCOPY (SELECT list({{name: column_name, kind: column_type}}) AS columns \
             FROM (DESCRIBE FROM (\n{query}\n))) {TO_OUTPUT};\n"
        );
        let (mut process, input) = Process::converse()?;
        let path = format!("{}/answer.parquet", process.directory()?);
        // On its input, DuckDB would wait for ever for the end of an open quote. A file has an end.
        let script = format!("{}/describe.sql", process.directory()?);
        fs::write(&script, describe)?;
        // If DuckDB has stopped listening, its exit status tells why.
        let _ = input.send(format!(".read {}\n", dot_argument(&script)));
        let mut line = Vec::new();
        process.output.read_until(b'\n', &mut line)?;
        if !line.ends_with(b"\n") {
            process.finish().map_err(|error| in_the_users_terms(error, query))?;
        }
        let Description { columns } = serde_json::from_slice(&line).map_err(io::Error::from)?;
        let values: Vec<_> = columns.iter().enumerate().map(|(at, column)| column.expression(at)).collect();
        let _ = input.send(format!(
            "COPY (SELECT {} FROM (\n{query}\n)) TO {} (FORMAT parquet, COMPRESSION zstd);\n",
            values.join(", "),
            sql::literal(&path)
        ));
        drop(input);
        process.finish()?;
        Ok(Self { file: File::open(path)?, columns })
    }

    pub(crate) fn write(self, out: &mut dyn Write) -> Result<(), Error> {
        self.convert(out).map_err(|error| match error {
            // The caller may want to pass over a broken pipe.
            ArrowError::IoError(_, error) => error.into(),
            error => io::Error::other(error).into(),
        })
    }

    fn convert(self, out: &mut dyn Write) -> Result<(), ArrowError> {
        let stored = ArrowReaderMetadata::load(&self.file, ArrowReaderOptions::new())?;
        let fields = stored.schema().fields().iter().zip(&self.columns).map(|(field, column)| {
            let duration = column.is_duration().then_some(DataType::Duration(TimeUnit::Microsecond));
            Field::clone(field).with_data_type(duration.unwrap_or_else(|| field.data_type().clone()))
        });
        let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        let options = ArrowReaderOptions::new().with_schema(schema.clone());
        let reader = ParquetRecordBatchReaderBuilder::try_new_with_options(self.file, options)?;
        // DuckDB marks a column as required by its values, and a query should have one schema.
        let fields = schema.fields().iter().map(|field| Field::clone(field).with_nullable(true));
        let mut writer = StreamWriter::try_new_buffered(out, &Schema::new(fields.collect::<Vec<_>>()))?;
        for batch in reader.with_batch_size(BATCH_ROWS).build()? {
            writer.write(&batch?)?;
        }
        writer.finish()
    }
}
