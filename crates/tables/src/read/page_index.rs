//! A file's page index, read only for the column chunks that are used. The whole is larger than a lookup's pages.

use std::any::Any;
use std::ops::Range;
use std::sync::OnceLock;

use bytes::Bytes;
use parquet::file::metadata::ParquetMetaData;
use parquet::file::metadata::page_index::PageIndexProvider;
use parquet::file::page_index::column_index::ColumnIndexMetaData;
use parquet::file::page_index::index_reader::decode_offset_index;
use parquet::file::page_index::offset_index::OffsetIndexMetaData;
use parquet::file::reader::ChunkReader;

use super::storage::Storage;

/// An index that cannot be read is none: the pages are then found by their headers.
#[derive(Debug)]
pub(super) struct LazyPageIndex {
    storage: Storage,
    columns: usize,
    chunks: Vec<Chunk>,
}

#[derive(Debug)]
struct Chunk {
    place: Option<Range<u64>>,
    offsets: OnceLock<Option<Box<OffsetIndexMetaData>>>,
}

impl LazyPageIndex {
    /// `None` if the file has none.
    pub(super) fn of(storage: &Storage, footer: &ParquetMetaData) -> Option<Self> {
        footer.row_groups().first()?.columns().first()?.offset_index_range()?;
        let chunks = footer.row_groups().iter().flat_map(|group| group.columns());
        Some(Self {
            storage: storage.clone(),
            columns: footer.file_metadata().schema_descr().num_columns(),
            chunks: chunks
                .map(|chunk| Chunk { place: chunk.offset_index_range(), offsets: OnceLock::new() })
                .collect(),
        })
    }
}

pub(super) fn read(storage: &Storage, place: Range<u64>) -> Option<Bytes> {
    storage.open().ok()?.get_bytes(place.start, place.end.checked_sub(place.start)?.try_into().ok()?).ok()
}

impl PageIndexProvider for LazyPageIndex {
    fn has_offset_indexes(&self) -> bool {
        true
    }

    fn has_column_indexes(&self) -> bool {
        false
    }

    fn column_index(&self, _: usize, _: usize) -> Option<&ColumnIndexMetaData> {
        None
    }

    fn offset_index(&self, group: usize, column: usize) -> Option<&OffsetIndexMetaData> {
        let chunk = self.chunks.get(group * self.columns + column)?;
        let load = || decode_offset_index(&read(&self.storage, chunk.place.clone()?)?).ok().map(Box::new);
        chunk.offsets.get_or_init(load).as_deref()
    }

    fn as_any(&self) -> &dyn Any {
        self
    }
}
