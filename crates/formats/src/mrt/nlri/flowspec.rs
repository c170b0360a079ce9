//! A flow specification (RFC 8955 section 4.2, RFC 8956 section 3), from its fields.

use std::net::Ipv6Addr;

use bmplake_wire::bgp::{FLOW_COMPONENTS, Family};

use super::columns::{Columns, prefix_bytes};

const END_OF_LIST: u8 = 0x80;
const AND: u8 = 0x40;
const FLOW_LABEL: u8 = 13;
/// Each before those that are a prefix of it.
const TESTS: [(&str, u8); 10] = [
    ("any:", 0),
    ("all:", 1),
    ("!any:", 2),
    ("!all:", 3),
    (">=", 3),
    (">", 2),
    ("<=", 5),
    ("<", 4),
    ("!=", 6),
    ("", 1),
];

pub(super) fn encode(row: &Columns, rd: &[u8], family: Family) -> Option<Vec<u8>> {
    let mut body = rd.to_vec();
    for (kind, name) in (1..).zip(FLOW_COMPONENTS) {
        let Some(text) = row.text(name) else { continue };
        body.push(kind);
        body.extend(match kind {
            1 | 2 if family.afi == 1 => prefix_bytes(text.parse().ok()?),
            1 | 2 => ipv6_prefix(text)?,
            _ => conditions(text, if kind == FLOW_LABEL { 4 } else { 1 })?,
        });
    }
    let length = match body.len() {
        length @ ..0xf0 => vec![length as u8],
        length @ ..0x1000 => (0xf000 | length as u16).to_be_bytes().into(),
        _ => return None,
    };
    Some([length, body].concat())
}

fn ipv6_prefix(text: &str) -> Option<Vec<u8>> {
    let (address, bits) = text.split_once('/')?;
    let (offset, length) = bits.split_once('-').unwrap_or(("0", bits));
    let (offset, length) = (offset.parse::<u8>().ok()?, length.parse::<u8>().ok()?);
    let pattern = address.parse::<Ipv6Addr>().ok()?.to_bits().unbounded_shl(offset.into()).to_be_bytes();
    Some([&[length, offset], pattern.get(..length.checked_sub(offset)?.div_ceil(8).into())?].concat())
}

/// The text has no widths, so each value takes the least that the RFCs recommend.
fn conditions(text: &str, least_width: usize) -> Option<Vec<u8>> {
    let (mut bytes, mut joint) = (Vec::new(), 0);
    for piece in text.split_inclusive(['&', '|']) {
        let condition = piece.trim_end_matches(['&', '|']);
        let (test, value) = match condition {
            "false" => (0, "0"),
            "true" => (7, "0"),
            _ => TESTS.iter().find_map(|&(name, test)| Some((test, condition.strip_prefix(name)?)))?,
        };
        let value = value
            .strip_prefix("0x")
            .map_or_else(|| value.parse(), |hex| u64::from_str_radix(hex, 16))
            .ok()?;
        let width = (8 - value.leading_zeros() as usize / 8).next_power_of_two().max(least_width);
        let end = if condition == piece { END_OF_LIST } else { 0 };
        bytes.push(end | joint | (width.ilog2() as u8) << 4 | test);
        bytes.extend(&value.to_be_bytes()[8 - width..]);
        joint = if piece.ends_with('&') { AND } else { 0 };
    }
    Some(bytes)
}
