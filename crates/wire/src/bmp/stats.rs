//! Statistics (RFC 7854 section 4.8, RFC 8671, RFC 9972).

use super::Rib::{self, InPost, InPre, Loc, OutPost, OutPre};
use super::Tlv;
use crate::bgp::Family;
use crate::text;

/// The name and the view of types 0 to 43. A gauge and its per-family form share a name.
const TYPES: [(&str, Option<Rib>); 44] = [
    ("rejected-prefixes", None),
    ("duplicate-announcements", None),
    ("duplicate-withdrawals", None),
    ("cluster-list-loops", None),
    ("as-path-loops", None),
    ("originator-id-loops", None),
    ("as-confed-loops", None),
    ("adj-rib-in-routes", None),
    ("loc-rib-routes", Some(Loc)),
    ("adj-rib-in-routes", None),
    ("loc-rib-routes", Some(Loc)),
    ("updates-treated-as-withdrawn", None),
    ("prefixes-treated-as-withdrawn", None),
    ("duplicate-updates", None),
    ("adj-rib-out-pre-routes", Some(OutPre)),
    ("adj-rib-out-post-routes", Some(OutPost)),
    ("adj-rib-out-pre-routes", Some(OutPre)),
    ("adj-rib-out-post-routes", Some(OutPost)),
    ("adj-rib-in-pre-routes", Some(InPre)),
    ("adj-rib-in-pre-routes", Some(InPre)),
    ("adj-rib-in-post-routes", Some(InPost)),
    ("adj-rib-in-post-routes", Some(InPost)),
    ("policy-rejected-routes", Some(InPre)),
    ("policy-accepted-routes", Some(InPost)),
    ("primary-routes", None),
    ("backup-routes", None),
    ("damped-routes", None),
    ("stale-routes", None),
    ("long-lived-stale-routes", None),
    ("routes-left-under-limit", Some(InPost)),
    ("routes-left-under-limit", Some(InPost)),
    ("routes-left-under-licence", Some(InPost)),
    ("routes-left-under-licence", Some(InPost)),
    ("as-path-too-long-routes", Some(InPre)),
    ("as-path-too-long-routes", Some(InPre)),
    ("rpki-invalid-routes", Some(InPost)),
    ("rpki-valid-routes", Some(InPost)),
    ("rpki-not-found-routes", Some(InPost)),
    ("policy-rejected-routes", Some(OutPre)),
    ("as-path-too-long-routes", Some(OutPre)),
    ("as-path-too-long-routes", Some(OutPre)),
    ("rpki-invalid-routes", Some(OutPost)),
    ("rpki-valid-routes", Some(OutPost)),
    ("rpki-not-found-routes", Some(OutPost)),
];

/// One counter, which has the shape of a TLV.
#[derive(Clone, Copy, Debug)]
pub struct Stat<'a>(pub Tlv<'a>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StatValue {
    pub family: Option<Family>,
    pub value: i64,
}

impl Stat<'_> {
    fn definition(&self) -> Option<&'static (&'static str, Option<Rib>)> {
        TYPES.get(usize::from(self.0.standard_type()?))
    }

    pub fn name(&self) -> Option<&'static str> {
        Some(self.definition()?.0)
    }

    pub fn rib(&self) -> Option<Rib> {
        self.definition()?.1
    }

    /// Goes by length, as routers disagree on widths. `None` where it does not fit a signed column.
    pub fn value(&self) -> Option<StatValue> {
        self.definition()?;
        let (family, number) = match self.0.bytes() {
            number if matches!(number.len(), 4 | 8) => (None, number),
            [high, low, safi, number @ ..] if matches!(number.len(), 4 | 8) => {
                (Some(Family { afi: u16::from_be_bytes([*high, *low]), safi: *safi }), number)
            }
            _ => return None,
        };
        Some(StatValue { family, value: text::unsigned(number).try_into().ok()? })
    }
}
