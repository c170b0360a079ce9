//! `bmplake serve`: the looking glass.

use anyhow::Result;
use bmplake_query::{Engine, Limits, Location};
use bmplake_web::glass;

use crate::config::values::{Count, Endpoint, Interval, Size};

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
    /// How much of an answer may be sorted in memory
    #[arg(long, value_name = "SIZE", default_value = "2GiB")]
    query_memory: Size,
    /// How many queries may run at once
    #[arg(long, value_name = "NUMBER", default_value = "4")]
    queries: Count,
}

pub(crate) fn run(args: Args, archive: &Location) -> Result<()> {
    let limits = Limits { time: args.query_time.0, memory_bytes: args.query_memory.0 };
    glass::serve(
        Engine::open_or_await(archive)?.with_limits(limits),
        args.http.0,
        args.allow_host,
        args.queries.0,
    )
}
