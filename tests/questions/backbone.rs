//! A route reflector's BGP-LS and SR Policy routes, for the manual's queries about them.

use bmplake_wire::encode::Peer;

use super::network::at;
use crate::harness::*;

const LINK_STATE: &str = "4004 47";
const TEN_GBPS: &str = "4e9502f9";
const HUNDRED_GBPS: &str = "503a43b7";

/// Two peers report the topology, and one of them a policy. The third node has no route of its own.
pub(super) fn backbone() -> Archive {
    let peers = [Peer::default(), Peer::new("192.0.2.2", 64500)];
    let mut messages = vec![initiation("rr-1")];
    for peer in &peers {
        messages.extend([
            peer_up(peer),
            node(peer, 1, "616d73"),
            node(peer, 2, "667261"),
            link(peer, [1, 2], 0, 10, HUNDRED_GBPS),
            link(peer, [2, 1], 1, 10, HUNDRED_GBPS),
            link(peer, [2, 3], 2, 50, TEN_GBPS),
        ]);
    }
    let lists = segment_list(Some(3), &[16002, 16003]) + &segment_list(Some(1), &[16004, 16003]);
    messages.extend([
        candidate_path(1, 100, &format!("0c 06 0000 000000c8  0d 06 0000 05dc1000 {lists}")),
        candidate_path(2, 100, &format!("0c 06 0000 00000064 {}", segment_list(None, &[16003]))),
        candidate_path(1, 200, &lists),
    ]);
    let archive = Archive::new();
    archive.past("rr-1", at("03:00")).send(at("03:00"), &messages.concat()).flush();
    archive
}

fn tlv(kind: u16, value: &str) -> String {
    format!("{kind:04x} {:04x} {value} ", hex(value).len())
}

fn route(peer: &Peer, family: &str, nlri: &str, other: &str) -> Vec<u8> {
    monitor_hex(peer, &(attribute(14, &format!("{family} 04 c0000201 00 {nlri}")) + other), "")
}

fn descriptors(kind: u16, system: u8) -> String {
    tlv(kind, &format!("0200 0004 0000fde8  0203 0006 {system:012x}"))
}

fn node(peer: &Peer, system: u8, name: &str) -> Vec<u8> {
    let nlri = tlv(1, &format!("02 0000000000000000 {}", descriptors(256, system)));
    let fields = [
        tlv(1026, name),
        tlv(1028, &format!("c00002{system:02x}")),
        tlv(1034, "8000 001f40 0489 0003 003e80"),
    ];
    route(peer, LINK_STATE, &nlri, &attribute(29, &fields.concat()))
}

fn link(peer: &Peer, [from, to]: [u8; 2], interface: u8, metric: u8, bandwidth: &str) -> Vec<u8> {
    let ends = descriptors(256, from) + &descriptors(257, to);
    let nlri = tlv(2, &format!("02 0000000000000000 {ends} 0103 0004 0a0000{interface:02x}"));
    let fields = tlv(1089, bandwidth) + &tlv(1095, &format!("{metric:06x}"));
    route(peer, LINK_STATE, &nlri, &attribute(29, &fields))
}

fn segment_list(weight: Option<u32>, labels: &[u32]) -> String {
    let weight = weight.map(|weight| format!("09 06 0000 {weight:08x} "));
    let segments = labels.iter().map(|label| format!("01 06 0000 {label:05x}000 "));
    let value = String::from_iter(weight.into_iter().chain(segments));
    format!("80 {:04x} 00 {value}", 1 + hex(&value).len())
}

fn candidate_path(distinguisher: u32, color: u32, sub_tlvs: &str) -> Vec<u8> {
    let nlri = format!("60 {distinguisher:08x} {color:08x} c0000203");
    route(&Peer::default(), "0001 49", &nlri, &attribute(23, &tlv(15, sub_tlvs)))
}
