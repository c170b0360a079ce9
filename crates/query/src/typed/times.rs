//! Times: ISO 8601, relative ones, Unix times, and through `dates` those of logs.

use jiff::civil::{DateTime, Time};
use jiff::tz::TimeZone;
use jiff::{Span, Timestamp, ZonedDateTime};

use super::mistyped::Mistyped;
use super::{dates, zones};

/// Without a zone a time is UTC, as all that is printed.
pub fn time(text: &str, now: Timestamp) -> Result<Timestamp, Mistyped> {
    let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
    let in_zone = |(local, zone): (&str, TimeZone)| civil_time(local.trim_end(), now.to_zoned_datetime(zone));
    let named = || text.rsplit_once(' ').and_then(|(local, zone)| Some((local, zones::named(zone)?)));
    (text.parse::<ZonedDateTime>().ok().map(|zoned| zoned.timestamp()))
        .or_else(|| in_zone((&text, TimeZone::UTC)))
        .or_else(|| split_offset(&text).and_then(in_zone))
        .or_else(|| named().and_then(in_zone))
        .or_else(|| unix_time(&text, now))
        .map_or_else(|| dates::read(&text, now), Ok)
}

/// As [`time`], or a length of time that ends now, such as `1d`.
pub fn since(text: &str, now: Timestamp) -> Result<Timestamp, Mistyped> {
    let is_length =
        text.trim_start().starts_with(|first: char| first.is_ascii_digit()) && !text.contains(':');
    let ago = || time(&format!("{text} ago"), now).ok().filter(|_| is_length);
    time(text, now).or_else(|error| ago().ok_or(error))
}

/// Takes `Z`, `UTC`, `+01:00`, `-0500` or `UTC+1` off the end.
fn split_offset(text: &str) -> Option<(&str, TimeZone)> {
    if let Some(local) = ["Z", "z", "UTC", "GMT"].iter().find_map(|zone| text.strip_suffix(zone)) {
        return Some((local, TimeZone::UTC));
    }
    let (local, offset) = text.split_at(text.rfind(['+', '-'])?);
    // Without a clock, the last part of a date would pass for an offset.
    let local = local.trim_end_matches("UTC").trim_end_matches("GMT");
    local.contains(':').then_some(local).zip(zones::offset(offset))
}

/// The number of digits tells seconds from milliseconds, microseconds and nanoseconds.
fn unix_time(text: &str, now: Timestamp) -> Option<Timestamp> {
    let marked = text.strip_prefix('@');
    if let Some(time) = marked.and_then(|digits| Timestamp::from_second(digits.parse().ok()?).ok()) {
        return Some(time);
    }
    let number = marked.unwrap_or(text);
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let digits = format!("{:0<19}", [whole, fraction].concat());
    // A short number is more likely a year or an hour, and one that is years ahead a date and an hour.
    if !matches!(whole.len(), 10 | 13 | 16 | 19) || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let time = Timestamp::from_microsecond(digits[..16].parse().ok()?).ok()?;
    (marked.is_some() || time.as_second() < now.as_second() + 365 * 86_400).then_some(time)
}

fn civil_time(text: &str, now: ZonedDateTime) -> Option<Timestamp> {
    let text = text.to_ascii_lowercase();
    if text == "now" {
        return Some(now.timestamp());
    }
    if text.ends_with(" ago") || text.starts_with('-') {
        return Some(now.checked_add(text.parse::<Span>().ok()?).ok()?.timestamp());
    }
    // The parsers below would take a zone and ignore it.
    if text.contains(['+', '[']) || text.split_once(':').is_some_and(|(_, rest)| rest.contains('-')) {
        return None;
    }
    let clock = |text: &str| {
        let padding = if text.find(':')? == 1 { "0" } else { "" };
        format!("{padding}{text}").parse::<Time>().ok()
    };
    let (day, rest) = text.split_once(' ').unwrap_or((&text, "00:00"));
    let local = match day {
        "today" => now.date().to_datetime(clock(rest)?),
        "yesterday" => now.date().yesterday().ok()?.to_datetime(clock(rest)?),
        _ if day.contains('-') => {
            text.parse().or_else(|_| format!("{day} 0{rest}").parse::<DateTime>()).ok()?
        }
        // The last time that a clock showed it.
        _ => match clock(&text)? {
            time if time <= now.time() => now.date().to_datetime(time),
            time => now.date().yesterday().ok()?.to_datetime(time),
        },
    };
    now.time_zone().to_timestamp(local).ok()
}
