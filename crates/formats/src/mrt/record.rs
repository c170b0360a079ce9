//! The types of MRT records, and the fields that several of them have.

use std::net::IpAddr;

use bmplake_wire::{Error, Reader};

use crate::event::SECOND;
use crate::records::LARGEST_RECORD;

pub(super) const HEADER_BYTES: usize = 12;
pub(super) const BGP: u16 = 5;
pub(super) const BGP4PLUS: u16 = 9;
pub(super) const BGP4PLUS_01: u16 = 10;
pub(super) const TABLE_DUMP: u16 = 12;
pub(super) const TABLE_DUMP_V2: u16 = 13;
pub(super) const BGP4MP: u16 = 16;
pub(super) const BGP4MP_ET: u16 = 17;
pub(super) const PEER_INDEX_TABLE: u16 = 1;
pub(super) const BGP4MP_ENTRY: u16 = 2;

/// ```text
/// | seconds (4) | type (2) | subtype (2) | length (4) | microseconds (4), in the _ET types | body
/// ```
#[derive(Clone, Copy)]
pub(super) struct Record<'a> {
    pub(super) at: i64,
    pub(super) kind: u16,
    pub(super) subtype: u16,
    pub(super) body: Reader<'a>,
}

impl<'a> Record<'a> {
    /// With its header. No type or subtype is above 255, so such a header is no header.
    pub(super) fn length(header: &[u8; HEADER_BYTES]) -> Option<usize> {
        let &[.., kind, _, subtype, _, a, b, c, d] = header;
        let length = HEADER_BYTES + u32::from_be_bytes([a, b, c, d]) as usize;
        (kind | subtype == 0 && length <= LARGEST_RECORD).then_some(length)
    }

    /// The body may be cut short.
    pub(super) fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (mut body, what) = (Reader::new(bytes), "the header");
        let (seconds, kind, subtype) = (body.u32(what).ok()?, body.u16(what).ok()?, body.u16(what).ok()?);
        body.u32(what).ok()?;
        let microseconds = if kind == BGP4MP_ET { body.u32(what).unwrap_or(0).min(999_999) } else { 0 };
        Some(Self { at: i64::from(seconds) * SECOND + i64::from(microseconds), kind, subtype, body })
    }

    pub(super) fn is_dump(&self) -> bool {
        matches!(
            (self.kind, self.subtype),
            (TABLE_DUMP | TABLE_DUMP_V2, _) | (BGP4MP | BGP4MP_ET, BGP4MP_ENTRY)
        )
    }

    pub(super) fn start(&self) -> Start {
        Start { at: self.at, is_update: !self.is_dump() }
    }
}

/// How an MRT file starts. The lesser comes first in a history: a dump before the updates of its second.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Start {
    at: i64,
    pub is_update: bool,
}

impl Start {
    /// `None` unless `head` is MRT. The oldest files begin with records about the collector, of types 0 to 4.
    pub fn of(mut head: &[u8]) -> Option<Self> {
        loop {
            let (length, record) = (Record::length(head.first_chunk()?)?, Record::parse(head)?);
            match record.kind {
                0..=4 => head = head.get(length..)?,
                5..=13 | 16 | 17 | 32 | 33 | 48 | 49 => return Some(record.start()),
                _ => return None,
            }
        }
    }
}

/// Why a record is left out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Skip {
    Unsupported,
    Malformed,
}

impl From<Error> for Skip {
    fn from(_: Error) -> Self {
        Self::Malformed
    }
}

pub(super) fn address(record: &mut Reader, is_ipv6: bool) -> Result<IpAddr, Error> {
    Ok(if is_ipv6 {
        (*record.array::<16>("an address")?).into()
    } else {
        (*record.array::<4>("an address")?).into()
    })
}

pub(super) fn asn(record: &mut Reader, is_wide: bool) -> Result<u32, Error> {
    if is_wide { record.u32("an AS number") } else { record.u16("an AS number").map(u32::from) }
}
