//! A month at two collectors, and the questions that show whether two places hold the same.

use std::process::Command;

use bmplake_session::{EndReason, Options};
use bmplake_wire::encode::Dialect::V3;
use bmplake_wire::encode::{Attributes, Peer, PeerDown, Update};

use super::days_ago;
use crate::harness::*;

const HOUR: i64 = DAY / 24;
/// It is announced, changed or withdrawn every day.
const FLAPPING: &str = "203.0.113.0/24";

/// Noon of that day.
pub(super) fn noon(days: i64) -> String {
    jiff::Timestamp::from_microsecond(days_ago(days)).unwrap().to_string()
}

/// A session over these days ago. Its second peer goes down on day 11. Each session is an `hour` apart.
fn session(
    archive: &Archive,
    collector: &str,
    router: &str,
    days: std::ops::Range<i64>,
    hour: i64,
) -> PastSession {
    let (peer, other) = (Peer::default(), Peer::new("192.0.2.9", 64509));
    let start = days_ago(days.end - 1) + hour * HOUR;
    let mut session = archive.past_to(collector, router, start, Options::default());
    session.send(start, &[initiation(router), peer_up(&peer), peer_up(&other)].concat());
    session.send(start, &[&peer, &other].map(|peer| monitor(peer, &announce(PREFIX))).concat()).flush();
    for day in days.rev() {
        let at = days_ago(day) + hour * HOUR + 1;
        let change = match day % 3 {
            0 => Update::withdraw(&[FLAPPING]),
            _ => Update::announce(&[FLAPPING], Attributes::new(&[64500, day as u32], "192.0.2.1")),
        };
        session.send(
            at,
            &[change, announce(&format!("10.{day}.0.0/16"))].map(|own| monitor(&peer, &own)).concat(),
        );
        if day == 11 {
            session.send(at, &V3.peer_down(&other, &PeerDown::RemoteClosed, &[]));
        }
        session.flush();
    }
    session
}

/// `both` sends to the two collectors, `moved` goes from one to the other, and `gone` leaves early.
pub(super) fn two_archives() -> [Archive; 2] {
    let [east, west] = [Archive::new(), Archive::new()];
    session(&east, "east", "both", 1..31, 0);
    session(&west, "west", "both", 1..25, 1);
    session(&east, "east", "moved", 12..16, 0).end(days_ago(12) + HOUR, EndReason::Closed);
    session(&east, "east", "moved", 4..13, 2).end(days_ago(4) + 3 * HOUR, EndReason::Closed);
    session(&west, "west", "moved", 1..4, 0);
    session(&west, "west", "gone:1%", 20..23, 0).end(days_ago(20) + HOUR, EndReason::Closed);
    let mut roas = east.past_roas();
    roas.update(days_ago(1), 2 * DAY, &["198.51.100.0/24-24 AS64500"]);
    roas.update(days_ago(1) + 1, 2 * DAY, &["10.0.0.0/8-16 AS64999"]);
    [east, west]
}

pub(super) fn copied_together(archives: &[Archive]) -> Archive {
    let copy = Archive::new();
    for table in bmplake_lake::LakeTable::ALL {
        for from in archives.iter().map(|own| own.path().join(table.name())).filter(|from| from.exists()) {
            Command::new("cp").arg("-R").arg(from).arg(copy.path()).succeeds();
        }
    }
    copy
}

/// With the notes, but for the count of requests.
pub(super) fn ask(command: impl Fn(&str) -> Command, question: &str) -> String {
    let mut words = question.split(' ');
    let mut command = command(words.next().unwrap());
    command.args(words);
    if !question.starts_with("export") {
        command.args(["--all-columns", "--format", "csv"]);
    }
    let output = command.output().unwrap();
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{question}: {errors}");
    let notes = errors.lines().filter(|line| !line.starts_with("Fetched ") && !line.contains("exported"));
    // How long ago something was changes from one call to the next.
    let notes = notes.map(|note| note.split(" UTC, ").next().unwrap());
    notes.fold(output.stdout.escape_ascii().to_string().replace("\\n", "\n"), |text, note| text + note)
}

/// About routes, from so many days ago on.
pub(super) fn route_questions(days: i64) -> Vec<String> {
    let (then, later) = (noon(days), noon(3));
    let first = &then[..10];
    vec![
        "rib".into(),
        "rib --rpki invalid".into(),
        format!("rib --at {then}"),
        "lookup 198.51.100.7".into(),
        "lookup 10.0.0.0/8 --more-specific --router both".into(),
        format!("lookup 203.0.113.1 --at {}", noon(2)),
        format!("history {FLAPPING}"),
        format!("history {PREFIX}"),
        "history 10.12.0.0/16".into(),
        format!("top --since {first}T00:00:00Z"),
        format!("top --since {then} --by origin"),
        format!("diff --since {then} --at {later}"),
        "diff --policy".into(),
        "source".into(),
        format!("export --format mrt -o - --router both --at {later}"),
        format!("export --format mrt -o - --router moved --since {}", noon(40)),
    ]
}

pub(super) fn all_questions() -> Vec<String> {
    let others = ["routers", "export --format bmp -o - --router moved"];
    // Without a time, how long a peer has been up changes from one call to the next.
    let timed = [("routers", 13), ("peers", 1), ("peers --down", 5)]
        .map(|(own, days)| format!("{own} --at {}", noon(days)));
    [route_questions(14), others.map(Into::into).into(), timed.into()].concat()
}

#[track_caller]
pub(super) fn assert_same_answers(found: impl Fn(&str) -> Command, expected: &Archive, questions: &[String]) {
    for question in questions {
        let (found, expected) = (ask(&found, question), ask(|name| expected.command(name), question));
        let difference = found.lines().chain([""]).zip(expected.lines().chain([""])).find(|(a, b)| a != b);
        assert_eq!(difference, None, "{question}");
    }
}
