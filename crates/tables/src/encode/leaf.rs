//! One leaf of a dictionary-coded column, and the buffers that its pages are built in.

use crate::columns::{Keys, ListRef};
use crate::types::{Kind, Leaf};

#[derive(Default)]
pub(super) struct Buffers {
    pub(super) keys: Vec<u8>,
    pub(super) narrowed: Vec<u8>,
    pub(super) definitions: Vec<u8>,
    pub(super) repetitions: Vec<u8>,
}

/// One leaf of a column.
#[derive(Clone, Copy)]
pub(super) struct Column<'a> {
    pub(super) kind: Kind,
    pub(super) leaf: Leaf,
    pub(super) keys: &'a Keys,
    pub(super) lists: &'a [ListRef],
    pub(super) rows: usize,
    /// The most rows in a page of lists.
    pub(super) page_rows: usize,
}

impl Column<'_> {
    /// Whole bytes, so that the compressor finds repeated keys.
    pub(super) fn key_bytes(self) -> usize {
        (self.keys.dictionary.len().saturating_sub(1).max(1).ilog2() / 8 + 1) as usize
    }
}
