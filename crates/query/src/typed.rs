//! Times, prefixes, AS numbers and communities, read as people type them.

use std::net::{IpAddr, Ipv4Addr};

use bmplake_wire::bgp::community;
use ipnet::IpNet;
use jiff::civil::{DateTime, Time};
use jiff::tz::{Offset, TimeZone};
use jiff::{Span, Timestamp, ZonedDateTime};

#[derive(Debug, thiserror::Error)]
pub enum Mistyped {
    #[error(
        "expected a time such as '2026-12-21 03:12' (UTC), '2026-12-21 03:12 +01:00', '03:12' or '2h ago'"
    )]
    Time,
    #[error("expected an address or a prefix, such as 192.0.2.1, 198.51.100.0/24 or 2001:db8::/32")]
    Prefix,
    #[error("expected an AS number, such as 64500, AS64500 or 1.10")]
    Asn,
    #[error("expected a community, such as 65000:1, 65000:1:2, rt:65000:1 or no-export")]
    Community,
}

/// Without a zone a time is UTC, as all that is printed.
pub fn time(text: &str, now: Timestamp) -> Result<Timestamp, Mistyped> {
    let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
    let in_zone = |(local, zone): (&str, TimeZone)| civil_time(local.trim_end(), now.to_zoned_datetime(zone));
    let named = || text.rsplit_once(' ').and_then(|(local, zone)| Some((local, TimeZone::get(zone).ok()?)));
    (text.parse::<ZonedDateTime>().ok().map(|zoned| zoned.timestamp()))
        .or_else(|| in_zone((&text, TimeZone::UTC)))
        .or_else(|| split_offset(&text).and_then(in_zone))
        .or_else(|| named().and_then(in_zone))
        .or_else(|| unix_time(&text, now))
        .ok_or(Mistyped::Time)
}

/// Takes `Z`, `UTC`, `+01:00`, `-0500` or `UTC+1` off the end.
fn split_offset(text: &str) -> Option<(&str, TimeZone)> {
    if let Some(local) = ["Z", "z", "UTC", "GMT"].iter().find_map(|zone| text.strip_suffix(zone)) {
        return Some((local, TimeZone::UTC));
    }
    let (local, offset) = text.split_at(text.rfind(['+', '-'])?);
    let digits = offset[1..].replace(':', "");
    let (hours, minutes) = digits.split_at_checked(digits.len() - if digits.len() > 2 { 2 } else { 0 })?;
    let minutes =
        if minutes.is_empty() { 0 } else { minutes.parse::<u8>().ok().filter(|&minutes| minutes < 60)? };
    let seconds = 3600 * i32::from(hours.parse::<u8>().ok()?) + 60 * i32::from(minutes);
    let offset = Offset::from_seconds(if offset.starts_with('-') { -seconds } else { seconds }).ok()?;
    // Without a clock, the last part of a date would pass for an offset.
    let local = local.trim_end_matches("UTC").trim_end_matches("GMT");
    local.contains(':').then(|| (local, offset.to_time_zone()))
}

fn unix_time(text: &str, now: Timestamp) -> Option<Timestamp> {
    let seconds = |digits: &str| Timestamp::from_second(digits.parse().ok()?).ok();
    match text.strip_prefix('@') {
        Some(digits) => seconds(digits),
        // A short number is more likely a year or an hour, and one that is years ahead a date and an hour.
        None => {
            seconds(text).filter(|time| text.len() == 10 && time.as_second() < now.as_second() + 365 * 86_400)
        }
    }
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

/// An address is a host route. Host bits are cleared, and `10/8` and `10.0.0.0/255.0.0.0` are taken.
pub fn prefix(text: &str) -> Result<IpNet, Mistyped> {
    let parse = || {
        let Some((address, length)) = text.trim().split_once('/') else {
            return Some(text.trim().parse::<IpAddr>().ok()?.into());
        };
        let address = (0..4).find_map(|short| format!("{address}{}", ".0".repeat(short)).parse().ok())?;
        let length = match (address, length.parse::<Ipv4Addr>()) {
            (IpAddr::V4(_), Ok(mask)) => ipnet::ipv4_mask_to_prefix(mask).ok()?,
            _ => length.parse().ok()?,
        };
        IpNet::new(address, length).ok()
    };
    parse().map(|prefix| prefix.trunc()).ok_or(Mistyped::Prefix)
}

/// Plain or dotted (RFC 5396).
pub fn asn(text: &str) -> Result<u32, Mistyped> {
    let text = text.trim().to_ascii_lowercase();
    let number = text.strip_prefix("as").unwrap_or(&text).trim();
    let half = |text: &str| text.parse::<u16>().map(u32::from).map_err(|_| Mistyped::Asn);
    match number.split_once('.') {
        Some((high, low)) => Ok(half(high)? << 16 | half(low)?),
        None => number.parse().map_err(|_| Mistyped::Asn),
    }
}

/// As the columns spell it.
pub fn community(text: &str) -> Result<String, Mistyped> {
    let text = text.trim().to_ascii_lowercase().replace('_', "-");
    let number = |text: &str| text.parse::<u32>().map_err(|_| Mistyped::Community);
    Ok(match text.split(':').collect::<Vec<_>>()[..] {
        ["graceful-shutdown"] => "65535:0".into(),
        ["blackhole"] => "65535:666".into(),
        ["no-export"] => "65535:65281".into(),
        ["no-advertise"] => "65535:65282".into(),
        ["no-export-subconfed"] => "65535:65283".into(),
        [kind @ ("rt" | "target" | "soo" | "origin"), administrator, value] => {
            let kind = if matches!(kind, "rt" | "target") { "rt" } else { "soo" };
            match administrator.parse::<Ipv4Addr>() {
                Ok(address) => format!("{kind}:{address}:{}", number(value)?),
                Err(_) => format!("{kind}:{}:{}", number(administrator)?, number(value)?),
            }
        }
        _ if community::starts_with_name(&text) => text,
        [a, b] if number(a)?.max(number(b)?) <= 0xffff => format!("{}:{}", number(a)?, number(b)?),
        [a, b, c] => format!("{}:{}:{}", number(a)?, number(b)?, number(c)?),
        [hex] => {
            let bits = hex.strip_prefix("0x").and_then(|digits| u64::from_str_radix(digits, 16).ok());
            let bytes = bits.ok_or(Mistyped::Community)?.to_be_bytes();
            bmplake_wire::text::string(|out| community::extended(out, &bytes))
        }
        _ => return Err(Mistyped::Community),
    })
}
