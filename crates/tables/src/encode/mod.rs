//! Turns a batch into Parquet files.
//!
//! Pages are written straight from runs and dictionary keys, since expanding those into Arrow arrays
//! first costs several times as much. A property test holds the two ways equal.

#[cfg(test)]
mod arrow;
mod chunk;
mod coded;
mod leaf;
mod lists;
mod packing;
mod pages;
mod picked;
mod plain;
mod row_block;
mod summary;
#[cfg(test)]
mod tests;

use std::io;
use std::ops::Range;
use std::sync::Arc;

use bmplake_session::{Batch, Instance, Origin};
use parquet::basic::{Compression, ZstdLevel};
use parquet::errors::Result;
use parquet::file::metadata::{KeyValue, ParquetMetaData};
use parquet::file::properties::{EnabledStatistics, WriterProperties, WriterPropertiesBuilder};
use parquet::file::writer::SerializedFileWriter;

pub(crate) use self::picked::{Layout, PickedEncoder};
pub use self::row_block::RowBlock;
use crate::Table;
use crate::columns::{Cells, Columns};
use crate::declarations::{self, Input};
use crate::schema::{FORMAT_VERSION, FORMAT_VERSION_KEY};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct EncodeOptions {
    /// Whether cleanly decoded Route Monitoring keeps its `raw` bytes.
    pub raw_routes: bool,
}

impl Default for EncodeOptions {
    fn default() -> Self {
        Self { raw_routes: true }
    }
}

/// A batch's rows of one table and instance.
pub struct EncodedFile<'a> {
    pub table: Table,
    pub origin: &'a Origin,
    pub instance: &'a Instance,
    /// Counted from 1970.
    pub day: i64,
    pub bytes: &'a [u8],
    pub footer: ParquetMetaData,
}

/// One per thread, as it reuses its buffers.
pub struct Encoder {
    options: EncodeOptions,
    cells: Cells,
    pages: pages::Buffers,
    file: Vec<u8>,
}

impl Encoder {
    pub fn new(options: EncodeOptions) -> Self {
        Self { options, cells: Cells::default(), pages: pages::Buffers::default(), file: Vec::new() }
    }

    /// Calls `store` with one whole file for each table and instance that has rows.
    pub fn encode(
        &mut self,
        origin: &Origin,
        batch: &Batch,
        store: &mut dyn FnMut(EncodedFile) -> io::Result<()>,
    ) -> io::Result<()> {
        self.encode_tables(&Table::ALL, origin, batch, store)
    }

    /// As [`Self::encode`], for these tables only.
    pub fn encode_tables(
        &mut self,
        tables: &[Table],
        origin: &Origin,
        batch: &Batch,
        store: &mut dyn FnMut(EncodedFile) -> io::Result<()>,
    ) -> io::Result<()> {
        for part in batch.parts() {
            let input = Input { origin, batch, part, raw_routes: self.options.raw_routes };
            for &table in tables {
                let groups = declarations::row_groups(table, input);
                if groups.is_empty() {
                    continue;
                }
                self.file.clear();
                let footer = self.write(table, input, groups)?;
                let (instance, day) = (&part.instance, batch.day());
                store(EncodedFile { table, origin, instance, day, bytes: &self.file, footer })?;
            }
        }
        Ok(())
    }

    fn write(&mut self, table: Table, input: Input, groups: Vec<Range<usize>>) -> Result<ParquetMetaData> {
        let schema = pages::schema(table)?;
        let mut writer = SerializedFileWriter::new(
            &mut self.file,
            schema.root_schema_ptr(),
            Arc::new(properties().build()),
        )?;
        for records in groups {
            let mut group = pages::RowGroup::new(writer.next_row_group()?, &schema, &mut self.pages);
            declarations::fill(table, input, records, &mut Columns::new(&mut group, &mut self.cells));
            group.finish()?;
        }
        writer.close()
    }
}

/// What every file of the archive is written with.
pub(crate) fn properties() -> WriterPropertiesBuilder {
    WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::default()))
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_offset_index_disabled(true)
        .set_key_value_metadata(Some(vec![KeyValue::new(
            FORMAT_VERSION_KEY.into(),
            FORMAT_VERSION.to_string(),
        )]))
}
