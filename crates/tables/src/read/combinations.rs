//! Reads columns that repeat, such as a peer's, as one small number for each row.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use foldhash::HashMap;

use super::cells::Cells;
use super::group::Group;
use crate::error::Result;
use crate::value::Value;

/// No column has it.
const NULL: i64 = i64::MIN;

pub struct Combinations {
    /// For each row, a position in `values`.
    pub codes: Vec<u32>,
    /// What the columns hold together. An entry may come twice.
    pub values: Vec<Vec<Value>>,
}

impl Group<'_> {
    /// For columns of text or numbers. Those that the footer shows to be constant are not read.
    pub fn combinations(self, names: &[&str], rows: &[u32]) -> Result<Combinations> {
        let constants: Vec<_> = names.iter().map(|name| self.constant(name)).collect();
        let varying = names.iter().zip(&constants).filter(|(_, constant)| constant.is_none());
        let varying: Vec<_> = varying.map(|(name, _)| *name).collect();
        let columns = if varying.is_empty() {
            Vec::new()
        } else {
            self.read_with(self.source.keyed(), &varying, rows)?
        };
        let (mut codes, mut first_rows) = (vec![0; rows.len()], vec![0; rows.len().min(1)]);
        columns.iter().for_each(|cells| refine(&mut codes, &mut first_rows, &identities(cells)));
        let values = first_rows.into_iter().map(|row| {
            let mut columns = columns.iter();
            let value =
                |constant: &Option<Value>| constant.clone().or_else(|| Some(columns.next()?.value(row)));
            constants.iter().filter_map(value).collect()
        });
        Ok(Combinations { values: values.collect(), codes })
    }
}

/// Numbers that are equal only where the cells are.
fn identities(cells: &Cells) -> Vec<i64> {
    match cells.0.as_dictionary_opt::<Int32Type>() {
        Some(keyed) => Cells(std::sync::Arc::new(keyed.keys().clone())).to_numbers(NULL),
        None if cells.0.as_string_opt::<i32>().is_some() => {
            (0..cells.0.len()).map(|row| if cells.0.is_null(row) { NULL } else { row as i64 }).collect()
        }
        None => cells.to_numbers(NULL),
    }
}

/// Splits each code's rows by one more column. Mostly that column follows from the earlier ones.
fn refine(codes: &mut [u32], first_rows: &mut Vec<usize>, column: &[i64]) {
    let usual: Vec<_> = first_rows.iter().map(|&row| column[row]).collect();
    let mut others = HashMap::default();
    for (row, (code, &cell)) in codes.iter_mut().zip(column).enumerate() {
        if usual[*code as usize] != cell {
            *code = *others.entry((*code, cell)).or_insert_with(|| {
                first_rows.push(row);
                first_rows.len() as u32 - 1
            });
        }
    }
}
