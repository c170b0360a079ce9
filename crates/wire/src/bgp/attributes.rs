//! Path attributes.
//!
//! ```text
//! | flags (1) | type (1) | length (1, or 2 with flag 0x10) | value
//! ```

use std::ops::Range;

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

/// Each attribute with its type code, its least and greatest length, and the bits that are clear in
/// its length (RFC 7606 section 7), in the order of [`Known`].
const RULES: [(Known, u8, u16, u16, u16); 17] = [
    (Known::Origin, 1, 1, 1, 0),
    (Known::AsPath, 2, 0, u16::MAX, 1),
    // Pre-policy Adj-RIB-Out may leave it empty (RFC 8671).
    (Known::NextHop, 3, 0, 16, 3),
    (Known::Med, 4, 4, 4, 0),
    (Known::LocalPref, 5, 4, 4, 0),
    (Known::AtomicAggregate, 6, 0, 0, 0),
    (Known::Aggregator, 7, 6, 8, 1),
    (Known::Communities, 8, 0, u16::MAX, 3),
    (Known::OriginatorId, 9, 4, 4, 0),
    (Known::ClusterList, 10, 0, u16::MAX, 3),
    (Known::ExtCommunities, 16, 0, u16::MAX, 7),
    (Known::As4Path, 17, 0, u16::MAX, 1),
    (Known::As4Aggregator, 18, 8, 8, 0),
    (Known::Aigp, 26, 11, u16::MAX, 0),
    (Known::LargeCommunities, 32, 0, u16::MAX, 3),
    (Known::Otc, 35, 4, 4, 0),
    (Known::PrefixSid, 40, 0, u16::MAX, 0),
];

/// The Optional and Transitive bits, for the attributes where a conflict is a fault (RFC 7606
/// section 3c). AIGP is not one (RFC 7311 section 3.2), nor are the multiprotocol attributes (5.3).
pub const fn category(code: u8) -> Option<u8> {
    match code {
        1..=3 | 5 | 6 => Some(0x40),
        4 | 9 | 10 | 24 | 29 => Some(0x80),
        7 | 8 | 16..=18 | 22 | 23 | 25 | 27 | 32 | 35 | 40 | 128 => Some(0xc0),
        _ => None,
    }
}

/// The slot of unknown and repeated attributes.
const SPARE: usize = RULES.len();

/// By type code: the slot, the category and the lengths. A table spares a branch that cannot be predicted.
static BY_CODE: [(u8, u8, u16, u16, u16); 256] = {
    let mut table = [(SPARE as u8, 0, 0, u16::MAX, 0); 256];
    let mut slot = 0;
    while slot < RULES.len() {
        let (known, code, least, greatest, clear) = RULES[slot];
        assert!(known as usize == slot);
        let category = if let Some(category) = category(code) { category } else { 0 };
        table[code as usize] = (slot as u8, category, least, greatest, clear);
        slot += 1;
    }
    table
};

impl Known {
    #[inline]
    fn from_code(code: u8) -> Option<Self> {
        RULES.get(usize::from(BY_CODE[usize::from(code)].0)).map(|rule| rule.0)
    }

    #[inline(always)]
    pub const fn bit(self) -> u32 {
        1 << self as u32
    }
}

/// Where each known attribute is in a block of them.
#[derive(Clone, Copy, Debug)]
pub struct Attributes<'a> {
    /// Up to the first attribute that overruns it.
    pub(super) block: &'a [u8],
    /// Each value's offset in the low half and its length in the high, which makes one store.
    values: [u32; SPARE + 1],
    present: u32,
    /// The known attributes that are malformed or repeated.
    faulty: u32,
    /// The attributes that are empty, or whose flags are not those of their category.
    unusual: u32,
    pub(super) two_byte_asns: bool,
}

impl<'a> Attributes<'a> {
    /// Set in [`Self::present`] where [`Self::others`] may not be empty.
    pub const OTHERS: u32 = 1 << SPARE;

    /// Some AS paths parse with either width of number, so `two_byte_asns` is tried first.
    #[inline(always)]
    pub fn index(block: &'a [u8], two_byte_asns: bool) -> Self {
        Self::walk(block, two_byte_asns, |_, _| {})
    }

