//! Ways for a router's bytes to arrive and to go on: listeners, dialling, proxies, forwarding and reloading.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use bmplake_wire::encode::Dialect::V3;
use rustix::process::Signal;
use serde_json::{Value, json};
use socket2::{Domain, Socket, Type};

use crate::harness::*;

pub(crate) const LISTENER: &str = "[[listener]]\naddress = '127.0.0.1:0'\n";
pub(crate) const PROXY_V1: &[u8] = b"PROXY TCP4 192.0.2.1 127.0.0.1 4000 11019\r\n";
const PROXY_V2: &str = "0d0a0d0a000d0a515549540a";

/// Each router's count of messages.
pub(crate) fn counts(archive: &Archive) -> Value {
    archive.rows("SELECT router, count(*) FROM messages GROUP BY 1 ORDER BY 1")
}

/// Messages of 64 KiB, each unlike the last.
pub(crate) fn bulk(messages: usize) -> Vec<u8> {
    (0..messages).map(|index| V3.message(200, &vec![index as u8; 65_530])).collect::<Vec<_>>().concat()
}

fn server() -> (TcpListener, u16) {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = server.local_addr().unwrap().port();
    (server, port)
}

/// A port that is ours and refuses connections.
fn closed_port() -> (Socket, u16) {
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
    socket.bind(&std::net::SocketAddr::from(([127, 0, 0, 1], 0)).into()).unwrap();
    let port = socket.local_addr().unwrap().as_socket().unwrap().port();
    (socket, port)
}

fn accept(server: &TcpListener) -> TcpStream {
    server.set_nonblocking(true).unwrap();
    let (socket, _) = eventually("a connection", || server.accept().ok());
    socket.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
    socket
}

fn received(server: &TcpListener) -> Vec<u8> {
    let mut bytes = Vec::new();
    accept(server).read_to_end(&mut bytes).unwrap();
    bytes
}

#[test]
fn every_listener_takes_sessions() {
    let archive = Archive::new();
    let mut collector =
        archive.collector().flag("--listen", "127.0.0.1:0").flag("--listen", "127.0.0.9:0").start();
    collector.send("127.0.0.1", &initiation("a"));
    collector.address = eventually("the second listener", || {
        let log = collector.log();
        log.split("listening on ").nth(2)?.split_once('\n')?.0.parse().ok()
    });
    assert_eq!(collector.address.ip().to_string(), "127.0.0.9");
    collector.send("127.0.0.2", &initiation("b"));
    collector.stop();
    assert_eq!(counts(&archive), json!([["127.0.0.1", 1], ["127.0.0.2", 1]]));
}

#[test]
fn a_passive_router_is_dialled_until_it_answers_and_again_after_its_session() {
    for io in Io::available() {
        let (archive, (socket, port)) = (Archive::new(), closed_port());
        let config = format!("[[router]]\naddress = '127.0.0.1'\nname = 'passive'\ndial = {port}");
        let mut collector = archive.collector().io(io).config(&config).start();
        collector.await_log("cannot dial 127.0.0.1");
        socket.listen(1).unwrap();
        let router = socket.into();
        accept(&router).write_all(&initiation("a")).unwrap();
        let mut second = accept(&router);
        second.write_all(&initiation("a")).unwrap();
        eventually("two sessions", || {
            (collector.log().matches("session started").count() == 2).then_some(())
        });
        collector.stop();
        assert_eq!(counts(&archive), json!([["passive", 2]]));
    }
}

#[test]
fn a_proxy_header_without_an_ip_address_leaves_the_proxys_own() {
    let archive = Archive::new();
    let collector = archive.collector().config(&format!("{LISTENER}proxy_from = ['127.0.0.2']")).start();
    let unix = format!("213100d8{}", "00".repeat(216));
    // LOCAL with families that do not fit its length or are unknown, then PROXY with UNSPEC and UNIX.
    let headers = ["20110000", "20210003aabbcc", "20ff0000", "21000000", "21000002aabb", &unix];
    for header in headers {
        collector.send("127.0.0.2", &[hex(&format!("{PROXY_V2}{header}")), initiation("a")].concat());
    }
    collector.stop();
    assert_eq!(
        archive.rows("SELECT router, count(*), count(error) FROM messages GROUP BY 1"),
        json!([["127.0.0.2", headers.len(), 0]])
    );
}

