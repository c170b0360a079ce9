//! Which values of `prefix_addr` a reader wants.

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Addresses {
    /// First and last, in order and apart.
    ranges: Vec<(u128, u128)>,
    /// Whether the rows without a prefix are wanted.
    pub has_null: bool,
}

impl Addresses {
    pub fn all() -> Self {
        Self { has_null: true, ..Self::between(0, u128::MAX) }
    }

    pub fn only_null() -> Self {
        Self { has_null: true, ..Self::default() }
    }

    pub fn between(first: u128, last: u128) -> Self {
        Self { ranges: vec![(first, last)], has_null: false }
    }

    /// These ranges, which may overlap and come in any order.
    pub fn spanning(ranges: impl IntoIterator<Item = (u128, u128)>) -> Self {
        let mut ranges = Vec::from_iter(ranges);
        ranges.sort_unstable();
        ranges.dedup_by(|next, kept| {
            let overlaps = next.0 <= kept.1;
            if overlaps {
                kept.1 = kept.1.max(next.1);
            }
            overlaps
        });
        Self { ranges, has_null: false }
    }

    pub fn union(&self, other: &Self) -> Self {
        let ranges = self.ranges.iter().chain(&other.ranges).copied();
        Self { has_null: self.has_null || other.has_null, ..Self::spanning(ranges) }
    }

    pub fn intersection(&self, other: &Self) -> Self {
        let ranges = other.ranges.iter().flat_map(|&(first, last)| self.within(first, last).ranges);
        Self { ranges: ranges.collect(), has_null: self.has_null && other.has_null }
    }

    pub fn ranges(&self) -> &[(u128, u128)] {
        &self.ranges
    }

    pub fn is_empty(&self) -> bool {
        self.ranges.is_empty() && !self.has_null
    }

    pub fn contains(&self, address: Option<u128>) -> bool {
        address.map_or(self.has_null, |address| self.overlaps((address, address)))
    }

    /// As [`Self::contains`], for millions of addresses. A small filter turns most away from a few single ones.
    pub(super) fn matcher(&self) -> impl Fn(Option<u128>) -> bool {
        const BITS: u32 = 12;
        let slot = |address: u128| {
            (((address >> 64) as u64 ^ address as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - BITS))
                as usize
        };
        let are_few =
            self.ranges.len() < 1 << (BITS - 2) && self.ranges.iter().all(|range| range.0 == range.1);
        let mut may_be = [!are_few; 1 << BITS];
        self.ranges.iter().take_while(|_| are_few).for_each(|range| may_be[slot(range.0)] = true);
        move |address| address.is_none_or(|address| may_be[slot(address)]) && self.contains(address)
    }

    pub fn overlaps(&self, (first, last): (u128, u128)) -> bool {
        self.first_not_before(first).is_some_and(|range| range.0 <= last)
    }

    pub fn covers(&self, (first, last): (u128, u128)) -> bool {
        self.first_not_before(first).is_some_and(|range| range.0 <= first && last <= range.1)
    }

    /// Those from `first` to `last`.
    pub fn within(&self, first: u128, last: u128) -> Self {
        let rest = &self.ranges[self.ranges.partition_point(|range| range.1 < first)..];
        let ranges = rest.iter().take_while(|range| range.0 <= last);
        Self {
            ranges: ranges.map(|range| (range.0.max(first), range.1.min(last))).collect(),
            has_null: false,
        }
    }

    fn first_not_before(&self, address: u128) -> Option<&(u128, u128)> {
        self.ranges.get(self.ranges.partition_point(|range| range.1 < address))
    }
}

impl FromIterator<Option<u128>> for Addresses {
    fn from_iter<I: IntoIterator<Item = Option<u128>>>(addresses: I) -> Self {
        let mut wanted = Self::default();
        for address in addresses {
            wanted.has_null |= address.is_none();
            wanted.ranges.extend(address.zip(address).filter(|range| wanted.ranges.last() != Some(range)));
        }
        wanted.ranges.sort_unstable();
        wanted.ranges.dedup();
        wanted
    }
}
