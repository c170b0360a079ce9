//! Times, prefixes, AS numbers and communities, read as people type them.

use std::net::{IpAddr, Ipv4Addr};

use ipnet::IpNet;
use jiff::civil::{DateTime, Time};
use jiff::tz::TimeZone;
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
    let in_named_zone = || {
        let (local, zone) = text.rsplit_once(' ')?;
        civil_time(local, now.to_zoned_datetime(TimeZone::get(zone).ok()?))
    };
    let with_offset = || match text.rsplit_once(' ') {
        Some((local, zone)) if zone.starts_with(['+', '-', 'Z']) => format!("{local}{zone}").parse().ok(),
        _ => text.parse().ok(),
    };
    let in_utc =
        || civil_time(text.strip_suffix(" UTC").unwrap_or(&text), now.to_zoned_datetime(TimeZone::UTC));
    (text.parse::<ZonedDateTime>().ok().map(|zoned| zoned.timestamp()))
        .or_else(with_offset)
        .or_else(in_utc)
        .or_else(in_named_zone)
        .or_else(|| unix_time(&text))
        .ok_or(Mistyped::Time)
}

fn unix_time(text: &str) -> Option<Timestamp> {
    // A short number is more likely a year or an hour.
    let digits = text.strip_prefix('@').or((text.len() == 10).then_some(text))?;
    Timestamp::from_second(digits.parse().ok()?).ok()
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
        [a, b] if number(a)?.max(number(b)?) <= 0xffff => format!("{}:{}", number(a)?, number(b)?),
        [a, b, c] => format!("{}:{}:{}", number(a)?, number(b)?, number(c)?),
        [hex] => {
            let bits = hex.strip_prefix("0x").and_then(|digits| u64::from_str_radix(digits, 16).ok());
            format!("0x{:016x}", bits.ok_or(Mistyped::Community)?)
        }
        _ => return Err(Mistyped::Community),
    })
}
