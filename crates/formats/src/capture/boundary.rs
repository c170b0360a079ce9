//! Finds where a BMP message starts. BMP has no sync marker, so this goes by a message's shape.

use bmplake_wire::Reader;
use bmplake_wire::bmp::INITIATION;
use bmplake_wire::frame::{HEADER_BYTES, message_length};

const LONGEST: u32 = 1 << 20;
/// The common header and the per-peer header.
const PEER_END: usize = 48;

/// How many bytes begin no message, and whether one begins after them. If not, more bytes may tell.
/// `is_first` says that nothing of the stream came before `bytes`.
pub(super) fn find(bytes: &[u8], is_first: bool, is_final: bool) -> (usize, bool) {
    match is_first.then(|| is_initiation(bytes)) {
        Some(Some(true)) => return (0, true),
        Some(None) if !is_final => return (0, false),
        _ => {}
    }
    for start in (0..bytes.len()).filter(|&start| matches!(bytes[start], 3 | 4)) {
        match is_credible(&bytes[start..]) {
            Some(true) => return (start, true),
            None if !is_final => return (start, false),
            _ => {}
        }
    }
    (bytes.len(), false)
}

/// A session starts with an Initiation, so there any TLVs will do, and whatever follows them.
fn is_initiation(bytes: &[u8]) -> Option<bool> {
    let header = bytes.first_chunk()?;
    match message_length(header, LONGEST) {
        Ok(length) if header[5] == INITIATION => Some(are_tlvs(bytes.get(HEADER_BYTES..length)?)),
        _ => Some(false),
    }
}

/// `None` if it takes more bytes to tell.
fn is_credible(bytes: &[u8]) -> Option<bool> {
    let header @ &[version, .., kind] = bytes.first_chunk::<HEADER_BYTES>()?;
    let Ok(length) = message_length(header, LONGEST) else { return Some(false) };
    let has_shape = match kind {
        0..=3 | 6 => length >= PEER_END && is_peer_header(bytes.get(HEADER_BYTES..PEER_END)?, kind),
        4 | 5 => is_information(bytes.get(HEADER_BYTES..length)?),
        _ => false,
    };
    if !has_shape {
        return Some(false);
    }
    let (message, after) = bytes.split_at_checked(length)?;
    let has_marker = || message.windows(16).any(|window| window == [0xff; 16]);
    Some(
        (!matches!(kind, 0 | 3) || has_marker())
            && match after.first_chunk() {
                Some(next) => message_length(next, LONGEST).is_ok(),
                None => after.first().is_none_or(|next| *next == version),
            },
    )
}

/// An IPv6 address or a padded IPv4 one. A BGP marker can vouch for a peer type that is only configured.
fn is_peer_header(header: &[u8], kind: u8) -> bool {
    let (peer_type, is_ipv6) = (header[0], header[1] & 0x80 != 0);
    (peer_type <= 5 || matches!(kind, 0 | 3)) && (is_ipv6 || peer_type == 3 || header[10..20] == [0; 10])
}

/// TLVs, the first of an assigned type and not empty.
fn is_information(body: &[u8]) -> bool {
    matches!(body, [0, 0..=7, _, _, _, ..]) && body.iter().any(|&byte| byte != 0) && are_tlvs(body)
}

fn are_tlvs(body: &[u8]) -> bool {
    Reader::new(body)
        .items(|tlv| tlv.u16("a type").and_then(|_| tlv.sized_u16("a value")))
        .all(|tlv| tlv.is_ok())
}
