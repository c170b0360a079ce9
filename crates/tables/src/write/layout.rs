//! How a merged file is cut into row groups and pages, and how each column is encoded.

use parquet::basic::Encoding;

use crate::Table;
use crate::encode::Layout;

/// DuckDB reads a whole row group to find one prefix, and every reader a footer that grows with their number.
const GROUP_ROWS: usize = 64 * 1024;
const INDEX_GROUP_ROWS: usize = 8 * 1024;
/// bmplake reads a page of addresses for each probe, and a page of the other columns only where it finds a row.
const ADDRESS_PAGE_ROWS: usize = 4 * 1024;
const ROUTE_PAGE_ROWS: usize = 8 * 1024;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Table(Table),
    Index,
}

impl Purpose {
    pub(super) fn group_rows(self) -> usize {
        if self == Self::Index { INDEX_GROUP_ROWS } else { GROUP_ROWS }
    }

    pub(super) fn has_offset_index(self) -> bool {
        self == Self::Table(Table::Routes)
    }

    /// In the index a prefix has many rows together, which a reader passes over quickest by their dictionary key.
    pub(super) fn layout(self, column: &str) -> Layout {
        let is_routes = self == Self::Table(Table::Routes);
        Layout {
            encoding: match column {
                "seq" | "router_time" => Encoding::DELTA_BINARY_PACKED,
                "raw" => Encoding::DELTA_LENGTH_BYTE_ARRAY,
                "prefix" | "prefix_addr" if is_routes => Encoding::DELTA_BYTE_ARRAY,
                _ => Encoding::RLE_DICTIONARY,
            },
            page_rows: match column {
                "prefix_addr" if is_routes => ADDRESS_PAGE_ROWS,
                _ if is_routes => ROUTE_PAGE_ROWS,
                _ => GROUP_ROWS,
            },
            has_offset_index: self.has_offset_index(),
            has_page_bounds: is_routes && column == "prefix_addr",
            has_bloom_filter: is_routes && column == "prefix",
        }
    }
}
