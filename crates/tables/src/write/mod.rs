//! Writes chosen rows of existing files to a new one. Only one column is decoded at a time, and only to its keys.

mod layout;
mod shuffle;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::io::BufWriter;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_schema::{DataType, Field, Schema, SchemaRef};
use parquet::arrow::ArrowSchemaConverter;
use parquet::file::metadata::KeyValue;
use parquet::file::writer::SerializedFileWriter;

use self::layout::Purpose;
pub use self::shuffle::Pick;
use self::shuffle::Shuffle;
use crate::Table;
use crate::encode::{self, PickedEncoder};
use crate::error::{At, Result};
use crate::read::{Group, Pool};
use crate::types::{Kind, Leaf};

const FROM_PATH: [&str; 2] = ["router", "instance"];
/// How many rows to give [`Output::append`] at a time, where they can be divided.
pub const MOST_ROWS: usize = 1 << 20;
const WRITE_BYTES: usize = 256 * 1024;

pub struct Output {
    purpose: Purpose,
    path: PathBuf,
    file: SerializedFileWriter<BufWriter<File>>,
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
    let (purpose, overwritten, path) = (first.purpose, first.overwritten, &first.path.clone());
    let descriptors = first.file.schema_descr().columns().to_vec();
    let mut row_groups = Vec::new();
    for (owner, (_, picks)) in shares.iter().enumerate() {
        let parts = picks.chunks(picks.len().div_ceil(picks.len().div_ceil(purpose.group_rows())));
        row_groups.extend(parts.map(|picks| (owner, picks, Vec::new())));
    }
    let picks: Vec<_> = row_groups.iter().map(|(_, picks, _)| *picks).collect();
    let mut shuffle = Shuffle::new(groups, &picks).ok_or("too many rows at once").at("write", path)?;

    let (mut pool, mut encoder, mut ids) = (Pool::default(), PickedEncoder::default(), Vec::new());
    let rows = shuffle.sources.iter().map(|group| group.rows()).sum();
    pool.reserve(rows);
    for ((name, kind, leaf), descriptor) in leaves(purpose).zip(descriptors) {
        pool.reset();
        for &group in &shuffle.sources {
            match (overwritten, FROM_PATH.iter().position(|own| *own == name)) {
                (Some((own, text)), _) if own == name => pool.add_equal(text, group.rows()),
                (_, Some(position)) => pool.add_equal(Some(&group.source.partition[position]), group.rows()),
                _ => pool.add(group, &descriptor)?,
            }
        }
        shuffle.deal(&pool);
        let layout = purpose.layout(name);
        for (position, (_, picks, chunks)) in row_groups.iter_mut().enumerate() {
            match pool.only() {
                Some(only) => ids = vec![only],
                None => shuffle.take(position, &mut ids),
            }
            let chunk =
                encoder.encode((&pool, &mut ids, picks.len()), (kind, leaf), descriptor.clone(), layout);
            chunks.push(chunk.at("write", path)?);
        }
    }
    let written = row_groups.into_iter().try_for_each(|(owner, _, chunks)| {
        let mut group = shares[owner].0.file.next_row_group()?;
        chunks.into_iter().try_for_each(|(bytes, closed)| group.append_column(&bytes, closed))?;
        group.close().map(drop)
    });
    written.at("write", path)
}

/// In the order of the file.
fn leaves(purpose: Purpose) -> impl Iterator<Item = (&'static str, Kind, Leaf)> {
    let (table, from_path) = match purpose {
        Purpose::Table(table) => (table, &[][..]),
        Purpose::Index => (Table::Routes, &FROM_PATH[..]),
    };
    let columns = from_path.iter().map(|name| (*name, Kind::Scalar(Leaf::Bytes)));
    let columns = columns.chain(table.columns().iter().map(|column| (column.name, column.kind)));
    columns.flat_map(|(name, kind)| kind.leaves().into_iter().map(move |leaf| (name, kind, leaf)))
}

impl Output {
    pub fn create(table: Table, path: &Path) -> Result<Self> {
        Self::create_as(&table.schema(), Purpose::Table(table), path)
    }

    pub fn create_index(path: &Path) -> Result<Self> {
        Self::create_as(&index_schema(), Purpose::Index, path)
    }

    fn create_as(schema: &Schema, purpose: Purpose, path: &Path) -> Result<Self> {
        let schema = ArrowSchemaConverter::new().convert(schema).at("write", path)?.root_schema_ptr();
        let file = BufWriter::with_capacity(WRITE_BYTES, File::create(path).at("create", path)?);
        // Unless it is told otherwise, the writer drops the indexes that come with the chunks.
        let properties = encode::properties().set_offset_index_disabled(!purpose.has_offset_index());
        let file = SerializedFileWriter::new(file, schema, Arc::new(properties.build())).at("write", path)?;
        Ok(Self { purpose, path: path.to_owned(), file, overwritten: None })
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
        let buffered = self.file.into_inner().at("write", &self.path)?;
        buffered.into_inner().map(drop).map_err(|error| error.into_error()).at("write", &self.path)
    }
}
