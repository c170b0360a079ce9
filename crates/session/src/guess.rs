//! Reads an NLRI field with or without path identifiers, as routers do not always send what they agreed.

use bmplake_wire::bgp::{Family, Field, Layout, NlriSummary, Oddities};
use serde::{Deserialize, Serialize};

use crate::path_ids::MAX_FAMILIES;

/// By how much one reading must be less odd than the other for that to decide.
const CLEAR_MARGIN: u8 = 2;
const MAX_HABITS: usize = 4 * MAX_FAMILIES;

/// A family, a view and what a Stateless Parsing TLV says of them, packed so that a lookup is one comparison.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct HabitKey(u32);

impl HabitKey {
    #[inline(always)]
    pub(crate) fn new(family: Family, view: u8, stated: Option<bool>) -> Self {
        let rest = view << 2 | stated.map_or(0, |ids| 1 + u8::from(ids));
        Self(u32::from(family.afi) << 16 | u32::from(family.safi) << 8 | u32::from(rest))
    }

    fn is_stated(self) -> bool {
        self.0 & 3 != 0
    }
}

/// What a peer has shown that it sends. Views are apart, as GoBGP has identifiers in only one.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Habit {
    pub(crate) key: HabitKey,
    pub(crate) agreed: bool,
    pub(crate) sends_ids: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Reading {
    pub(crate) layout: Layout,
    pub(crate) summary: NlriSummary,
}

impl Reading {
    #[inline(always)]
    pub(crate) fn of(field: &Field, path_ids: bool, has_old_keys: bool) -> Option<Self> {
        let layout = Layout { family: field.family, withdrawn: field.withdrawn, path_ids, has_old_keys };
        Some(Self { layout, summary: layout.summarize(field.nlri.rest())? })
    }

    /// No router repeats a default route, but the zeros of a path identifier read like that.
    #[inline(always)]
    pub(crate) fn is_possible(&self) -> bool {
        self.layout.path_ids || self.summary.defaults < 2
    }

    fn oddness(&self, field: &Field) -> u8 {
        Oddities::of(self.layout, field.nlri.rest()).weight()
    }
}

pub(crate) struct Guess {
    pub(crate) reading: Reading,
    /// It has a default route, and the other reading has nothing odd.
    pub(crate) is_doubtful: bool,
}

/// Goes by the peer's habit, or else by the agreement unless the other reading is clearly likelier.
/// Notes in `habits` what the field shows.
pub(crate) fn guess(
    field: &Field,
    key: HabitKey,
    agreed: bool,
    has_old_keys: bool,
    habits: &mut Vec<Habit>,
) -> Option<Guess> {
    let known = habits.iter().position(|habit| habit.key == key);
    let expected = known.map_or(agreed, |position| habits[position].sends_ids);
    let first = Reading::of(field, expected, has_old_keys);
    if let Some(reading) = first.filter(|first| known.is_some() && first.is_possible()) {
        return Some(Guess { reading, is_doubtful: false });
    }
    let other = Reading::of(field, !expected, has_old_keys).filter(Reading::is_possible);
    let (reading, is_shown, is_doubtful) = match (first.filter(Reading::is_possible), other) {
        (None, None) => (first?, false, false),
        (Some(first), None) => (first, true, false),
        // A peer may start to send the identifiers that it agreed, as GoBGP does. Any other change may be damage.
        (None, Some(other)) if known.is_some() && !(agreed && other.layout.path_ids) => {
            let oddness = other.oddness(field);
            let has_stray_default = other.summary.defaults > 0 && other.summary.routes > 1;
            if first.is_none() && (oddness >= CLEAR_MARGIN || has_stray_default) {
                return None;
            }
            (other, oddness == 0, false)
        }
        (None, Some(other)) => (other, true, false),
        (Some(first), Some(other)) => match (first.oddness(field), other.oddness(field)) {
            // What a message says of itself is better evidence than how usual its routes look.
            (own, others) if own >= others + CLEAR_MARGIN && !key.is_stated() => (other, true, false),
            (own, others) => (first, others >= own + CLEAR_MARGIN, others == 0 && first.summary.defaults > 0),
        },
    };
    // An identifier and a default route are as long as one plain prefix, which is too little to go by.
    if is_shown && (!reading.layout.path_ids || reading.summary.routes > reading.summary.defaults) {
        let habit = Habit { key, agreed, sends_ids: reading.layout.path_ids };
        match known {
            Some(position) => habits[position] = habit,
            None if habits.len() < MAX_HABITS => habits.push(habit),
            None => {}
        }
    }
    Some(Guess { reading, is_doubtful })
}
