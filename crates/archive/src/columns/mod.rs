//! How a table hands its columns to a writer.
//!
//! Most columns repeat over an UPDATE or a whole peer. So a table sorts its rows into
//! [`Dimension`]s, and a column is a function of a dimension's entry, which runs once per entry.

mod cells;
mod dictionary;
mod dimension;

pub(crate) use cells::{Cells, Keys, List, ListRef, NULL, Value, non_empty};
pub(crate) use dictionary::Dictionary;
pub(crate) use dimension::{Dimension, Run, View};

use crate::schema::{Column, Kind};

/// One column of a row group.
#[derive(Clone, Copy)]
pub(crate) enum Data<'a> {
    /// Dictionary keys for each entry. Without runs, each entry is one row.
    Coded(&'a Cells, Option<&'a [Run]>),
    Plain(&'a Plain, Packing),
}

/// Values that hardly repeat.
#[derive(Default)]
pub(crate) struct Plain {
    /// 1 for each row that has a value, and 0 for NULL.
    pub(crate) present: Vec<u8>,
    /// The values, or the lengths of those in `bytes`.
    pub(crate) numbers: Vec<i64>,
    /// In their stored form.
    pub(crate) bytes: Vec<u8>,
}

impl Plain {
    #[inline(always)]
    pub(crate) fn push_numbers(&mut self, number: Option<i64>, rows: usize) {
        if rows == 1 {
            self.present.push(number.is_some().into());
            return self.numbers.extend(number);
        }
        self.present.resize(self.present.len() + rows, number.is_some().into());
        if let Some(number) = number {
            self.numbers.resize(self.numbers.len() + rows, number);
        }
    }

    #[inline(always)]
    pub(crate) fn push_bytes(&mut self, write: Option<impl FnOnce(&mut Vec<u8>)>) {
        self.present.push(write.is_some().into());
        if let Some(write) = write {
            let start = self.bytes.len();
            write(&mut self.bytes);
            self.numbers.push((self.bytes.len() - start) as i64);
        }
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

/// Reused from column to column.
#[derive(Default)]
pub(crate) struct Buffers {
    cells: Cells,
    plain: Plain,
}

pub(crate) struct Columns<'a> {
    sink: &'a mut dyn Sink,
    buffers: &'a mut Buffers,
}

impl<'a> Columns<'a> {
    pub(crate) fn new(sink: &'a mut dyn Sink, buffers: &'a mut Buffers) -> Self {
        Self { sink, buffers }
    }

    pub(crate) fn add<'e, E: 'e, V: Value>(
        &mut self,
        name: &'static str,
        kind: Kind,
        doc: &'static str,
        view: impl Into<View<'e, E>>,
        value: impl Fn(&'e E) -> V,
    ) {
        let (view, cells) = (view.into(), &mut self.buffers.cells);
        cells.clear();
        if view.entries.is_empty() {
            V::put_null(cells, 0);
        }
        view.entries.iter().for_each(|entry| value(entry).put(cells, 0));
        let all_null = [Run { entry: 0, rows: view.rows as u32 }];
        let runs = if view.entries.is_empty() { Some(&all_null[..]) } else { view.runs };
        self.sink.put(&Column { name, kind, doc }, Data::Coded(cells, runs));
    }

    pub(crate) fn add_plain(
        &mut self,
        name: &'static str,
        kind: Kind,
        doc: &'static str,
        packing: Packing,
        fill: impl FnOnce(&mut Plain),
    ) {
        let plain = &mut self.buffers.plain;
        plain.present.clear();
        plain.numbers.clear();
        plain.bytes.clear();
        fill(plain);
        self.sink.put(&Column { name, kind, doc }, Data::Plain(plain, packing));
    }
}
