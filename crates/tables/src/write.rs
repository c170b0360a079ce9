//! Writes chosen rows of existing files to a new one. Only one column is decoded at a time.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::builder::StringBuilder;
use arrow_array::{ArrayRef, StringArray, UInt32Array, new_null_array};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use arrow_select::{concat::concat, take::take};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::{ArrowRowGroupWriterFactory, ArrowWriterOptions, compute_leaves};
use parquet::basic::Encoding;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;

use crate::error::{At, Result};
use crate::read::Group;
use crate::{Table, encode};

/// DuckDB reads a whole row group to find one prefix, and every reader a footer that grows with their number.
const GROUP_ROWS: usize = 64 * 1024;
/// bmplake reads one page of each column.
const ROUTE_PAGE_ROWS: usize = 4 * 1024;
const INDEX_GROUP_ROWS: usize = 8 * 1024;
const FROM_PATH: [&str; 2] = ["router", "instance"];
/// Bounds the memory of one [`Output::append`].
pub const MOST_ROWS: usize = 1 << 20;

/// A row group's place in a list, and a row's in the group.
pub type Pick = (u32, u32);

pub struct Output {
    schema: SchemaRef,
    group_rows: usize,
    path: PathBuf,
    file: SerializedFileWriter<File>,
    factory: ArrowRowGroupWriterFactory,
    /// A column to write with this text, or as NULL, whatever the rows have.
    pub overwritten: Option<(&'static str, Option<&'static str>)>,
}

/// That of `routes`, after the columns that its paths give and the index's do not.
pub fn index_schema() -> SchemaRef {
    let from_path = FROM_PATH.map(|name| Arc::new(Field::new(name, DataType::Utf8, true)));
    Arc::new(Schema::new([&from_path, &Table::Routes.schema().fields()[..]].concat()))
}

/// Adds rows to several outputs of one kind, and reads them only once.
pub fn distribute(groups: &[Group], mut shares: Vec<(&mut Output, &[Pick])>) -> Result<()> {
    groups.iter().filter(|group| group.index == 0).try_for_each(|group| group.source.check_is_ours())?;
    shares.retain(|(_, picks)| !picks.is_empty());
    let Some((first, _)) = shares.first() else { return Ok(()) };
    let (schema, overwritten, path) = (first.schema.clone(), first.overwritten, &first.path.clone());
    let gather = Gather::new(groups, shares.iter().flat_map(|(_, picks)| picks.iter().copied()));
    let (mut places, mut row_groups) = (&gather.places[..], Vec::new());
    for (owner, (output, picks)) in shares.iter().enumerate() {
        let own;
        (own, places) = places.split_at(picks.len());
        let parts = own.chunks(own.len().div_ceil(own.len().div_ceil(output.group_rows)));
        for (index, places) in (output.file.flushed_row_groups().len()..).zip(parts) {
            let writers = output.factory.create_column_writers(index).at("write", path)?;
            row_groups.push((owner, UInt32Array::from(places.to_vec()), writers.into_iter(), Vec::new()));
        }
    }
    for field in schema.fields() {
        let column = match overwritten.filter(|(name, _)| name == field.name()) {
            Some((_, text)) => {
                text.map(|text| Arc::new(StringArray::new_repeated(text, gather.places.len())) as ArrayRef)
            }
            None => gather.column(field, path)?,
        };
        for (_, places, writers, chunks) in &mut row_groups {
            let cells = match &column {
                Some(column) => take(column, places, None).at("write", path)?,
                None => new_null_array(field.data_type(), places.len()),
            };
            let leaves = compute_leaves(field, &cells).at("write", path)?;
            for (leaf, mut writer) in leaves.into_iter().zip(writers) {
                chunks.push(writer.write(&leaf).and_then(|()| writer.close()).at("write", path)?);
            }
        }
    }
    let written = row_groups.into_iter().try_for_each(|(owner, _, _, chunks)| {
        let mut group = shares[owner].0.file.next_row_group()?;
        chunks.into_iter().try_for_each(|chunk| chunk.append_to_row_group(&mut group))?;
        group.close().map(drop)
    });
    written.at("write", path)
}

impl Output {
    pub fn create(table: Table, path: &Path) -> Result<Self> {
        Self::create_as(table.schema(), GROUP_ROWS, path)
    }

    pub fn create_index(path: &Path) -> Result<Self> {
        Self::create_as(index_schema(), INDEX_GROUP_ROWS, path)
    }

