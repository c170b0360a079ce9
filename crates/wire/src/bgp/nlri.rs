//! Splits an NLRI field into routes.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{same_bytes, text};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Family {
    pub afi: u16,
    pub safi: u8,
}

impl Family {
    pub const IPV4_UNICAST: Self = Self { afi: 1, safi: 1 };

    #[inline]
    fn shape(self) -> Shape {
        match (self.afi, self.safi) {
            (1 | 2, 1 | 2) => Shape::Prefix,
            (1 | 2, 4) => Shape::Labelled,
            (1 | 2, 128) => Shape::Vpn,
            (1 | 2, 76) => Shape::Transport,
            (1 | 2, 85) => Shape::Mobile,
            (1 | 2, 129) => Shape::MulticastVpn,
            (1 | 2, 73) | (1, 132) => Shape::Bits,
            (25, 70) | (1 | 2, 5) => Shape::TypeAndLength,
            (1 | 2 | 25, 133 | 134) => Shape::FlowSpec,
            (25, 65) => Shape::WideLength,
            (16388, 71 | 72) => Shape::WideTypeAndLength,
            _ => Shape::Unknown,
        }
    }

    #[inline]
    fn address_bits(self) -> usize {
        if self.afi == 1 { 32 } else { 128 }
    }

    pub fn is_evpn(self) -> bool {
        self == Self { afi: 25, safi: 70 }
    }

    /// Whether a field of its NLRI can be split into routes.
    pub fn is_delimited(self) -> bool {
        self.shape() != Shape::Unknown
    }

    /// Whether an NLRI is an IP prefix and nothing else.
    #[inline]
    pub fn is_plain_prefix(self) -> bool {
        self.shape() == Shape::Prefix
    }
}

impl fmt::Display for Family {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "AFI {} SAFI {}", self.afi, self.safi)
    }
}

/// How a family delimits its NLRI.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Shape {
    Prefix,
    Labelled,
    Vpn,
    /// RFC 6514 section 10 gives it no label, yet routers send it like SAFI 128.
    MulticastVpn,
    /// As a VPN route (RFC 9832 section 6).
    Transport,
    /// An architecture, a wide type and a length.
    Mobile,
    Bits,
    TypeAndLength,
    FlowSpec,
    WideLength,
    WideTypeAndLength,
    /// The whole field is one NLRI.
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Prefix {
    /// The address, left-aligned, with host bits cleared.
    bits: u128,
    pub length: u8,
    pub is_ipv4: bool,
}

impl Prefix {
    /// `bytes` starts with the prefix; whatever follows `length` bits is ignored.
    #[inline(always)]
    pub fn new(bytes: &[u8], length: u8, is_ipv4: bool) -> Self {
        let bits = match (bytes.first_chunk(), bytes.first_chunk()) {
            (Some(word), _) if is_ipv4 => {
                let address = u32::from_be_bytes(*word) & !u32::MAX.unbounded_shr(length.into());
                return Self { bits: u128::from(address) << 96, length, is_ipv4 };
            }
            (_, Some(address)) => u128::from_be_bytes(*address),
            _ => {
                bytes.iter().zip((0..16).rev()).fold(0, |bits, (&byte, n)| bits | u128::from(byte) << (8 * n))
            }
        };
        Self { bits: bits & !u128::MAX.checked_shr(length.into()).unwrap_or(0), length, is_ipv4 }
    }

    /// Whether it lies in 0.0.0.0/8 or ::/8, as misread bytes often do, and is not the default route.
    pub fn is_unassigned(self) -> bool {
        self.length > 0 && self.bits >> 120 == 0
    }

    /// Sixteen bytes that sort, with IPv4 as `::ffff:a.b.c.d`.
    #[inline]
    pub fn sortable(self) -> u128 {
        if self.is_ipv4 { 0xffff << 32 | self.bits >> 96 } else { self.bits }
    }

    #[inline(always)]
    pub fn write(self, out: &mut Vec<u8>) {
        if self.is_ipv4 {
            text::ipv4_prefix(out, ((self.bits >> 96) as u32).to_be_bytes(), self.length);
        } else {
            text::ipv6(out, self.bits.to_be_bytes());
            out.push(b'/');
            text::number(out, self.length);
        }
    }
}

/// One route.
#[derive(Clone, Copy, Debug, Default, Eq)]
pub struct Nlri<'a> {
    pub path_id: Option<u32>,
    /// Three bytes a label.
    pub labels: &'a [u8],
    pub rd: Option<&'a [u8; 8]>,
    pub prefix: Option<Prefix>,
    /// The whole NLRI, with its type and length, for families that are not IP prefixes and for Classful Transport.
    pub other: &'a [u8],
}

