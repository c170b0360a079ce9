//! Communities as text. Each function takes one community's bytes.

use std::io::Write;

use crate::text;

fn colon_separated(out: &mut Vec<u8>, bytes: &[u8], width: usize) {
    for (position, part) in bytes.chunks(width).enumerate() {
        if position > 0 {
            out.push(b':');
        }
        text::number(out, text::unsigned(part));
    }
}

/// RFC 1997, always numeric: `65535:65281`.
pub fn standard(out: &mut Vec<u8>, bytes: &[u8]) {
    colon_separated(out, bytes, 2);
}

/// RFC 8092: `65000:1:2`.
pub fn large(out: &mut Vec<u8>, bytes: &[u8]) {
    colon_separated(out, bytes, 4);
}

/// `rt:65000:1`, another name and its values, or `0x` and hex for types without a name.
pub fn extended(out: &mut Vec<u8>, bytes: &[u8]) {
    let &[kind, subtype, a, b, c, d, e, f] = bytes else { return };
    let value = [a, b, c, d, e, f];
    let mut name = |name: &str| out.extend_from_slice(name.as_bytes());
    let number = |range: std::ops::Range<usize>| text::unsigned(&value[range]);
    let flag = |byte: usize, bit: u8, set, clear| if value[byte] & bit == 0 { clear } else { set };
    // Writing to a vector cannot fail.
    let _ = match (kind, subtype) {
        // RFC 4360, 5668, and 8955 section 7.4.
        (0..=2, 2 | 3) | (0x80..=0x82, 8) => {
            name(if kind >= 0x80 { "redirect:" } else { ["rt:", "soo:"][usize::from(subtype) - 2] });
            return text::administered(out, kind & 3, value);
        }
        // RFC 9012.
        (0x03, 0x0b) => write!(out, "color:{}", number(2..6)),
        (0x03, 0x0c) => match tunnel_name(number(4..6)) {
            Some(tunnel) => write!(out, "encapsulation:{tunnel}"),
            None => write!(out, "encapsulation:{}", number(4..6)),
        },
        // RFC 7432 section 7, and 9135.
        (0x03, 0x0d) => write!(out, "default-gateway"),
        (0x06, 0x00) => write!(out, "mac-mobility:{}{}", number(2..6), flag(0, 1, ":sticky", "")),
        (0x06, 0x01) => write!(out, "esi-label:{}:{}-active", number(3..6) >> 4, flag(0, 1, "single", "all")),
        (0x06, 0x02 | 0x03) => {
            name(if subtype == 2 { "es-import:" } else { "router-mac:" });
            return text::octets(out, &value);
        }
        // RFC 4761 section 3.2.4.
        (0x80, 0x0a) => write!(out, "layer2-info:{}:{}:{}", value[0], value[1], number(2..4)),
        // RFC 8955 section 7.
        (0x80, 0x06 | 0x0c) => {
            let (unit, rate) =
                (if subtype == 6 { "bytes" } else { "packets" }, f32::from_bits(number(2..6) as u32));
            write!(out, "traffic-rate-{unit}:{}:{rate}", number(0..2))
        }
        (0x80, 0x07) => {
            write!(out, "traffic-action{}{}", flag(5, 2, ":sample", ""), flag(5, 1, ":terminal", ""))
        }
        (0x80, 0x09) => write!(out, "traffic-marking:{}", value[5] & 0x3f),
        _ => {
            name("0x");
            return text::hex(out, bytes);
        }
    };
}

/// Whether `text` starts with one of the names that [`extended`] gives.
pub fn starts_with_name(text: &str) -> bool {
    let name = |text: &str| text.split(':').next().filter(|name| !name.starts_with("0x")).map(str::to_owned);
    let types =
        [0x00, 0x03, 0x06, 0x80].into_iter().flat_map(|kind| (0..16).map(move |subtype| [kind, subtype]));
    let mut names = types.filter_map(|[kind, subtype]| {
        name(&text::string(|out| extended(out, &[kind, subtype, 0, 0, 0, 0, 0, 0])))
    });
    names.any(|known| Some(known) == name(text))
}

/// The reverse of [`extended`], for those that unicast routes carry. A small AS takes the two-byte layout.
pub fn parse_extended(text: &str) -> Option<[u8; 8]> {
    let typed = |kind: u64, value: u64| (value < 1 << 48).then_some(kind << 48 | value);
    let bits = match text.split_once(':') {
        None => u64::from_str_radix(text.strip_prefix("0x")?, 16).ok()?,
        Some((name @ ("rt" | "soo"), value)) => {
            let (administrator, number) = value.split_once(':')?;
            let (subtype, number) =
                (if name == "rt" { 2 } else { 3 }, u64::from(number.parse::<u32>().ok()?));
            match (administrator.parse::<u32>(), administrator.parse::<std::net::Ipv4Addr>()) {
                (Ok(asn @ ..=0xffff), _) => typed(subtype, u64::from(asn) << 32 | number)?,
                (Ok(asn), _) => typed(0x200 | subtype, u64::from(asn) << 16 | number)?,
                (_, address) => typed(0x100 | subtype, u64::from(address.ok()?.to_bits()) << 16 | number)?,
            }
        }
        Some(("color", color)) => typed(0x030b, color.parse().ok()?)?,
        Some(("encapsulation", name)) => {
            typed(0x030c, (0..20).find(|&kind| tunnel_name(kind) == Some(name)).or(name.parse().ok())?)?
        }
        Some(("router-mac", mac)) => typed(0x0603, u64::from_str_radix(&mac.replace(':', ""), 16).ok()?)?,
        _ => return None,
    };
    Some(bits.to_be_bytes())
}

fn tunnel_name(kind: u64) -> Option<&'static str> {
    Some(match kind {
        2 => "gre",
        7 => "ip-in-ip",
        8 => "vxlan",
        9 => "nvgre",
        10 => "mpls",
        11 => "mpls-in-gre",
        12 => "vxlan-gpe",
        13 => "mpls-in-udp",
        19 => "geneve",
        _ => return None,
    })
}

pub(super) fn is_flow_action(bytes: &[u8; 8]) -> bool {
    matches!(bytes, [0x80, 0x06..=0x09 | 0x0c, ..] | [0x81 | 0x82, 0x08, ..])
}
