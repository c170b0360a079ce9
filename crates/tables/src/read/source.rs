//! A file and its footer.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use arrow_schema::{DataType, Schema, SchemaRef};
use bytes::Bytes;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::file::metadata::{
    ParquetMetaData, ParquetMetaDataOptions, ParquetMetaDataReader, ParquetStatisticsPolicy,
};

use super::page_index::LazyPageIndex;
use super::storage::{RemoteFile, Storage};
use crate::error::{At, Result};
use crate::schema::{FORMAT_VERSION, FORMAT_VERSION_KEY};
use crate::table::Table;

/// A file whose footer has been checked. It holds no descriptor.
pub struct Source {
    pub path: PathBuf,
    /// The values of `router` and `instance`.
    pub(crate) partition: [String; 2],
    pub(super) schema: SchemaRef,
    pub(super) storage: Storage,
    pub(super) plain: ArrowReaderMetadata,
    keyed: OnceLock<Option<ArrowReaderMetadata>>,
    /// For each of the file's columns, its first leaf.
    pub(super) leaves: Vec<usize>,
}

impl Source {
    pub fn open(table: Table, path: &Path) -> Result<Self> {
        Self::open_as(table.schema(), path)
    }

    pub fn open_as(schema: SchemaRef, path: &Path) -> Result<Self> {
        Self::new(schema, path, Storage::File(path.into()))
    }

    /// `path` is only for errors to name.
    pub fn in_memory(table: Table, path: &Path, bytes: impl Into<Bytes>) -> Result<Self> {
        Self::new(table.schema(), path, Storage::Memory(bytes.into()))
    }

    /// `path` is only for errors to name.
    pub fn remote(schema: SchemaRef, path: &Path, file: Arc<dyn RemoteFile>) -> Result<Self> {
        Self::new(schema, path, Storage::Remote(file))
    }

    fn new(schema: SchemaRef, path: &Path, storage: Storage) -> Result<Self> {
        let options = ParquetMetaDataOptions::new()
            .with_encoding_stats_policy(ParquetStatisticsPolicy::SkipAll)
            .with_size_stats_policy(ParquetStatisticsPolicy::SkipAll);
        let reader = ParquetMetaDataReader::new().with_metadata_options(Some(options));
        let mut footer = reader.parse_and_finish(&storage.open().at("open", path)?).at("read", path)?;
        if let Some(index) = LazyPageIndex::of(&storage, &footer) {
            footer = footer.into_builder().set_page_index(Some(Arc::new(index))).build();
        }
        let columns = footer.file_metadata().schema_descr();
        let mut leaves: Vec<_> = (0..columns.num_columns()).collect();
        leaves.dedup_by_key(|leaf| columns.get_column_root_idx(*leaf));
        let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
        let plain = ArrowReaderMetadata::try_new(Arc::new(footer), options).at("read", path)?;
        let (partition, keyed) = Default::default();
        let source = Self { path: path.into(), partition, schema, storage, plain, keyed, leaves };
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
        let mut fields = self.plain.schema().fields().iter();
        let is_known =
            |name, kind| self.schema.field_with_name(name).is_ok_and(|own| own.data_type() == kind);
        match fields.find(|field| !is_known(field.name(), field.data_type())) {
            Some(field) => Err(format!("its column {:?} is unknown", field.name())).at("use", &self.path),
            None => Ok(()),
        }
    }

    pub(crate) fn footer(&self) -> &ParquetMetaData {
        self.plain.metadata()
    }

    /// A value in the footer.
    pub fn note(&self, key: &str) -> Option<&str> {
        let notes = self.footer().file_metadata().key_value_metadata()?;
        notes.iter().find(|note| note.key == key)?.value.as_deref()
    }

    /// For reading text as keys into its dictionary.
    pub(super) fn keyed(&self) -> &ArrowReaderMetadata {
        let make = || {
            let keys = DataType::Dictionary(Box::new(DataType::Int32), Box::new(DataType::Utf8));
            let fields = self.plain.schema().fields().iter().map(|field| match field.data_type() {
                DataType::Utf8 => Arc::new(field.as_ref().clone().with_data_type(keys.clone())),
                _ => field.clone(),
            });
            let options =
                ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(fields.collect::<Vec<_>>())));
            ArrowReaderMetadata::try_new(self.plain.metadata().clone(), options).ok()
        };
        self.keyed.get_or_init(make).as_ref().unwrap_or(&self.plain)
    }
}
