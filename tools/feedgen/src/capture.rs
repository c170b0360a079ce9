//! The demonstration's story as a packet capture of six hours, so that there is a past to travel in.

use std::net::Ipv4Addr;

use bmplake_wire::encode::{Dialect, Peer, Stat};
use bmplake_wire::frame::{self, InstructionSet};

use crate::{Feed, Shape, demo};

const SECONDS: u32 = 6 * 3600;
const RAW_IP: u32 = 101;

/// A pcap of three routers that ends at `end`, in Unix seconds. 192.0.2.101 and .102 tell the story
/// over its first four hours. 192.0.2.103 reports churn, but for half an hour without a session.
pub fn capture(end: u32) -> Vec<u8> {
    let start = end - SECONDS;
    let [edge, provider_edge] = demo().map(|session| session.bytes);
    let churn =
        |seed| Feed { seed, shape: Shape::Churn, peers: 2, routes: 6_000, ..Feed::default() }.generate(0).0;
    let mut packets = Vec::new();
    let mut sessions = [
        (101, spread(&edge, start, 4 * 3600)),
        (102, spread(&provider_edge, start, 4 * 3600)),
        (103, spread(&churn(1), start, 2 * 3600)),
        (103, spread(&churn(1), start + 9000, SECONDS - 9000)),
    ];
    for report in 0..=24 {
        let refused = [Stat::counter(0, 1 + report * report / 9), Stat::gauge(7, 4)];
        let time = start + 9000 + report * (SECONDS - 9000) / 24;
        sessions[0].1.push((time, Dialect::V3.stats(&Peer::new("192.0.2.1", 64500), &refused, &[])));
    }
    // The others stay connected until the capture ends.
    sessions[2].1.push((start + 2 * 3600, Vec::new()));
    for (port, (host, mut messages)) in (50_000..).zip(sessions) {
        messages.sort_by_key(|(time, _)| *time);
        let mut sequence = 1;
        for (time, message) in messages {
            packets.push((time, segment(Ipv4Addr::new(192, 0, 2, host), port, sequence, &message)));
            sequence += message.len() as u32;
        }
    }
    packets.sort_by_key(|(time, _)| *time);
    let mut file: Vec<u8> =
        [0xa1b2_c3d4, 0x0004_0002, 0, 0, 65_535, RAW_IP].into_iter().flat_map(u32::to_le_bytes).collect();
    for (time, packet) in packets {
        file.extend(
            [time, 0, packet.len() as u32, packet.len() as u32].into_iter().flat_map(u32::to_le_bytes),
        );
        file.extend(packet);
    }
    file
}

/// Each message of a stream with a time. They come in bursts, as updates do.
fn spread(stream: &[u8], start: u32, seconds: u32) -> Vec<(u32, Vec<u8>)> {
    let mut frames = Vec::new();
    frame::scan(InstructionSet::best(), stream, u32::MAX, &mut frames);
    let timed = frames.iter().enumerate().map(|(position, frame)| {
        let share = position as f64 / frames.len() as f64;
        let time = start + (f64::from(seconds) * (share + (share * 75.0).sin() / 80.0)) as u32;
        (time, stream[frame.start as usize..][..frame.length as usize].to_vec())
    });
    timed.collect()
}

/// IPv4 and TCP without options or checksums. One without a payload closes the connection.
fn segment(router: Ipv4Addr, port: u16, sequence: u32, payload: &[u8]) -> Vec<u8> {
    let length = (40 + payload.len() as u16).to_be_bytes();
    let ip = [&[0x45, 0], &length[..], &[0, 0, 0x40, 0, 64, 6, 0, 0], &router.octets(), &[192, 0, 2, 200]]
        .concat();
    let tcp = [
        &port.to_be_bytes()[..],
        &11019u16.to_be_bytes(),
        &sequence.to_be_bytes(),
        &[0, 0, 0, 1, 0x50, if payload.is_empty() { 0x11 } else { 0x18 }, 0xff, 0xff, 0, 0, 0, 0],
    ];
    [&ip, &tcp.concat(), payload].concat()
}
