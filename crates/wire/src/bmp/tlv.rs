//! The TLV shapes of draft-ietf-grow-bmp-tlv.
//!
//! ```text
//! | E, type (2) | length (2) | G, index (2, Route Monitoring only) | PEN (4, with E) | value
//! ```
//!
//! The length counts the PEN and the value, never the index.

use std::fmt;

use serde::{Deserialize, Serialize};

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
}
