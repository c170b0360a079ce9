//! Why a collector cannot start.

use std::net::SocketAddr;
use std::path::PathBuf;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot listen on {address}")]
    Listen { address: SocketAddr, source: std::io::Error },
    #[error("cannot use {key} {path:?}: {why}")]
    Tls { key: &'static str, path: PathBuf, why: String },
    #[error("cannot forward to {0}: this collector listens there")]
    Loop(SocketAddr),
    #[error("cannot start forwarding")]
    Forward(#[source] std::io::Error),
    #[error("io_uring is not available (`--io epoll` works without it)")]
    NoUring(#[source] std::io::Error),
    #[error("cannot start a shard")]
    Shard(#[source] std::io::Error),
}
