//! The looking glass: a read-only page and its API.

mod api;
mod routes;
mod state;

use std::net::{SocketAddr, TcpListener};

use anyhow::{Context, Result};
use bmplake_query::Engine;

use self::state::GlassState;
use crate::hosts::Hosts;

/// Serves until the process ends, under the address or one of `host_names`, with at most `queries` at once.
pub fn serve(engine: Engine, address: SocketAddr, host_names: Vec<String>, queries: usize) -> Result<()> {
    let listener = TcpListener::bind(address).with_context(|| format!("cannot listen on {address}"))?;
    let address = listener.local_addr()?;
    if !address.ip().is_loopback() {
        tracing::warn!("anyone who can reach {address} can read the archive");
    }
    listener.set_nonblocking(true)?;
    let routes =
        routes::routes(GlassState::new(engine, Hosts { address: address.ip(), names: host_names }, queries));
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let listener = tokio::net::TcpListener::from_std(listener)?;
        tracing::info!("serving http://{address}/");
        axum::serve(listener, routes).await.context("cannot serve the page")
    })
}
