//! EVPN route types 1 to 4 (RFC 7432 section 7), 5 (RFC 9136 section 3.1), 6 to 8 (RFC 9251 section 9)
//! and 9 to 11 (RFC 9572 section 3).

use super::description::{Context, Description, address, array, bytes, number, octets, sized_address};
use super::multicast::{read_route_key, read_source_and_group};
use super::pmsi_tunnel;
use crate::bgp::Prefix;
use crate::{Reader, text};

const NAMES: [&str; 11] = [
    "ethernet-ad",
    "mac-ip",
    "inclusive-multicast",
    "ethernet-segment",
    "ip-prefix",
    "selective-multicast",
    "multicast-report-synch",
    "multicast-leave-synch",
    "per-region-i-pmsi-ad",
    "s-pmsi-ad",
    "leaf-ad",
];

pub(super) fn decode(kind: u8, body: &[u8], context: &Context, route: &mut Description) -> Option<()> {
    let reader = &mut Reader::new(body);
    let name = *NAMES.get(usize::from(kind).checked_sub(1)?)?;
    route.name_type(kind.into(), name);
    if kind >= 6 {
        return read_multicast(kind, reader, context, route);
    }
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

fn read_multicast(kind: u8, reader: &mut Reader, context: &Context, route: &mut Description) -> Option<()> {
    if kind == 11 {
        read_route_key(reader, route, |kind, body, answered| {
            (kind != 11).then(|| decode(kind, body, &Context::default(), answered))??;
            // Every byte of it is key here, and only these types' own keys hold every byte.
            matches!(kind, 3 | 9 | 10).then_some(())
        })?;
    } else {
        route.read_rd(reader)?;
        if matches!(kind, 7 | 8) {
            route.key_field("esi", octets(reader, 10)?);
        }
        route.key_field("ethernet_tag", number(reader, 4)?);
    }
    if matches!(kind, 6..=8 | 10) {
        read_source_and_group(reader, route)?;
    }
    if kind == 9 {
        // It has the form of an extended community, but those names leave bits out.
        route.key_field("region_id", format!("{:#018x}", u64::from_be_bytes(*array(reader)?)));
    } else {
        route.key_field("originator", address(sized_address(reader)?));
    }
    match (kind, reader.rest()) {
        (6 | 7, &[flags]) => route.field("flags", flags),
        (8, &[_, _, _, _, time, flags]) => {
            route.field("max_response_time", time);
            route.field("flags", flags);
        }
        // What follows the key cannot spoil it.
        (6..=8, _) => {}
        (_, []) => pmsi_tunnel::describe(context, route),
        _ => return None,
    }
    Some(())
}
