//! Route target constraints (RFC 4684 section 4): a prefix of an origin AS and a route target.

use super::description::Description;
use crate::bgp::{Prefix, community};
use crate::text;

pub(super) fn decode(bits: u8, body: &[u8], route: &mut Description) -> Option<()> {
    if !matches!(bits, 0 | 32..=96) {
        return None;
    }
    let whole = Prefix::new(body, bits, false).sortable().to_be_bytes();
    if bits > 0 {
        route.key_field("origin_asn", text::unsigned(&whole[..4]));
    }
    if bits > 32 {
        route.key_field("route_target", text::string(|out| community::extended(out, &whole[4..12])));
    }
    route.key_field("length", bits);
    Some(())
}
