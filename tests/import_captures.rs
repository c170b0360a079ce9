//! `bmplake import` of pcap and pcapng.

use std::fs;

use serde_json::{Value, json};

use crate::harness::{Archive, Run, corpus_file, hex};
use crate::import::{import, messages};

const FIN: u8 = 1;
const SYN: u8 = 2;
const RST: u8 = 4;
pub(crate) const ACK: u8 = 16;
pub(crate) const RAW_IP: u32 = 101;

/// An IPv4 packet from 192.0.2.9 port 5000.
pub(crate) fn packet(sequence: u32, flags: u8, payload: &[u8]) -> Vec<u8> {
    let length = 40 + payload.len();
    let headers = format!(
        "4500 {length:04x} 00000000 4006 0000 c0000209 c0000201 \
         1388 0050 {sequence:08x} 00000000 50 {flags:02x} ffff 00000000"
    );
    [&hex(&headers), payload].concat()
}

/// A big-endian pcap with a packet each second from 2025-01-01, each cut to `snaplen`.
pub(crate) fn pcap(link: u32, link_header: &str, snaplen: usize, packets: &[Vec<u8>]) -> Vec<u8> {
    let mut file = hex(&format!("a1b2c3d4 0002 0004 00000000 00000000 {snaplen:08x} {link:08x}"));
    for (second, packet) in (1_735_689_600u32..).zip(packets) {
        let frame = [&hex(link_header)[..], packet].concat();
        let kept = frame.len().min(snaplen);
        file.extend(hex(&format!("{second:08x} 00000000 {kept:08x} {:08x}", frame.len())));
        file.extend(&frame[..kept]);
    }
    file
}

/// The warnings, and each session's end with the third octets of its routes.
pub(crate) fn sessions(file: Vec<u8>) -> (String, Value) {
    let archive = Archive::new();
    let warnings = import(&archive, &archive.beside("capture", file));
    let sql = "SELECT reason, (SELECT string_agg(split_part(prefix, '.', 3), ' ' ORDER BY seq)
                   FROM routes r WHERE r.session_id = s.session_id)
               FROM sessions s WHERE event = 'end' ORDER BY received_at";
    (warnings, archive.rows(sql))
}

#[test]
fn every_link_type_is_read_with_the_captures_time() {
    let macs = "020000000001 020000000002";
    let archive = Archive::new();
    let links = [
        (1, format!("{macs} 0800")),
        (1, format!("{macs} 88a8 0001 8100 0002 0800")),
        (1, format!("{macs} 8847 00064040 00065140")),
        (113, "0000 0001 0006 0200000000010000 0800".into()),
        (276, "0800 0000 00000002 0001 00 06 0200000000010000".into()),
        (RAW_IP, String::new()),
        (0, "00000002".into()),
    ];
    for (link, header) in &links {
        let file = pcap(*link, header, 9999, &[packet(7, ACK, &messages(1).concat())]);
        assert_eq!(import(&archive, &archive.beside("capture", file)), "");
    }
    assert_eq!(
        archive.rows("SELECT router, epoch(received_at)::BIGINT, count(*) FROM routes GROUP BY ALL"),
        json!([["192.0.2.9", 1_735_689_600, links.len()]])
    );
}

#[test]
fn reordered_repeated_and_overlapping_segments_join_across_a_wrap_and_a_reused_port_is_a_new_session() {
    let (bytes, first) = (messages(4).concat(), u32::MAX - 150);
    let piece = |from: usize, to, flags| packet(first.wrapping_add(from as u32), flags, &bytes[from..to]);
    let packets = [
        packet(first - 1, SYN, &[]),
        piece(300, bytes.len(), FIN),
        piece(0, 3, ACK),
        piece(0, 100, ACK),
        piece(200, 320, ACK),
        piece(0, 100, ACK),
        piece(90, 210, ACK),
        piece(300, bytes.len(), FIN),
        packet(99, SYN, &[]),
        packet(100, ACK, &messages(1).concat()),
        packet(0, RST, &[]),
    ];
    let expected = json!([["closed", "0 1 2 3"], ["reset", "0"]]);
    assert_eq!(sessions(pcap(RAW_IP, "", 9999, &packets)), (String::new(), expected));
}

#[test]
fn a_start_in_mid_message_skips_to_the_next_one() {
    let messages = messages(3);
    let (warnings, found) = sessions(pcap(RAW_IP, "", 9999, &[packet(1, ACK, &messages[2..].concat()[9..])]));
    assert!(warnings.contains(&format!("skipped {} bytes", messages[2].len() - 9)), "{warnings}");
    assert_eq!(found, json!([["end-of-file", "1 2"]]));
}

