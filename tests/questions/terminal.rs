//! Answers in a real pseudo-terminal, which `script` provides.

use std::process::{Command, Stdio};

use bmplake_wire::encode::{Attributes, Family, Peer, Update};
use unicode_width::UnicodeWidthStr;

use super::network::network;
use crate::harness::*;

/// Standard output and error together. `question` is read by the shell.
fn on_screen(
    archive: &Archive,
    (columns, rows): (usize, usize),
    question: &str,
    variables: &[(&str, &str)],
) -> String {
    let line = format!("stty cols {columns} rows {rows}; \"$BMPLAKE\" {question} --archive \"$ARCHIVE\"");
    let mut script = Command::new("script");
    script.args(["--quiet", "--return", "--command", &line, "/dev/null"]).stdin(Stdio::piped());
    script.env("BMPLAKE", bmplake().get_program()).env("ARCHIVE", archive.path()).env("SHELL", "/bin/sh");
    script.envs([("TERM", "xterm"), ("NO_COLOR", "1"), ("PAGER", "")]).envs(variables.iter().copied());
    script.succeeds().replace("\r\n", "\n")
}

/// Two peers of a router whose name would clear the screen. One has a long path and many communities.
fn untidy() -> Archive {
    let (archive, start) = (Archive::new(), time("2026-03-01T03:12:00.123456Z"));
    let mut session = archive.past("edge\u{1b}[2J", start);
    let long = Attributes {
        communities: (1..=60).map(|number| (64500, number)).collect(),
        ..Attributes::new(&Vec::from_iter(64500..64540), "192.0.2.1")
    };
    let short = Attributes::new(&[64500, 64510], "192.0.2.9");
    for (seconds, peer, attributes) in [(0, Peer::default(), long), (5, Peer::new("192.0.2.9", 64509), short)]
    {
        let updates = [Update::announce(&[PREFIX], attributes), Update::end_of_rib(Family::IPV4)];
        let messages = [peer_up(&peer), monitor(&peer, &updates[0]), monitor(&peer, &updates[1])];
        session.send(start + seconds * 1_000_000, &messages.concat());
    }
    session.flush();
    archive
}

#[test]
fn every_question_fits_every_width() {
    let questions = [
        "rib",
        "rib --detail",
        "lookup 198.51.100.7",
        "history 198.51.100.0/24",
        "peers",
        "peers --all-columns",
        "source",
        "routers",
        "peers --down",
        "top --since 2025-03-01",
        "diff --policy",
        "diff --since 2025-03-01T00:30",
        "diff --since 2025-03-01T00:30 --detail",
    ];
    for archive in [network(), untidy()] {
        for (question, columns) in
            questions.into_iter().flat_map(|question| [40, 80, 100].map(|columns| (question, columns)))
        {
            let shown = on_screen(&archive, (columns, 50), question, &[]);
            let widest = shown.lines().map(str::width).max().unwrap();
            assert!(widest <= columns && !shown.contains('\u{1b}'), "{question} at {columns}:\n{shown}");
        }
    }
}

#[test]
fn what_rows_share_is_said_once_and_long_lists_are_shortened_visibly() {
    let shown = on_screen(&untidy(), (100, 50), "lookup 198.51.100.7", &[]);
    let lines: Vec<_> = shown.lines().collect();
    assert_eq!(
        lines[0], "router edge\\u{1b}[2J, view in-pre, prefix 198.51.100.0/24, date 2026-03-01 UTC",
        "{shown}"
    );
    assert_eq!(
        Vec::from_iter(lines[1].split_whitespace()),
        ["peer", "next_hop", "as_path", "communities", "time"]
    );
    assert!(
        ["64500 64501 ", " … 64539 ", "64500:1 ", " …+5", " 03:12:00"]
            .iter()
            .all(|part| lines[2].contains(part)),
        "{shown}"
    );
    assert_eq!(
        Vec::from_iter(lines[3].split_whitespace()),
        ["192.0.2.9", "192.0.2.9", "64500", "64510", "03:12:05"]
    );
    assert_eq!(lines[4..], ["(2 rows)"]);
}

#[test]
fn detail_shows_each_route_whole_in_a_pipe_too() {
    let archive = untidy();
    for shown in [
        on_screen(&archive, (60, 500), "rib --detail", &[]),
        archive.command("rib").arg("--detail").succeeds(),
    ] {
        let words = Vec::from_iter(shown.split_whitespace()).join(" ");
        let path = Vec::from_iter((64500..64540).map(|asn: u32| asn.to_string())).join(" ");
        assert!(
            shown.starts_with("198.51.100.0/24 from 192.0.2.1 on edge") && !shown.contains('…'),
            "{shown}"
        );
        assert!(
            words.contains(&format!("as_path {path} ")) && words.contains(" 64500:59 64500:60 "),
            "{shown}"
        );
    }
}

#[test]
fn colour_is_there_unless_refused_and_never_in_other_formats() {
    let (archive, allowed) = (untidy(), [("NO_COLOR", "")]);
    assert!(on_screen(&archive, (100, 50), "peers", &allowed).contains("\u{1b}[1m"));
    assert!(!on_screen(&archive, (100, 50), "peers --format csv", &allowed).contains('\u{1b}'));
}

#[test]
fn the_pager_gets_only_what_is_longer_than_the_screen_and_may_be_missing() {
    let archive = untidy();
    let shown = |rows, pager| on_screen(&archive, (100, rows), "rib", &[("PAGER", pager)]);
    let direct = shown(50, "sed s/^/paged:/");
    assert!(!direct.contains("paged:"));
    assert_eq!(
        shown(3, "sed s/^/paged:/"),
        String::from_iter(direct.lines().map(|line| format!("paged:{line}\n")))
    );
    assert_eq!(shown(3, "no-such-pager"), direct);
    assert_eq!(shown(3, "true"), "");
}
