//! Finds the rows that have a value, by its dictionary key.

use super::group::Group;
use super::pool::Pool;
use crate::error::Result;
use crate::value::Value;

impl Group<'_> {
    /// For each row, whether one of these columns is this number or text, or lists it.
    pub fn search(self, columns: &[&str], wanted: &Value) -> Result<Vec<bool>> {
        let (mut found, mut pool) = (vec![false; self.rows()], Pool::default());
        for leaf in columns.iter().filter_map(|name| self.chunk(name)).map(|chunk| chunk.column_descr()) {
            pool.reset();
            pool.add(self, leaf)?;
            let mut matches = pool.values.equal_to(wanted);
            if !matches.contains(&true) {
                continue;
            } else if leaf.max_rep_level() > 0 {
                let has_one = |list: u32| pool.list(list).iter().any(|&id| matches[id as usize]);
                matches = (0..pool.lists() as u32).map(has_one).collect();
            }
            if pool.only().is_some_and(|only| matches[only as usize]) {
                found.fill(true);
            }
            found.iter_mut().zip(pool.rows()).for_each(|(found, &id)| *found |= matches[id as usize]);
        }
        Ok(found)
    }
}
