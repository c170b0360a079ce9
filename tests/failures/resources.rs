//! Descriptors, ports, locks, and routers that die or flood.

use std::thread;

use rustix::process::{Resource, Rlimit, prlimit};
use socket2::{SockFilter, SockRef};

use super::SMALL;
use super::feed::{assert_complete, feed, message};
use crate::harness::{Archive, Io, Run, eventually};

#[test]
fn running_out_of_descriptors_delays_sessions_and_files_and_loses_nothing() {
    for io in Io::available() {
        let (archive, sent) = (Archive::new(), feed(200));
        let mut collector = archive.collector().config(SMALL).io(io).start();
        let mut early = collector.connect("127.0.0.1");
        collector.await_log("session started");
        let maximum = rustix::process::getrlimit(Resource::Nofile).maximum;
        let pid = Some(collector.pid());
        let usual = prlimit(pid, Resource::Nofile, Rlimit { current: Some(3), maximum }).unwrap();

        let mut late = collector.connect("127.0.0.2");
        early.send(&sent);
        late.send(&sent);
        collector.await_log("cannot take a session: Too many open files");
        collector.await_log("trying again");

        prlimit(pid, Resource::Nofile, usual).unwrap();
        early.close();
        late.close();
        collector.stop();
        assert_complete(&archive, &sent, &["closed", "closed"]);
    }
}

#[test]
fn keepalive_ends_a_dead_routers_session_and_keeps_a_silent_ones() {
    /// Classic BPF's `ret #0`: the socket drops every packet, as a router without power would.
    const DROP_ALL: SockFilter = SockFilter::new(0x06, 0, 0, 0);
    for io in Io::available() {
        let (archive, sent) = (Archive::new(), feed(10));
        let mut collector = archive.collector().config("collector.keepalive = '1s'").io(io).start();
        let (mut silent, mut dead) = (collector.connect("127.0.0.1"), collector.connect("127.0.0.2"));
        silent.send(&sent);
        dead.send(&sent);
        SockRef::from(&dead.0).attach_filter(&[DROP_ALL]).unwrap();
        collector.await_log("session ended");
        collector.stop();
        assert_complete(&archive, &sent, &["shutdown", "timeout"]);
    }
}

#[test]
fn a_quiet_router_reaches_the_tables_while_another_floods_its_shard() {
    let flood: Vec<u8> = (100..2100).flat_map(message).collect();
    for io in Io::available() {
        let archive = Archive::new();
        let config = SMALL.replace("shards = 2", "shards = 1");
        let collector = archive.collector().config(&config).io(io).start();
        let mut loud = collector.connect("127.0.0.1");
        let has_routes = |router: &str| {
            let partition = format!("router={router}/");
            archive.files("routes").iter().any(|path| path.to_string_lossy().contains(&partition))
        };
        thread::scope(|scope| {
            let quiet = scope.spawn(|| {
                eventually("the flood", || has_routes("127.0.0.1").then_some(()));
                let mut quiet = collector.connect("127.0.0.2");
                quiet.send(&feed(10));
                eventually("the quiet router's routes", || has_routes("127.0.0.2").then_some(()));
            });
            while !quiet.is_finished() {
                loud.send(&flood);
            }
        });
    }
}

#[test]
fn a_second_collector_is_refused_the_archive_and_the_port_and_the_first_carries_on() {
    let (archive, sent) = (Archive::new(), feed(100));
    let collector = archive.collector().start();
    let mut router = collector.connect("127.0.0.1");
    router.send(&sent[..5000]);

    let error = archive.collector().command().fails_with(1);
    assert!(error.contains("another collector is using the archive"), "{error}");
    let address = collector.address.to_string();
    let error = Archive::new().collector().flag("--listen", &address).command().fails_with(1);
    assert!(error.contains(&format!("cannot listen on {address}: Address already in use")), "{error}");

    router.send(&sent[5000..]);
    router.close();
    collector.stop();
    assert_complete(&archive, &sent, &["closed"]);
}