impl PartialEq for Nlri<'_> {
    #[inline]
    fn eq(&self, that: &Self) -> bool {
        let Self { path_id, labels, rd, prefix, other } = *self;
        (path_id, rd, prefix) == (that.path_id, that.rd, that.prefix)
            && same_bytes(labels, that.labels)
            && same_bytes(other, that.other)
    }
}

impl Nlri<'_> {
    /// All 24 bits of the first label's field.
    pub fn label_field(&self) -> Option<u32> {
        self.labels.get(..3).map(|field| text::unsigned(field) as u32)
    }

    pub fn label_values(&self) -> impl Iterator<Item = u32> {
        self.labels.chunks_exact(3).map(|label| text::unsigned(label) as u32 >> 4)
    }
}

/// What a field must be read with. Nothing in an UPDATE says whether it has path identifiers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    pub family: Family,
    pub withdrawn: bool,
    pub path_ids: bool,
    /// For a session that began under a release which gave more families in hex. Its withdrawals must match the
    /// rows that that release wrote.
    pub has_old_keys: bool,
}

/// What a field holds under a layout that fits it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct NlriSummary {
    pub routes: u32,
    /// Routes of length zero. A path identifier read as prefixes gives a run of them.
    pub defaults: u32,
}

impl Layout {
    /// Checks that the routes fill `field` exactly.
    #[inline(always)]
    pub fn summarize(self, field: &[u8]) -> Option<NlriSummary> {
        let mut summary = NlriSummary::default();
        if self.family.is_plain_prefix() {
            let (max_bits, id_bytes) = (self.family.address_bits(), if self.path_ids { 4 } else { 0 });
            let mut at = 0;
            while at < field.len() {
                let bits =
                    usize::from(*field.get(at + id_bytes).filter(|&&bits| usize::from(bits) <= max_bits)?);
                at += id_bytes + 1 + bits.div_ceil(8);
                summary.routes += 1;
                summary.defaults += u32::from(bits == 0);
            }
            return (at == field.len()).then_some(summary);
        }
        self.summarize_compound(field)
    }

    #[inline(never)]
    fn summarize_compound(self, mut field: &[u8]) -> Option<NlriSummary> {
        let mut summary = NlriSummary::default();
        while !field.is_empty() {
            summary.defaults += u32::from(self.read(&mut field)?.other == [0]);
            summary.routes += 1;
        }
        Some(summary)
    }

