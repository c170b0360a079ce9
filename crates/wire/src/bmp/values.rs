//! The values of TLVs that have a structure. Each decoder returns `None` for a malformed one.

use super::Revision;
use crate::{Reader, text};

/// The status bitmap and the optional reason of draft-ietf-grow-bmp-path-marking-tlv.
///
/// No bit of the first byte is assigned. Where the type number `is_shared` with a table name or a
/// sequence number, that and the length tell them apart.
#[inline]
pub fn path_status(value: &[u8], is_shared: bool) -> Option<(u32, Option<u16>)> {
    let (&bits, reason) = value.split_first_chunk().filter(|(bits, _)| !is_shared || bits[0] == 0)?;
    match *reason {
        [] => Some((u32::from_be_bytes(bits), None)),
        [high, low] => Some((u32::from_be_bytes(bits), Some(u16::from_be_bytes([high, low])))),
        _ => None,
    }
}

/// A time in Unix microseconds.
///
/// ```text
/// | kind (1) | seconds (4) | microseconds (4, optional) |
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timestamp {
    Trigger(i64),
    Export(i64),
    /// When a route entered the Adj-RIB-In (0), the Loc-RIB (1) or the Adj-RIB-Out (2).
    Rib(usize, i64),
}

impl Timestamp {
    pub fn decode(value: &[u8], revision: Revision) -> Option<Self> {
        let (&kind, time) = value.split_first().filter(|(_, time)| matches!(time.len(), 4 | 8))?;
        let micros = (text::unsigned(&time[..4]) * 1_000_000 + text::unsigned(&time[4..])) as i64;
        match kind.checked_sub(u8::from(revision != Revision::R20)).filter(|_| micros != 0)? {
            0 => Some(Self::Trigger(micros)),
            1 => Some(Self::Export(micros)),
            kind @ 2..=4 => Some(Self::Rib(usize::from(kind) - 2, micros)),
            _ => None,
        }
    }
}

/// Whom a Loc-RIB route came from (draft-ietf-grow-bmp-loc-peer).
///
/// ```text
/// | address type (1) | address (0, 4 or 16) | interface ID or name (types 4 and 5) |
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RxPeer<'a> {
    address_type: u8,
    pub address: Option<&'a [u8]>,
    interface: &'a [u8],
}

impl<'a> RxPeer<'a> {
    pub fn decode(value: &'a [u8]) -> Option<Self> {
        let (&address_type, rest) = value.split_first()?;
        let (address, interface) = match (address_type, rest.len()) {
            (1, 0) => (None, rest),
            (2, 4) | (3, 16) => (Some(rest), &[][..]),
            (4 | 5, 17..) => (Some(&rest[..16]), &rest[16..]),
            _ => return None,
        };
        Some(Self { address_type, address, interface })
    }

    pub fn kind(self) -> &'static str {
        ["self", "ipv4", "ipv6", "ipv6-interface-id", "ipv6-interface-name"]
            [usize::from(self.address_type) - 1]
    }

    /// A name as it is, an ID of up to eight bytes in decimal, and a wider one in hex.
    pub fn interface(self) -> Option<String> {
        match (self.address_type, self.interface.len()) {
            (4, ..=8) => Some(text::unsigned(self.interface).to_string()),
            (4, _) => Some(format!("0x{}", text::string(|out| text::hex(out, self.interface)))),
            (5, _) => Some(String::from_utf8_lossy(self.interface).into_owned()),
            _ => None,
        }
    }
}

/// The names in a Previous VRF Sequence, the previous VRF first and the origin last.
///
/// ```text
/// | length (1) | name | ...
/// ```
pub fn vrf_sequence(value: &[u8]) -> Option<impl Iterator<Item = &[u8]>> {
    let names = || Reader::new(value).items(|reader| reader.sized_u8("a VRF name").map(|name| name.rest()));
    let is_valid = !value.is_empty() && names().all(|name| name.is_ok_and(|name| !name.is_empty()));
    is_valid.then(|| names().flatten())
}
