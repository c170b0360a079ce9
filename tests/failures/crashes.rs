//! `kill -9` at any moment.

use std::ffi::OsString;
use std::fs;
use std::io::Write;
use std::net::{Shutdown, TcpStream};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::feed::{assert_whole_batches, audit, feed};
use super::{SMALL, recover, start_without_flushes};
use crate::harness::{Archive, Io, Run, eventually};

/// Sends pieces that ignore message boundaries, until the end or the collector's death.
fn play(mut socket: &TcpStream, mut bytes: &[u8], mut rng: Rng) {
    while !bytes.is_empty() {
        let piece = bytes.split_off(..rng.usize(1..8000).min(bytes.len())).unwrap();
        if socket.write_all(piece).is_err() {
            return;
        }
        sleep(Duration::from_millis(rng.u64(..15)));
    }
}

#[test]
fn fifty_kills_under_load_and_in_recovery_leave_every_row_exactly_once() {
    let seed = std::env::var("BMPLAKE_SEED").map_or(1, |seed| seed.parse().unwrap());
    let (mut rng, back_ends) = (Rng::with_seed(seed), Io::available());
    let (archive, sent) = (Archive::new(), feed(3000));
    let short = &sent[..40_000];
    let mut in_recovery = 0;
    for kill in 0..50 {
        let setup = archive.collector().config(SMALL).io(*rng.choice(&back_ends).unwrap());
        // Two of every five fall in a start, so that a recovery is cut, and then its own recovery.
        if kill % 5 >= 3 {
            let mut collector = setup.spawn();
            eventually("a start", || {
                let log = collector.log();
                assert!(collector.is_running());
                (log.contains("recovering") || log.contains("listening")).then_some(())
            });
            sleep(Duration::from_millis(rng.u64(..8).pow(2) * 2));
            in_recovery += usize::from(!collector.log().contains("listening"));
            collector.kill();
            assert_whole_batches(&archive, &format!("127.0.{}.", kill / 5 * 5 + 2));
            continue;
        }
        let collector = setup.start();
        let routers = [1, 2, 3].map(|router| collector.connect(&format!("127.0.{kill}.{router}")).0);
        let published = archive.files("routes").len();
        thread::scope(|scope| {
            let [first, second, closing] = &routers;
            let sent = &sent;
            for (socket, rng) in [(first, rng.fork()), (second, rng.fork())] {
                scope.spawn(move || play(socket, sent, rng));
            }
            let pace = rng.fork();
            scope.spawn(move || {
                play(closing, short, pace);
                let _ = closing.shutdown(Shutdown::Write);
            });
            // However slow the machine, these kills come after a commit.
            if kill % 5 != 0 {
                eventually("a flush", || (archive.files("routes").len() > published).then_some(()));
            }
            sleep(Duration::from_millis(rng.u64(..400)));
            collector.kill();
        });
        assert_whole_batches(&archive, &format!("127.0.{kill}."));
    }
    recover(&archive);
    archive.command("verify").succeeds();

    let outcomes = audit(&archive, &sent);
    for (router, (bytes, reason)) in &outcomes {
        let closed = router.ends_with(".3") && *bytes == short.len() && reason == "closed";
        assert!(closed || reason == "crash", "{router} ended as {reason} after {bytes} bytes");
    }
    for kill in (0..50).filter(|kill| matches!(kill % 5, 1 | 2)) {
        let mut sessions =
            outcomes.iter().filter(|(router, _)| router.starts_with(&format!("127.0.{kill}.")));
        assert!(sessions.any(|(_, (bytes, _))| *bytes > 0), "nothing is left from before kill {kill}");
    }
    let bytes: usize = outcomes.values().map(|(bytes, _)| bytes).sum();
    println!("{} sessions, {bytes} bytes, {in_recovery} kills before a start was over", outcomes.len());

    // Only the catalog can tell that a session's last file is gone.
    let last = archive
        .files("sessions")
        .into_iter()
        .max_by_key(|file| file.file_name().map(OsString::from))
        .unwrap();
    fs::remove_file(&last).unwrap();
    let said = archive.command("verify").fails_with(1);
    assert!(said.contains(&format!("{}: it is lost", last.display())), "{said}");
}

/// A busy machine may miss the second, so it may try again. A collector that syncs too seldom never passes.
#[test]
fn bytes_sent_a_second_before_a_kill_are_in_the_archive() {
    let sent = feed(1000);
    for lifetime in [1100, 1700, 2300].map(Duration::from_millis) {
        eventually("a kill that loses less than a second", || {
            let archive = Archive::new();
            let collector = start_without_flushes(&archive);
            let (mut router, start) = (collector.connect("127.0.0.1"), Instant::now());
            let mut times = Vec::new();
            for piece in sent.chunks(500).take_while(|_| start.elapsed() < lifetime) {
                router.send(piece);
                times.push((Instant::now(), piece.len()));
                sleep(Duration::from_millis(20));
            }
            let promised = times.iter().filter(|(at, _)| at.elapsed() >= Duration::from_secs(1));
            let promised: usize = promised.map(|(_, bytes)| bytes).sum();
            collector.kill();
            recover(&archive);
            let (bytes, reason) = audit(&archive, &sent).remove("127.0.0.1")?;
            assert_eq!(reason, "crash");
            (promised > 0 && bytes >= promised).then_some(())
        });
    }
}
