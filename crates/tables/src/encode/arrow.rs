//! The reference for our own pages: columns expanded into Arrow, and written by the `parquet` crate.

use std::sync::Arc;

use arrow_array::builder::BinaryBuilder;
use arrow_array::{
    ArrayRef, BooleanArray, Int32Array, Int64Array, ListArray, RecordBatch, StringArray, StructArray,
    TimestampMicrosecondArray,
};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{ArrowError, DataType};
use parquet::arrow::ArrowWriter;

use crate::Table;
use crate::columns::{Cells, Columns, Data, Keys, NULL, Plain, Run, Sink};
use crate::declarations::{self, Input};
use crate::types::{Column, Kind, Leaf};

type Result<T> = std::result::Result<T, ArrowError>;

pub(super) fn write(table: Table, input: Input) -> parquet::errors::Result<Vec<u8>> {
    let mut writer = ArrowWriter::try_new(Vec::new(), table.schema(), None)?;
    for records in declarations::row_groups(table, input) {
        let mut arrays = Arrays(Vec::new());
        declarations::fill(table, input, records, &mut Columns::new(&mut arrays, &mut Cells::default()));
        writer.write(&RecordBatch::try_new(table.schema(), arrays.0.into_iter().collect::<Result<_>>()?)?)?;
    }
    writer.into_inner()
}

struct Arrays(Vec<Result<ArrayRef>>);

impl Sink for Arrays {
    fn put(&mut self, column: &Column, data: Data) {
        self.0.push(match data {
            Data::Coded { cells, runs, .. } => coded(column.kind, cells, runs),
            Data::Plain(values, _) => plain(column.kind.leaves()[0], values),
        });
    }
}

fn coded(kind: Kind, cells: &Cells, runs: Option<&[Run]>) -> Result<ArrayRef> {
    let entries = |count: usize| match runs {
        Some(runs) => {
            runs.iter().flat_map(|run| std::iter::repeat_n(run.entry as usize, run.rows as usize)).collect()
        }
        None => (0..count).collect::<Vec<_>>(),
    };
    let DataType::List(element) = kind.arrow() else {
        return look_up(kind.leaves()[0], &cells.leaves[0], &entries(cells.leaves[0].keys.len()));
    };
    let lists: Vec<_> = entries(cells.lists.len()).into_iter().map(|entry| cells.lists[entry]).collect();
    let items: Vec<_> =
        lists.iter().flat_map(|list| list.start as usize..(list.start + list.length) as usize).collect();
    let leaves = kind.leaves().into_iter().zip(&cells.leaves).map(|(leaf, keys)| look_up(leaf, keys, &items));
    let mut leaves = leaves.collect::<Result<Vec<_>>>()?;
    let values = match element.data_type() {
        DataType::Struct(fields) => Arc::new(StructArray::try_new(fields.clone(), leaves, None)?),
        _ => leaves.remove(0),
    };
    let offsets = OffsetBuffer::from_lengths(lists.iter().map(|list| list.length as usize));
    let nulls = lists.iter().map(|list| list.is_present).collect();
    Ok(Arc::new(ListArray::try_new(element, offsets, values, Some(nulls))?))
}

fn look_up(leaf: Leaf, Keys { dictionary, keys }: &Keys, positions: &[usize]) -> Result<ArrayRef> {
    let keys = positions
        .iter()
        .map(|&position| Some(keys[position]).filter(|&key| key != NULL).map(|key| key as usize));
    if !matches!(leaf, Leaf::Bytes | Leaf::Text(_)) {
        return Ok(numbers(leaf, keys.map(|key| Some(dictionary.number_at(key? as u32)))));
    }
    let stored = dictionary.strings().map(|value| {
        let mut stored = Vec::new();
        leaf.write(&mut stored, value);
        stored
    });
    let stored: Vec<_> = stored.collect();
    strings(leaf, keys.map(|key| Some(&*stored[key?])))
}

fn plain(leaf: Leaf, plain: &Plain) -> Result<ArrayRef> {
    let (mut values, mut bytes) = (plain.numbers.iter().copied(), &*plain.bytes);
    let rows = (0..plain.rows() as u32)
        .map(|row| if plain.nulls.binary_search(&row).is_ok() { None } else { values.next() });
    match leaf {
        Leaf::Bytes | Leaf::Text(_) => strings(leaf, rows.map(|length| bytes.split_off(..length? as usize))),
        _ => Ok(numbers(leaf, rows)),
    }
}

fn numbers(leaf: Leaf, values: impl Iterator<Item = Option<i64>>) -> ArrayRef {
    match leaf {
        Leaf::Bool => Arc::new(BooleanArray::from(values.map(|value| Some(value? != 0)).collect::<Vec<_>>())),
        Leaf::Int32 => Arc::new(Int32Array::from_iter(values.map(|value| Some(value? as i32)))),
        Leaf::Time => Arc::new(TimestampMicrosecondArray::from_iter(values).with_data_type(leaf.arrow())),
        _ => Arc::new(Int64Array::from_iter(values)),
    }
}

fn strings<'a>(leaf: Leaf, values: impl Iterator<Item = Option<&'a [u8]>>) -> Result<ArrayRef> {
    let mut builder = BinaryBuilder::new();
    builder.extend(values);
    Ok(match leaf {
        Leaf::Text(_) => Arc::new(StringArray::try_from_binary(builder.finish())?),
        _ => Arc::new(builder.finish()),
    })
}
