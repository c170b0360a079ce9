//! What is known of a router's sessions, and how to take some of them out of a directory.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::path::Path;

use bmplake_session::EndReason;

use crate::compact;
use crate::error::Result;
use crate::swap::{Change, StagingDir};
use bmplake_catalog::tree;
use bmplake_tables::Table;
use bmplake_tables::read::Source;
use bmplake_tables::write::Output;

#[derive(Clone, Debug, Default)]
pub(crate) struct Facts {
    pub(crate) start: Option<i64>,
    /// The reason is `None` if a later version wrote it.
    pub(crate) end: Option<(i64, Option<EndReason>)>,
    pub(crate) source: Option<SocketAddr>,
    pub(crate) collector: String,
}

/// By session id.
pub(crate) fn read(root: &Path, router: &str) -> Result<BTreeMap<String, Facts>> {
    let mut sessions = BTreeMap::<String, Facts>::new();
    for path in tree::paths(root, Table::Sessions.name(), router)? {
        for group in Source::open(Table::Sessions, &path)?.groups() {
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
                let facts = sessions.entry(ids.text(row).unwrap_or_default().into()).or_default();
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

/// Adds to `change` what it takes for `directory` to lose the rows of the sessions that `goes` names.
pub(crate) fn remove(
    staging: &StagingDir,
    change: &mut Change,
    table: Table,
    directory: &Path,
    goes: impl Fn(&str) -> bool,
) -> Result<()> {
    for name in tree::files(directory)? {
        let source = Source::open(table, &directory.join(&name))?;
        let (groups, mut kept) = (Vec::from_iter(source.groups()), Vec::new());
        for (position, group) in (0..).zip(&groups) {
            let ids = group.column("session_id")?;
            let rows = (0..group.rows()).filter(|&row| !ids.text(row).is_some_and(&goes));
            kept.extend(rows.map(|row| (position, row as u32)));
        }
        if kept.len() == groups.iter().map(|group| group.rows()).sum::<usize>() {
            continue;
        }
        if !kept.is_empty() {
            let mut output = Output::create(table, &staging.add(change, compact::successor(&name))?)?;
            output.append(&groups, &kept)?;
            compact::inherit_covers(&mut output, &source, &name);
            output.finish()?;
        }
        change.removed.insert(name);
    }
    Ok(())
}
