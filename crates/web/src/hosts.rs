//! The names under which a server that gives away routes may be asked.

use std::net::IpAddr;

use axum::http::uri::Authority;
use axum::http::{HeaderMap, header};

/// Another site's name may be made to resolve to the server's address, and its scripts could then read the routes.
pub(crate) struct Hosts {
    pub(crate) address: IpAddr,
    pub(crate) names: Vec<String>,
}

impl Hosts {
    pub(crate) fn admit(&self, headers: &HeaderMap) -> bool {
        let authority = headers.get(header::HOST).and_then(|host| Authority::try_from(host.as_bytes()).ok());
        let Some(host) = authority.as_ref().map(Authority::host) else { return false };
        match host.trim_matches(['[', ']']).parse::<IpAddr>() {
            Ok(address) => address.is_loopback() || address == self.address || self.address.is_unspecified(),
            Err(_) => self
                .names
                .iter()
                .map(|name| name.split_once(':').map_or(name.as_str(), |(name, _port)| name))
                .chain(["localhost"])
                .any(|name| name.eq_ignore_ascii_case(host)),
        }
    }
}
