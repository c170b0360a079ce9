//! A disk that fills and is then freed.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, ErrorKind, Write};
use std::os::unix::fs::symlink;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use rustix::process::Signal;

use super::feed::{assert_complete, feed};
use super::{SMALL, await_journal, recover, start_without_flushes};
use crate::harness::{Archive, Io, Run, eventually, skip};

const FULL: &str = "No space left on device";

/// A small tmpfs in place of an archive's directory. It lives in a namespace of its own, which needs no
/// root, and is reached through the process that holds that.
struct Disk {
    holder: Child,
    root: PathBuf,
}

impl Disk {
    fn under(archive: &Archive) -> Option<Self> {
        let place = archive.path().with_file_name("disk");
        fs::create_dir(&place).unwrap();
        let script = r#"mount -t tmpfs -o size=48m,nr_inodes=8192 tmpfs "$0" && echo mounted && read -r _"#;
        let mut unshare = Command::new("unshare");
        unshare.args(["-Urm", "sh", "-c", script]).arg(&place).stdin(Stdio::piped()).stdout(Stdio::piped());
        let disk = unshare.spawn().ok().and_then(|holder| {
            let root = format!("/proc/{}/root{}", holder.id(), place.display()).into();
            let mut disk = Self { holder, root };
            BufReader::new(disk.holder.stdout.take()?).lines().next()?.ok()?;
            fs::create_dir(disk.root.join("archive")).ok().map(|()| disk)
        });
        let Some(disk) = disk else {
            skip("this machine does not let `unshare -Urm` mount a tmpfs");
            return None;
        };
        fs::remove_dir(archive.path()).unwrap();
        symlink(disk.root.join("archive"), archive.path()).unwrap();
        Some(disk)
    }

    /// Takes every block but `spare` bytes.
    fn fill(&self, spare: u64) {
        fs::create_dir(self.root.join("ballast")).unwrap();
        let mut file = File::create(self.root.join("ballast/blocks")).unwrap();
        assert_eq!(io::copy(&mut io::repeat(0), &mut file).unwrap_err().kind(), ErrorKind::StorageFull);
        file.set_len(file.metadata().unwrap().len() - spare).unwrap();
    }

    /// Takes every inode too, since on other file systems a directory needs a block.
    fn fill_utterly(&self) {
        self.fill(0);
        let refusal = (0..).find_map(|name| File::create(self.root.join(format!("ballast/{name}"))).err());
        assert_eq!(refusal.unwrap().kind(), ErrorKind::StorageFull);
    }

    fn free(&self) {
        fs::remove_dir_all(self.root.join("ballast")).unwrap();
    }

    /// Moves the archive back to an ordinary directory.
    fn eject(self, archive: &Archive) {
        fs::remove_file(archive.path()).unwrap();
        Command::new("cp").arg("-R").arg(self.root.join("archive")).arg(archive.path()).succeeds();
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        // Waiting closes its input, which ends it.
        let _ = self.holder.wait();
    }
}

#[test]
fn on_a_full_disk_it_says_why_stops_reading_and_resumes_with_nothing_lost() {
    hold_up_and_resume(usize::MAX, Duration::ZERO);
}

#[test]
fn a_full_disk_also_holds_up_a_router_that_never_floods() {
    hold_up_and_resume(2000, Duration::from_millis(2));
}

/// Until it is held up, the router pauses after each write of `piece` bytes.
fn hold_up_and_resume(piece: usize, pause: Duration) {
    let sent = feed(60_000);
    for io in Io::available() {
        let archive = Archive::new();
        let Some(disk) = Disk::under(&archive) else { return };
        let mut collector = archive.collector().config(SMALL).io(io).start();
        let mut router = collector.connect("127.0.0.1");
        socket2::SockRef::from(&router.0).set_send_buffer_size(64 << 10).unwrap();
        disk.fill(300_000);

        let patience = router.0.write_timeout().unwrap();
        router.0.set_write_timeout(Some(Duration::from_secs(1))).unwrap();
        let mut rest = &sent[..];
        eventually("the router to be held up", || {
            while let Ok(count) = router.0.write(&rest[..piece.min(rest.len())]) {
                rest = &rest[count..];
                assert!(!rest.is_empty(), "the collector read on with nowhere to write");
                std::thread::sleep(pause);
            }
            collector.log().contains(FULL).then_some(())
        });
        router.0.set_write_timeout(patience).unwrap();

        disk.free();
        router.send(rest);
        router.close();
        collector.await_log("able to");
        collector.stop();
        disk.eject(&archive);
        assert_complete(&archive, &sent, &["closed"]);
    }
}

#[test]
fn a_first_start_on_a_full_disk_waits_for_space() {
    let (archive, sent) = (Archive::new(), feed(100));
    let Some(disk) = Disk::under(&archive) else { return };
    disk.fill_utterly();
    let mut collector = archive.collector().spawn();
    collector.await_log(FULL);
    disk.free();
    let collector = collector.listening();
    collector.send("127.0.0.1", &sent);
    collector.stop();
    disk.eject(&archive);
    assert_complete(&archive, &sent, &["closed"]);
}

#[test]
fn recovery_on_a_full_disk_waits_for_space_and_may_be_killed_meanwhile() {
    let (archive, sent) = (Archive::new(), feed(60));
    let Some(disk) = Disk::under(&archive) else { return };
    let collector = start_without_flushes(&archive);
    let mut router = collector.connect("127.0.0.1");
    router.send(&sent);
    await_journal(&archive, &sent);
    collector.kill();

    disk.fill_utterly();
    archive.collector().spawn().await_log(FULL);
    disk.free();
    disk.fill(0);
    let mut collector = archive.collector().spawn();
    collector.await_log(FULL);
    disk.free();
    collector.listening().stop();
    disk.eject(&archive);
    assert_complete(&archive, &sent, &["crash"]);
}

#[test]
fn a_stop_on_a_full_disk_waits_for_space_and_a_second_signal_leaves_the_rest_to_the_journal() {
    for impatient in [false, true] {
        let (archive, sent) = (Archive::new(), feed(60));
        let Some(disk) = Disk::under(&archive) else { return };
        let mut collector = start_without_flushes(&archive);
        let mut router = collector.connect("127.0.0.1");
        router.send(&sent);
        await_journal(&archive, &sent);
        disk.fill(0);
        collector.signal(Signal::TERM);
        collector.await_log(FULL);
        if impatient {
            collector.signal(Signal::TERM);
            assert_eq!(collector.await_exit().code(), Some(1));
            disk.free();
            recover(&archive);
        } else {
            disk.free();
            assert!(collector.await_exit().success());
        }
        disk.eject(&archive);
        assert_complete(&archive, &sent, &[if impatient { "crash" } else { "shutdown" }]);
    }
}
