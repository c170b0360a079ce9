//! Finds the rows whose value passes a test, which is put once to each entry of the dictionary.

use super::group::Group;
use super::pool::Pool;
use super::values::NO_VALUE;
use crate::error::Result;
use crate::value::Value;

impl Group<'_> {
    /// For each row, whether one of these columns is, or lists, a number or text that passes.
    pub fn search(self, columns: &[&str], passes: &dyn Fn(&Value) -> bool) -> Result<Vec<bool>> {
        self.search_pools(columns, |pool, is_list| {
            let matches = pool.values.passing(passes);
            if !is_list || !matches.contains(&true) {
                return matches;
            }
            let has_one = |list: u32| pool.list(list).iter().any(|&id| matches[id as usize]);
            (0..pool.lists() as u32).map(has_one).collect()
        })
    }

    /// For each row, whether this column has a list of numbers that passes as a whole.
    pub fn search_lists(self, column: &str, mut passes: impl FnMut(&[i64]) -> bool) -> Result<Vec<bool>> {
        let mut numbers = Vec::new();
        self.search_pools(&[column], |pool, is_list| {
            let lists = if is_list { pool.lists() as u32 } else { 0 };
            let test = |list: u32| {
                numbers.clear();
                numbers.extend(pool.list(list).iter().filter_map(|&id| pool.values.checked_number(id)));
                list != NO_VALUE && passes(&numbers)
            };
            (0..lists).map(test).collect()
        })
    }

    /// `judge` has a verdict for each value of a column, or for each of its lists.
    fn search_pools(
        self,
        columns: &[&str],
        mut judge: impl FnMut(&Pool, bool) -> Vec<bool>,
    ) -> Result<Vec<bool>> {
        let (mut found, mut pool) = (vec![false; self.rows()], Pool::default());
        for leaf in columns.iter().filter_map(|name| self.chunk(name)).map(|chunk| chunk.column_descr()) {
            pool.reset();
            pool.add(self, leaf)?;
            let matches = judge(&pool, leaf.max_rep_level() > 0);
            if !matches.contains(&true) {
                continue;
            }
            if pool.only().is_some_and(|only| matches[only as usize]) {
                found.fill(true);
            }
            found.iter_mut().zip(pool.rows()).for_each(|(found, &id)| *found |= matches[id as usize]);
        }
        Ok(found)
    }
}
