//! Path attributes.
//!
//! ```text
//! | flags (1) | type (1) | length (1, or 2 with flag 0x10) | value
//! ```

use super::as_path::{self, AS_TRANS, AsPath};
use crate::{Error, Reader, text};

pub(super) const MP_REACH: u8 = 14;
pub(super) const MP_UNREACH: u8 = 15;

#[derive(Clone, Copy, Debug)]
pub struct Attribute<'a> {
    pub flags: u8,
    pub code: u8,
    pub value: Reader<'a>,
}

impl<'a> Attribute<'a> {
    #[inline(always)]
    pub fn read(reader: &mut Reader<'a>) -> Result<Self, Error> {
        const WHAT: &str = "a path attribute";
        let &[flags, code, high] = reader.array(WHAT)?;
        let length =
            if flags & 0x10 == 0 { high.into() } else { u16::from_be_bytes([high, reader.u8(WHAT)?]) };
        Ok(Self { flags, code, value: reader.take(length.into(), WHAT)? })
    }
}

/// The attributes that are decoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Known {
    Origin,
    AsPath,
    NextHop,
    Med,
    LocalPref,
    AtomicAggregate,
    Aggregator,
    Communities,
    OriginatorId,
    ClusterList,
    ExtCommunities,
    As4Path,
    As4Aggregator,
    Aigp,
    LargeCommunities,
    Otc,
    PrefixSid,
}

impl Known {
    const COUNT: usize = Self::PrefixSid as usize + 1;

    #[inline(always)]
    pub fn from_code(code: u8) -> Option<Self> {
        Some(match code {
            1 => Self::Origin,
            2 => Self::AsPath,
            3 => Self::NextHop,
            4 => Self::Med,
            5 => Self::LocalPref,
            6 => Self::AtomicAggregate,
            7 => Self::Aggregator,
            8 => Self::Communities,
            9 => Self::OriginatorId,
            10 => Self::ClusterList,
            16 => Self::ExtCommunities,
            17 => Self::As4Path,
            18 => Self::As4Aggregator,
            26 => Self::Aigp,
            32 => Self::LargeCommunities,
            35 => Self::Otc,
            40 => Self::PrefixSid,
            _ => return None,
        })
    }

    #[inline(always)]
    pub const fn bit(self) -> u32 {
        1 << self as u32
    }

    /// RFC 7606 section 7. Pre-policy Adj-RIB-Out may leave mandatory attributes empty (RFC 8671).
    #[inline(always)]
    pub(super) fn is_well_formed(self, value: &[u8]) -> bool {
        let length = value.len();
        match self {
            Self::Origin => matches!(value, [0..=2]),
            Self::AsPath => as_path::fits(value, 4) || as_path::fits(value, 2),
            Self::NextHop => matches!(length, 0 | 4 | 16),
            Self::Med | Self::LocalPref | Self::OriginatorId | Self::Otc => length == 4,
            Self::AtomicAggregate => length == 0,
            Self::Aggregator => matches!(length, 6 | 8),
            Self::Communities | Self::ClusterList => length.is_multiple_of(4),
            Self::ExtCommunities => length.is_multiple_of(8),
            Self::As4Path => as_path::fits(value, 4),
            Self::As4Aggregator => length == 8,
            Self::Aigp => matches!(value, [1, 0, 11, _, _, _, _, _, _, _, _, ..]),
            Self::LargeCommunities => length.is_multiple_of(12),
            Self::PrefixSid => true,
        }
    }
}

/// Where each known attribute is in a block of them.
#[derive(Clone, Copy, Debug)]
pub struct Attributes<'a> {
    block: &'a [u8],
    /// Offset and length of each value.
    values: [(u16, u16); Known::COUNT],
    present: u32,
    two_byte_asns: bool,
}

impl<'a> Attributes<'a> {
    /// Set in [`Self::present`] where [`Self::others`] may not be empty.
    pub const OTHERS: u32 = 1 << 31;
    pub const NONE: Self =
        Self { block: &[], values: [(0, 0); Known::COUNT], present: 0, two_byte_asns: false };

