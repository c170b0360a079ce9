//! Canonical text for wire values, appended to a byte buffer. All of it is ASCII.

use std::net::IpAddr;

#[inline]
pub fn number(out: &mut Vec<u8>, value: impl itoa::Integer) {
    out.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
}

/// The big-endian number in at most eight bytes.
#[inline]
pub fn unsigned(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

const HEX: &[u8; 16] = b"0123456789abcdef";

pub fn hex(out: &mut Vec<u8>, bytes: &[u8]) {
    out.extend(bytes.iter().flat_map(|&byte| [HEX[usize::from(byte >> 4)], HEX[usize::from(byte & 15)]]));
}

/// Hex with a colon between bytes, as for a MAC address.
pub(crate) fn octets(out: &mut Vec<u8>, bytes: &[u8]) {
    for (position, byte) in bytes.chunks(1).enumerate() {
        out.extend((position > 0).then_some(b':'));
        hex(out, byte);
    }
}

/// Runs a formatter into a new string, for paths that are not hot.
pub fn string(format: impl FnOnce(&mut Vec<u8>)) -> String {
    let mut out = Vec::new();
    format(&mut out);
    String::from_utf8_lossy(&out).into_owned()
}

/// Each byte's digits and a dot, and how many digits there are.
static OCTETS: [([u8; 4], u8); 256] = {
    let mut table = [([0; 4], 0); 256];
    let mut n = 0;
    while n < 256 {
        let [a, b, c] = [b'0' + (n / 100) as u8, b'0' + (n / 10 % 10) as u8, b'0' + (n % 10) as u8];
        table[n] = match n {
            0..10 => ([c, b'.', 0, 0], 1),
            10..100 => ([b, c, b'.', 0], 2),
            _ => ([a, b, c, b'.'], 3),
        };
        n += 1;
    }
    table
};

/// Writes up to five octets with fixed-size stores, since this runs once per route.
#[inline(always)]
fn dotted<const N: usize>(out: &mut Vec<u8>, octets: [u8; N], last_separator: u8) {
    let start = out.len();
    out.extend_from_slice(&[0; 36]);
    let text = &mut out[start..start + 36];
    let mut end = 0;
    for (position, octet) in octets.into_iter().enumerate() {
        let (digits, count) = OCTETS[usize::from(octet)];
        if position == N - 1 {
            text[end - 1] = last_separator;
        }
        text[end..end + 4].copy_from_slice(&digits);
        end += usize::from(count & 3) + 1;
    }
    out.truncate(start + end - 1);
}

#[inline]
pub fn ipv4(out: &mut Vec<u8>, address: [u8; 4]) {
    dotted(out, address, b'.');
}

#[inline]
pub fn ipv4_prefix(out: &mut Vec<u8>, [a, b, c, d]: [u8; 4], length: u8) {
    dotted(out, [a, b, c, d, length], b'/');
}

/// RFC 5952. Several times faster than the standard library's formatter, which a test holds it to.
pub fn ipv6(out: &mut Vec<u8>, address: [u8; 16]) {
    if let [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff, mapped @ ..] = address {
        out.extend_from_slice(b"::ffff:");
        return ipv4(out, mapped);
    }
    let groups = address.as_chunks().0;
    let zeros = (0..8).fold(0, |zeros, n| zeros | usize::from(groups[n] == [0, 0]) << n);
    let (gap_start, gap_end) = GAPS[zeros];
    let start = out.len();
    out.extend_from_slice(&[b':'; 48]);
    let text = &mut out[start..start + 48];
    // Each group is followed by a colon, and the gap adds one more.
    let mut end = usize::from(gap_start == 0);
    for &group in &groups[..gap_start.into()] {
        end += hex_group(&mut text[end..], group);
    }
    if gap_start < gap_end {
        text[end] = b':';
        end += 1;
    }
    for &group in &groups[gap_end.into()..] {
        end += hex_group(&mut text[end..], group);
    }
    out.truncate(start + end - usize::from(gap_end < 8 || gap_start == 8));
}

/// For each set of zero groups, the first longest run of two or more, or else `(8, 8)`.
static GAPS: [(u8, u8); 256] = {
    let mut table = [(8, 8); 256];
    let mut zeros = 0;
    while zeros < 256 {
        let (mut start, mut longest) = (0, 1);
        while start < 8 {
            let length = (zeros as u8 >> start).trailing_ones() as u8;
            if length > longest {
                (table[zeros], longest) = ((start, start + length), length);
            }
            start += 1;
        }
        zeros += 1;
    }
    table
};

/// Writes a group without its leading zeros, then a colon, and returns how long that is.
#[inline(always)]
fn hex_group(text: &mut [u8], group: [u8; 2]) -> usize {
    let group = u16::from_be_bytes(group);
    let [a, b, c, d] = [12, 8, 4, 0].map(|shift| HEX[usize::from(group >> shift & 15)]);
    let skipped = (group | 1).leading_zeros() / 4;
    text[..8]
        .copy_from_slice(&(u64::from_le_bytes([a, b, c, d, b':', 0, 0, 0]) >> (8 * skipped)).to_le_bytes());
    5 - skipped as usize
}

pub fn address(out: &mut Vec<u8>, address: IpAddr) {
    match address {
        IpAddr::V4(address) => ipv4(out, address.octets()),
        IpAddr::V6(address) => ipv6(out, address.octets()),
    }
}

/// Four or sixteen bytes as an address, and anything else in hex.
pub fn address_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    if let Ok(octets) = bytes.try_into() {
        ipv4(out, octets);
    } else if let Ok(octets) = bytes.try_into() {
        ipv6(out, octets);
    } else {
        hex(out, bytes);
    }
}

