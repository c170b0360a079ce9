//! The demo's ROAs. Half an hour before the end one is narrowed, which makes a route of `edge-1` invalid.

use std::path::Path;

use anyhow::Result;
use bmplake_catalog::roas::{Update, publish};
use bmplake_tables::roas::{Change, Header, LONGEST_LIFE, Roa, encode};
use uuid::Uuid;

const NARROWED_AFTER: i64 = 330 * 60_000_000;

/// `start` is in Unix microseconds. Each set is a series of its own, as midnight may lie between them.
pub(super) fn write(archive: &Path, start: i64) -> Result<()> {
    for (received_at, max_length) in [(start, 25), (start + NARROWED_AFTER, 24)] {
        let roas = [
            ("198.51.100.0/24", 24, 64511),
            ("203.0.113.0/24", max_length, 64510),
            ("2001:db8:100::/48", 48, 64510),
        ];
        let roas = roas.map(|(prefix, max_length, asn)| {
            Ok(Change::Announce(Roa { prefix: prefix.parse()?, max_length, asn }))
        });
        let (series, expires_at) = (Uuid::now_v7(), received_at + LONGEST_LIFE);
        let header = Header { series, serial: 0, received_at, expires_at, source: "demo" };
        let bytes = encode(&header, roas.into_iter().collect::<Result<Vec<_>>>()?)?;
        publish(archive, &Update::new(series, 0, received_at), &bytes)?;
    }
    Ok(())
}
