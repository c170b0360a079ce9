//! An SR Policy's candidate path (RFC 9830 section 2.1).

use super::description::{Context, Description, number, whole_address};
use super::tunnel_encapsulation;
use crate::Reader;

pub(super) fn decode(body: &[u8], context: &Context, route: &mut Description) -> Option<()> {
    let reader = &mut Reader::new(body);
    route.key_field("distinguisher", number(reader, 4)?);
    route.key_field("color", number(reader, 4)?);
    route.key_field("endpoint", whole_address(reader.rest())?);
    route.fields.extend(tunnel_encapsulation::candidate_path(context));
    Some(())
}
