//! A batch's rows as values, for those who want them before there is a file.

use bmplake_session::{Batch, Origin, Part};

use crate::columns::{Cells, Columns, Data, Keys, NULL, Plain, Sink};
use crate::declarations::{self, Input};
use crate::types::{Column, Kind, Leaf};
use crate::{Table, Value};

/// What would be one row group.
#[derive(Default)]
pub struct RowBlock {
    rows: usize,
    columns: Vec<Entries>,
}

/// A value that repeats over an UPDATE is kept once.
#[derive(Default)]
struct Entries {
    values: Vec<Value>,
    /// Each row's position in `values`. Empty where that is the row's own.
    positions: Vec<u32>,
}

impl RowBlock {
    /// One instance's rows of a table, in the order of their messages. Unwanted columns are NULL.
    pub fn all<'a>(
        table: Table,
        (origin, batch, part): (&'a Origin, &'a Batch, &'a Part),
        is_wanted: &'a dyn Fn(&str) -> bool,
    ) -> impl Iterator<Item = Self> + 'a {
        let (input, mut cells) = (Input { origin, batch, part, raw_routes: true }, Cells::default());
        declarations::row_groups(table, input).into_iter().map(move |records| {
            let mut filling = Filling { block: Self::default(), is_wanted };
            declarations::fill(table, input, records, &mut Columns::new(&mut filling, &mut cells));
            filling.block
        })
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    /// `column` is a position in [`Table::columns`].
    pub fn value(&self, column: usize, row: usize) -> &Value {
        let Entries { values, positions } = &self.columns[column];
        values.get(positions.get(row).map_or(row, |&position| position as usize)).unwrap_or(&Value::Null)
    }
}

struct Filling<'a> {
    block: RowBlock,
    is_wanted: &'a dyn Fn(&str) -> bool,
}

impl Sink for Filling<'_> {
    fn put(&mut self, column: &Column, data: Data) {
        self.block.rows = match data {
            Data::Coded { rows, .. } => rows,
            Data::Plain(plain, _) => plain.rows(),
        };
        self.block.columns.push(match data {
            _ if !(self.is_wanted)(column.name) => Entries::default(),
            Data::Plain(plain, _) => {
                Entries { values: plain_values(column.kind.leaves()[0], plain), positions: Vec::new() }
            }
            Data::Coded { cells, runs, .. } => {
                let runs = runs.into_iter().flatten();
                let positions = runs.flat_map(|run| std::iter::repeat_n(run.entry, run.rows as usize));
                Entries { values: coded_values(column.kind, cells), positions: positions.collect() }
            }
        });
    }
}

fn coded_values(kind: Kind, cells: &Cells) -> Vec<Value> {
    let mut leaves: Vec<_> =
        kind.leaves().into_iter().zip(&cells.leaves).map(|(leaf, keys)| looked_up(leaf, keys)).collect();
    if matches!(kind, Kind::Scalar(_)) {
        return leaves.remove(0);
    }
    let mut item = |position: u32| {
        let mut fields = leaves.iter_mut().map(|leaf| std::mem::take(&mut leaf[position as usize]));
        if matches!(kind, Kind::List(_)) { fields.next().into() } else { Value::from_iter(fields) }
    };
    let lists = cells.lists.iter().map(|list| {
        list.is_present.then(|| Value::from_iter((list.start..list.start + list.length).map(&mut item)))
    });
    lists.map(Value::from).collect()
}

fn looked_up(leaf: Leaf, Keys { dictionary, keys }: &Keys) -> Vec<Value> {
    let distinct: Vec<_> = match leaf {
        Leaf::Bytes | Leaf::Text(_) => {
            let stored = |value| {
                let mut stored = Vec::new();
                leaf.write(&mut stored, value);
                of_bytes(leaf, &stored)
            };
            dictionary.strings().map(stored).collect()
        }
        _ => dictionary.numbers().map(|number| of_number(leaf, number)).collect(),
    };
    keys.iter().map(|&key| if key == NULL { Value::Null } else { distinct[key as usize].clone() }).collect()
}

fn plain_values(leaf: Leaf, plain: &Plain) -> Vec<Value> {
    let (mut numbers, mut bytes) = (plain.numbers.iter().copied(), &*plain.bytes);
    let value = |row: u32| {
        let number = plain.nulls.binary_search(&row).err().and_then(|_| numbers.next())?;
        Some(match leaf {
            Leaf::Bytes | Leaf::Text(_) => of_bytes(leaf, bytes.split_off(..number as usize)?),
            _ => of_number(leaf, number),
        })
    };
    (0..plain.rows() as u32).map(value).map(Value::from).collect()
}

fn of_number(leaf: Leaf, number: i64) -> Value {
    if matches!(leaf, Leaf::Bool) { Value::Bool(number != 0) } else { number.into() }
}

fn of_bytes(leaf: Leaf, stored: &[u8]) -> Value {
    match leaf {
        Leaf::Bytes => Value::Bytes(stored.into()),
        _ => Value::Text(String::from_utf8_lossy(stored).into()),
    }
}
