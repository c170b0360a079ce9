//! Tells a remote file which pages are about to be read, so that it need not ask for them one by one.

use std::ops::Range;

use super::group::Group;
use super::storage::{HEADER_BUFFER, Storage};
use crate::error::{At, Result};

impl Group<'_> {
    /// Of the columns at these positions, the pages whose rows are wanted, and their dictionaries.
    pub(super) fn prefetch(
        self,
        roots: impl IntoIterator<Item = usize>,
        is_wanted: impl Fn(Range<u32>) -> bool,
    ) -> Result<()> {
        let Storage::Remote(file) = &self.source.storage else { return Ok(()) };
        let (chunks, firsts, mut ranges) = (self.metadata().columns(), &self.source.leaves, Vec::new());
        let first_leaf = |root: usize| firsts.get(root).copied().unwrap_or(chunks.len());
        let span = |start: i64, length: i64| start.max(0) as u64..start.saturating_add(length).max(0) as u64;
        for leaf in roots.into_iter().flat_map(|root| first_leaf(root)..first_leaf(root + 1)) {
            let Some(chunk) = chunks.get(leaf) else { continue };
            let start = chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset());
            let pages =
                self.source.footer().page_index().and_then(|index| index.page_locations(self.index, leaf));
            let Some(pages) = pages.filter(|pages| !pages.is_empty()) else {
                // Without an index each page's header is read through a buffer, which may reach past the chunk.
                ranges.push(span(start, chunk.compressed_size().saturating_add(HEADER_BUFFER as i64)));
                continue;
            };
            ranges.push(span(start, pages[0].offset.saturating_sub(start)));
            let ends = pages[1..].iter().map(|page| page.first_row_index as u32).chain([self.rows() as u32]);
            let wanted =
                pages.iter().zip(ends).filter(|(page, end)| is_wanted(page.first_row_index as u32..*end));
            ranges.extend(wanted.map(|(page, _)| span(page.offset, page.compressed_page_size.into())));
        }
        file.prefetch(ranges).at("read", &self.source.path)
    }
}
