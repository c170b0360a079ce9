//! The drafts' figures in hex. Only lengths are worked out.

use serde_json::Value;

use crate::harness::{Archive, hex};

/// Type, flags, distinguisher, address 192.0.2.1, AS 64500, BGP ID, seconds and microseconds.
pub(super) const PEER: &str =
    "00 00 0000000000000000 000000000000000000000000c0000201 0000fbf4 c0000201 65000000 00000000";
pub(super) const LOC_RIB: &str =
    "03 00 0000000000000000 00000000000000000000000000000000 0000fbf0 c00002fe 65000000 00000000";

/// 10.1.0.0/16, 10.2.0.0/16 and 10.3.0.0/16.
pub(super) const THREE_NLRI: &str = "10 0a01  10 0a02  10 0a03";
/// 10.1.0.0/16 with path identifier 0x080a0801, or else 10.0.0.0/8, 1.0.0.0/8 and 10.1.0.0/16.
pub(super) const READS_BOTH_WAYS: &str = "080a0801 10 0a01";
/// ADD-PATH for IPv4 unicast, in both directions.
pub(super) const ADD_PATH: &str = "45 04 0001 01 03";

pub(super) fn text(text: impl AsRef<[u8]>) -> String {
    text.as_ref().iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The common header, then `body`.
pub(super) fn message(version: u8, kind: u8, body: &str) -> Vec<u8> {
    hex(&format!("{version:02x} {:08x} {kind:02x} {body}", hex(body).len() + 6))
}

pub(super) fn bgp(kind: u8, body: &str) -> String {
    format!("{} {:04x} {kind:02x} {body} ", "ff".repeat(16), hex(body).len() + 19)
}

/// ORIGIN, AS_PATH 64500 and NEXT_HOP 192.0.2.1, then the routes.
pub(super) fn update(nlri: &str) -> String {
    bgp(2, &format!("0000 0014 400101 00  400206 02 01 0000fbf4  400304 c0000201 {nlri}"))
}

/// Figure 1 of draft-ietf-grow-bmp-tlv-21.
pub(super) fn tlv(kind: u16, value: &str) -> String {
    format!("{kind:04x} {:04x} {value} ", hex(value).len())
}

/// Its figure 4. The length leaves the index out.
pub(super) fn indexed(kind: u16, index: u16, value: &str) -> String {
    format!("{kind:04x} {:04x} {index:04x} {value} ", hex(value).len())
}

/// Version 4, with the BGP Message TLV numbered 4 after the others.
pub(super) fn routes(peer: &str, tlvs: &[String], nlri: &str) -> Vec<u8> {
    message(4, 0, &format!("{peer} {} {}", tlvs.concat(), indexed(4, 0, &update(nlri))))
}

pub(super) fn routes_v3(peer: &str, nlri: &str) -> Vec<u8> {
    message(3, 0, &format!("{peer} {}", update(nlri)))
}

/// Both OPENs have `capability`, if it is not empty.
pub(super) fn peer_up(version: u8, peer: &str, capability: &str, tlvs: &[String]) -> Vec<u8> {
    let length = hex(capability).len();
    let parameters =
        if length == 0 { "00".into() } else { format!("{:02x} 02 {length:02x} {capability}", length + 2) };
    let open = bgp(1, &format!("04 fbf4 00b4 c0000201 {parameters}"));
    message(
        version,
        3,
        &format!("{peer} 000000000000000000000000c00002fe 00b3 c000 {open} {open} {}", tlvs.concat()),
    )
}

/// Closed by the peer without a NOTIFICATION.
pub(super) fn peer_down(version: u8, peer: &str, tlvs: &[String]) -> Vec<u8> {
    message(version, 2, &format!("{peer} 04 {}", tlvs.concat()))
}

/// A count of one, and gauge 7.
pub(super) fn one_gauge(value: u64) -> String {
    format!("00000001 0007 0008 {value:016x}")
}

/// Each error and warning, after the `seq` of its message.
pub(super) fn problems(archive: &Archive) -> Value {
    archive.rows(
        "SELECT seq, error FROM messages WHERE error IS NOT NULL
         UNION ALL SELECT seq, unnest(warnings) FROM messages ORDER BY ALL",
    )
}
