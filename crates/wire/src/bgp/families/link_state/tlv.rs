//! What the NLRI and the attribute share.

use super::super::description::{address, bytes, hex, number};
use crate::Reader;

pub(super) type Tlv<'a> = (u16, &'a [u8]);

pub(super) fn read_tlv<'a>(reader: &mut Reader<'a>) -> Option<Tlv<'a>> {
    let (code, length) = (number(reader, 2)?, number(reader, 2)?);
    Some((code as u16, bytes(reader, length as usize)?))
}

/// Seven bytes are an IS-IS pseudonode, and eight an OSPF designated router with its interface.
pub(super) fn igp_id(bytes: &[u8]) -> Option<String> {
    match bytes.len() {
        4 | 16 => Some(address(bytes)),
        6 | 7 => Some(bytes.chunks(2).map(hex).collect::<Vec<_>>().join(".")),
        8 => Some(format!("{}:{}", address(&bytes[..4]), address(&bytes[4..]))),
        _ => None,
    }
}
