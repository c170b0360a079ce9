//! A collector's HTTP address: `/metrics`, `/healthz`, the sessions and the live stream, from a thread of their own.

mod clients;
mod metrics;
mod peers;
mod watch;

use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4, TcpListener};
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use axum::extract::State;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router, middleware};
use bmplake_ingest::Monitor;
use bmplake_query::output::escape_lines;
use bmplake_sinks::watch::Hub;
use serde::{Deserialize, Serialize};

pub use self::peers::{PeerMetrics, PeerRow, PeerSettings};
pub use self::watch::{MISSED, WATCH_PATH, WatchSettings};
use crate::hosts::Hosts;

pub const DEFAULT_ADDRESS: SocketAddr = SocketAddr::V4(SocketAddrV4::new(Ipv4Addr::LOCALHOST, 11020));
pub const SESSIONS_PATH: &str = "/api/v1/sessions";

#[derive(Serialize, Deserialize)]
pub struct Sessions {
    pub sessions: Vec<Session>,
}

#[derive(Serialize, Deserialize)]
pub struct Session {
    pub session_id: String,
    pub router: String,
    pub source: Option<SocketAddr>,
    pub started_at: String,
    pub messages: u64,
    pub routes: u64,
    pub bytes: u64,
    pub errors: u64,
    pub warnings: u64,
}

/// An address that nobody asked for is not worth refusing to collect.
pub fn bind(address: Option<SocketAddr>, chosen: bool) -> Result<Option<TcpListener>> {
    let Some(address) = address else { return Ok(None) };
    match TcpListener::bind(address) {
        Err(error) if !chosen => {
            tracing::warn!("cannot serve HTTP at {address}: {error}; choose another address with --http");
            Ok(None)
        }
        bound => bound.map(Some).with_context(|| format!("cannot serve HTTP at {address}")),
    }
}

/// Serves until the process ends.
pub fn start(
    listener: TcpListener,
    monitor: Monitor,
    peers: Option<Arc<PeerMetrics>>,
    watch: WatchSettings,
    archive: &Path,
) -> Result<SocketAddr> {
    let address = listener.local_addr()?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    listener.set_nonblocking(true)?;
    let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(listener) })?;
    let WatchSettings { readers, allow, allow_hosts } = watch;
    let hosts = Hosts { address: address.ip(), names: allow_hosts };
    let watch = Arc::new(watch::Watch {
        hub: Hub::new(monitor.clone(), readers),
        archive: archive.into(),
        allow,
        hosts,
    });
    let routes = Router::new()
        .route("/metrics", get(move |State(monitor)| metrics(monitor, peers.clone())))
        .route("/healthz", get(health))
        .route(SESSIONS_PATH, get(sessions))
        .route(WATCH_PATH, get(watch::stream).with_state(watch))
        .layer(middleware::map_response(common_headers))
        .with_state(monitor)
        .into_make_service_with_connect_info::<clients::Connection>();
    let serve = async { axum::serve(clients::Clients::new(listener), routes).await };
    std::thread::Builder::new().name("http".into()).spawn(move || runtime.block_on(serve))?;
    Ok(address)
}

async fn common_headers(mut response: Response) -> Response {
    // An idle connection would hold one of the few places.
    response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
    response.headers_mut().insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}

async fn metrics(monitor: Monitor, peers: Option<Arc<PeerMetrics>>) -> Response {
    match metrics::render(&monitor) {
        Ok(mut text) => {
            if let Some(peers) = peers {
                peers.append_to(&mut text, std::time::Instant::now(), monitor.fault().is_none());
            }
            ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text).into_response()
        }
        Err(_) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}

async fn health(State(monitor): State<Monitor>) -> (StatusCode, String) {
    match monitor.fault() {
        Some(fault) => (StatusCode::SERVICE_UNAVAILABLE, escape_lines(&fault) + "\n"),
        None => (StatusCode::OK, "ok\n".into()),
    }
}

async fn sessions(State(monitor): State<Monitor>) -> Json<Sessions> {
    let sessions = monitor.sessions().into_iter().map(|live| Session {
        session_id: live.id.to_string(),
        router: live.router,
        source: live.source,
        started_at: format!("{:.0}", jiff::Timestamp::from_microsecond(live.started_at).unwrap_or_default()),
        messages: live.counts.messages,
        routes: live.counts.routes,
        bytes: live.counts.bytes,
        errors: live.counts.errors,
        warnings: live.counts.warnings,
    });
    Json(Sessions { sessions: sessions.collect() })
}
