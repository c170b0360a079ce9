//! AS numbers, paths, communities and route distinguishers.

use std::net::Ipv4Addr;

use bmplake_wire::bgp::community;

use bmplake_rib::rpki::Validity;

use super::mistyped::Mistyped;
use crate::pattern::Pattern;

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

pub(crate) fn community_pattern(text: &str) -> Result<Pattern, Mistyped> {
    let text = text.trim().to_ascii_lowercase().replace('_', "-");
    let spell = |field: &str| match field {
        "target" => "rt".into(),
        "origin" => "soo".into(),
        _ => field.parse::<u32>().map_or_else(|_| field.into(), |number| number.to_string()),
    };
    let fields: Vec<String> = text.split(':').map(spell).collect();
    let is_numeric = |field: &String| field.bytes().all(|byte| byte == b'*' || byte.is_ascii_digit());
    let is_known = matches!(fields.len(), 2 | 3) && fields.iter().all(is_numeric)
        || text.is_ascii() && community::starts_with_name(&fields[0]);
    if !is_known || fields.iter().any(String::is_empty) {
        return Err(Mistyped::Community);
    }
    Pattern::of_community(&fields).map_err(|_| Mistyped::Community)
}

pub fn as_path(text: &str) -> Result<Pattern, Mistyped> {
    Pattern::of_path(text).map_err(Mistyped::Path)
}

/// As the column spells it. The AS may be dotted, or have Junos's `L`.
pub fn rd(text: &str) -> Result<String, Mistyped> {
    let text = text.trim().to_ascii_lowercase();
    let parse = || {
        let Some((administrator, number)) = text.split_once(':') else {
            return Some(format!("{:#018x}", u64::from_str_radix(text.strip_prefix("0x")?, 16).ok()?));
        };
        let number = number.parse::<u32>().ok()?;
        Some(match administrator.parse::<Ipv4Addr>() {
            Ok(address) => format!("{address}:{number}"),
            Err(_) => format!("{}:{number}", asn(administrator.trim_end_matches('l')).ok()?),
        })
    };
    parse().ok_or(Mistyped::Distinguisher)
}

/// In any case, and also as RFC 6811 spells it: `NotFound`.
pub fn validity(text: &str) -> Result<Validity, Mistyped> {
    let letters = |text: &str| text.trim().replace(['-', '_', ' '], "").to_ascii_lowercase();
    Validity::ALL.into_iter().find(|own| letters(own.name()) == letters(text)).ok_or(Mistyped::Validity)
}
