//! Reads generated feeds back with a minimal parser of its own.

use std::collections::HashSet;
use std::io::Read;
use std::net::TcpListener;

use bmplake_feedgen::{Dialect, Feed, Generator, Pacing, Shape, repeat, send, source_address};

fn messages(mut bytes: &[u8]) -> Vec<&[u8]> {
    let mut all = Vec::new();
    while !bytes.is_empty() {
        let length = u32::from_be_bytes(bytes[1..5].try_into().unwrap());
        all.push(bytes.split_off(..length as usize).unwrap());
    }
    all
}

fn of_type(bytes: &[u8], message_type: u8) -> Vec<&[u8]> {
    messages(bytes).into_iter().filter(|message| message[5] == message_type).collect()
}

/// The IPv4 prefixes of a v3 Route Monitoring message that withdraws nothing.
fn announced(message: &[u8]) -> Vec<&[u8]> {
    let attributes = usize::from(u16::from_be_bytes([message[69], message[70]]));
    let mut rest = &message[71 + attributes..];
    let mut prefixes = Vec::new();
    while let Some(bits) = rest.first() {
        prefixes.push(rest.split_off(..1 + usize::from(bits.div_ceil(8))).unwrap());
    }
    prefixes
}

#[test]
fn the_seed_and_the_router_decide_the_bytes() {
    for shape in [Shape::Packed, Shape::Single, Shape::Churn] {
        let feed = Feed { shape, peers: 2, routes: 500, ..Feed::default() };
        let (bytes, counts) = feed.generate(0);
        assert_eq!((counts.routes(), counts.messages), (1000, messages(&bytes).len() as u64));
        assert_eq!(bytes, feed.generate(0).0);
        assert_ne!(bytes, feed.generate(1).0);
        assert_ne!(bytes, Feed { seed: 2, ..feed }.generate(0).0);
    }
}

#[test]
fn a_dump_has_each_prefix_once_packed_like_a_real_table() {
    let (bytes, _) = Feed { routes: 100_000, ipv6_percent: 0.0, ..Feed::default() }.generate(0);
    let updates = of_type(&bytes, 0);
    let prefixes: HashSet<_> = updates.iter().flat_map(|message| announced(message)).collect();
    assert_eq!(prefixes.len(), 100_000);
    assert!((5.5..7.5).contains(&(prefixes.len() as f64 / updates.len() as f64)));
    assert!((52_000..56_000).contains(&prefixes.iter().filter(|prefix| prefix[0] == 24).count()));
    assert!(updates.iter().all(|message| message.len() - 48 <= 4096));
}

#[test]
fn twin_instances_share_a_per_peer_header() {
    let (bytes, _) = Feed { dialect: Dialect::Rev21, instances: 2, routes: 1, ..Feed::default() }.generate(0);
    let ups = of_type(&bytes, 3);
    assert_eq!(ups[0][..48], ups[1][..48]);
    assert!(ups[0].ends_with(b"instance-1") && ups[1].ends_with(b"instance-2"));
}

#[test]
fn repeating_gives_every_copy_its_own_peers() {
    let (bytes, _) = Feed { peers: 2, routes: 10, ..Feed::default() }.generate(0);
    let repeated = repeat(&bytes, 3).unwrap().bytes;
    let addresses = |kind| of_type(&repeated, kind).iter().map(|m| &m[16..32]).collect::<HashSet<_>>();
    assert_eq!(addresses(3).len(), 6);
    assert_eq!(addresses(0), addresses(3));
    assert_eq!(of_type(&repeated, 4).len(), 1);
    assert!(repeat(&bytes[..bytes.len() - 1], 3).is_err());
}

#[test]
fn each_router_sends_its_feed_from_its_own_address() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let station = listener.local_addr().unwrap();
    let feed = Feed { routes: 300, ..Feed::default() };
    let generator = Generator::new(feed.clone());
    let sender = std::thread::spawn(move || send(station, 3, Pacing::default(), |n| generator.router(n)));
    for router in 0..3 {
        let (mut socket, from) = listener.accept().unwrap();
        let mut received = Vec::new();
        socket.read_to_end(&mut received).unwrap();
        assert_eq!(from.ip(), source_address(router));
        assert_eq!(received, feed.generate(router).0);
    }
    assert_eq!(sender.join().unwrap().unwrap().announcements, 900);
}
