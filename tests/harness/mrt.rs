//! MRT records, spelled out from the figures of RFC 6396. Times are seconds into 2025.

use super::hex;

/// ORIGIN, an AS_PATH of 64500 and NEXT_HOP 192.0.2.1, with AS numbers of two and of four bytes.
pub(crate) const NARROW: &str = "0012 40010100 400204 0201fbf4 400304 c0000201";
pub(crate) const WIDE: &str = "0014 40010100 400206 02010000fbf4 400304 c0000201";
/// AS 64500 at 192.0.2.1, as a peer index has it.
pub(crate) const PEER: &str = "02 0a000001 c0000201 0000fbf4";
/// That peer and the collector, as BGP4MP has them with AS numbers of four bytes.
pub(crate) const PEERING: &str = "0000fbf4 0000fbf0 0000 0001 c0000201 c00002fe";

pub(crate) fn record_at(second: u32, kind: u16, subtype: u16, body: &str) -> Vec<u8> {
    hex(&format!("{:08x} {kind:04x} {subtype:04x} {:08x} {body}", 1_735_689_600 + second, hex(body).len()))
}

pub(crate) fn record(kind: u16, subtype: u16, body: &str) -> Vec<u8> {
    record_at(0, kind, subtype, body)
}

pub(crate) fn index_at(second: u32, view: &str, peers: &[&str]) -> Vec<u8> {
    let name: String = view.bytes().map(|byte| format!("{byte:02x}")).collect();
    record_at(
        second,
        13,
        1,
        &format!("c00002fe {:04x} {name} {:04x} {}", view.len(), peers.len(), peers.concat()),
    )
}

/// 10.`number`.0.0/16 from the index's first peer.
pub(crate) fn ipv4_entry(second: u32, number: u8) -> Vec<u8> {
    record_at(second, 13, 2, &format!("00000000 10 0a{number:02x} 0001 0000 00000064 {WIDE}"))
}

/// A whole UPDATE with this body.
pub(crate) fn update(body: &str) -> String {
    format!("{} {:04x} 02 {body}", "ff".repeat(16), 19 + hex(body).len())
}

pub(crate) fn received(second: u32, body: &str) -> Vec<u8> {
    record_at(second, 16, 4, &format!("{PEERING} {}", update(body)))
}
