//! A column's values, as read.

use arrow_array::cast::AsArray;
use arrow_array::types::{Int32Type, Int64Type, TimestampMicrosecondType};
use arrow_array::{Array, ArrayRef};
use arrow_schema::DataType;

use crate::value::Value;

/// Each accessor gives `None` for NULL and for another type.
#[derive(Clone)]
pub struct Cells(pub ArrayRef);

impl Cells {
    pub fn text(&self, row: usize) -> Option<&str> {
        self.0.as_string_opt::<i32>().filter(|cells| cells.is_valid(row)).map(|cells| cells.value(row))
    }

    /// Whether the row's list of texts has this one.
    pub fn lists(&self, row: usize, text: &str) -> bool {
        self.items(row).is_some_and(|(items, mut own)| {
            items.as_string_opt::<i32>().is_some_and(|items| own.any(|item| items.value(item) == text))
        })
    }

    /// The last of the row's list of numbers, which is `Some(None)` if that is empty.
    pub fn last_number(&self, row: usize) -> Option<Option<i64>> {
        let (items, mut own) = self.items(row)?;
        let items = items.as_primitive_opt::<Int64Type>()?;
        Some(own.next_back().map(|item| items.value(item)))
    }

    fn items(&self, row: usize) -> Option<(&ArrayRef, std::ops::Range<usize>)> {
        let lists = self.0.as_list_opt::<i32>().filter(|lists| lists.is_valid(row))?;
        let offsets = lists.value_offsets();
        Some((lists.values(), offsets[row] as usize..offsets[row + 1] as usize))
    }

    pub fn bytes(&self, row: usize) -> Option<&[u8]> {
        self.0.as_binary_opt::<i32>().filter(|cells| cells.is_valid(row)).map(|cells| cells.value(row))
    }

    /// A value of `session_id`.
    pub fn session(&self, row: usize) -> Option<uuid::Uuid> {
        self.text(row)?.parse().ok()
    }

    /// A value of `prefix_addr`.
    pub fn address(&self, row: usize) -> Option<u128> {
        Some(u128::from_be_bytes(self.bytes(row)?.try_into().ok()?))
    }

    /// [`Self::address`] for every row.
    pub fn each_address(&self) -> impl Iterator<Item = Option<u128>> {
        let cells = self.0.as_binary_opt::<i32>();
        (0..self.0.len()).map(move |row| {
            let cells = cells.filter(|cells| cells.is_valid(row))?;
            Some(u128::from_be_bytes(cells.value(row).try_into().ok()?))
        })
    }

    pub fn time(&self, row: usize) -> Option<i64> {
        let cells = self.0.as_primitive_opt::<TimestampMicrosecondType>();
        cells.filter(|cells| cells.is_valid(row)).map(|cells| cells.value(row))
    }

    pub fn number(&self, row: usize) -> Option<i64> {
        let number = match self.0.as_primitive_opt::<Int64Type>() {
            Some(cells) => cells.value(row),
            None => self.0.as_primitive_opt::<Int32Type>()?.value(row).into(),
        };
        self.0.is_valid(row).then_some(number)
    }

    /// Every row's number or time, with `null` for NULL.
    pub fn to_numbers(&self, null: i64) -> Vec<i64> {
        let mut numbers: Vec<i64> = match self.0.data_type() {
            DataType::Int32 => {
                self.0.as_primitive::<Int32Type>().values().iter().map(|&n| n.into()).collect()
            }
            DataType::Int64 => self.0.as_primitive::<Int64Type>().values().to_vec(),
            _ => match self.0.as_primitive_opt::<TimestampMicrosecondType>() {
                Some(times) => times.values().to_vec(),
                None => vec![null; self.0.len()],
            },
        };
        if let Some(nulls) = self.0.nulls().filter(|nulls| nulls.null_count() > 0) {
            (!nulls.inner()).set_indices().for_each(|row| numbers[row] = null);
        }
        numbers
    }

    pub fn value(&self, row: usize) -> Value {
        value(&self.0, row)
    }
}

fn value(cells: &ArrayRef, row: usize) -> Value {
    if cells.is_null(row) {
        return Value::Null;
    }
    match cells.data_type() {
        DataType::Utf8 => cells.as_string::<i32>().value(row).into(),
        DataType::Int64 => cells.as_primitive::<Int64Type>().value(row).into(),
        DataType::Int32 => i64::from(cells.as_primitive::<Int32Type>().value(row)).into(),
        DataType::Boolean => cells.as_boolean().value(row).into(),
        DataType::Binary => Value::Bytes(cells.as_binary::<i32>().value(row).into()),
        DataType::List(_) => {
            let lists = cells.as_list::<i32>();
            let offsets = lists.value_offsets();
            (offsets[row]..offsets[row + 1]).map(|item| value(lists.values(), item as usize)).collect()
        }
        DataType::Struct(_) => cells.as_struct().columns().iter().map(|field| value(field, row)).collect(),
        _ => match cells.as_dictionary_opt::<Int32Type>() {
            Some(keyed) => value(keyed.values(), keyed.keys().value(row) as usize),
            None => cells.as_primitive_opt::<TimestampMicrosecondType>().map(|times| times.value(row)).into(),
        },
    }
}
