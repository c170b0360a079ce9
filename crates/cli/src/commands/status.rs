//! `bmplake status`: a running collector's sessions.

use std::collections::HashMap;
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use arrow_schema::DataType::{self, Int64, Utf8};
use arrow_schema::Field;
use bmplake_tables::Value;
use bmplake_web::monitoring::{SESSIONS_PATH, Session, Sessions};

use crate::config::Config;
use crate::config::values::Endpoint;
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
    let address = args.http.map(|endpoint| endpoint.0).or(config.http);
    let address = address.context("the configuration turns HTTP off; give an address with --http")?;
    let ask = || fetch(address).with_context(|| format!("no collector answers at {address} (see --http)"));

    let before = ask()?;
    let start = Instant::now();
    std::thread::sleep(WINDOW);
    let mut sessions = ask()?;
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

/// An answer in HTTP/1.0 is never chunked, and ends with the connection.
fn fetch(address: SocketAddr) -> Result<Vec<Session>> {
    let mut stream = TcpStream::connect_timeout(&address, TIMEOUT)?;
    stream.set_read_timeout(Some(TIMEOUT))?;
    stream.write_all(format!("GET {SESSIONS_PATH} HTTP/1.0\r\nHost: {address}\r\n\r\n").as_bytes())?;
    let mut answer = String::new();
    stream.take(LARGEST_ANSWER).read_to_string(&mut answer)?;
    let (head, body) = answer.split_once("\r\n\r\n").context("the answer is not HTTP")?;
    ensure!(head.split(' ').nth(1) == Some("200"), "the server there has no {SESSIONS_PATH}");
    Ok(serde_json::from_str::<Sessions>(body).context("the answer is no list of sessions")?.sessions)
}
