//! Compresses pages into one column chunk.

use bytes::Bytes;
use parquet::basic::{Compression, Encoding, ZstdLevel};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::Result;
use parquet::file::metadata::{ColumnChunkMetaData, OffsetIndexBuilder};
use parquet::file::statistics::Statistics;
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;
use zstd::zstd_safe::{self, CCtx, CParameter, ParamSwitch};

use super::packing;

/// A quiet router's files have few longer pages, and are soon merged.
const SHORT_PAGE_BYTES: usize = 2048;

/// What zstd spends its time on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Effort {
    /// Finding repeats, and entropy-coding the rest.
    Repeats,
    /// Repeats alone, for the raw messages, which are most of all bytes.
    Bulk,
    /// Entropy coding alone, for bytes in which a search finds only short repeats, slowly.
    Entropy,
    /// For pages that will not be written again soon.
    Thorough,
    /// For short pages, whose tables would cost more than their bytes.
    Nothing,
}

#[derive(Default)]
pub(super) struct Buffers {
    zstd: CCtx<'static>,
    page: Vec<u8>,
    compressed: Vec<u8>,
}

pub(super) struct Chunk<'a> {
    buffers: &'a mut Buffers,
    /// The page being built.
    pub(super) page: Vec<u8>,
    written: TrackedWrite<Vec<u8>>,
    encodings: Vec<Encoding>,
    values: usize,
    uncompressed: usize,
    /// Where the data pages start, which is after the dictionary if there is one.
    data_offset: usize,
    /// For every page, in place of its own.
    effort: Option<Effort>,
    offsets: Option<OffsetIndexBuilder>,
}

impl<'a> Chunk<'a> {
    pub(super) fn new(buffers: &'a mut Buffers) -> Self {
        let (page, written) = (std::mem::take(&mut buffers.page), TrackedWrite::new(Vec::new()));
        Self {
            buffers,
            page,
            written,
            encodings: vec![Encoding::RLE],
            values: 0,
            uncompressed: 0,
            data_offset: 0,
            effort: None,
            offsets: None,
        }
    }

    /// For a merged file. With `has_index` a reader can find each page by its rows.
    pub(super) fn at_rest(buffers: &'a mut Buffers, has_index: bool) -> Self {
        let (effort, offsets) = (Some(Effort::Thorough), has_index.then(OffsetIndexBuilder::new));
        Self { effort, offsets, ..Self::new(buffers) }
    }

    /// Appends packed repetition or definition levels, which a data page has first.
    pub(super) fn levels(&mut self, packed: &[u8], count: usize, width: usize) {
        self.sized(|page| packing::literals(page, packed, count, width));
    }

    pub(super) fn equal_levels(&mut self, level: u32, count: usize) {
        self.sized(|page| packing::repeat(page, level, count, 1));
    }

    pub(super) fn sized(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        let start = self.page.len();
        self.page.extend_from_slice(&[0; 4]);
        write(&mut self.page);
        let length = (self.page.len() - start - 4) as u32;
        self.page[start..start + 4].copy_from_slice(&length.to_le_bytes());
    }

    pub(super) fn end_dictionary_page(&mut self, values: usize) -> Result<()> {
        let (num_values, encoding) = (values as u32, Encoding::PLAIN);
        self.end_page(Effort::Repeats, |buf| Page::DictionaryPage {
            buf,
            num_values,
            encoding,
            is_sorted: false,
        })?;
        self.data_offset = self.written.bytes_written();
        Ok(())
    }

    pub(super) fn end_data_page(&mut self, rows: usize, encoding: Encoding, effort: Effort) -> Result<()> {
        self.end_list_page(rows, rows, encoding, effort)
    }

    /// `levels` counts NULLs and empty lists too.
    pub(super) fn end_list_page(
        &mut self,
        rows: usize,
        levels: usize,
        encoding: Encoding,
        effort: Effort,
    ) -> Result<()> {
        let start = self.written.bytes_written();
        self.values += levels;
        self.end_page(effort, |buf| Page::DataPage {
            buf,
            num_values: levels as u32,
            encoding,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        })?;
        if let Some(offsets) = &mut self.offsets {
            offsets.append_row_count(rows as i64);
            offsets.append_offset_and_size(start as i64, (self.written.bytes_written() - start) as i32);
        }
        Ok(())
    }

    fn end_page(&mut self, effort: Effort, page: impl FnOnce(Bytes) -> Page) -> Result<()> {
        let effort = if self.page.len() < SHORT_PAGE_BYTES { Effort::Nothing } else { effort };
        let page = page(
            self.compress(self.effort.unwrap_or(effort))
                .map_err(|code| std::io::Error::other(zstd_safe::get_error_name(code)))?,
        );
        self.encodings.push(page.encoding());
        let page = CompressedPage::new(page, self.page.len());
        self.uncompressed += SerializedPageWriter::new(&mut self.written).write_page(page)?.uncompressed_size;
        self.page.clear();
        Ok(())
    }

    fn compress(&mut self, effort: Effort) -> Result<Bytes, zstd_safe::ErrorCode> {
        let Buffers { zstd, compressed, .. } = &mut *self.buffers;
        let (level, entropy_coding, shortest_match) = match effort {
            Effort::Repeats => (-2, ParamSwitch::Enable, 7),
            Effort::Bulk => (-3, ParamSwitch::Disable, 7),
            Effort::Entropy => (-100_000, ParamSwitch::Enable, 7),
            Effort::Nothing => (-100_000, ParamSwitch::Disable, 7),
            Effort::Thorough => (1, ParamSwitch::Enable, 0),
        };
        zstd.set_parameter(CParameter::CompressionLevel(level))?;
        zstd.set_parameter(CParameter::LiteralCompressionMode(entropy_coding))?;
        zstd.set_parameter(CParameter::MinMatch(shortest_match))?;
        compressed.clear();
        compressed.reserve(zstd_safe::compress_bound(self.page.len()));
        zstd.compress2(compressed, &self.page)?;
        Ok(Bytes::copy_from_slice(compressed))
    }

    pub(super) fn finish(
        self,
        column: ColumnDescPtr,
        rows: usize,
        statistics: Option<Statistics>,
    ) -> Result<(Bytes, ColumnCloseResult)> {
        self.buffers.page = self.page;
        let bytes = Bytes::from(self.written.into_inner()?);
        let mut metadata = ColumnChunkMetaData::builder(column)
            .set_compression(Compression::ZSTD(ZstdLevel::default()))
            .set_encodings(self.encodings)
            .set_num_values(self.values as i64)
            .set_total_compressed_size(bytes.len() as i64)
            .set_total_uncompressed_size(self.uncompressed as i64)
            .set_dictionary_page_offset((self.data_offset > 0).then_some(0))
            .set_data_page_offset(self.data_offset as i64);
        if let Some(statistics) = statistics {
            metadata = metadata.set_statistics(statistics);
        }
        let (bytes_written, rows_written, metadata) = (bytes.len() as u64, rows as u64, metadata.build()?);
        let (bloom_filter, column_index, offset_index) =
            (None, None, self.offsets.map(OffsetIndexBuilder::build));
        Ok((
            bytes,
            ColumnCloseResult {
                bytes_written,
                rows_written,
                metadata,
                bloom_filter,
                column_index,
                offset_index,
            },
        ))
    }
}
