//! Communities as text. Each function takes one community's bytes.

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

/// RFC 4360 and 5668: `rt:65000:1`, `soo:192.0.2.1:1`, or `0x` and hex for other types.
pub fn extended(out: &mut Vec<u8>, bytes: &[u8]) {
    match *bytes {
        [layout @ 0..=2, subtype @ (2 | 3), a, b, c, d, e, f] => {
            out.extend_from_slice(if subtype == 2 { b"rt:" } else { b"soo:" });
            text::administered(out, layout, [a, b, c, d, e, f]);
        }
        _ => {
            out.extend_from_slice(b"0x");
            text::hex(out, bytes);
        }
    }
}
