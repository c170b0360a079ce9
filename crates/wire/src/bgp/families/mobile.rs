//! The mobile user plane (draft-ietf-bess-mup-safi section 3.1).

use super::description::{Description, address, bytes, number, sized_address};
use crate::bgp::Prefix;
use crate::{Reader, text};

/// The only architecture so far, on which the route types depend.
const FIVE_G: u8 = 1;
const NAMES: [&str; 4] =
    ["interwork-segment", "direct-segment", "type-1-session-transformed", "type-2-session-transformed"];

pub(super) fn decode(
    architecture: u8,
    kind: u16,
    is_ipv4: bool,
    body: &[u8],
    route: &mut Description,
) -> Option<()> {
    let (reader, width) = (&mut Reader::new(body), if is_ipv4 { 4 } else { 16 });
    route.name_type(kind, NAMES.get(usize::from(kind).checked_sub(1)?).filter(|_| architecture == FIVE_G)?);
    route.field("architecture", "3gpp-5g");
    route.read_rd(reader)?;
    match kind {
        1 | 3 => {
            let length = number(reader, 1).filter(|&bits| bits as usize <= 8 * width)? as u8;
            let prefix = Prefix::new(bytes(reader, usize::from(length).div_ceil(8))?, length, is_ipv4);
            route.key_field("prefix", text::string(|out| prefix.write(out)));
            if kind == 3 {
                skip_padding(reader, width - usize::from(length).div_ceil(8));
            }
        }
        2 => route.key_field("address", address(bytes(reader, width)?)),
        _ => {
            let length = number(reader, 1)?;
            let teid_bits = length.checked_sub(8 * width as u64).filter(|&bits| bits <= 32)?;
            route.key_field("endpoint", address(bytes(reader, width)?));
            // It is a prefix of the identifier, which aggregates sessions.
            let teid = Prefix::new(bytes(reader, teid_bits.div_ceil(8) as usize)?, teid_bits as u8, true);
            route.key_field("teid", teid.sortable() as u32);
            route.key_field("teid_length", teid_bits);
        }
    }
    if kind == 3 {
        // What follows the key cannot spoil it.
        read_tunnel(reader, route);
        return Some(());
    }
    // Later revisions let optional TLVs follow a session's route.
    (kind == 4 || reader.is_empty()).then_some(())
}

/// GoBGP 3.10 pads a session's prefix to a whole address. Only the lengths after it tell.
fn skip_padding(reader: &mut Reader, length: usize) {
    let fits = |tunnel: &[u8]| {
        let mut addresses = Reader::new(tunnel.get(5..).unwrap_or_default());
        sized_address(&mut addresses).is_some_and(|endpoint| !endpoint.is_empty())
            && (addresses.is_empty() || sized_address(&mut addresses).is_some() && addresses.is_empty())
    };
    if !fits(reader.rest()) && reader.rest().get(length..).is_some_and(fits) {
        bytes(reader, length);
    }
}

fn read_tunnel(reader: &mut Reader, route: &mut Description) -> Option<()> {
    route.field("teid", number(reader, 4)?);
    route.field("qfi", number(reader, 1)?);
    for name in ["endpoint", "source"] {
        route.field(name, address(sized_address(reader).filter(|bytes| !bytes.is_empty())?));
    }
    Some(())
}