    /// Calls `multiprotocol` with the offset and type of each MP_REACH_NLRI and MP_UNREACH_NLRI.
    /// Of other repeated attributes the first counts (RFC 7606 section 3g).
    #[inline(always)]
    pub(super) fn walk(
        block: &'a [u8],
        two_byte_asns: bool,
        mut multiprotocol: impl FnMut(usize, u8),
    ) -> Self {
        let mut this =
            Self { block, values: [0; SPARE + 1], present: 0, faulty: 0, unusual: 0, two_byte_asns };
        let (mut at, mut seen, mut repeated, mut malformed) = (0, 0u32, 0, 0);
        while let Some(&[flags, code, high]) = block.get(at..).and_then(<[u8]>::first_chunk) {
            let (mut start, mut length) = (at + 3, u16::from(high));
            if flags & 0x10 != 0 {
                let Some(&low) = block.get(start) else { break };
                (start, length) = (start + 1, u16::from_be_bytes([high, low]));
            }
            if start + usize::from(length) > block.len() {
                break;
            }
            if matches!(code, MP_REACH | MP_UNREACH) {
                multiprotocol(at, code);
            } else {
                let (slot, category, least, greatest, clear) = BY_CODE[usize::from(code)];
                let (bit, is_repeat) = (1 << slot, seen & 1 << slot != 0);
                let is_bad = (length < least) | (length > greatest) | (length & clear != 0);
                this.values[if is_repeat { SPARE } else { usize::from(slot).min(SPARE) }] =
                    u32::from(start as u16) | u32::from(length) << 16;
                malformed |= bit * u32::from(is_bad & !is_repeat);
                this.unusual |= bit * u32::from((length == 0) | (flags & 0xc0 != category));
                repeated |= seen & bit;
                seen |= bit;
            }
            at = start + usize::from(length);
        }
        (this.block, this.present) = (&block[..at], seen & !malformed);
        malformed |= this.check_values();
        this.faulty = (malformed | repeated) & !Self::OTHERS;
        let partly_shown =
            Known::As4Path.bit() | Known::As4Aggregator.bit() | Known::Aigp.bit() | Known::PrefixSid.bit();
        let has_others = this.faulty | seen & partly_shown != 0;
        this.present = seen & !malformed | if has_others { Self::OTHERS } else { 0 };
        this
    }

    /// The rules that a length alone does not settle. Returns the attributes that break them.
    #[inline(always)]
    fn check_values(&mut self) -> u32 {
        let mut malformed = 0;
        if let Some(path) = self.get(Known::AsPath) {
            let (claimed, other) = if self.two_byte_asns { (2, 4) } else { (4, 2) };
            if !as_path::fits(path, claimed) {
                match as_path::fits(path, other) {
                    true => self.two_byte_asns = !self.two_byte_asns,
                    false => malformed |= Known::AsPath.bit(),
                }
            }
        }
        let mut check = |known: Known, is_good: fn(&[u8]) -> bool| {
            malformed |= known.bit() * u32::from(self.get(known).is_some_and(|value| !is_good(value)));
        };
        check(Known::Origin, |value| matches!(value, [0..=2]));
        check(Known::NextHop, |value| matches!(value.len(), 0 | 4 | 16));
        if self.present & (Known::As4Path.bit() | Known::Aigp.bit()) != 0 {
            check(Known::As4Path, |value| as_path::fits(value, 4));
            check(Known::Aigp, |value| value.starts_with(&[1, 0, 11]));
        }
        malformed
            | (Known::LargeCommunities.bit()
                * u32::from(!self.range(Known::LargeCommunities).len().is_multiple_of(12)))
    }

    /// The type code of a known attribute that is malformed or repeated.
    #[inline]
    pub(super) fn faulty(&self) -> Option<u8> {
        RULES.get(self.faulty.trailing_zeros() as usize).map(|rule| rule.1)
    }

    /// Whether each attribute is known, well formed, rightly flagged and not empty.
    #[inline]
    pub(super) fn is_ordinary(&self) -> bool {
        self.unusual | self.present & Self::OTHERS == 0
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
        self.block.get(self.range(known))
    }

    #[inline]
    fn range(&self, known: Known) -> Range<usize> {
        let value = self.values[known as usize] as usize;
        value & 0xffff..(value & 0xffff) + (value >> 16)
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

    pub(super) fn extended_communities(&self) -> &'a [[u8; 8]] {
        self.get(Known::ExtCommunities).unwrap_or_default().as_chunks().0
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
        let counts = self.get(known).is_some() && self.range(known).start == attribute.value.offset();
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
