//! How unlike real routes a reading of an NLRI field is. Misread bytes can parse, but seldom look right.

use super::nlri::{Layout, Prefix};

/// What a reading holds that routers seldom send.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Oddities {
    default_route: bool,
    /// Too short to be routed, or outside the unicast address space.
    odd_prefix: bool,
    /// They have no meaning (RFC 4271 section 4.3), and routers clear them.
    host_bits: bool,
    /// How many different identifiers start as a prefix would, up to two. Routers mostly count from 1.
    large_ids: u8,
}

impl Oddities {
    /// `layout` must fit `field`.
    pub fn of(layout: Layout, field: &[u8]) -> Self {
        let (mut found, mut last_large_id, mut end) = (Self::default(), None, 0);
        for (nlri, length) in layout.routes(field, field.len()).zip(layout.lengths(field)) {
            end += length;
            if let Some(id) = nlri.path_id.filter(|&id| id >= 1 << 24)
                && last_large_id.replace(id) != Some(id)
            {
                found.large_ids = (found.large_ids + 1).min(2);
            }
            let Some(prefix) = nlri.prefix else { continue };
            found.default_route |= prefix.length == 0;
            found.odd_prefix |= is_odd(prefix);
            found.host_bits |= prefix.length % 8 != 0 && field[end - 1] << (prefix.length % 8) != 0;
        }
        found
    }

    /// Zero for ordinary routes, and 1 for what is only uncommon.
    pub fn weight(self) -> u8 {
        u8::from(self.default_route)
            + self.large_ids
            + 2 * u8::from(self.odd_prefix)
            + 3 * u8::from(self.host_bits)
    }
}

fn is_odd(prefix: Prefix) -> bool {
    let bytes = prefix.sortable().to_be_bytes();
    match (prefix.length, prefix.is_ipv4) {
        (0, _) => false,
        (length, true) => length < 8 || matches!(bytes[12], 0 | 127 | 224..),
        (length, false) => length < 19 || !matches!(bytes[0], 0x20..=0x3f | 0x5f | 0xfc | 0xfd),
    }
}
