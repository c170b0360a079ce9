//! Prefixes, the addresses of peers, and MAC addresses.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use ipnet::{IpNet, ipv4_mask_to_prefix};

use super::mistyped::Mistyped;

/// An address is a host route. Host bits are cleared, `10/8` is taken, and so is a mask after a slash or a space.
pub fn prefix(text: &str) -> Result<IpNet, Mistyped> {
    let is_filler = |word: &&str| ["mask", "netmask"].iter().any(|own| own.eq_ignore_ascii_case(word));
    let words: Vec<_> = text.split_whitespace().filter(|word| !is_filler(word)).collect();
    let (address, length) = match (text.split_once('/'), &words[..]) {
        (Some((address, length)), _) => (address.trim(), length.trim()),
        (_, [address]) => return Ok(bare(address).ok_or(Mistyped::Prefix)?.into()),
        (_, [address, "0.0.0.0"]) if address.parse().is_ok_and(|own: Ipv4Addr| !own.is_unspecified()) => {
            return Err(Mistyped::Ambiguous(format!(
                "0.0.0.0 may be a wildcard or a mask: write {address}/32 or 0.0.0.0/0"
            )));
        }
        (_, [address, length]) if bare(address).is_some() => (*address, *length),
        _ => return Err(Mistyped::Prefix),
    };
    let parse = || {
        let address = (0..4).find_map(|short| bare(&format!("{address}{}", ".0".repeat(short))))?;
        let length = match (address, length.parse::<Ipv4Addr>()) {
            // An access list has the mask inverted.
            (IpAddr::V4(_), Ok(mask)) => ipv4_mask_to_prefix(mask).or(ipv4_mask_to_prefix(!mask)).ok()?,
            _ => length.parse().ok()?,
        };
        IpNet::new(address, length).ok()
    };
    parse().map(|prefix| prefix.trunc()).ok_or(Mistyped::Prefix)
}

fn bare(text: &str) -> Option<IpAddr> {
    text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(text).parse().ok()
}

/// A port is dropped, whether it follows a colon or, as in Junos, a plus.
pub fn address(text: &str) -> Result<IpAddr, Mistyped> {
    let text = text.trim();
    let before_port = || text.split_once('+').filter(|(_, port)| port.parse::<u16>().is_ok());
    let host = || text.parse::<IpNet>().ok().filter(|own| own.prefix_len() == own.max_prefix_len());
    (bare(text))
        .or_else(|| Some(text.parse::<SocketAddr>().ok()?.ip()))
        .or_else(|| bare(before_port()?.0))
        .or_else(|| Some(host()?.addr()))
        .ok_or(Mistyped::Address)
}

/// In one, two, three or six groups. The result is as `nlri` spells it.
pub fn mac(text: &str) -> Option<String> {
    let text = text.trim().to_ascii_lowercase();
    let groups: Vec<_> = text.split([':', '-', '.', ' ']).collect();
    let width = 12 / groups.len();
    let fits = |group: &&str| {
        group.bytes().all(|byte| byte.is_ascii_hexdigit())
            && (group.len() == width || (group.len(), width) == (1, 2))
    };
    let is_plain_number = |group: &str| !group.starts_with('0') && group.parse::<u32>().is_ok();
    let is_community = groups.len() < 6 && text.contains(':') && text.split(':').all(is_plain_number);
    if !matches!(groups.len(), 1 | 2 | 3 | 6) || !groups.iter().all(fits) || is_community {
        return None;
    }
    let digits: String = groups.iter().map(|group| format!("{group:0>width$}")).collect();
    Some(Vec::from_iter((0..12).step_by(2).map(|at| &digits[at..at + 2])).join(":"))
}
