//! Flow specification (RFC 8955 section 4.2, RFC 8956 section 3).

use std::fmt::Write;

use super::description::{Context, Description, bytes, number};
use crate::bgp::{Family, Prefix};
use crate::{Reader, text};

/// By type, from 1.
pub const COMPONENTS: [&str; 13] = [
    "destination",
    "source",
    "protocol",
    "port",
    "destination_port",
    "source_port",
    "icmp_type",
    "icmp_code",
    "tcp_flags",
    "packet_length",
    "dscp",
    "fragment",
    "flow_label",
];

const END_OF_LIST: u64 = 0x80;
const AND: u64 = 0x40;

pub(super) fn decode(family: Family, nlri: &[u8], context: &Context, route: &mut Description) -> Option<()> {
    let reader = &mut Reader::new(nlri.get(if *nlri.first()? < 0xf0 { 1 } else { 2 }..)?);
    if family.safi == 134 {
        route.read_rd(reader)?;
    }
    let mut previous = 0;
    while !reader.is_empty() {
        // Components come in order of type, each at most once.
        let kind = number(reader, 1).filter(|&kind| kind > previous)?;
        let name = COMPONENTS.get(kind as usize - 1)?;
        let value = match kind {
            1 | 2 => prefix(reader, family.afi == 1)?,
            _ => conditions(reader, matches!(kind, 9 | 12))?,
        };
        route.key_field(name, value);
        previous = kind;
    }
    if !context.actions.is_empty() {
        route.field("actions", context.actions.clone());
    }
    (previous > 0).then_some(())
}

/// An IPv6 prefix may skip its first bits, and is then written `address/offset-length`.
fn prefix(reader: &mut Reader, is_ipv4: bool) -> Option<String> {
    let length = number(reader, 1).filter(|&bits| bits <= if is_ipv4 { 32 } else { 128 })?;
    let offset = if is_ipv4 { 0 } else { number(reader, 1)? };
    let bits = length.checked_sub(offset)? as u8;
    let pattern = Prefix::new(bytes(reader, usize::from(bits).div_ceil(8))?, bits, is_ipv4);
    if offset == 0 {
        return Some(text::string(|out| pattern.write(out)));
    }
    let address = pattern.sortable().unbounded_shr(offset as u32).to_be_bytes();
    Some(format!("{}/{offset}-{length}", text::string(|out| text::ipv6(out, address))))
}

/// `80`, `>=1024&<=2048|8080`, or for bit masks `any:0x02&!all:0x12`.
fn conditions(reader: &mut Reader, is_mask: bool) -> Option<String> {
    let mut text = String::new();
    loop {
        let operator = number(reader, 1)?;
        let value = number(reader, 1 << (operator >> 4 & 3))?;
        if !text.is_empty() {
            text.push(if operator & AND == 0 { '|' } else { '&' });
        }
        let _ = match operator as usize & 7 {
            test if is_mask => write!(text, "{}:{value:#04x}", ["any", "all", "!any", "!all"][test & 3]),
            0 => write!(text, "false"),
            7 => write!(text, "true"),
            test => write!(text, "{}{value}", ["", ">", ">=", "<", "<=", "!="][test - 1]),
        };
        if operator & END_OF_LIST != 0 {
            return Some(text);
        }
    }
}
