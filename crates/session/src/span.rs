//! A position in a batch's bytes.

use std::ops::Range;

/// Some of a batch's bytes. An empty span stands for an absent value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub start: u32,
    pub length: u32,
}

impl Span {
    /// Where `inner`, a slice of `outer` or an empty one, lies.
    #[inline]
    pub(crate) fn within(outer: &[u8], inner: &[u8]) -> Self {
        let start = if inner.is_empty() { 0 } else { inner.as_ptr().addr() - outer.as_ptr().addr() };
        Self { start: start as u32, length: inner.len() as u32 }
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.length == 0
    }

    #[inline]
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.start as usize + self.length as usize
    }
}
