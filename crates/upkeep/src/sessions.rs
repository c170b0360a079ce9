//! What is known of a router's sessions.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};

use bmplake_catalog::{Dataset, RouterFiles};
use bmplake_session::EndReason;
use bmplake_tables::Result;
use uuid::Uuid;

#[derive(Clone, Debug, Default)]
pub(crate) struct Facts {
    pub(crate) start: Option<i64>,
    /// The reason is `None` if a later version wrote it.
    pub(crate) end: Option<(i64, Option<EndReason>)>,
    pub(crate) source: Option<SocketAddr>,
    pub(crate) collector: String,
}

/// By session id.
pub(crate) fn read(files: &RouterFiles) -> Result<BTreeMap<Uuid, Facts>> {
    let mut sessions = BTreeMap::<Uuid, Facts>::new();
    for entry in files.of(Dataset::SESSIONS) {
        for group in files.open(entry)?.groups() {
            let [ids, events, times, reasons, addresses, ports, collectors] = group.columns([
                "session_id",
                "event",
                "received_at",
                "reason",
                "source_address",
                "source_port",
                "collector",
            ])?;
            for row in 0..group.rows() {
                let facts = sessions.entry(ids.session(row).unwrap_or_default()).or_default();
                if events.text(row) == Some("start") {
                    let address = addresses.text(row).and_then(|text| text.parse::<IpAddr>().ok());
                    facts.start = times.time(row);
                    facts.source =
                        address.zip(ports.number(row)).map(|(address, port)| (address, port as u16).into());
                    facts.collector = collectors.text(row).unwrap_or_default().into();
                } else if events.text(row) == Some("end") {
                    let reason =
                        EndReason::ALL.into_iter().find(|reason| reasons.text(row) == Some(reason.name()));
                    facts.end = times.time(row).map(|time| (time, reason));
                }
            }
        }
    }
    Ok(sessions)
}
