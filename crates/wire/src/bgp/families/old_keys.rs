//! The keys that the first releases gave in hex, for the sessions that they began.

use super::description::{Description, address};
use crate::bgp::Family;
use crate::text;

pub(super) fn was_hex(family: Family, nlri: &[u8]) -> bool {
    matches!(
        (family.afi, family.safi, nlri),
        (25, 70, [6..=255, ..]) | (1 | 2, 5 | 73 | 76 | 85, _) | (16388, 71 | 72, _)
    )
}

pub(super) fn describe(family: Family, nlri: &[u8]) -> Description {
    let mut route = Description::in_hex(nlri);
    match (family.safi, nlri) {
        (70 | 5, &[kind, ..]) => route.field("route_type", kind),
        (71 | 72, &[high, low, ..]) => route.field("route_type", u16::from_be_bytes([high, low])),
        (73, [_, body @ ..]) if matches!(body.len(), 12 | 24) => {
            route.field("distinguisher", text::unsigned(&body[..4]));
            route.field("color", text::unsigned(&body[4..8]));
            route.field("endpoint", address(&body[8..]));
        }
        _ => {}
    }
    route
}
