//! The ROAs of one time, and how they judge a route.

use std::cmp::Ordering;

use bmplake_tables::Value;
use bmplake_tables::read::Addresses;
use bmplake_tables::roas::Roa;
use ipnet::IpNet;

use super::origin::Origin;
use crate::prefixes::address_span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Validity {
    Valid,
    Invalid,
    NotFound,
}

impl Validity {
    pub const ALL: [Self; 3] = [Self::Valid, Self::Invalid, Self::NotFound];

    /// As the column `rpki` spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Valid => "valid",
            Self::Invalid => "invalid",
            Self::NotFound => "not-found",
        }
    }
}

/// ROAs are about IP unicast alone.
pub fn is_judged(afi: &Value, safi: &Value) -> bool {
    matches!((afi.number(), safi.number()), (Some(1 | 2), Some(1)))
}

/// A sorted array, since the files are sorted already and a question builds it only once.
pub struct RoaSet {
    /// By [`key`], so each comes after all that cover it.
    roas: Vec<Roa>,
    /// For each, the position of the nearest one before it that covers it.
    parents: Vec<Option<u32>>,
}

fn key(roa: &Roa) -> (IpNet, u8, u32) {
    (roa.prefix, roa.max_length, roa.asn)
}

/// RFC 6483 section 4: a ROA for AS 0 allows no route.
fn matches(roa: &Roa, prefix: IpNet, origin: Origin) -> bool {
    roa.asn != 0 && origin == Origin::Asn(roa.asn) && prefix.prefix_len() <= roa.max_length
}

impl RoaSet {
    pub(super) fn new(mut roas: Vec<Roa>) -> Self {
        roas.sort_by_key(key);
        roas.dedup();
        let mut set = Self { parents: Vec::with_capacity(roas.len()), roas };
        for position in 0..set.roas.len() {
            let parent = set.covering_before(position, set.roas[position].prefix).next();
            set.parents.push(parent.map(|parent| parent as u32));
        }
        set
    }

    /// `end` is where the prefix would be in the order. Whatever covers it also covers the ROA before that.
    fn covering_before(&self, end: usize, prefix: IpNet) -> impl Iterator<Item = usize> {
        std::iter::successors(end.checked_sub(1), |&at| self.parents[at].map(|parent| parent as usize))
            .skip_while(move |&at| !self.roas[at].prefix.contains(&prefix))
    }

    /// From the longest.
    fn covering(&self, prefix: IpNet) -> impl Iterator<Item = &Roa> {
        let prefix = prefix.trunc();
        let end = self.roas.partition_point(|roa| roa.prefix <= prefix);
        self.covering_before(end, prefix).map(|at| &self.roas[at])
    }

    /// `None` for a covered route whose origin is unknown.
    pub fn judge(&self, prefix: IpNet, origin: Origin) -> Option<Validity> {
        let mut covering = self.covering(prefix).peekable();
        match (covering.peek().is_some(), origin) {
            (false, _) => Some(Validity::NotFound),
            (_, Origin::Unknown) => None,
            _ if covering.any(|roa| matches(roa, prefix, origin)) => Some(Validity::Valid),
            _ => Some(Validity::Invalid),
        }
    }

    /// The ROAs that match, or else those that cover, from the shortest.
    pub fn deciding(&self, prefix: IpNet, origin: Origin) -> Vec<Roa> {
        let mut roas: Vec<_> = self.covering(prefix).copied().collect();
        if roas.iter().any(|roa| matches(roa, prefix, origin)) {
            roas.retain(|roa| matches(roa, prefix, origin));
        }
        roas.reverse();
        roas
    }

    /// The addresses under the ROAs that only one of the two has.
    pub(crate) fn differing(&self, other: &Self) -> Addresses {
        let (mut own, mut other, mut spans) = (&self.roas[..], &other.roas[..], Vec::new());
        while let (Some(a), Some(b)) = (own.first(), other.first()) {
            match key(a).cmp(&key(b)) {
                Ordering::Equal => (own, other) = (&own[1..], &other[1..]),
                Ordering::Less => spans.extend(own.split_off_first()),
                Ordering::Greater => spans.extend(other.split_off_first()),
            }
        }
        Addresses::spanning(spans.into_iter().chain(own).chain(other).map(|roa| address_span(roa.prefix)))
    }
}
