//! Times, ages and lists within a sentence.

use bmplake_rib::Part;
use jiff::Timestamp;

/// A note names so many, and counts the rest.
const NAMED: usize = 3;

pub(super) fn moment(time: i64) -> String {
    Timestamp::from_microsecond(time).unwrap_or_default().strftime("%Y-%m-%d %H:%M:%S UTC").to_string()
}

pub(super) fn age(microseconds: i64) -> String {
    let seconds = microseconds.max(0) / 1_000_000;
    let units = [("days", 86_400), ("hours", 3600), ("minutes", 60)];
    let (name, length) =
        units.into_iter().find(|(_, length)| seconds >= 2 * length).unwrap_or(("seconds", 1));
    format!("{} {name}", seconds / length)
}

pub(super) fn some_of(mut all: Vec<String>) -> String {
    all.sort();
    all.dedup();
    let more = all.len().saturating_sub(NAMED);
    all.truncate(NAMED);
    all.extend((more > 0).then(|| format!("and {more} more")));
    all.join("; ")
}

/// Such as `edge1 in-pre of 192.0.2.1`.
pub(super) fn view(router: &str, part: &Part) -> String {
    let instance = Some(&*part.peer.instance).filter(|name| *name != "_base");
    let from = part.get("peer_address").text().map(|peer| format!("of {peer}"));
    let words = [Some(router), instance, part.vrf.text(), part.get("rib").text(), from.as_deref()];
    Vec::from_iter(words.into_iter().flatten()).join(" ")
}
