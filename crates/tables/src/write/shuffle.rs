//! Moves a number for each row from the order of the sources to that of the output.
//!
//! Fetching each from its place would miss the processor's cache every time. So they are first dealt out to their
//! row groups, which reads and writes in order, and then put in order within each, which fits in the cache.

use crate::read::{Group, Pool};

/// A row group's place in a list, and a row's in the group.
pub type Pick = (u32, u32);

const UNPICKED: u32 = u32::MAX;

pub(super) struct Shuffle<'a> {
    /// Those that have a picked row.
    pub(super) sources: Vec<Group<'a>>,
    /// For each row of those, its place in `dealt`. The last place takes the rows that were not picked.
    destinations: Vec<u32>,
    /// For each pick, its place in `dealt`.
    places: Vec<u32>,
    /// Where each row group's picks start, and where the last end.
    starts: Vec<usize>,
    dealt: Vec<u32>,
}

impl<'a> Shuffle<'a> {
    /// `None` for more rows than 32 bits can count. No row may be picked twice.
    pub(super) fn new(groups: &[Group<'a>], row_groups: &[&[Pick]]) -> Option<Self> {
        let mut firsts = vec![UNPICKED; groups.len()];
        row_groups.iter().copied().flatten().for_each(|pick| firsts[pick.0 as usize] = 0);
        let (mut sources, mut rows) = (Vec::new(), 0u32);
        for (group, first) in groups.iter().zip(&mut firsts).filter(|(_, first)| **first != UNPICKED) {
            *first = rows;
            rows = rows.checked_add(group.rows() as u32)?;
            sources.push(*group);
        }
        let (mut destinations, mut places, mut starts) =
            (vec![UNPICKED; rows as usize], Vec::with_capacity(rows as usize), vec![0]);
        for (row_group, picks) in (0..).zip(row_groups) {
            places.extend(picks.iter().map(|&(group, row)| firsts[group as usize] + row));
            places[starts[row_group as usize]..]
                .iter()
                .for_each(|&row| destinations[row as usize] = row_group);
            starts.push(places.len());
        }
        let mut next = starts.clone();
        for destination in &mut destinations {
            let is_picked = *destination != UNPICKED;
            let next = &mut next[row_groups.len().min(*destination as usize)];
            *destination = *next as u32;
            *next += usize::from(is_picked);
        }
        places.iter_mut().for_each(|place| *place = destinations[*place as usize]);
        Some(Self { sources, destinations, dealt: vec![0; places.len() + 1], places, starts })
    }

    /// `pool` has all rows of the sources.
    pub(super) fn deal(&mut self, pool: &Pool) {
        self.destinations.iter().zip(pool.rows()).for_each(|(&place, &id)| self.dealt[place as usize] = id);
    }

    /// Fills `ids` with one row group's, after [`Self::deal`].
    pub(super) fn take(&self, row_group: usize, ids: &mut Vec<u32>) {
        let places = &self.places[self.starts[row_group]..self.starts[row_group + 1]];
        ids.clear();
        ids.extend(places.iter().map(|&place| self.dealt[place as usize]));
    }
}
