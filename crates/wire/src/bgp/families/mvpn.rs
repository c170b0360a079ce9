//! Multicast VPN route types 1 to 7 (RFC 6514 section 4), whose fields are all part of the key.

use super::description::{Context, Description, address, bytes, number, whole_address};
use super::multicast::{embed, read_route_key, read_source_and_group};
use super::pmsi_tunnel;
use crate::Reader;

const LEAF: u8 = 4;
const NAMES: [&str; 7] = [
    "intra-as-i-pmsi-ad",
    "inter-as-i-pmsi-ad",
    "s-pmsi-ad",
    "leaf-ad",
    "source-active-ad",
    "shared-tree-join",
    "source-tree-join",
];

pub(super) fn decode(kind: u8, body: &[u8], context: &Context, route: &mut Description) -> Option<()> {
    read_key(kind, body, route)?;
    pmsi_tunnel::describe(context, route);
    Some(())
}

fn read_key(kind: u8, body: &[u8], route: &mut Description) -> Option<()> {
    let reader = &mut Reader::new(body);
    route.name_type(kind.into(), NAMES.get(usize::from(kind).checked_sub(1)?)?);
    match (kind, body) {
        // No route has these types, so they begin a distinguisher.
        (LEAF, [0 | 0xff, ..]) => read_global_table_key(reader, route)?,
        (LEAF, _) => {
            read_route_key(
                reader,
                route,
                |kind, body, answered| {
                    if kind == LEAF { None } else { read_key(kind, body, answered) }
                },
            )?
        }
        _ => route.read_rd(reader)?,
    }
    if matches!(kind, 2 | 6 | 7) {
        route.key_field("source_asn", number(reader, 4)?);
    }
    if matches!(kind, 3 | 5..=7) {
        read_source_and_group(reader, route)?;
    }
    if matches!(kind, 1 | 3 | LEAF) {
        // The provider's family need not be the customer's, which the AFI gives (RFC 6515 section 2).
        route.key_field("originator", whole_address(reader.rest())?);
        return Some(());
    }
    reader.is_empty().then_some(())
}

/// Outside a VPN, a Leaf A-D route answers no other route (RFC 7524 section 6.2.2).
fn read_global_table_key(reader: &mut Reader, route: &mut Description) -> Option<()> {
    let mut flow = Description { key: "global-table".into(), ..Description::default() };
    flow.read_rd(reader)?;
    for name in ["source", "group"] {
        // A length in bytes cannot be mistaken for one in bits, so either will do.
        let value = match number(reader, 1)? {
            0 => "*".into(),
            4 | 32 => address(bytes(reader, 4)?),
            16 | 128 => address(bytes(reader, 16)?),
            _ => return None,
        };
        flow.key_field(name, value);
    }
    // The originator follows, and is of the same family.
    flow.key_field("ingress_pe", whole_address(bytes(reader, reader.len() / 2)?)?);
    embed(flow, route);
    Some(())
}
