//! `bmplake status`: a running collector's sessions.

use std::collections::HashMap;
use std::io::Read;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use arrow_schema::DataType::{self, Int64, Utf8};
use arrow_schema::Field;
use bmplake_tables::Value;
use bmplake_web::monitoring::{SESSIONS_PATH, Session, Sessions};

use crate::config::Config;
use crate::config::values::Endpoint;
use crate::http;
use crate::output::{self, Format};

const WINDOW: Duration = Duration::from_secs(1);
const TIMEOUT: Duration = Duration::from_secs(10);
const LARGEST_ANSWER: u64 = 256 << 20;
const COLUMNS: [(&str, DataType); 11] = [
    ("router", Utf8),
    ("source", Utf8),
    ("started_at", Utf8),
    ("messages", Int64),
    ("routes", Int64),
    ("bytes", Int64),
    ("errors", Int64),
    ("messages_per_s", Int64),
    ("routes_per_s", Int64),
    ("bytes_per_s", Int64),
    ("session_id", Utf8),
];

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The collector's HTTP address [default: 127.0.0.1:11020]
    #[arg(long, value_name = "ADDR")]
    http: Option<Endpoint>,
    /// How to print the sessions
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: Format,
}

pub(crate) fn run(args: Args, config: &Config) -> Result<()> {
    let address = http::address(args.http, config)?;
    let before = fetch(address)?;
    let start = Instant::now();
    std::thread::sleep(WINDOW);
    let mut sessions = fetch(address)?;
    let seconds = start.elapsed().as_secs_f64();

    let before: HashMap<_, _> = before.iter().map(|session| (&session.session_id, session)).collect();
    sessions.sort_by(|a, b| (&a.router, &a.session_id).cmp(&(&b.router, &b.session_id)));
    let rows = sessions.iter().map(|session| {
        let rate = |count: fn(&Session) -> u64| {
            let earlier = before.get(&session.session_id).map_or(0, |earlier| count(earlier));
            Value::from((count(session).saturating_sub(earlier) as f64 / seconds).round() as i64)
        };
        Ok(vec![
            session.router.clone().into(),
            session.source.map(|source| source.to_string()).into(),
            session.started_at.clone().into(),
            Value::from(session.messages as i64),
            Value::from(session.routes as i64),
            Value::from(session.bytes as i64),
            Value::from(session.errors as i64),
            rate(|session| session.messages),
            rate(|session| session.routes),
            rate(|session| session.bytes),
            session.session_id.clone().into(),
        ])
    });
    output::print(&COLUMNS.map(|(name, kind)| Field::new(name, kind, true)), rows, args.format)
}

fn fetch(address: SocketAddr) -> Result<Vec<Session>> {
    let body = http::get(address, SESSIONS_PATH, TIMEOUT)?.take(LARGEST_ANSWER);
    let answer = serde_json::from_reader::<_, Sessions>(body);
    Ok(answer.with_context(|| format!("the answer from {address} is no list of sessions"))?.sessions)
}
