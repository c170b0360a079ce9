//! A router's sessions, and how each stood at a time.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};

use bmplake_catalog::Dataset;
use bmplake_tables::{Result, Value};
use uuid::Uuid;

use crate::router::Router;
use crate::rule::{PRECEDENCE, Rank, SILENT_ENDS};

const COLUMNS: [&str; 9] = [
    "session_id",
    "event",
    "received_at",
    "reason",
    "source_address",
    "source_port",
    "collector",
    "sys_name",
    "last_message_at",
];

#[derive(Clone, Debug, Default)]
pub struct Session {
    pub id: Uuid,
    /// The time of its first row, which is its `start` unless that is lost.
    pub started_at: i64,
    pub has_start: bool,
    /// The time and the reason of its `end`.
    pub end: Option<(i64, String)>,
    /// Where the data of its dead collector ends.
    pub abandoned_at: Option<i64>,
    /// Known where it decides the effective end.
    pub last_message_at: Option<i64>,
    pub source: Option<SocketAddr>,
    pub collector: String,
    pub sys_name: Option<String>,
}

/// A session that had begun by the time asked about.
#[derive(Clone, Debug)]
pub struct SessionAt {
    pub id: Uuid,
    pub started_at: i64,
    pub ended_at: Option<i64>,
    /// For an open session, its start.
    pub effective_end: i64,
    pub collector: String,
}

impl Session {
    fn ended_silently(&self) -> bool {
        self.end.as_ref().map_or(self.abandoned_at.is_some(), |(_, reason)| SILENT_ENDS.contains(&&**reason))
    }

    pub fn at(&self, time: i64) -> Option<SessionAt> {
        let ended_at = self.end.as_ref().map(|end| end.0).or(self.abandoned_at).filter(|&end| end <= time);
        let effective_end =
            ended_at.map(|end| self.last_message_at.filter(|_| self.ended_silently()).unwrap_or(end));
        (self.started_at <= time).then(|| SessionAt {
            id: self.id,
            started_at: self.started_at,
            ended_at,
            effective_end: effective_end.unwrap_or(self.started_at),
            collector: self.collector.clone(),
        })
    }
}

impl SessionAt {
    pub fn is_open(&self) -> bool {
        self.ended_at.is_none()
    }

    pub fn precedence(&self) -> [Value; PRECEDENCE.len()] {
        PRECEDENCE.map(|rank| match rank {
            Rank::IsOpen => self.is_open().into(),
            Rank::EffectiveEnd => self.effective_end.into(),
            Rank::Start => self.started_at.into(),
            Rank::Id => Value::Bytes(self.id.as_bytes().into()),
        })
    }

    /// The greater is the newer.
    pub(crate) fn age(&self) -> (i64, Uuid) {
        (self.started_at, self.id)
    }
}

impl Router {
    /// It reads `sessions`, and may need the catalog's entries for `messages`.
    pub fn sessions(&self) -> Result<BTreeMap<Uuid, Session>> {
        let mut sessions = BTreeMap::<Uuid, Session>::new();
        for input in self.opened(self.inputs(Dataset::SESSIONS)?)? {
            for group in input.source()?.groups() {
                let columns = self.memo.columns(input, group, &COLUMNS)?;
                let [ids, events, times, reasons, addresses, ports, collectors, names, last_messages]: [_;
                    COLUMNS.len()] = std::array::from_fn(|position| &columns[position]);
                for row in 0..group.rows() {
                    let (id, time) =
                        (ids.session(row).unwrap_or_default(), times.time(row).unwrap_or_default());
                    let session = sessions.entry(id).or_insert_with(|| {
                        let address = addresses.text(row).and_then(|text| text.parse::<IpAddr>().ok());
                        let source = address
                            .zip(ports.number(row))
                            .map(|(address, port)| (address, port as u16).into());
                        let collector = collectors.text(row).unwrap_or_default().into();
                        Session { id, started_at: time, source, collector, ..Session::default() }
                    });
                    session.started_at = time.min(session.started_at);
                    session.has_start |= events.text(row) == Some("start");
                    session.sys_name = session.sys_name.take().or_else(|| names.text(row).map(Into::into));
                    if events.text(row) == Some("end") {
                        session.end = Some((time, reasons.text(row).unwrap_or_default().into()));
                        session.last_message_at = last_messages.time(row);
                    }
                }
            }
        }
        for session in sessions.values_mut() {
            session.abandoned_at = self.abandoned.get(&session.id).copied().filter(|_| session.end.is_none());
            if session.ended_silently() && session.last_message_at.is_none() {
                session.last_message_at = self.last_message_at(session)?;
            }
            let last_row = session.last_message_at.unwrap_or(session.started_at);
            session.abandoned_at = session.abandoned_at.map(|end| end.max(last_row));
        }
        Ok(sessions)
    }

    /// For a session whose end does not tell.
    fn last_message_at(&self, session: &Session) -> Result<Option<i64>> {
        if let Some(version) = &self.messages_in {
            return Self::new(version.files(&self.files.router, &[Dataset::MESSAGES])?)
                .last_message_at(session);
        }
        let mut last = None;
        for input in self.known_inputs(Dataset::MESSAGES) {
            let Some((_, latest)) = input.rows_of(&session.id).and_then(|rows| rows.times) else { continue };
            if session.end.as_ref().is_none_or(|end| latest < end.0) {
                last = last.max(Some(latest));
                continue;
            }
            // The bytes that end a session without making a message are a row too, with the time of the end.
            for group in input.source()?.groups() {
                let [ids, times, versions] = group.columns(["session_id", "received_at", "version"])?;
                let id = session.id.to_string();
                let own = (0..group.rows())
                    .filter(|&row| ids.text(row) == Some(&id) && versions.number(row).is_some());
                last = last.max(own.filter_map(|row| times.time(row)).max());
            }
        }
        Ok(last)
    }
}