/// `administrator:number` in the three layouts of RFC 4364 section 4.2.
pub(crate) fn administered(out: &mut Vec<u8>, layout: u8, value: [u8; 6]) {
    let (administrator, assigned) = value.split_at(if layout == 0 { 2 } else { 4 });
    match layout {
        1 => address_bytes(out, administrator),
        _ => number(out, unsigned(administrator)),
    }
    out.push(b':');
    number(out, unsigned(assigned));
}

/// `administrator:number`, or `0x` and hex where the type is not one of RFC 4364's.
pub fn route_distinguisher(out: &mut Vec<u8>, bytes: &[u8]) {
    match *bytes {
        [0, layout @ 0..=2, a, b, c, d, e, f] => administered(out, layout, [a, b, c, d, e, f]),
        _ => {
            out.extend_from_slice(b"0x");
            hex(out, bytes);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::net::{Ipv4Addr, Ipv6Addr};

    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn route_distinguishers_read_as_in_rfc_4364() {
        for (bytes, text) in [
            ([0, 0, 0xfd, 0xe8, 0, 1, 0, 0], "65000:65536"),
            ([0, 1, 192, 0, 2, 1, 0, 7], "192.0.2.1:7"),
            ([0, 2, 0, 1, 0, 0, 0, 7], "65536:7"),
            ([1, 2, 3, 4, 5, 6, 7, 8], "0x0102030405060708"),
        ] {
            assert_eq!(string(|out| route_distinguisher(out, &bytes)), text);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(2), cases: 4000, ..ProptestConfig::default() })]

        #[test]
        fn addresses_equal_the_standard_library(
            groups in prop::array::uniform8(prop_oneof![4 => Just(0), 1 => Just(0xffff), 1 => 0..300u16, 1 => any::<u16>()]),
            octets: [u8; 4],
            length in 0..=32u8,
        ) {
            let expected = Ipv6Addr::from(groups);
            prop_assert_eq!(string(|out| ipv6(out, expected.octets())), expected.to_string());
            let expected = Ipv4Addr::from(octets);
            prop_assert_eq!(string(|out| ipv4(out, octets)), expected.to_string());
            prop_assert_eq!(string(|out| ipv4_prefix(out, octets, length)), format!("{expected}/{length}"));
        }
    }
}
