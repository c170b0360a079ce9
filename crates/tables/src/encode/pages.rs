//! Writes a row group's columns as pages of our own making.

use std::io::Write;
use std::sync::{Arc, OnceLock};

use parquet::arrow::ArrowSchemaConverter;
use parquet::errors::Result;
use parquet::file::writer::SerializedRowGroupWriter;
use parquet::schema::types::{SchemaDescPtr, SchemaDescriptor};

use super::chunk::{self, Chunk};
use super::summary::Summary;
use super::{leaf, plain};
use crate::Table;
use crate::columns::{Data, Run, Sink};
use crate::types::{Column, Kind};

#[derive(Default)]
pub(super) struct Buffers {
    chunk: chunk::Buffers,
    coded: leaf::Buffers,
}

/// The Parquet schema that the Arrow writer would use.
pub(super) fn schema(table: Table) -> Result<SchemaDescPtr> {
    static SCHEMAS: [OnceLock<SchemaDescPtr>; 5] = [const { OnceLock::new() }; 5];
    if let Some(schema) = SCHEMAS[table as usize].get() {
        return Ok(schema.clone());
    }
    let schema = Arc::new(ArrowSchemaConverter::new().convert(&table.schema())?);
    Ok(SCHEMAS[table as usize].get_or_init(|| schema).clone())
}

pub(super) struct RowGroup<'a, W: Write + Send> {
    writer: SerializedRowGroupWriter<'a, W>,
    schema: &'a SchemaDescriptor,
    buffers: &'a mut Buffers,
    leaves_written: usize,
    outcome: Result<()>,
}

impl<'a, W: Write + Send> RowGroup<'a, W> {
    pub(super) fn new(
        writer: SerializedRowGroupWriter<'a, W>,
        schema: &'a SchemaDescriptor,
        buffers: &'a mut Buffers,
    ) -> Self {
        Self { writer, schema, buffers, leaves_written: 0, outcome: Ok(()) }
    }

    pub(super) fn finish(self) -> Result<()> {
        self.outcome?;
        self.writer.close().map(drop)
    }

    fn write(&mut self, kind: Kind, data: Data) -> Result<()> {
        for (position, leaf) in kind.leaves().into_iter().enumerate() {
            let mut chunk = Chunk::new(&mut self.buffers.chunk);
            let Summary { rows, nulls, bounds } = match data {
                Data::Coded { cells, runs, rows } => {
                    let column = leaf::Column {
                        kind,
                        leaf,
                        keys: &cells.leaves[position],
                        lists: &cells.lists,
                        rows,
                        page_rows: rows,
                    };
                    let buffers = &mut self.buffers.coded;
                    match runs {
                        Some(runs) => column.write(runs.iter().copied(), buffers, &mut chunk)?,
                        None => column.write(
                            (0..rows as u32).map(|entry| Run { entry, rows: 1 }),
                            buffers,
                            &mut chunk,
                        )?,
                    }
                }
                Data::Plain(values, packing) => plain::write(values, packing, &mut chunk)?,
            };
            let statistics = matches!(kind, Kind::Scalar(_)).then(|| bounds.statistics(leaf, nulls));
            let (bytes, closed) = chunk.finish(self.schema.column(self.leaves_written), rows, statistics)?;
            self.writer.append_column(&bytes, closed)?;
            self.leaves_written += 1;
        }
        Ok(())
    }
}

impl<W: Write + Send> Sink for RowGroup<'_, W> {
    fn put(&mut self, column: &Column, data: Data) {
        if self.outcome.is_ok() {
            self.outcome = self.write(column.kind, data);
        }
    }
}
