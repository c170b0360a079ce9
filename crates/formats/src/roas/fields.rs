//! A ROA's fields, as validators name and spell them.

use anyhow::{Context, Result, ensure};
use bmplake_tables::roas::Roa;
use ipnet::IpNet;

/// The order is that of the texts that [`roa`] takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Field {
    Asn,
    Prefix,
    MaxLength,
}

impl Field {
    /// From what [`plain`] gives.
    pub(super) fn named(name: &str) -> Option<Self> {
        match name {
            "asn" | "as" | "asid" | "asnumber" | "origin" | "originas" | "originasn" => Some(Self::Asn),
            "prefix" | "ipprefix" => Some(Self::Prefix),
            // To overlook this one would be no error, so every spelling must count.
            _ => (name == "max" || name.contains("max") && name.contains("len")).then_some(Self::MaxLength),
        }
    }
}

/// A name without its letter case, spaces and punctuation.
pub(super) fn plain(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).map(|letter| letter.to_ascii_lowercase()).collect()
}

/// Also without the quotes that a CSV reader leaves after a space.
pub(super) fn trimmed(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '"' | '\'' | '\u{feff}' | '\u{200b}'))
}

pub(super) fn roa(texts: [&str; 3]) -> Result<Roa> {
    let [asn, prefix, max_length] = texts.map(trimmed);
    let digits = asn.split_at_checked(2).filter(|(start, _)| start.eq_ignore_ascii_case("as"));
    let digits = digits.map_or(asn, |(_, digits)| digits.trim_start());
    let asn =
        digits.parse().ok().with_context(|| format!("{} is no AS number, such as AS64500", quoted(asn)))?;
    let parsed = prefix.split_once('/').and_then(|(address, length)| {
        IpNet::new(address.trim_end().parse().ok()?, length.trim_start().parse().ok()?).ok()
    });
    let prefix = parsed.with_context(|| format!("{} is no prefix, such as 192.0.2.0/24", quoted(prefix)))?;
    ensure!(prefix == prefix.trunc(), "{prefix} has host bits set");
    let allowed = prefix.prefix_len()..=prefix.max_prefix_len();
    // Without it, only the prefix itself is authorised.
    let number = match max_length {
        "" => Some(prefix.prefix_len()),
        // A spreadsheet may write 24.00, and the cast turns what is too large into 255.
        text => text
            .parse::<f64>()
            .ok()
            .filter(|number| number.fract() == 0.0 && *number >= 0.0)
            .map(|number| number as u8),
    };
    let max_length = number.filter(|number| allowed.contains(number)).with_context(|| {
        let (least, most) = allowed.into_inner();
        format!(
            "the maximum length of {prefix} is {}, and must be from {least} to {most}",
            quoted(max_length)
        )
    })?;
    Ok(Roa { prefix, max_length, asn })
}

pub(super) fn quoted(text: &str) -> String {
    format!("{:?}", text.chars().take(60).collect::<String>())
}
