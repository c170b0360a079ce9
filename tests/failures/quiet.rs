//! Sessions that have gone quiet, which io_uring reads together, and each way out of that.

use std::thread::sleep;
use std::time::Duration;

use rustix::process::Signal;
use serde_json::json;
use socket2::SockRef;

use super::SMALL;
use super::feed::{assert_complete, feed};
use crate::harness::{Archive, Collector, Io, Router};

/// A session that has sent these bytes and then nothing for a while.
fn quiet_after(collector: &Collector, from: &str, bytes: &[u8]) -> Router {
    let mut router = collector.connect(from);
    router.send(bytes);
    sleep(Duration::from_millis(100));
    router
}

#[test]
fn a_session_keeps_its_bytes_in_order_between_trickles_and_bursts() {
    for io in Io::available() {
        let (archive, sent) = (Archive::new(), feed(4000));
        let collector = archive.collector().config(SMALL).io(io).start();
        let mut router = collector.connect("127.0.0.1");
        let mut rest = &sent[..];
        for size in [7, 300, 1500, 90_000].into_iter().cycle() {
            let Some(piece) = rest.split_off(..size) else { break };
            router.send(piece);
            sleep(Duration::from_millis(15));
        }
        router.send(rest);
        router.close();
        collector.stop();
        assert_complete(&archive, &sent, &["closed"]);
    }
}

#[test]
fn bytes_and_a_reset_that_arrive_together_are_both_seen() {
    for io in Io::available() {
        let (archive, sent) = (Archive::new(), feed(5));
        let mut collector = archive.collector().io(io).start();
        let mut router = quiet_after(&collector, "127.0.0.1", &sent[..100]);
        collector.signal(Signal::STOP);
        router.send(&sent[100..]);
        SockRef::from(&router.0).set_linger(Some(Duration::ZERO)).unwrap();
        drop(router);
        collector.signal(Signal::CONT);
        collector.await_log("session ended");
        collector.stop();
        assert_complete(&archive, &sent, &["reset"]);
    }
}

#[test]
fn a_stop_keeps_what_quiet_sessions_sent_at_once_beyond_the_receive_buffers() {
    for io in Io::available() {
        let (archive, sent) = (Archive::new(), feed(300));
        let mut collector = archive.collector().config(SMALL).io(io).start();
        let mut routers =
            [1, 2, 3, 4].map(|host| quiet_after(&collector, &format!("127.0.0.{host}"), &sent[..100]));
        collector.signal(Signal::STOP);
        routers.iter_mut().for_each(|router| router.send(&sent[100..]));
        collector.signal(Signal::TERM);
        collector.signal(Signal::CONT);
        assert!(collector.await_exit().success());
        assert_complete(&archive, &sent, &["shutdown"; 4]);
    }
}

#[test]
fn a_quiet_session_that_stops_being_bmp_is_closed() {
    for io in Io::available() {
        let archive = Archive::new();
        let collector = archive.collector().io(io).start();
        let mut router = quiet_after(&collector, "127.0.0.1", &feed(3));
        router.send(b"GET / HTTP/1.1\r\n");
        router.await_close();
        collector.stop();
        assert_eq!(
            archive.rows("SELECT reason FROM sessions WHERE event = 'end'"),
            json!([["framing-error"]])
        );
    }
}
