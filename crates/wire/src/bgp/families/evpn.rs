//! EVPN route types 1 to 4 (RFC 7432 section 7) and 5 (RFC 9136 section 3.1).

use super::description::{Context, Description, address, bytes, number, octets, sized_address};
use crate::bgp::Prefix;
use crate::{Reader, text};

const NAMES: [&str; 5] = ["ethernet-ad", "mac-ip", "inclusive-multicast", "ethernet-segment", "ip-prefix"];

pub(super) fn decode(kind: u8, body: &[u8], context: &Context, route: &mut Description) -> Option<()> {
    let reader = &mut Reader::new(body);
    let name = *NAMES.get(usize::from(kind).checked_sub(1)?)?;
    route.name_type(kind.into(), name);
    route.read_rd(reader)?;
    match kind {
        1 | 4 => route.key_field("esi", octets(reader, 10)?),
        2 | 5 => route.field("esi", octets(reader, 10)?),
        _ => {}
    }
    if kind != 4 {
        route.key_field("ethernet_tag", number(reader, 4)?);
    }
    match kind {
        1 => route.read_labels(*reader, 0..=1, context),
        2 => {
            number(reader, 1).filter(|&bits| bits == 48)?;
            route.key_field("mac", octets(reader, 6)?);
            if let ip @ [_, ..] = sized_address(reader)? {
                route.key_field("ip", address(ip));
            }
            route.read_labels(*reader, 0..=2, context)
        }
        5 => {
            // Only the route's length tells the family.
            let width = if reader.len() <= 12 { 4 } else { 16 };
            let length = number(reader, 1).filter(|&bits| bits as usize <= 8 * width)? as u8;
            let prefix = Prefix::new(bytes(reader, width)?, length, width == 4);
            route.prefix = Some(prefix);
            route.key_field("prefix", text::string(|out| prefix.write(out)));
            route.field("gateway", address(bytes(reader, width)?));
            route.read_labels(*reader, 0..=1, context)
        }
        _ => {
            route.key_field("originator", address(sized_address(reader)?));
            reader.is_empty().then_some(())
        }
    }
}
