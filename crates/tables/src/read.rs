//! Reads the archive's files, one column of one row group at a time.

use std::fs::File;
use std::path::{Path, PathBuf};

use arrow_array::cast::AsArray;
use arrow_array::types::{Int32Type, Int64Type, TimestampMicrosecondType};
use arrow_array::{Array, ArrayRef, new_null_array};
use arrow_schema::SchemaRef;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ParquetRecordBatchReaderBuilder};
use parquet::file::metadata::{ParquetMetaData, RowGroupMetaData};

use crate::error::{At, Result};
use crate::{FORMAT_VERSION, FORMAT_VERSION_KEY, Table};

/// A file whose footer has been checked. It holds no descriptor.
pub struct Source {
    pub path: PathBuf,
    schema: SchemaRef,
    footer: ArrowReaderMetadata,
    /// The values of `router` and `instance`.
    pub(crate) partition: [String; 2],
}

impl Source {
    pub fn open(table: Table, path: &Path) -> Result<Self> {
        Self::open_as(table.schema(), path)
    }

    pub fn open_as(schema: SchemaRef, path: &Path) -> Result<Self> {
        let file = File::open(path).at("open", path)?;
        let footer = ArrowReaderMetadata::load(&file, Default::default()).at("read", path)?;
        let source = Self { path: path.to_owned(), schema, footer, partition: Default::default() };
        if let Some(version) = source.version().filter(|&version| version > FORMAT_VERSION) {
            return Err(format!("it has format {version}, which needs a later bmplake")).at("use", path);
        }
        Ok(source)
    }

    /// Sets what the file's path says of its rows.
    pub fn in_partition(self, router: String, instance: String) -> Self {
        Self { partition: [router, instance], ..self }
    }

    fn version(&self) -> Option<u32> {
        self.note(FORMAT_VERSION_KEY)?.parse().ok()
    }

    /// Fails for a file that could lose something by being written again.
    pub fn check_is_ours(&self) -> Result<()> {
        self.version().ok_or("bmplake did not write it").at("use", &self.path)?;
        for field in self.footer.schema().fields() {
            if !self
                .schema
                .field_with_name(field.name())
                .is_ok_and(|own| own.data_type() == field.data_type())
            {
                return Err(format!("its column {:?} is unknown", field.name())).at("use", &self.path);
            }
        }
        Ok(())
    }

    pub(crate) fn footer(&self) -> &ParquetMetaData {
        self.footer.metadata()
    }

    /// A value in the footer.
    pub fn note(&self, key: &str) -> Option<&str> {
        let notes = self.footer.metadata().file_metadata().key_value_metadata()?;
        notes.iter().find(|note| note.key == key)?.value.as_deref()
    }

    pub fn groups(&self) -> impl Iterator<Item = Group<'_>> {
        (0..self.footer.metadata().num_row_groups()).map(|index| Group { source: self, index })
    }
}

#[derive(Clone, Copy)]
pub struct Group<'a> {
    pub source: &'a Source,
    index: usize,
}

impl<'a> Group<'a> {
    pub fn metadata(self) -> &'a RowGroupMetaData {
        self.source.footer.metadata().row_group(self.index)
    }

    pub fn rows(self) -> usize {
        self.metadata().num_rows().max(0) as usize
    }

    /// Whether the footer alone shows that a column has only NULL.
    pub fn lacks(self, name: &str) -> bool {
        let mut chunks = self.metadata().columns().iter();
        chunks.find(|chunk| chunk.column_path().parts()[0] == name).is_none_or(|chunk| {
            // A list's count includes the empty ones.
            chunk.column_descr().max_rep_level() == 0
                && chunk.statistics().and_then(|known| known.null_count_opt()) == Some(self.rows() as u64)
        })
    }

    pub fn columns<const N: usize>(self, names: [&str; N]) -> Result<[Cells; N]> {
        let mut columns =
            names.into_iter().map(|name| self.column(name)).collect::<Result<Vec<_>>>()?.into_iter();
        Ok(std::array::from_fn(|_| columns.next().expect("there is one for each name")))
    }

    pub fn column(self, name: &str) -> Result<Cells> {
        let Source { path, schema, footer, .. } = self.source;
        if self.rows() == 0 || self.lacks(name) {
            let field = schema.field_with_name(name).at("read", path)?;
            return Ok(Cells(new_null_array(field.data_type(), self.rows())));
        }
        let root = footer.schema().index_of(name).at("read", path)?;
        let file = File::open(path).at("open", path)?;
        let mut reader = ParquetRecordBatchReaderBuilder::new_with_metadata(file, footer.clone())
            .with_projection(ProjectionMask::roots(footer.parquet_schema(), [root]))
            .with_row_groups(vec![self.index])
            .with_batch_size(self.rows())
            .build()
            .at("read", path)?;
        let batch =
            reader.next().transpose().at("read", path)?.filter(|batch| batch.num_rows() == self.rows());
        Ok(Cells(batch.ok_or("a column lacks rows").at("read", path)?.column(0).clone()))
    }
}

/// A column's values. Each accessor gives `None` for NULL and for another type.
pub struct Cells(pub ArrayRef);

impl Cells {
    pub fn text(&self, row: usize) -> Option<&str> {
        self.0.as_string_opt::<i32>().filter(|cells| cells.is_valid(row)).map(|cells| cells.value(row))
    }

    /// Whether the row's list of texts has this one.
    pub fn lists(&self, row: usize, text: &str) -> bool {
        let list = self
            .0
            .as_list_opt::<i32>()
            .filter(|cells| cells.is_valid(row))
            .map(|cells| Self(cells.value(row)));
        list.is_some_and(|list| (0..list.0.len()).any(|item| list.text(item) == Some(text)))
    }

    pub fn bytes(&self, row: usize) -> Option<&[u8]> {
        self.0.as_binary_opt::<i32>().filter(|cells| cells.is_valid(row)).map(|cells| cells.value(row))
    }

    /// A value of `session_id`.
    pub fn session(&self, row: usize) -> Option<uuid::Uuid> {
        self.text(row)?.parse().ok()
    }

    /// A value of `prefix_addr`.
    pub fn address(&self, row: usize) -> Option<u128> {
        Some(u128::from_be_bytes(self.bytes(row)?.try_into().ok()?))
    }

    pub fn time(&self, row: usize) -> Option<i64> {
        let cells = self.0.as_primitive_opt::<TimestampMicrosecondType>();
        cells.filter(|cells| cells.is_valid(row)).map(|cells| cells.value(row))
    }

    pub fn number(&self, row: usize) -> Option<i64> {
        let number = match self.0.as_primitive_opt::<Int64Type>() {
            Some(cells) => cells.value(row),
            None => self.0.as_primitive_opt::<Int32Type>()?.value(row).into(),
        };
        self.0.is_valid(row).then_some(number)
    }
}
