//! `bmplake serve`: the looking glass.

use std::net::TcpListener;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use bmplake_query::{Database, Limits};

use crate::config::values::{Count, Endpoint, Interval, Size};
use crate::glass::{self, Glass};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Where to serve the page. It has no authentication
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:11021")]
    http: Endpoint,
    /// A host name under which the page may be asked for; may be repeated
    #[arg(long, value_name = "NAME")]
    allow_host: Vec<String>,
    /// How long one query may take
    #[arg(long, value_name = "DURATION", default_value = "30s")]
    query_time: Interval,
    /// How much memory one query may take
    #[arg(long, value_name = "SIZE", default_value = "2GiB")]
    query_memory: Size,
    /// How many queries may run at once
    #[arg(long, value_name = "NUMBER", default_value = "4")]
    queries: Count,
}

pub(crate) fn run(args: Args, archive: &Path) -> Result<()> {
    let database = Database::open(archive)?;
    // Says at once if DuckDB is missing.
    database.query("SELECT 1")?;
    let time = args.query_time.0.min(Duration::from_secs(86_400));
    let database = database.with_limits(Limits { time, memory_bytes: args.query_memory.0 });
    let listener =
        TcpListener::bind(args.http.0).with_context(|| format!("cannot listen on {}", args.http.0))?;
    let address = listener.local_addr()?;
    if !address.ip().is_loopback() {
        tracing::warn!("anyone who can reach {address} can read the archive");
    }
    listener.set_nonblocking(true)?;
    let routes = glass::routes(Glass::new(database, address.ip(), args.allow_host, args.queries.0));
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let listener = tokio::net::TcpListener::from_std(listener)?;
        tracing::info!("serving http://{address}/");
        axum::serve(listener, routes).await.context("cannot serve the page")
    })
}