    fn create_as(schema: SchemaRef, group_rows: usize, path: &Path) -> Result<Self> {
        let options =
            ArrowWriterOptions::new().with_properties(properties(&schema)).with_skip_arrow_metadata(true);
        let file = File::create(path).at("create", path)?;
        let (file, factory) = ArrowWriter::try_new_with_options(file, schema.clone(), options)
            .and_then(ArrowWriter::into_serialized_writer)
            .at("write", path)?;
        Ok(Self { schema, group_rows, path: path.to_owned(), file, factory, overwritten: None })
    }

    /// Adds these rows, in this order. None may come twice.
    pub fn append(&mut self, groups: &[Group], picks: &[Pick]) -> Result<()> {
        distribute(groups, vec![(self, picks)])
    }

    pub fn note(&mut self, key: &str, value: String) {
        self.file.append_key_value_metadata(KeyValue::new(key.into(), value));
    }

    /// The file is then whole, but not yet synced.
    pub fn finish(self) -> Result<()> {
        self.file.close().map(drop).at("write", &self.path)
    }
}

/// The picked rows in the order of their sources, and where among those each pick is.
struct Gather<'a> {
    shares: Vec<(Group<'a>, Vec<u32>)>,
    places: Vec<u32>,
}

impl<'a> Gather<'a> {
    fn new(groups: &[Group<'a>], picks: impl Iterator<Item = Pick>) -> Self {
        let mut sorted: Vec<(Pick, u32)> = picks.zip(0..).collect();
        sorted.sort_unstable();
        let mut places = vec![0; sorted.len()];
        for (place, &(_, position)) in (0..).zip(&sorted) {
            places[position as usize] = place;
        }
        let shares = sorted
            .chunk_by(|(a, _), (b, _)| a.0 == b.0)
            .map(|share| (groups[share[0].0.0 as usize], share.iter().map(|(pick, _)| pick.1).collect()));
        Self { shares: shares.collect(), places }
    }

    /// `None` if it is all NULL.
    fn column(&self, field: &Field, output: &Path) -> Result<Option<ArrayRef>> {
        if let Some(position) = FROM_PATH.iter().position(|name| name == field.name()) {
            let values =
                self.shares.iter().map(|(group, rows)| (&group.source.partition[position], rows.len()));
            let mut cells = StringBuilder::new();
            values.for_each(|(value, rows)| cells.append_value_n(value, rows));
            return Ok(Some(Arc::new(cells.finish())));
        } else if self.shares.iter().all(|(group, _)| group.lacks(field.name())) {
            return Ok(None);
        }
        let mut parts = Vec::new();
        for (group, rows) in &self.shares {
            parts.push(group.read(&[field.name()], rows)?.remove(0).0);
        }
        concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<_>>()).map(Some).at("write", output)
    }
}

/// In the index a prefix has many rows together, which a reader passes over quickest by their dictionary key.
fn properties(schema: &Schema) -> WriterProperties {
    let is_index = schema.index_of(FROM_PATH[0]).is_ok();
    let mut builder = encode::properties().set_data_page_row_count_limit(GROUP_ROWS);
    let mut plain = vec![("seq", Encoding::DELTA_BINARY_PACKED), ("raw", Encoding::DELTA_LENGTH_BYTE_ARRAY)];
    if !is_index {
        plain.extend(["prefix", "prefix_addr"].map(|name| (name, Encoding::DELTA_BYTE_ARRAY)));
        builder = builder
            .set_column_bloom_filter_fpp("prefix".into(), 0.02)
            .set_column_bloom_filter_max_ndv("prefix".into(), GROUP_ROWS as u64);
    }
    if !is_index && schema.index_of("prefix_addr").is_ok() {
        builder = builder
            .set_data_page_row_count_limit(ROUTE_PAGE_ROWS)
            .set_offset_index_disabled(false)
            .set_column_statistics_enabled("prefix_addr".into(), EnabledStatistics::Page);
    }
    for (name, encoding) in plain {
        builder = builder
            .set_column_dictionary_enabled(name.into(), false)
            .set_column_encoding(name.into(), encoding);
    }
    // Bounds cost two comparisons a value, and no reader skips by those of a list.
    for field in schema.fields() {
        if field.data_type().is_nested() || (is_index && field.name() != "prefix_addr") {
            let mut path = vec![field.name().clone()];
            path.extend(
                ["list", "element"].map(String::from).into_iter().filter(|_| field.data_type().is_nested()),
            );
            builder = builder.set_column_statistics_enabled(path.into(), EnabledStatistics::None);
        }
    }
    builder.build()
}
