//! The choice between io_uring and epoll.

use bmplake_wire::encode::Peer;
use rustix::io::Errno;
use serde_json::json;

use crate::harness::{Archive, Io, PREFIX, Run, announce, monitor, refusing};

/// Runs `work` on a thread whose child processes are refused io_uring, as Docker refuses it.
fn without_io_uring<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    const IO_URING_SETUP: i64 = 425;
    refusing(IO_URING_SETUP, Errno::PERM, work)
}

#[test]
fn io_uring_is_the_default_where_it_is_allowed() {
    if Io::available().contains(&Io::Uring) {
        let log = Archive::new().collector().start().log();
        assert!(log.contains("io_uring") && !log.contains("epoll"), "{log}");
    }
}

#[test]
fn where_io_uring_is_forbidden_the_collector_says_so_and_uses_epoll() {
    let archive = Archive::new();
    let collector = without_io_uring(|| archive.collector().start());
    collector.send("127.0.0.1", &monitor(&Peer::default(), &announce(PREFIX)));
    let log = collector.log();
    collector.stop();
    assert!(log.contains("epoll") && log.contains("Operation not permitted"), "{log}");
    assert_eq!(archive.rows("SELECT prefix FROM routes"), json!([[PREFIX]]));
}

#[test]
fn without_multishot_receive_io_uring_reads_each_session_by_itself() {
    const IO_URING_REGISTER: i64 = 427;
    if Io::available().contains(&Io::Uring) {
        let archive = Archive::new();
        let collector =
            refusing(IO_URING_REGISTER, Errno::INVAL, || archive.collector().io(Io::Uring).start());
        collector.send("127.0.0.1", &monitor(&Peer::default(), &announce(PREFIX)));
        let log = collector.log();
        collector.stop();
        assert!(log.contains("no multishot receive"), "{log}");
        assert_eq!(archive.rows("SELECT prefix FROM routes"), json!([[PREFIX]]));
    }
}

#[test]
fn demanding_io_uring_where_it_is_forbidden_is_a_clear_error() {
    let error = without_io_uring(|| Archive::new().collector().io(Io::Uring).command().fails_with(1));
    assert!(error.contains("io_uring") && error.contains("Operation not permitted"), "{error}");
    assert!(!error.contains("panicked"), "{error}");
}