#[test]
fn a_lost_or_cut_packet_ends_the_session_and_is_never_bridged() {
    let messages = messages(5);
    let (bytes, kept) = (messages.concat(), messages[..4].concat().len() + 10);
    // Exactly one message's length is missing, so the rest would frame if joined.
    let resumed = kept + messages[4].len();
    let rest = packet(resumed as u32, ACK, &bytes[resumed..]);
    for sent in [kept, resumed] {
        let packets = [packet(0, ACK, &bytes[..sent]), rest.clone()];
        let (warnings, found) = sessions(pcap(RAW_IP, "", 40 + kept, &packets));
        assert!(warnings.contains(&format!("a hole of {} bytes", resumed - kept)), "{warnings}");
        assert_eq!(found, json!([["gap", "0 1"], ["end-of-file", "4"]]));
    }
}

#[test]
fn a_lost_last_packet_is_a_hole_and_a_stray_reset_ends_nothing() {
    let (first, all) = (messages(1).concat(), messages(2).concat());
    let rest = packet(first.len() as u32, ACK, &all[first.len()..]);
    let packets =
        [packet(0, ACK, &first), packet(1 << 30, RST, &[]), rest, packet(all.len() as u32 + 50, ACK, &[])];
    let (warnings, found) = sessions(pcap(RAW_IP, "", 9999, &packets));
    assert!(warnings.contains("a hole of 50 bytes"), "{warnings}");
    assert_eq!(found, json!([["gap", "0 1"]]));
}

#[test]
fn a_capture_may_start_with_reordered_segments() {
    let bytes = messages(2).concat();
    let packets = [packet(200, ACK, &bytes[200..]), packet(0, ACK, &bytes[..200])];
    assert_eq!(sessions(pcap(RAW_IP, "", 9999, &packets)), (String::new(), json!([["end-of-file", "0 1"]])));
}

#[test]
fn a_closed_connections_ports_serve_another_with_any_sequence_number() {
    let (syn, data) = (packet(99_999, SYN, &[]), |sequence| packet(sequence, FIN, &messages(1).concat()));
    let packets = [syn.clone(), data(100_000), syn, data(100_000), data(5)];
    assert_eq!(sessions(pcap(RAW_IP, "", 9999, &packets)), (String::new(), json!(vec![["closed", "0"]; 3])));
}

#[test]
fn any_initiation_starts_a_session_whatever_follows() {
    for bytes in ["03 00000006 04", "03 0000000b 04 fffb 0001 00", "03 0000000b 04 0002 0001 61 000000000000"]
    {
        let archive = Archive::new();
        import(&archive, &archive.beside("capture", pcap(RAW_IP, "", 9999, &[packet(1, ACK, &hex(bytes))])));
        assert_eq!(archive.rows("SELECT sum(length)::INTEGER FROM messages"), json!([[hex(bytes).len()]]));
    }
}

#[test]
fn a_capture_without_bmp_is_refused() {
    let archive = Archive::new();
    let file = archive.beside("web", pcap(RAW_IP, "", 9999, &[packet(1, ACK, b"GET / HTTP/1.1\r\n\r\n")]));
    assert!(archive.command("import").arg(file).fails_with(1).contains("holds no BMP"));
}

#[test]
fn every_real_capture_gives_the_streams_that_were_cut_from_it() {
    let Some(path) = corpus_file("manifest.json") else { return };
    let manifest: Value = serde_json::from_slice(&fs::read(&path).unwrap()).unwrap();
    let file = |name: &Value| path.with_file_name(name.as_str().unwrap());
    let digests = "
        SELECT count(*), md5(string_agg(row, ' ' ORDER BY row)) AS digest FROM (
            SELECT session_id, concat_ws(' ', seq, type, hex(raw)) AS row FROM messages UNION ALL
            SELECT session_id, concat_ws(' ', seq, action, peer_address, rd, prefix, path_id, as_path::TEXT) FROM routes
        ) GROUP BY session_id ORDER BY digest";
    for capture in manifest["pcaps"].as_array().unwrap() {
        let (ours, theirs) = (Archive::new(), Archive::new());
        let warnings = import(&ours, &file(&capture["file"]));
        let streams = capture["streams"].as_array().unwrap();
        if streams.is_empty() {
            assert!(warnings.contains("a hole of 3352 bytes"), "{warnings}");
            assert_eq!(ours.rows("SELECT count(*) FROM sessions WHERE reason = 'gap'"), json!([[1]]));
            continue;
        }
        let collector = theirs.collector().start();
        for (number, stream) in (1..).zip(streams) {
            collector.send(&format!("127.0.1.{number}"), &fs::read(file(stream)).unwrap());
        }
        collector.stop();
        assert_eq!(ours.rows(digests), theirs.rows(digests), "{}: {warnings}", capture["file"]);
    }
}
