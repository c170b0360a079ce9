//! `/api/v1/watch`: route changes and peer events as Server-Sent Events.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use axum::extract::{ConnectInfo, Query, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::sse::{self, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use bmplake_query::glass::Parameters;
use bmplake_query::output::escape;
use bmplake_query::watch::WatchFilter;
use bmplake_sinks::Change;
use bmplake_sinks::watch::{Event, Filter, Hub, Refusal};
use futures_util::{StreamExt, stream};
use ipnet::IpNet;
use serde_json::json;

use super::clients::Connection;
use crate::hosts::Hosts;

pub const WATCH_PATH: &str = "/api/v1/watch";
/// The type of the event that stands for rows which were left out, and the key of their number.
pub const MISSED: &str = "missed";

#[derive(Clone, Debug, PartialEq)]
pub struct WatchSettings {
    /// None turns the stream off.
    pub readers: usize,
    /// Where readers may be, beside this host.
    pub allow: Vec<IpNet>,
    pub allow_hosts: Vec<String>,
}

impl Default for WatchSettings {
    fn default() -> Self {
        Self { readers: 8, allow: Vec::new(), allow_hosts: Vec::new() }
    }
}

pub(super) struct Watch {
    pub(super) hub: Arc<Hub>,
    pub(super) archive: PathBuf,
    pub(super) allow: Vec<IpNet>,
    pub(super) hosts: Hosts,
}

struct Asked(WatchFilter);

impl Filter for Asked {
    fn columns(&self) -> Vec<&'static str> {
        self.0.columns()
    }

    fn admits(&mut self, change: &Change) -> bool {
        self.0.admits(&|column| change.get(column))
    }
}

pub(super) async fn stream(
    State(watch): State<Arc<Watch>>,
    ConnectInfo(connection): ConnectInfo<Connection>,
    Query(given): Query<BTreeMap<String, String>>,
    headers: HeaderMap,
) -> Result<Response, (StatusCode, String)> {
    let refuse = |status, why: &str| (status, format!("{}\n", escape(why)));
    if !watch.allows(connection.client.ip().to_canonical()) {
        return Err(refuse(StatusCode::FORBIDDEN, "this address may not watch; see `allow` under [watch]"));
    }
    if !watch.hosts.admit(&headers) {
        return Err(refuse(
            StatusCode::FORBIDDEN,
            "this host name is not allowed; see `allow_hosts` under [watch]",
        ));
    }
    // Reading the ROAs must not hold up the metrics.
    let archive = watch.archive.clone();
    let filter = tokio::task::spawn_blocking(move || filter(given, &archive)).await;
    let filter = filter.unwrap_or_else(|error| Err(error.to_string()));
    let filter = filter.map_err(|why| refuse(StatusCode::BAD_REQUEST, &why))?;
    let subscription = watch.hub.subscribe(Box::new(Asked(filter))).map_err(|refusal| {
        let why = match refusal {
            Refusal::Full(most) => format!("at most {most} may watch at once; see `readers` under [watch]"),
            Refusal::Stopping => "the collector is stopping".into(),
            Refusal::Thread(error) => format!("cannot start the stream: {error}"),
        };
        refuse(StatusCode::SERVICE_UNAVAILABLE, &why)
    })?;
    connection.keep_open();
    let events = stream::unfold(subscription, async |subscription| {
        let event = match subscription.next().await {
            Event::Row(json) => sse::Event::default().data(json),
            Event::Missed(rows) => sse::Event::default()
                .event(MISSED)
                .data(json!({ "action": MISSED, MISSED: rows }).to_string()),
        };
        Some((event, subscription))
    });
    let events = stream::iter([sse::Event::default().comment("watching")]).chain(events);
    Ok(Sse::new(events.map(Ok::<_, Infallible>)).keep_alive(KeepAlive::default()).into_response())
}

impl Watch {
    fn allows(&self, client: IpAddr) -> bool {
        client.is_loopback() || self.allow.iter().any(|network| network.contains(&client))
    }
}

fn filter(mut given: BTreeMap<String, String>, archive: &Path) -> Result<WatchFilter, String> {
    given.retain(|_, value| !value.is_empty());
    if let Some(prefix) = given.remove("prefix")
        && given.insert("q".into(), prefix).is_some()
    {
        return Err("give prefix or q, not both".into());
    }
    if let Some(name) = given.keys().find(|name| !Parameters::OF_WATCH.contains(&name.as_str())) {
        return Err(format!("{name}: expected one of prefix, {}", Parameters::OF_WATCH.join(", ")));
    }
    let parameters: Parameters = serde_json::from_value(json!(given)).map_err(|error| error.to_string())?;
    let (search, scope) = parameters.watched().map_err(|error| error.to_string())?;
    WatchFilter::new(&search, &scope, archive).map_err(|error| error.to_string())
}
