//! The parts of a key that EVPN's multicast routes share with multicast VPN's.

use super::description::{Description, address, bytes, number};
use crate::{Reader, text};

/// Each follows its length in bits. One of no length is a wildcard (RFC 6625 section 2).
pub(super) fn read_source_and_group(reader: &mut Reader, route: &mut Description) -> Option<()> {
    for name in ["source", "group"] {
        let bits = number(reader, 1)?;
        let value = match (bits, bytes(reader, bits as usize / 8)?) {
            (0, _) => "*".into(),
            // All BIDIR-PIM groups (RFC 7582 section 2).
            (8, [0]) if name == "group" => "*-bidir".into(),
            (32 | 128, own) => address(own),
            _ => return None,
        };
        route.key_field(name, value);
    }
    Some(())
}

/// A Leaf A-D route begins with the whole NLRI of the route that it answers. `decode` is not to read another
/// Leaf A-D route, and what it does not read stays in hex.
pub(super) fn read_route_key(
    reader: &mut Reader,
    route: &mut Description,
    decode: impl FnOnce(u8, &[u8], &mut Description) -> Option<()>,
) -> Option<()> {
    let &[kind, length] = reader.rest().first_chunk()?;
    let (nlri, mut answered) = (bytes(reader, 2 + usize::from(length))?, Description::default());
    if decode(kind, &nlri[2..], &mut answered).is_none() {
        answered = Description { rd: answered.rd, ..Description::in_hex(nlri) };
        answered.field("route_type", kind);
        answered.field("hex", answered.key.clone());
    }
    embed(answered, route);
    Some(())
}

/// Parentheses tell the embedded route's originator from the leaf's.
pub(super) fn embed(answered: Description, route: &mut Description) {
    route.rd = answered.rd;
    if let Some(rd) = &answered.rd {
        route.field("rd", text::string(|out| text::route_distinguisher(out, rd)));
    }
    route.key.extend([" route_key=(", &answered.key, ")"]);
    route.field("route_key", answered.fields);
}