    /// The routes in the first `length` bytes of `bytes`. Further bytes only let loads be wider.
    #[inline(always)]
    pub fn routes(self, mut bytes: &[u8], length: usize) -> impl Iterator<Item = Nlri<'_>> {
        if !self.family.is_plain_prefix() {
            bytes = &bytes[..length.min(bytes.len())];
        }
        let beyond = bytes.len().saturating_sub(length);
        Routes { layout: self, bytes, beyond }
    }

    /// As [`Self::routes`] and quicker, for a family of [plain prefixes](Family::is_plain_prefix).
    #[inline(always)]
    pub fn for_each_prefix(self, bytes: &[u8], length: usize, mut visit: impl FnMut(Option<u32>, Prefix)) {
        let (is_ipv4, id_bytes, mut at) = (self.family.afi == 1, if self.path_ids { 4 } else { 0 }, 0);
        while at < length
            && let Some((id, [bits, rest @ ..])) =
                bytes.get(at..).and_then(|rest| rest.split_at_checked(id_bytes))
        {
            visit(id.try_into().ok().map(u32::from_be_bytes), Prefix::new(rest, *bits, is_ipv4));
            at += id_bytes + 1 + usize::from(*bits).div_ceil(8);
        }
    }

    /// How many bytes each route of `field` takes.
    pub fn lengths(self, mut field: &[u8]) -> impl Iterator<Item = usize> {
        std::iter::from_fn(move || {
            let before = Some(field.len()).filter(|&length| length > 0)?;
            self.read(&mut field).map(|_| before - field.len())
        })
    }

    #[inline(always)]
    fn read<'a>(self, field: &mut &'a [u8]) -> Option<Nlri<'a>> {
        let shape = match self.family.shape() {
            Shape::Transport | Shape::Mobile if self.has_old_keys => Shape::Unknown,
            shape => shape,
        };
        let mut path_id = None;
        if self.path_ids && shape != Shape::Unknown {
            let (id, rest) = field.split_first_chunk()?;
            (path_id, *field) = (Some(u32::from_be_bytes(*id)), rest);
        }
        if shape != Shape::Prefix {
            return Some(Nlri { path_id, ..self.read_compound(shape, field)? });
        }
        let (&bits, rest) = field.split_first()?;
        *field = rest.get(usize::from(bits).div_ceil(8)..)?;
        Some(Nlri { path_id, prefix: Some(Prefix::new(rest, bits, self.family.afi == 1)), ..Nlri::default() })
    }

    fn read_compound<'a>(self, shape: Shape, field: &mut &'a [u8]) -> Option<Nlri<'a>> {
        let wide = |high: u8, low: u8| usize::from(u16::from_be_bytes([high, low]));
        // Zero types and lengths are invalid, which exposes path identifiers read as routes.
        let length = match (shape, *field) {
            (Shape::Unknown, _) => field.len(),
            (Shape::TypeAndLength, &[1..=255, length, ..]) => 2 + usize::from(length),
            (Shape::FlowSpec, &[length @ 1..0xf0, ..]) => 1 + usize::from(length),
            (Shape::FlowSpec, &[high @ 0xf0..=0xff, low, ..]) => 2 + wide(high & 0x0f, low),
            (Shape::WideLength, &[high, low, ..]) if wide(high, low) >= 8 => 2 + wide(high, low),
            (Shape::WideTypeAndLength, &[a, b, high, low, ..]) if wide(a, b) > 0 => 4 + wide(high, low),
            (Shape::Mobile, &[1..=255, _, _, length, ..]) => 4 + usize::from(length),
            (
                Shape::Labelled | Shape::Vpn | Shape::MulticastVpn | Shape::Transport | Shape::Bits,
                &[bits, ..],
            ) => 1 + usize::from(bits).div_ceil(8),
            _ => return None,
        };
        let whole = field.split_off(..length)?;
        match shape {
            Shape::Labelled => self.labelled(whole, false),
            Shape::Vpn => self.labelled(whole, true),
            Shape::Transport => Some(Nlri { other: whole, ..self.labelled(whole, true)? }),
            Shape::MulticastVpn => {
                let plausible = |nlri: &Nlri| nlri.rd.is_some_and(is_defined_rd);
                let labelled = self.labelled(whole, true).filter(plausible);
                labelled.or_else(|| self.after_labels(whole, 0, true))
            }
            _ => Some(Nlri { other: whole, ..Nlri::default() }),
        }
    }

    /// A withdrawal has one field to ignore (RFC 8277 section 2.4), or the whole announced stack.
    fn labelled(self, whole: &[u8], has_rd: bool) -> Option<Nlri<'_>> {
        let labels = whole.get(1..)?;
        let stack = labels.chunks_exact(3).position(|label| label[2] & 1 == 1).map(|bottom| bottom + 1);
        let placeholder = self.withdrawn && matches!(labels, [0 | 0x80, 0, 0, ..]);
        let depths = if placeholder { [Some(1), stack] } else { [stack, Some(1)] };
        let readings = depths.into_iter().filter_map(|depth| self.after_labels(whole, depth?, has_rd));
        let nlri = readings.take(if stack == Some(1) { 1 } else { 2 }).min_by_key(|nlri| self.doubt(nlri))?;
        Some(Nlri { labels: if self.withdrawn { &[] } else { nlri.labels }, ..nlri })
    }

    /// How unlike a real route a reading is. Where a label lacks its S bit, a prefix can pass for more labels.
    fn doubt(self, nlri: &Nlri) -> u8 {
        let has_traffic_class = nlri.labels.chunks_exact(3).skip(1).any(|label| label[2] & 0x0e != 0);
        let is_default = nlri.prefix.is_some_and(|prefix| prefix.length == 0);
        4 * u8::from(!nlri.rd.is_none_or(is_defined_rd))
            + 2 * u8::from(has_traffic_class || nlri.prefix.is_some_and(Prefix::is_unassigned))
            + u8::from(self.withdrawn && is_default && nlri.labels.len() > 3)
    }

    fn after_labels(self, whole: &[u8], depth: usize, has_rd: bool) -> Option<Nlri<'_>> {
        let (&total_bits, rest) = whole.split_first()?;
        let (labels, rest) = rest.split_at_checked(3 * depth)?;
        let (rd, rest) =
            if has_rd { rest.split_first_chunk().map(|(rd, rest)| (Some(rd), rest))? } else { (None, rest) };
        let bits = usize::from(total_bits).checked_sub(24 * depth + if has_rd { 64 } else { 0 })?;
        let prefix = Some(Prefix::new(rest, bits as u8, self.family.afi == 1));
        (bits <= self.family.address_bits()).then_some(Nlri { labels, rd, prefix, ..Nlri::default() })
    }
}

struct Routes<'a> {
    layout: Layout,
    bytes: &'a [u8],
    beyond: usize,
}

impl<'a> Iterator for Routes<'a> {
    type Item = Nlri<'a>;

    // A closure's `next` is not inlined, and this runs once per route.
    #[inline(always)]
    fn next(&mut self) -> Option<Nlri<'a>> {
        if self.bytes.len() > self.beyond { self.layout.read(&mut self.bytes) } else { None }
    }
}

fn is_defined_rd(rd: &[u8; 8]) -> bool {
    matches!(rd, [0, 0..=2, ..])
}
