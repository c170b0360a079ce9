//! `bmplake import` of captures whose segments are in IP fragments, mirrors and tunnels.

use serde_json::json;

use crate::harness::{Archive, hex};
use crate::import::{import, messages, summary};
use crate::import_captures::{ACK, RAW_IP, packet, pcap, sessions};

const MACS: &str = "020000000001 020000000002";

fn behind(header: &str, payload: &[u8]) -> Vec<u8> {
    [&hex(header), payload].concat()
}

/// `fragment` is the identifier, the flags and the offset.
fn ipv4(protocol: u8, fragment: u32, payload: &[u8]) -> Vec<u8> {
    let length = 20 + payload.len();
    behind(&format!("4500 {length:04x} {fragment:08x} 40 {protocol:02x} 0000 0a000001 0a000002"), payload)
}

fn ipv6(next_header: u8, payload: &[u8]) -> Vec<u8> {
    let network = "20010db8 00000000 00000000 000000";
    behind(&format!("60000000 {:04x} {next_header:02x} 40 {network}01 {network}02", payload.len()), payload)
}

fn udp(port: u16, header: &str, payload: &[u8]) -> Vec<u8> {
    let payload = behind(header, payload);
    behind(&format!("c000 {port:04x} {:04x} 0000", 8 + payload.len()), &payload)
}

/// RFC 791 section 3.2.
fn fragment_4(protocol: u8, payload: &[u8], from: usize, to: usize) -> Vec<u8> {
    let more = if to < payload.len() { 0x2000 } else { 0 };
    ipv4(protocol, 0x0007_0000 | more | (from / 8) as u32, &payload[from..to])
}

/// RFC 8200 section 4.5, behind hop-by-hop options.
fn fragment_6(protocol: u8, payload: &[u8], from: usize, to: usize) -> Vec<u8> {
    let place = from | usize::from(to < payload.len());
    ipv6(0, &behind(&format!("2c00 0104 00000000 {protocol:02x}00 {place:04x} 00000007"), &payload[from..to]))
}

fn segment(sequence: usize, payload: &[u8]) -> Vec<u8> {
    packet(sequence as u32, ACK, payload).split_off(20)
}

#[test]
fn every_wrapping_is_taken_off_and_the_router_is_the_innermost_source() {
    let ip = packet(1, ACK, &messages(1).concat());
    let (frame, tagged) =
        (behind(&format!("{MACS} 0800"), &ip), behind(&format!("{MACS} 8100 0005 0800"), &ip));
    let gre = |header, payload| ipv4(47, 0, &behind(header, payload));
    let vxlan = udp(4789, "08000000 00006400", &tagged);
    let mirrored_vxlan = behind(&format!("{MACS} 86dd"), &ipv6(17, &vxlan));
    let wrapped = [
        gre("0000 0800", &ip),
        gre("b000 6558 00000000 00000001 00000002", &tagged),
        // ERSPAN types I and II, and III with and without its platform's subheader.
        gre("0000 88be", &frame),
        gre("1000 88be 00000001 10000001 00000000", &tagged),
        gre("1000 22eb 00000001 20000001 00000000 00000000", &frame),
        gre("1000 22eb 00000001 20000001 00000000 00000001 0c000000 00000000", &frame),
        gre("0000 8847 00064140 00000000", &frame),
        gre("1000 88be 00000001 10000001 00000000", &mirrored_vxlan),
        ipv4(17, 0, &vxlan),
        ipv4(17, 0, &udp(8472, "08000000 00006400", &frame)),
        ipv4(17, 0, &udp(14789, "08000000 00006400", &frame)),
        ipv4(17, 0, &udp(4790, "0c000001 00006400", &ip)),
        ipv4(17, 0, &udp(6081, "0100 6558 00006400 01020300", &frame)),
        ipv4(4, 0, &ip),
        ipv6(47, &behind("0000 0800", &ip)),
    ];
    let archive = Archive::new();
    for packet in &wrapped {
        let file = pcap(RAW_IP, "", 9999, std::slice::from_ref(packet));
        assert_eq!(import(&archive, &archive.beside("capture", file)), "");
    }
    assert_eq!(
        archive.rows("SELECT router, count(*) FROM routes GROUP BY 1"),
        json!([["192.0.2.9", wrapped.len()]])
    );
}

#[test]
fn fragments_join_in_any_order_though_they_overlap_repeat_and_reuse_an_identifier() {
    let bytes = messages(4).concat();
    let (first, second) = (segment(0, &bytes[..300]), segment(300, &bytes[300..]));
    for fragment in [fragment_4, fragment_6] {
        let packets = [
            fragment(6, &first, 160, first.len()),
            fragment(6, &first, 0, 8),
            fragment(6, &first, 0, 8),
            fragment(6, &first, 8, 200),
            fragment(6, &first, 160, first.len()),
            fragment(6, &second, 0, 160),
            fragment(6, &second, 160, second.len()),
        ];
        assert_eq!(
            sessions(pcap(RAW_IP, "", 9999, &packets)),
            (String::new(), json!([["end-of-file", "0 1 2 3"]]))
        );
    }
}

#[test]
fn a_tunnel_and_what_it_carries_may_both_be_in_fragments() {
    let tcp = segment(0, &messages(2).concat());
    let inner = [fragment_6(6, &tcp, 96, tcp.len()), fragment_6(6, &tcp, 0, 96)];
    let outer = inner.map(|packet| behind("0000 86dd", &packet));
    let packets =
        outer.map(|gre| [fragment_4(47, &gre, 0, 64), fragment_4(47, &gre, 64, gre.len())]).concat();
    assert_eq!(sessions(pcap(RAW_IP, "", 9999, &packets)), (String::new(), json!([["end-of-file", "0 1"]])));
}

#[test]
fn fragments_that_disagree_are_not_mixed_and_all_that_is_left_out_is_counted() {
    let (bytes, whole) = (messages(2).concat(), messages(1).concat().len());
    let (real, other) = (segment(whole, &bytes[whole..]), vec![0; 200]);
    let packets = [
        ipv4(6, 0, &segment(0, &bytes[..whole])),
        fragment_4(6, &real, 0, 48),
        fragment_4(6, &other, 0, 40),
        fragment_4(6, &real, 48, real.len()),
        ipv4(17, 0, &udp(53, "", b"a question")),
        ipv4(47, 0, &[0]),
        packet(1, ACK, b"GET / HTTP/1.1\r\n\r\n"),
    ];
    let archive = Archive::new();
    let said = summary(&archive, &archive.beside("capture", pcap(RAW_IP, "", 9999, &packets)));
    for part in [
        " 1 routes",
        "left out 3 IP fragments",
        "left out 1 packets that are not TCP",
        "left out 1 packets whose headers are cut",
        "left out 18 bytes of TCP that is not BMP",
    ] {
        assert!(said.contains(part), "{said}");
    }
}

#[test]
fn a_quiet_router_is_connected_until_the_last_packet_of_any_kind() {
    let mut packets = vec![ipv4(17, 0, &udp(53, "", b"a question")); 6];
    packets[0] = packet(1, ACK, &messages(1).concat());
    let archive = Archive::new();
    import(&archive, &archive.beside("capture", pcap(RAW_IP, "", 9999, &packets)));
    let count = |second| format!("(SELECT count(*) FROM rib_at('2025-01-01T00:00:0{second}Z'))");
    assert_eq!(archive.rows(&format!("SELECT {}, {}", count(5), count(6))), json!([[1, 0]]));
}
