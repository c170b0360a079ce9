//! Something that many rows share, such as a peer or a set of path attributes.

use super::Dictionary;

/// Consecutive rows with one entry.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Run {
    pub(crate) entry: u32,
    pub(crate) rows: u32,
}

pub(crate) struct Dimension<E> {
    pub(crate) entries: Vec<E>,
    runs: Vec<Run>,
    rows: usize,
    ids: Dictionary,
    last_id: Option<i64>,
}

impl<E> Default for Dimension<E> {
    fn default() -> Self {
        Self { entries: Vec::new(), runs: Vec::new(), rows: 0, ids: Dictionary::default(), last_id: None }
    }
}

impl<E> Dimension<E> {
    pub(crate) fn with_capacity(runs: usize) -> Self {
        Self { runs: Vec::with_capacity(runs), ..Self::default() }
    }

    pub(crate) fn constant(entry: E, rows: usize) -> Self {
        let mut dimension = Self::default();
        dimension.push_keyed(0, rows as u32, || entry);
        dimension
    }

    pub(crate) fn rows(&self) -> usize {
        self.rows
    }

    /// Adds rows whose entry is the one at this position.
    #[inline(always)]
    pub(crate) fn push_position(&mut self, entry: u32, rows: u32) {
        self.rows += rows as usize;
        match self.runs.last_mut() {
            Some(last) if last.entry == entry => last.rows += rows,
            _ => self.runs.push(Run { entry, rows }),
        }
    }

    /// Adds rows with the last row's entry.
    #[inline(always)]
    pub(crate) fn extend_last(&mut self, rows: u32) {
        self.push_position(self.runs.last().map_or(0, |last| last.entry), rows);
    }

    /// Adds rows whose entry `id` identifies. `make` runs once per id.
    #[inline(always)]
    pub(crate) fn push_keyed(&mut self, id: i64, rows: u32, make: impl FnOnce() -> E) {
        let entry = match self.runs.last() {
            Some(last) if self.last_id == Some(id) => last.entry,
            _ => self.ids.small_number(id),
        };
        if entry as usize == self.entries.len() {
            self.entries.push(make());
        }
        self.last_id = Some(id);
        self.push_position(entry, rows);
    }

    /// Adds rows, which share their entry with those before if it is equal.
    #[inline(always)]
    pub(crate) fn push(&mut self, entry: E, rows: u32)
    where
        E: PartialEq,
    {
        if self.entries.last() != Some(&entry) {
            self.entries.push(entry);
        }
        self.push_position(self.entries.len() as u32 - 1, rows);
    }

    /// The same rows, for a dimension whose entries are known only once its positions are.
    pub(crate) fn with_entries<T>(self, entries: Vec<T>) -> Dimension<T> {
        Dimension { entries, runs: self.runs, rows: self.rows, ids: self.ids, last_id: None }
    }

    /// The dimension, or one for which every column is NULL at no cost.
    pub(crate) fn only_if(&self, is_wanted: bool) -> View<'_, E> {
        View { entries: if is_wanted { &self.entries } else { &[] }, runs: Some(&self.runs), rows: self.rows }
    }
}

pub(crate) struct View<'a, E> {
    pub(super) entries: &'a [E],
    pub(super) runs: Option<&'a [Run]>,
    pub(super) rows: usize,
}

impl<'a, E> From<&'a Dimension<E>> for View<'a, E> {
    fn from(dimension: &'a Dimension<E>) -> Self {
        dimension.only_if(true)
    }
}

/// An entry per row.
impl<'a, E> From<&'a [E]> for View<'a, E> {
    fn from(entries: &'a [E]) -> Self {
        Self { entries, runs: None, rows: entries.len() }
    }
}
