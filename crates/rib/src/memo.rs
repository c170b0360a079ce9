//! The small tables' columns, read once for all who ask.

use std::sync::{Mutex, PoisonError};

use bmplake_tables::Result;
use bmplake_tables::read::{Cells, Group};
use foldhash::HashMap;

use crate::input::Input;

/// By the number of the input and of its row group.
#[derive(Default)]
pub(crate) struct Memo(Mutex<HashMap<(u32, usize), Vec<Cells>>>);

impl Memo {
    /// All rows. An input must always be asked for the same columns.
    pub(crate) fn columns(&self, input: &Input, group: Group, names: &[&str]) -> Result<Vec<Cells>> {
        let (known, key) =
            (|| self.0.lock().unwrap_or_else(PoisonError::into_inner), (input.number, group.index));
        if let Some(columns) = known().get(&key) {
            return Ok(columns.clone());
        }
        let columns = group.read(names, &group.all_rows())?;
        known().insert(key, columns.clone());
        Ok(columns)
    }
}
