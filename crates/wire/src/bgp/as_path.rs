//! AS_PATH, with AS4_PATH merged in (RFC 6793 section 4.2.3).
//!
//! ```text
//! | segment type (1) | count (1) | count x AS number (2 or 4) | ...
//! ```

use crate::text;

const SET: u8 = 1;
const SEQUENCE: u8 = 2;
const CONFED_SEQUENCE: u8 = 3;
const CONFED_SET: u8 = 4;

/// Stands in for an AS number that does not fit two bytes.
pub(super) const AS_TRANS: u32 = 23456;

#[derive(Clone, Copy)]
struct Segment<'a> {
    kind: u8,
    numbers: &'a [u8],
    width: usize,
}

impl Segment<'_> {
    #[inline]
    fn for_each(self, mut visit: impl FnMut(u32)) {
        if self.width == 4 {
            self.numbers.as_chunks().0.iter().for_each(|&asn| visit(u32::from_be_bytes(asn)));
        } else {
            self.numbers.as_chunks().0.iter().for_each(|&asn| visit(u16::from_be_bytes(asn).into()));
        }
    }

    /// Its share of the path's length (RFC 4271 section 9.1.2.2, RFC 5065 section 5.3).
    fn hops(self) -> usize {
        match self.kind {
            SEQUENCE => self.numbers.len() / self.width,
            kind => usize::from(kind == SET),
        }
    }
}

#[inline]
fn next_segment<'a>(bytes: &mut &'a [u8], width: usize) -> Option<Segment<'a>> {
    let (&[kind @ SET..=CONFED_SET, count @ 1..=255], rest) = bytes.split_first_chunk()? else { return None };
    let numbers;
    (numbers, *bytes) = rest.split_at_checked(usize::from(count) * width)?;
    Some(Segment { kind, numbers, width })
}

#[inline]
fn segments(mut bytes: &[u8], width: usize) -> impl Iterator<Item = Segment<'_>> {
    std::iter::from_fn(move || next_segment(&mut bytes, width))
}

/// Whether segments of `width`-byte numbers fill `bytes` exactly.
#[inline]
pub(super) fn fits(mut bytes: &[u8], width: usize) -> bool {
    while next_segment(&mut bytes, width).is_some() {}
    bytes.is_empty()
}

#[derive(Clone, Copy, Debug)]
pub struct AsPath<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) width: usize,
    /// The AS4_PATH that replaces this path's tail, if one applies.
    pub(super) as4: Option<&'a [u8]>,
}

impl AsPath<'_> {
    /// Whether `as4` may replace the tail. Some routers widen the path and leave AS_TRANS in it.
    pub(super) fn accepts(self, as4: &[u8]) -> bool {
        let mut has_placeholder = false;
        self.for_each(|asn| has_placeholder |= asn == AS_TRANS);
        (self.width == 2 || has_placeholder) && hops(as4, 4) <= hops(self.bytes, self.width)
    }

    #[inline]
    fn for_each_segment(self, mut visit: impl FnMut(Segment)) {
        let Some(as4) = self.as4 else { return segments(self.bytes, self.width).for_each(visit) };
        let mut leading = hops(self.bytes, self.width).saturating_sub(hops(as4, 4));
        for mut segment in segments(self.bytes, self.width) {
            if segment.hops() > leading {
                if leading > 0 {
                    segment.numbers = &segment.numbers[..leading * self.width];
                    visit(segment);
                }
                break;
            }
            leading -= segment.hops();
            visit(segment);
        }
        segments(as4, 4).filter(|segment| segment.kind <= SEQUENCE).for_each(visit);
    }

    /// Visits every AS number, with the segments flattened.
    #[inline]
    pub fn for_each(self, mut visit: impl FnMut(u32)) {
        self.for_each_segment(|segment| segment.for_each(&mut visit));
    }

    /// The last AS, unless the path ends in a set.
    #[inline]
    pub fn origin(self) -> Option<u32> {
        let mut origin = None;
        self.for_each_segment(|Segment { kind, numbers, width }| {
            let last = &numbers[numbers.len() - width..];
            origin = matches!(kind, SEQUENCE | CONFED_SEQUENCE).then(|| text::unsigned(last) as u32);
        });
        origin
    }

    /// Whether the flattened numbers say everything.
    #[inline]
    pub fn is_plain_sequence(self) -> bool {
        let mut plain = true;
        self.for_each_segment(|segment| plain &= segment.kind == SEQUENCE);
        plain
    }

    /// `(64512 64513) 65001 {65002,65003}`, with `[..]` for a confederation set.
    pub fn write(self, out: &mut Vec<u8>) {
        let start = out.len();
        self.for_each_segment(|segment| {
            let (open, separator, close) = match segment.kind {
                SET => ("{", b',', "}"),
                CONFED_SEQUENCE => ("(", b' ', ")"),
                CONFED_SET => ("[", b',', "]"),
                _ => ("", b' ', ""),
            };
            if out.len() > start {
                out.push(b' ');
            }
            out.extend_from_slice(open.as_bytes());
            segment.for_each(|asn| {
                text::number(out, asn);
                out.push(separator);
            });
            out.pop();
            out.extend_from_slice(close.as_bytes());
        });
    }
}

fn hops(bytes: &[u8], width: usize) -> usize {
    segments(bytes, width).map(Segment::hops).sum()
}