    /// Of repeated attributes the first counts (RFC 7606 section 3g).
    #[inline]
    pub fn index(block: &'a [u8], two_byte_asns: bool) -> Self {
        let mut this = Self { block, two_byte_asns, ..Self::NONE };
        let (mut reader, mut seen) = (Reader::new(block), 0);
        while !reader.is_empty()
            && let Ok(Attribute { code, value, .. }) = Attribute::read(&mut reader)
        {
            let known = Known::from_code(code);
            match known {
                Some(known) if seen & known.bit() == 0 && known.is_well_formed(value.rest()) => {
                    this.present |= known.bit();
                    this.values[known as usize] = (value.offset() as u16, value.len() as u16);
                }
                _ => this.present |= Self::OTHERS,
            }
            seen |= known.map_or(0, Known::bit);
        }
        let partly_decoded =
            Known::As4Path.bit() | Known::As4Aggregator.bit() | Known::Aigp.bit() | Known::PrefixSid.bit();
        if this.present & partly_decoded != 0 {
            this.present |= Self::OTHERS;
        }
        this
    }

    /// The [`Known::bit`] of each attribute that is there and well formed.
    #[inline]
    pub fn present(&self) -> u32 {
        self.present
    }

    #[inline]
    pub fn get(&self, known: Known) -> Option<&'a [u8]> {
        if self.present & known.bit() == 0 {
            return None;
        }
        let (offset, length) = self.values[known as usize];
        self.block.get(usize::from(offset)..usize::from(offset) + usize::from(length))
    }

    #[inline]
    pub fn number(&self, known: Known) -> Option<u32> {
        Some(u32::from_be_bytes(*self.get(known)?.first_chunk()?))
    }

    #[inline]
    pub fn origin(&self) -> Option<&'static str> {
        ["igp", "egp", "incomplete"].get(usize::from(*self.get(Known::Origin)?.first()?)).copied()
    }

    #[inline]
    pub fn as_path(&self) -> Option<AsPath<'a>> {
        let width = if self.two_byte_asns { 2 } else { 4 };
        let mut path = AsPath { bytes: self.get(Known::AsPath)?, width, as4: None };
        path.as4 =
            self.get(Known::As4Path).filter(|as4| !self.aggregated_by_old_speaker() && path.accepts(as4));
        Some(path)
    }

    /// Then both AS4 attributes are stale (RFC 6793 section 4.2.3).
    fn aggregated_by_old_speaker(&self) -> bool {
        let asn = |value: &[u8]| text::unsigned(&value[..value.len() - 4]);
        self.get(Known::As4Aggregator).is_some()
            && self.get(Known::Aggregator).is_some_and(|value| asn(value) != u64::from(AS_TRANS))
    }

    /// An AS number of two or four bytes, then an IPv4 address.
    pub fn aggregator(&self) -> Option<&'a [u8]> {
        let aggregator = self.get(Known::Aggregator)?;
        Some(
            self.get(Known::As4Aggregator)
                .filter(|_| !self.aggregated_by_old_speaker())
                .unwrap_or(aggregator),
        )
    }

    /// The metric, if it fits a signed column.
    pub fn aigp(&self) -> Option<i64> {
        text::unsigned(self.get(Known::Aigp)?.get(3..11)?).try_into().ok()
    }

    /// Attributes that are unknown, malformed, repeated or not wholly shown by the other accessors.
    pub fn others(&self) -> impl Iterator<Item = Attribute<'a>> {
        Reader::new(self.block).items(Attribute::read).flatten().filter(|attribute| !self.is_shown(attribute))
    }

    fn is_shown(&self, attribute: &Attribute) -> bool {
        let Some(known) = Known::from_code(attribute.code) else {
            return matches!(attribute.code, MP_REACH | MP_UNREACH);
        };
        let counts = self.get(known).is_some()
            && usize::from(self.values[known as usize].0) == attribute.value.offset();
        counts
            && match known {
                Known::As4Path => self.as_path().is_some_and(|path| path.as4.is_some()),
                Known::As4Aggregator => self.aggregator().is_some() && !self.aggregated_by_old_speaker(),
                Known::Aigp => attribute.value.len() == 11 && self.aigp().is_some(),
                Known::PrefixSid => false,
                _ => true,
            }
    }
}

/// A next hop's addresses, without the zero RDs of VPN families.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct NextHop<'a> {
    pub global: Option<&'a [u8]>,
    pub link_local: Option<&'a [u8]>,
}

impl<'a> NextHop<'a> {
    /// Goes by length alone, as any family may have either kind of address (RFC 8950).
    #[inline]
    pub fn decode(bytes: &'a [u8]) -> Option<Self> {
        let (global, link_local) = match bytes.len() {
            0 | 8 => (None, None),
            4 | 16 => (Some(bytes), None),
            12 | 24 => (bytes.get(8..), None),
            32 => (bytes.get(..16), bytes.get(16..)),
            40 => (bytes.get(8..24), bytes.get(24..)),
            48 => (bytes.get(8..24), bytes.get(32..)),
            _ => return None,
        };
        Some(Self { global, link_local })
    }
}
