//! Why a connection becomes no session.

use std::io;

use rustls::pki_types::DnsName;

#[derive(Debug, thiserror::Error)]
pub(super) enum Refusal {
    #[error("its address is not in the allow list")]
    NotAllowed,
    #[error("the limit of {0} sessions is reached")]
    Full(usize),
    #[error("no valid PROXY header: {0}")]
    Proxy(io::Error),
    #[error("the TLS handshake failed: {0}")]
    Tls(io::Error),
    #[error("it took longer than handshake_timeout")]
    Slow,
    #[error("it showed no client certificate for {}", .0.as_ref())]
    Unproven(DnsName<'static>),
    #[error(transparent)]
    Socket(#[from] io::Error),
}
