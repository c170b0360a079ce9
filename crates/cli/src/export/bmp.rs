//! A session's exact bytes.

use std::io::Write;

use anyhow::{Context, Result, bail, ensure};
use bmplake_query::{Database, literal};
use jiff::Timestamp;
use serde::Deserialize;

use super::{rows, unhex};

#[derive(Deserialize)]
struct Session {
    router: String,
    session_id: String,
    started: String,
}

#[derive(Deserialize)]
struct Message {
    seq: u64,
    raw: Option<String>,
}

/// Writes the newest session that meets `conditions` and had begun by `at`. Returns a summary.
pub(crate) fn write(
    database: &Database,
    conditions: &str,
    at: Option<Timestamp>,
    out: &mut dyn Write,
) -> Result<String> {
    let at = at.map_or(i64::MAX, Timestamp::as_microsecond);
    let sql = format!(
        "SELECT router, session_id, received_at::VARCHAR AS started FROM sessions
         WHERE event = 'start' AND {conditions} AND epoch_us(received_at) <= {at} ORDER BY received_at DESC, session_id DESC"
    );
    let sessions: Vec<Session> = rows(database, &sql)?.collect::<Result<_>>()?;
    let Session { router, session_id, started } =
        sessions.first().context("the archive has no such session")?;
    ensure!(
        sessions.iter().all(|other| other.router == *router),
        "several routers match; give --router or --session"
    );

    let sql = format!(
        "SELECT seq, hex(raw) AS raw FROM messages WHERE router = {} AND session_id = {} ORDER BY seq",
        literal(router),
        literal(session_id)
    );
    let mut written = 0;
    for message in rows::<Message>(database, &sql)? {
        match message? {
            Message { seq, raw: Some(raw) } if seq == written => out.write_all(&unhex(&raw)?)?,
            _ => bail!("the archive no longer has the bytes of message {written} of session {session_id}"),
        }
        written += 1;
    }
    let choice =
        if sessions.len() > 1 { format!(", the newest of {}", sessions.len()) } else { String::new() };
    Ok(format!("{written} messages of session {session_id}, begun {started}{choice}"))
}