#[test]
fn only_a_trusted_proxy_says_who_the_router_is() {
    let config = format!(
        "[collector]\nallow = ['192.0.2.1', '2001:db8::/32', '127.0.0.3']\n{LISTENER}proxy_from = ['127.0.0.2']\n\
         [[router]]\naddress = '192.0.2.1'\nname = 'edge1'"
    );
    // TCP over IPv6 from [2001:db8::1]:4000, with a TLV of padding.
    let ends = "20010db8000000000000000000000001".repeat(2);
    let v2 = hex(&format!("{PROXY_V2}21210028{ends}0fa02b0b04000100"));
    for io in Io::available() {
        let archive = Archive::new();
        let mut collector = archive.collector().io(io).config(&config).start();
        let after = |header: &[u8]| [header, &initiation("a")].concat();
        collector.send("127.0.0.2", &after(PROXY_V1));
        let mut slow = collector.connect("127.0.0.2");
        after(&v2).chunks(1).for_each(|byte| slow.send(byte));
        slow.close();
        for health_check in [&[][..], PROXY_V1, b"PROXY UNKNOWN\r\n", &hex(&format!("{PROXY_V2}20000000"))] {
            collector.send("127.0.0.2", health_check);
        }
        assert!(!collector.log().contains("cannot take"));
        for (from, header) in [
            ("127.0.0.2", &b"PROXY TCP4 192.0.2.2 127.0.0.1 4000 11019\r\n"[..]),
            ("127.0.0.2", b"PROXY TCP4 \xff\r\n"),
            ("127.0.0.2", b""),
            ("127.0.0.3", PROXY_V1),
        ] {
            let mut refused = collector.connect(from);
            refused.send(&after(header));
            refused.await_close();
        }
        collector.await_log("not in the allow list");
        collector.await_log("no valid PROXY header");
        collector.stop();
        assert_eq!(
            archive.rows("SELECT router, count(*), count(error) FROM messages GROUP BY 1 ORDER BY 1"),
            json!([["127.0.0.3", 1, 1], ["2001:db8::1", 1, 0], ["edge1", 1, 0]])
        );
    }
}

#[test]
fn a_proxy_that_names_no_source_is_the_router_itself() {
    let archive = Archive::new();
    let collector = archive.collector().config(&format!("{LISTENER}proxy_from = ['127.0.0.2']")).start();
    collector.send("127.0.0.2", &[b"PROXY UNKNOWN\r\n", &initiation("a")[..]].concat());
    collector.stop();
    assert_eq!(counts(&archive), json!([["127.0.0.2", 1]]));
}

#[test]
fn a_handshake_that_stalls_is_closed() {
    let archive = Archive::new();
    let config = format!("[collector]\nhandshake_timeout = '1s'\n{LISTENER}proxy_from = ['127.0.0.1']");
    let mut collector = archive.collector().config(&config).start();
    let mut proxy = collector.connect("127.0.0.1");
    proxy.send(b"PROXY TC");
    proxy.await_close();
    collector.await_log("longer than handshake_timeout");
}

#[test]
fn stations_get_the_exact_bytes_beside_one_that_is_absent() {
    let ((plain, first), (proxied, second), (_absent, third)) = (server(), server(), closed_port());
    let entry = |port| format!("[[forward]]\naddress = '127.0.0.1:{port}'\n");
    let config = [entry(third), entry(first), entry(second), "proxy_header = true".into()].concat();
    let (archive, bytes) = (Archive::new(), bulk(20));
    let mut collector = archive.collector().config(&config).start();
    let mut router = collector.connect("127.0.0.2");
    let port = router.0.local_addr().unwrap().port();
    router.send(&bytes);
    router.close();
    assert!(received(&plain) == bytes);
    let header = hex(&format!("{PROXY_V2}2111000c7f0000027f000001{port:04x}{second:04x}"));
    assert!(received(&proxied) == [header, bytes].concat());
    collector.await_log("no longer forwarding");
    collector.stop();
    assert_eq!(counts(&archive), json!([["127.0.0.2", 20]]));
}

#[test]
fn a_station_that_does_not_read_is_cut_off_without_a_hole_and_the_archive_is_whole() {
    let (archive, (station, port), bytes) = (Archive::new(), server(), bulk(400));
    let config = format!("[limits]\nforward_bytes = '1MiB'\n[[forward]]\naddress = '127.0.0.1:{port}'");
    let mut collector = archive.collector().config(&config).start();
    let mut router = collector.connect("127.0.0.1");
    let mut copy = accept(&station);
    router.send(&bytes);
    router.close();
    collector.await_log("forward_bytes");
    let mut start = Vec::new();
    copy.read_to_end(&mut start).unwrap();
    assert!(start.len() < bytes.len() && bytes.starts_with(&start));
    collector.stop();
    assert_eq!(counts(&archive), json!([["127.0.0.1", 400]]));
}

#[test]
fn a_reload_applies_to_new_sessions_and_a_bad_file_changes_nothing() {
    let archive = Archive::new();
    let mut collector = archive.collector().config("[collector]\nallow = ['127.0.0.1']").start();
    let mut old = collector.connect("127.0.0.1");
    collector.await_log("session started");
    let new = "[collector]\nallow = ['127.0.0.2']\nkeepalive = '5m'\n[[router]]\naddress = '127.0.0.2'\nname = 'new'";
    for (file, said) in [(new, "reloaded"), ("[collector", "the old settings stay in force")] {
        archive.beside("bmplake.toml", file);
        collector.signal(Signal::HUP);
        collector.await_log(said);
        collector.send("127.0.0.2", &initiation("a"));
        collector.connect("127.0.0.1").await_close();
        old.send(&initiation("a"));
    }
    old.close();
    collector.await_log("need a restart: collector.keepalive\n");
    collector.stop();
    assert_eq!(counts(&archive), json!([["127.0.0.1", 2], ["new", 2]]));
}

#[test]
fn a_hangup_without_a_file_is_harmless() {
    let archive = Archive::new();
    let mut collector = archive.collector().start();
    collector.signal(Signal::HUP);
    collector.await_log("nothing to reload");
    collector.stop();
}
