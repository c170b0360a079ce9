//! The looking glass's HTTP routes: its page, and the guards around every request.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::get;

use super::api;
use super::state::GlassState;

const POLICY: &str = "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'";
const PAGE: &str = include_str!("../../assets/index.html");
const VIEWS: [&str; 9] =
    ["/", "/router", "/peers", "/peer", "/search", "/history", "/changes", "/compare", "/top"];
const SCRIPT: &str = "text/javascript; charset=utf-8";

macro_rules! asset {
    ($name:literal, $kind:expr) => {
        (concat!("/assets/", $name), $kind, include_str!(concat!("../../assets/", $name)))
    };
}

const ASSETS: &[(&str, &str, &str)] = &[
    asset!("style.css", "text/css; charset=utf-8"),
    asset!("icon.svg", "image/svg+xml"),
    asset!("app.js", SCRIPT),
    asset!("attention.js", SCRIPT),
    asset!("changes.js", SCRIPT),
    asset!("charts.js", SCRIPT),
    asset!("controls.js", SCRIPT),
    asset!("dom.js", SCRIPT),
    asset!("history.js", SCRIPT),
    asset!("overview.js", SCRIPT),
    asset!("panel.js", SCRIPT),
    asset!("peer.js", SCRIPT),
    asset!("peers.js", SCRIPT),
    asset!("route.js", SCRIPT),
    asset!("router.js", SCRIPT),
    asset!("search.js", SCRIPT),
    asset!("table.js", SCRIPT),
    asset!("top.js", SCRIPT),
];

pub(super) fn routes(glass: GlassState) -> Router {
    let glass = Arc::new(glass);
    let pages = VIEWS.map(|path| (path, "text/html; charset=utf-8", PAGE));
    let mut routes = Router::new().route("/api/v1/{topic}", get(api::answer));
    for (path, kind, text) in pages.into_iter().chain(ASSETS.iter().copied()) {
        routes = routes.route(path, get(move || async move { ([(header::CONTENT_TYPE, kind)], text) }));
    }
    routes.layer(middleware::from_fn_with_state(glass.clone(), guard)).with_state(glass)
}

async fn guard(State(glass): State<Arc<GlassState>>, request: Request, next: Next) -> Response {
    if !glass.hosts.admit(request.headers()) {
        return (StatusCode::FORBIDDEN, "This host name is not allowed; see --allow-host.\n").into_response();
    }
    let mut response = next.run(request).await;
    response.headers_mut().extend(
        [
            (header::CONTENT_SECURITY_POLICY, POLICY),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (header::CACHE_CONTROL, "no-cache"),
        ]
        .map(|(name, value)| (name, HeaderValue::from_static(value))),
    );
    response
}
