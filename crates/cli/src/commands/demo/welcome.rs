//! What the demo prints: where its archive is, and commands that can be pasted.

use bmplake_demo::{DURATION, FLAPPING_PEER, MOVED_PREFIX, VANISHED_PREFIX};
use jiff::Timestamp;

use super::directory::Directory;

pub(super) fn text(directory: &Directory, end: u32) -> String {
    // As it was called, since it need not be on the PATH.
    let program = std::env::args_os().next().unwrap_or("bmplake".into());
    let (program, path) = (quoted(&program.to_string_lossy()), directory.path().to_string_lossy());
    let [from, until] = [end - DURATION, end]
        .map(|time| Timestamp::from_second(time.into()).unwrap_or_default().strftime("%F %R").to_string());
    let mut text = format!(
        "Three made-up routers are connected, with a history from {from} to {until} UTC.\n\
         Their archive is {path}\n\nTry these in another terminal:\n\n"
    );
    for (question, command) in [
        ("Which routers are there?", "routers".into()),
        ("Which prefixes changed most?", format!("top --since '{from}' --limit 5")),
        ("A prefix vanished. Who withdrew it, and when?", format!("history {VANISHED_PREFIX}")),
        ("A peer flaps. How often, and why?", format!("peers --peer {FLAPPING_PEER}")),
        ("A best path moved. What changed?", format!("diff {MOVED_PREFIX} --since '{from}'")),
        ("What did inbound policy drop or change?", "diff --policy".into()),
        ("Which routes are RPKI-invalid?", format!("rib --rpki invalid --at '{until}'")),
        ("Two BGP instances have a peer at one address. Which sent what?", "rib --peer 192.0.2.10".into()),
        ("Two interfaces each have a peer at fe80::1. Which sent what?", "rib --peer fe80::1".into()),
        ("How did a route get into VRF C?", "source --vrf C".into()),
    ] {
        text += &format!("  # {question}\n  {program} {command} --archive {}\n", quoted(&path));
    }
    let fate = match directory {
        Directory::Temporary(_) => "removes",
        Directory::Kept(_) => "keeps",
    };
    text + &format!(
        "\nThe looking glass is at the address below. Ctrl-C ends the demo and {fate} its archive.\n"
    )
}

/// For a POSIX shell.
fn quoted(word: &str) -> String {
    if word.chars().all(|c| c.is_ascii_alphanumeric() || "/._-".contains(c)) {
        word.into()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}
