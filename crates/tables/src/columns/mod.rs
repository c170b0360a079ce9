//! How a table hands its columns to a writer.
//!
//! Most columns repeat over an UPDATE or a whole peer. So a table sorts its rows into
//! [`Dimension`]s, and a column is a function of a dimension's entry, which runs once per entry.

mod cells;
mod dictionary;
mod dimension;
mod steps;

use std::borrow::Cow;

pub(crate) use cells::{Cells, Keys, List, ListRef, NULL, Value, non_empty};
pub(crate) use dictionary::Dictionary;
pub(crate) use dimension::{Dimension, Run, View};
pub(crate) use steps::Steps;

use crate::types::{Column, Kind};

/// One column of a row group.
#[derive(Clone, Copy)]
pub(crate) enum Data<'a> {
    /// Dictionary keys for each entry. Without runs, each entry is one row.
    Coded {
        cells: &'a Cells,
        runs: Option<&'a [Run]>,
        rows: usize,
    },
    Plain(&'a Plain<'a>, Packing),
}

/// Values that hardly repeat.
#[derive(Default)]
pub(crate) struct Plain<'a> {
    /// The rows that are NULL.
    pub(crate) nulls: Vec<u32>,
    /// The other rows' values, or the lengths of those in `bytes`.
    pub(crate) numbers: Vec<i64>,
    /// In their stored form.
    pub(crate) bytes: Cow<'a, [u8]>,
}

impl Plain<'_> {
    pub(crate) fn with_capacity(rows: usize) -> Self {
        Self { numbers: Vec::with_capacity(rows), ..Self::default() }
    }

    pub(crate) fn rows(&self) -> usize {
        self.nulls.len() + self.numbers.len()
    }

    pub(crate) fn push_null(&mut self) {
        self.nulls.push(self.rows() as u32);
    }
}

/// Builds [`Plain`] numbers from runs of equal ones.
pub(crate) struct NumberRuns {
    nulls: Vec<u32>,
    steps: Steps,
}

impl NumberRuns {
    pub(crate) fn with_capacity(rows: usize) -> Self {
        Self { nulls: Vec::new(), steps: Steps::new(0, rows) }
    }

    pub(crate) fn rows(&self) -> usize {
        self.nulls.len() + self.steps.len()
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, number: Option<i64>, rows: u32) {
        match number {
            Some(number) => self.steps.push(number, rows),
            None => self.nulls.extend((self.rows() as u32..).take(rows as usize)),
        }
    }

    pub(crate) fn finish(self) -> Plain<'static> {
        Plain { nulls: self.nulls, numbers: self.steps.into_numbers(), ..Plain::default() }
    }
}

/// What plain values are like, which decides their encoding and compression.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Packing {
    /// Numbers close to their predecessors.
    Rising,
    /// Short text in a small alphabet.
    Digits,
    /// Sixteen bytes that often start like their predecessors.
    Addresses,
    /// Long values with much in common.
    Messages,
}

pub(crate) trait Sink {
    fn put(&mut self, column: &Column, data: Data);
}

pub(crate) struct Columns<'a> {
    sink: &'a mut dyn Sink,
    /// Reused from column to column.
    cells: &'a mut Cells,
}

impl<'a> Columns<'a> {
    pub(crate) fn new(sink: &'a mut dyn Sink, cells: &'a mut Cells) -> Self {
        Self { sink, cells }
    }

    pub(crate) fn add<'e, E: 'e, V: Value>(
        &mut self,
        name: &'static str,
        kind: Kind,
        doc: &'static str,
        view: impl Into<View<'e, E>>,
        value: impl Fn(&'e E) -> V,
    ) {
        let (view, cells) = (view.into(), &mut *self.cells);
        cells.reset(view.entries.len());
        if view.entries.is_empty() {
            V::put_null(cells, 0);
        }
        view.entries.iter().for_each(|entry| value(entry).put(cells, 0));
        let all_null = [Run { entry: 0, rows: view.rows as u32 }];
        let runs = if view.entries.is_empty() { Some(&all_null[..]) } else { view.runs };
        self.sink.put(&Column { name, kind, doc }, Data::Coded { cells, runs, rows: view.rows });
    }

    pub(crate) fn add_plain(
        &mut self,
        name: &'static str,
        kind: Kind,
        doc: &'static str,
        packing: Packing,
        plain: Plain,
    ) {
        self.sink.put(&Column { name, kind, doc }, Data::Plain(&plain, packing));
    }
}
