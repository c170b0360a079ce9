//! The types of MRT records, and the fields that several of them have.

use std::net::IpAddr;

use bmplake_wire::{Error, Reader};

pub(super) const HEADER_BYTES: usize = 12;
pub(super) const TABLE_DUMP: u16 = 12;
pub(super) const TABLE_DUMP_V2: u16 = 13;
pub(super) const BGP4MP: u16 = 16;
pub(super) const BGP4MP_ET: u16 = 17;

/// Why a record is left out.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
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
