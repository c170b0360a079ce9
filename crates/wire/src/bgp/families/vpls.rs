//! VPLS (RFC 4761 section 3.2.2), and the shorter auto-discovery route of RFC 6074.

use super::description::{Context, Description, address, number};
use crate::Reader;

pub(super) fn decode(body: &[u8], context: &Context, route: &mut Description) -> Option<()> {
    let reader = &mut Reader::new(body);
    route.read_rd(reader)?;
    if reader.len() == 4 {
        route.key_field("pe_address", address(reader.rest()));
        return Some(());
    }
    route.key_field("ve_id", number(reader, 2)?);
    route.key_field("block_offset", number(reader, 2)?);
    route.field("block_size", number(reader, 2)?);
    route.read_labels(*reader, 1..=1, context)
}
