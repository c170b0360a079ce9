//! Old kernels, file systems that lack something, and a lack of memory.

use std::fs::{self, File};
use std::process::Command;

use rustix::io::Errno;

use crate::harness::*;
use crate::upload::session;

/// The files that the command calls `fsync` on, when the kernel says that it is Linux 2.6.
fn synced_on_an_old_kernel(archive: &Archive, command: &Command) -> Option<String> {
    let (mut strace, trace) = (installed("strace")?, archive.beside("trace", ""));
    if !Command::new("strace").args(["setarch", "--uname-2.6", "true"]).output().unwrap().status.success() {
        skip("this machine forbids ptrace or personality");
        return None;
    }
    strace.args(["-f", "-y", "-e", "trace=fsync", "-o"]).arg(&trace).args(["setarch", "--uname-2.6"]);
    strace.arg(command.get_program()).args(command.get_args()).succeeds();
    Some(fs::read_to_string(trace).unwrap())
}

#[test]
fn before_linux_5_8_each_imported_and_merged_file_is_synced_by_itself() {
    let archive = Archive::new();
    for (name, numbers) in [("import", 0..2), ("compact", 0..0)] {
        let mut command = archive.command(name);
        if name == "import" {
            command.args(["--router", "edge1"]);
        }
        command.args(numbers.map(|number| archive.beside(&format!("{number}.bmp"), session(number))));
        let Some(synced) = synced_on_an_old_kernel(&archive, &command) else { return };
        let files = archive.files("routes");
        assert_eq!(files.len(), if name == "import" { 2 } else { 1 });
        for file in files {
            let path = file.strip_prefix(archive.path()).unwrap().with_extension("");
            assert!(synced.contains(path.to_str().unwrap()), "{name} did not sync {path:?}:\n{synced}");
        }
    }
}

#[test]
fn a_file_system_that_cannot_exchange_directories_is_named_at_the_start() {
    let archive = Archive::new();
    let collector = refusing(libc::SYS_renameat2, Errno::INVAL, || archive.collector().start());
    let log = collector.log();
    assert!(log.contains("upkeep will fail") && log.contains("RENAME_EXCHANGE"), "{log}");
    collector.send("127.0.0.1", &session(0));
    collector.stop();
    assert_eq!(archive.files("routes").len(), 1);
    assert!(!archive.collector().start().log().contains("upkeep will fail"));
}

#[test]
fn out_of_memory_the_kernel_takes_upkeep_before_the_collector() {
    let archive = Archive::new();
    // The child waits for this lock, and so stays to be seen.
    let other_upkeep = File::open(archive.path()).unwrap();
    other_upkeep.lock().unwrap();
    let collector = archive.collector().config("[archive]\nupkeep_interval = '50ms'").start();
    let pid = collector.pid().as_raw_nonzero().to_string();
    let of =
        |process: &str, file: &str| fs::read_to_string(format!("/proc/{process}/{file}")).unwrap_or_default();
    eventually("a child that is killed first", || {
        let processes =
            fs::read_dir("/proc").unwrap().flatten().filter_map(|own| own.file_name().into_string().ok());
        let mut children = processes.filter(|own| of(own, "status").contains(&format!("PPid:\t{pid}\n")));
        children.find(|child| of(child, "oom_score_adj") == "1000\n")
    });
    assert_eq!(of(&pid, "oom_score_adj"), of("self", "oom_score_adj"));
}
