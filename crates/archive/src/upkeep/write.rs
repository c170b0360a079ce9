//! Writes chosen rows of existing files to a new one. Only one column is decoded at a time.

use std::fs::File;
use std::path::{Path, PathBuf};

use arrow_array::{ArrayRef, UInt32Array, new_null_array};
use arrow_schema::Field;
use arrow_select::{concat::concat, take::take};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::{ArrowRowGroupWriterFactory, ArrowWriterOptions, compute_leaves};
use parquet::basic::Encoding;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;

use super::error::{At, Result};
use super::read::Group;
use crate::{Table, encode};

/// Finding one prefix or one peer costs about one row group in each file.
const GROUP_ROWS: usize = 32 * 1024;
/// Bounds the memory of one [`Output::append`].
pub(super) const MOST_ROWS: usize = 1 << 20;

/// A row group's place in a list, and a row's in the group.
pub(super) type Pick = (u32, u32);

pub(super) struct Output {
    table: Table,
    path: PathBuf,
    file: SerializedFileWriter<File>,
    factory: ArrowRowGroupWriterFactory,
    /// A column to write as NULL.
    pub(super) blank: Option<&'static str>,
}

impl Output {
    pub(super) fn create(table: Table, path: &Path) -> Result<Self> {
        let options = ArrowWriterOptions::new().with_properties(properties()).with_skip_arrow_metadata(true);
        let file = File::create(path).at("create", path)?;
        let (file, factory) = ArrowWriter::try_new_with_options(file, table.schema(), options)
            .and_then(ArrowWriter::into_serialized_writer)
            .at("write", path)?;
        Ok(Self { table, path: path.to_owned(), file, factory, blank: None })
    }

    /// Adds these rows, in this order.
    pub(super) fn append(&mut self, groups: &[Group], picks: &[Pick]) -> Result<()> {
        if picks.is_empty() {
            return Ok(());
        }
        let (path, gather) = (&self.path, Gather::new(groups, picks));
        let mut outputs = Vec::new();
        for places in gather.places.chunks(picks.len().div_ceil(picks.len().div_ceil(GROUP_ROWS))) {
            let index = self.file.flushed_row_groups().len() + outputs.len();
            let writers = self.factory.create_column_writers(index).at("write", path)?;
            outputs.push((UInt32Array::from(places.to_vec()), writers.into_iter(), Vec::new()));
        }
        for field in self.table.schema().fields() {
            let column = if self.blank == Some(field.name()) { None } else { gather.column(field, path)? };
            for (places, writers, chunks) in &mut outputs {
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
        let written = outputs.into_iter().try_for_each(|(_, _, chunks)| {
            let mut group = self.file.next_row_group()?;
            chunks.into_iter().try_for_each(|chunk| chunk.append_to_row_group(&mut group))?;
            group.close().map(drop)
        });
        written.at("write", path)
    }

    pub(super) fn note(&mut self, key: &str, value: String) {
        self.file.append_key_value_metadata(KeyValue::new(key.into(), value));
    }

    /// The file is then whole, but not yet synced.
    pub(super) fn finish(self) -> Result<()> {
        self.file.close().map(drop).at("write", &self.path)
    }
}

/// The picked rows in the order of their sources, and where among those each pick is.
struct Gather<'a> {
    shares: Vec<(Group<'a>, UInt32Array)>,
    places: Vec<u32>,
}

impl<'a> Gather<'a> {
    fn new(groups: &[Group<'a>], picks: &[Pick]) -> Self {
        let mut sorted: Vec<(Pick, u32)> = picks.iter().copied().zip(0..).collect();
        sorted.sort_unstable();
        let mut places = vec![0; picks.len()];
        for (place, &(_, position)) in (0..).zip(&sorted) {
            places[position as usize] = place;
        }
        let shares = sorted.chunk_by(|(a, _), (b, _)| a.0 == b.0).map(|share| {
            (
                groups[share[0].0.0 as usize],
                UInt32Array::from_iter_values(share.iter().map(|(pick, _)| pick.1)),
            )
        });
        Self { shares: shares.collect(), places }
    }

    /// `None` if it is all NULL.
    fn column(&self, field: &Field, output: &Path) -> Result<Option<ArrayRef>> {
        if self.shares.iter().all(|(group, _)| group.lacks(field.name())) {
            return Ok(None);
        }
        let mut parts = Vec::new();
        for (group, rows) in &self.shares {
            let whole = group.column(field.name())?.0;
            let is_whole = rows.len() == whole.len();
            parts.push(if is_whole {
                whole
            } else {
                take(&whole, rows, None).at("read", &group.source.path)?
            });
        }
        concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<_>>()).map(Some).at("write", output)
    }
}

fn properties() -> WriterProperties {
    let plain = [
        ("seq", Encoding::DELTA_BINARY_PACKED),
        ("prefix", Encoding::DELTA_BYTE_ARRAY),
        ("prefix_addr", Encoding::DELTA_BYTE_ARRAY),
        ("raw", Encoding::DELTA_LENGTH_BYTE_ARRAY),
    ];
    let shared = encode::properties()
        .set_data_page_row_count_limit(GROUP_ROWS)
        .set_column_bloom_filter_fpp("prefix".into(), 0.02)
        .set_column_bloom_filter_max_ndv("prefix".into(), GROUP_ROWS as u64);
    let chosen = plain.into_iter().fold(shared, |builder, (name, encoding)| {
        builder.set_column_dictionary_enabled(name.into(), false).set_column_encoding(name.into(), encoding)
    });
    chosen.build()
}
