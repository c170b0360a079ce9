//! Time zones: names, offsets, and the abbreviations that routers print.

use jiff::tz::{Offset, TimeZone};

/// The abbreviations of each offset. One that is listed twice is refused.
const ABBREVIATIONS: &[(&str, &str)] = &[
    ("-10:00", "HST"),
    ("-09:00", "AKST"),
    ("-08:00", "PST AKDT"),
    ("-07:00", "MST PDT"),
    ("-06:00", "CST MDT"),
    ("-05:00", "EST CDT COT PET"),
    ("-04:00", "EDT AST AMT"),
    ("-03:30", "NST"),
    ("-03:00", "ADT ART BRT"),
    ("-02:30", "NDT"),
    ("+00:00", "UTC GMT UT Z WET"),
    ("+01:00", "CET MET MEZ WEST BST WAT IST"),
    ("+02:00", "CEST MEST MESZ EET SAST CAT IST"),
    ("+03:00", "EEST MSK EAT IDT TRT AST"),
    ("+04:00", "GST AMT"),
    ("+05:00", "PKT"),
    ("+05:30", "IST"),
    ("+05:45", "NPT"),
    ("+07:00", "ICT WIB"),
    ("+08:00", "CST HKT SGT MYT PHT AWST WITA"),
    ("+09:00", "JST KST WIT"),
    ("+09:30", "ACST"),
    ("+10:00", "AEST"),
    ("+10:30", "ACDT"),
    ("+11:00", "AEDT"),
    ("+12:00", "NZST"),
    ("+13:00", "NZDT"),
];

/// The offsets that an abbreviation may stand for.
pub(super) fn meanings(word: &str) -> Vec<&'static str> {
    let has_it = |names: &str| names.split(' ').any(|name| name.eq_ignore_ascii_case(word));
    ABBREVIATIONS.iter().filter(|(_, names)| has_it(names)).map(|(offset, _)| *offset).collect()
}

/// An abbreviation is a fixed offset, even where the database has a zone of that name with summer time.
pub(super) fn named(word: &str) -> Option<TimeZone> {
    match meanings(word)[..] {
        [] => TimeZone::get(word).ok(),
        [only] => offset(only),
        _ => None,
    }
}

/// `+01:00`, `-0500` or `+1`.
pub(super) fn offset(text: &str) -> Option<TimeZone> {
    let digits = text.strip_prefix(['+', '-'])?.replace(':', "");
    let (hours, minutes) = digits.split_at_checked(digits.len() - if digits.len() > 2 { 2 } else { 0 })?;
    let minutes =
        if minutes.is_empty() { 0 } else { minutes.parse::<u8>().ok().filter(|&minutes| minutes < 60)? };
    let seconds = 3600 * i32::from(hours.parse::<u8>().ok()?) + 60 * i32::from(minutes);
    Some(Offset::from_seconds(if text.starts_with('-') { -seconds } else { seconds }).ok()?.to_time_zone())
}
