//! The TLV shapes of draft-ietf-grow-bmp-tlv.
//!
//! ```text
//! | E, type (2) | length (2) | G, index (2, Route Monitoring only) | PEN (4, with E) | value
//! ```
//!
//! The length counts the PEN and the value, never the index.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Revision, RouteTlv};
use crate::{Error, Reader};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct TlvType {
    pub number: u16,
    pub enterprise: Option<u32>,
}

impl TlvType {
    pub const fn standard(number: u16) -> Self {
        Self { number, enterprise: None }
    }
}

impl fmt::Display for TlvType {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}", self.number)?;
        self.enterprise.map_or(Ok(()), |enterprise| write!(formatter, " of enterprise {enterprise}"))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Tlv<'a> {
    pub kind: TlvType,
    /// 0 for the whole message, an NLRI's number from 1, or a group's with [`Self::GROUP`] set.
    pub index: u16,
    pub value: Reader<'a>,
}

impl<'a> Tlv<'a> {
    pub const GROUP: u16 = 0x8000;
    const ENTERPRISE: u16 = 0x8000;
    const RESERVED: u16 = 0xffff;

    /// Version 3 has no E bit: its types from 32768 are vendors' own.
    #[inline(always)]
    pub fn read(reader: &mut Reader<'a>, version: u8, indexed: bool) -> Result<Self, Error> {
        const WHAT: &str = "a TLV";
        let (number, length) = (reader.u16(WHAT)?, reader.u16(WHAT)?);
        let index = if indexed { reader.u16(WHAT)? } else { 0 };
        let mut value = reader.take(length.into(), WHAT)?;
        let mut kind = TlvType::standard(number);
        // Without room for a PEN it keeps its E bit, and so matches no known type.
        if version >= 4
            && number & Self::ENTERPRISE != 0
            && number != Self::RESERVED
            && let Ok(enterprise) = value.u32(WHAT)
        {
            kind = TlvType { number: number & !Self::ENTERPRISE, enterprise: Some(enterprise) };
        }
        Ok(Self { kind, index, value })
    }

    #[inline]
    pub fn bytes(&self) -> &'a [u8] {
        self.value.rest()
    }

    /// The type, unless it is an enterprise's.
    #[inline]
    pub fn standard_type(&self) -> Option<u16> {
        self.kind.enterprise.is_none().then_some(self.kind.number)
    }

    /// What it is in Route Monitoring.
    #[inline]
    pub fn meaning(&self, revision: Revision) -> Option<RouteTlv> {
        revision.meaning(self.standard_type()?)
    }
}

/// The indexed TLVs of a Route Monitoring message. The first error is the last item.
///
/// The figure of draft-wu-grow-bmp-multi-instance shows its TLV without an index. A sender that
/// follows the figure is understood, if the TLVs then end where the message does.
#[derive(Clone, Debug)]
pub struct RouteTlvIter<'a> {
    reader: Reader<'a>,
    instance_name: TlvType,
    is_unindexed: Option<bool>,
}

impl<'a> RouteTlvIter<'a> {
    #[inline]
    pub fn new(reader: Reader<'a>, instance_name: TlvType) -> Self {
        Self { reader, instance_name, is_unindexed: None }
    }

    pub fn has_unindexed_name(&self) -> bool {
        self.is_unindexed == Some(true)
    }

    #[cold]
    fn fits_unindexed(&mut self) -> bool {
        let mut trial = Self { is_unindexed: Some(true), ..self.clone() };
        *self.is_unindexed.get_or_insert_with(|| trial.all(|tlv| tlv.is_ok()))
    }
}

impl<'a> Iterator for RouteTlvIter<'a> {
    type Item = Result<Tlv<'a>, Error>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let is_unindexed = match *self.reader.rest() {
            [] => return None,
            // An index starts with one of these two bytes, and a name does not.
            [_, _, _, _, 0x00 | 0x80, ..] => false,
            [high, low, ..] => {
                TlvType::standard(u16::from_be_bytes([high, low])) == self.instance_name
                    && self.fits_unindexed()
            }
            _ => false,
        };
        Some(Tlv::read(&mut self.reader, 4, !is_unindexed).inspect_err(|_| self.reader = Reader::default()))
    }
}
