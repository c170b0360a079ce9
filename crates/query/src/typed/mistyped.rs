//! Why a value was not understood.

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
    #[error("expected a community, such as 65000:1, 65000:1:2, rt:65000:1, 65000:* or no-export")]
    Community,
    #[error("expected an address, such as 192.0.2.1, 192.0.2.1:179 or [2001:db8::1]:179")]
    Address,
    #[error("expected a route distinguisher, such as 65000:1 or 192.0.2.1:1")]
    Distinguisher,
    #[error("expected a regular expression such as _64511_64512_, ^64500_ or ^$, but {0}")]
    Path(String),
    #[error(
        "expected an address, a prefix, an AS number, a community or a MAC address, \
         such as 192.0.2.1, 198.51.100.0/24, AS64500, 65000:1 or 0200.5e10.0001"
    )]
    Search,
    #[error("expected valid, invalid or not-found")]
    Validity,
    /// It names the choices.
    #[error("{0}")]
    Ambiguous(String),
}
