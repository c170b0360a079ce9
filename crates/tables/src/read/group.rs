//! One row group: what its statistics tell, and its rows.

use std::ops::Range;

use arrow_array::{ArrayRef, new_null_array};
use arrow_select::concat::concat;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ParquetRecordBatchReaderBuilder, RowSelection};
use parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};
use parquet::file::statistics::Statistics;
use parquet::schema::types::ColumnDescriptor;

use super::cells::Cells;
use super::source::Source;
use crate::error::{At, Result};
use crate::value::Value;

pub(super) const ADDRESS: &str = "prefix_addr";

#[derive(Clone, Copy)]
pub struct Group<'a> {
    pub source: &'a Source,
    pub index: usize,
}

impl Source {
    pub fn groups(&self) -> impl Iterator<Item = Group<'_>> {
        (0..self.footer().num_row_groups()).map(|index| Group { source: self, index })
    }
}

impl<'a> Group<'a> {
    pub fn metadata(self) -> &'a RowGroupMetaData {
        self.source.footer().row_group(self.index)
    }

    pub fn rows(self) -> usize {
        self.metadata().num_rows().clamp(0, u32::MAX.into()) as usize
    }

    pub fn all_rows(self) -> Vec<u32> {
        (0..self.rows() as u32).collect()
    }

    pub(super) fn root(self, name: &str) -> Option<usize> {
        self.source.plain.schema().fields().iter().position(|field| field.name() == name)
    }

    pub(super) fn chunk(self, name: &str) -> Option<&'a ColumnChunkMetaData> {
        self.metadata().columns().get(*self.source.leaves.get(self.root(name)?)?)
    }

    /// `None` where the footer shows that it has only NULL.
    pub(super) fn leaf_chunk(self, leaf: &ColumnDescriptor) -> Result<Option<&'a ColumnChunkMetaData>> {
        let name = &leaf.path().parts()[0];
        let Some(root) = self.root(name).filter(|_| !self.lacks(name)) else { return Ok(None) };
        let shape =
            |leaf: &ColumnDescriptor| (leaf.physical_type(), leaf.max_def_level(), leaf.max_rep_level());
        let mut chunks = self
            .source
            .leaves
            .get(root)
            .into_iter()
            .flat_map(|&first| self.metadata().columns().iter().skip(first));
        let chunk = chunks
            .find(|chunk| chunk.column_path() == leaf.path() && shape(chunk.column_descr()) == shape(leaf));
        chunk
            .map(Some)
            .ok_or_else(|| format!("its column {name:?} has another type"))
            .at("use", &self.source.path)
    }

    /// `None` for a list, whose count of NULL includes the empty ones.
    pub(super) fn statistics(self, name: &str) -> Option<&'a Statistics> {
        self.chunk(name).filter(|chunk| chunk.column_descr().max_rep_level() == 0)?.statistics()
    }

    pub fn nulls(self, name: &str) -> Option<u64> {
        if self.root(name).is_none() {
            Some(self.rows() as u64)
        } else {
            self.statistics(name)?.null_count_opt()
        }
    }

    /// Whether the footer alone shows that a column has only NULL.
    pub fn lacks(self, name: &str) -> bool {
        self.nulls(name) == Some(self.rows() as u64)
    }

    /// The value of a column of numbers or text, if the footer shows that all rows have the same.
    pub fn constant(self, name: &str) -> Option<Value> {
        if self.lacks(name) {
            return Some(Value::Null);
        }
        match self.statistics(name).filter(|known| known.null_count_opt() == Some(0))? {
            Statistics::ByteArray(known) if known.min_opt() == known.max_opt() => {
                known.min_opt()?.as_utf8().ok().filter(|_| name != ADDRESS).map(Into::into)
            }
            _ => self.number_span(name).filter(|(least, most)| least == most).map(|(only, _)| only.into()),
        }
    }

    /// The least and the greatest number or time, if the footer tells.
    pub fn number_span(self, name: &str) -> Option<(i64, i64)> {
        match self.statistics(name)? {
            Statistics::Int32(known) => Some(((*known.min_opt()?).into(), (*known.max_opt()?).into())),
            Statistics::Int64(known) => Some((*known.min_opt()?, *known.max_opt()?)),
            _ => None,
        }
    }

    /// The rows that were received from `since` to `until`.
    pub fn rows_within(self, since: i64, until: i64) -> Result<Vec<u32>> {
        match self.number_span("received_at") {
            Some((first, last)) if last < since || until < first => Ok(Vec::new()),
            Some((first, last)) if since <= first && last <= until => Ok(self.all_rows()),
            _ => {
                let times = (0..).zip(self.column("received_at")?.to_numbers(i64::MIN));
                Ok(times.filter(|(_, time)| (since..=until).contains(time)).map(|(row, _)| row).collect())
            }
        }
    }

    pub fn column(self, name: &str) -> Result<Cells> {
        self.columns([name]).map(|[cells]| cells)
    }

    pub fn columns<const N: usize>(self, names: [&str; N]) -> Result<[Cells; N]> {
        self.read_each(names, &self.all_rows())
    }

    /// As [`Self::read`], for a fixed list of columns.
    pub fn read_each<const N: usize>(self, names: [&str; N], rows: &[u32]) -> Result<[Cells; N]> {
        let columns = self.read(&names, rows)?;
        Ok(std::array::from_fn(|position| columns[position].clone()))
    }

    /// These columns of these rows, which are in order. A column that the file lacks is NULL.
    pub fn read(self, names: &[&str], rows: &[u32]) -> Result<Vec<Cells>> {
        self.read_with(&self.source.plain, names, rows)
    }

    pub(super) fn read_with(
        self,
        footer: &ArrowReaderMetadata,
        names: &[&str],
        rows: &[u32],
    ) -> Result<Vec<Cells>> {
        let Source { path, schema, storage, .. } = self.source;
        let root = |name: &str| self.root(name).filter(|_| !rows.is_empty() && !self.lacks(name));
        let roots: Vec<_> = names.iter().map(|name| root(name)).collect();
        let mut batches = Vec::new();
        if roots.iter().any(Option::is_some) {
            let has_any = |page: Range<u32>| {
                rows.get(rows.partition_point(|&row| row < page.start)).is_some_and(|&row| row < page.end)
            };
            self.prefetch(roots.iter().flatten().copied(), has_any)?;
            let mut reader = ParquetRecordBatchReaderBuilder::new_with_metadata(
                storage.open().at("open", path)?,
                footer.clone(),
            )
            .with_projection(ProjectionMask::roots(footer.parquet_schema(), roots.iter().flatten().copied()))
            .with_row_groups(vec![self.index])
            .with_batch_size(rows.len());
            if rows.len() < self.rows() {
                let runs =
                    rows.chunk_by(|a, b| a + 1 == *b).map(|run| run[0] as usize..run[0] as usize + run.len());
                reader = reader.with_row_selection(RowSelection::from_consecutive_ranges(runs, self.rows()));
            }
            batches =
                reader.build().at("read", path)?.collect::<std::result::Result<_, _>>().at("read", path)?;
        }
        let column = |(name, root): (&&str, &Option<usize>)| {
            let declared = schema.field_with_name(name).at("read", path)?.data_type();
            let Some(root) = root else { return Ok(Cells(new_null_array(declared, rows.len()))) };
            if !is_alike(self.source.plain.schema().field(*root).data_type(), declared) {
                return Err(format!("its column {name:?} has another type")).at("use", path);
            }
            let parts: Vec<&ArrayRef> =
                batches.iter().filter_map(|batch| batch.column_by_name(name)).collect();
            let cells = match parts[..] {
                [only] => only.clone(),
                _ => concat(&Vec::from_iter(parts.into_iter().map(AsRef::as_ref))).at("read", path)?,
            };
            (cells.len() == rows.len()).then_some(Cells(cells)).ok_or("a column lacks rows").at("read", path)
        };
        names.iter().zip(&roots).map(column).collect()
    }
}

/// Other writers name a list's items differently, and allow NULL in them.
fn is_alike(found: &arrow_schema::DataType, declared: &arrow_schema::DataType) -> bool {
    use arrow_schema::DataType::{List, Struct};
    match (found, declared) {
        (List(a), List(b)) => is_alike(a.data_type(), b.data_type()),
        (Struct(a), Struct(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_alike(a.data_type(), b.data_type()))
        }
        _ => found == declared,
    }
}
