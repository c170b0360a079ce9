//! A router's Peer Ups and Peer Downs, and which Peer Ups are new connections.

use bmplake_catalog::Dataset;
use bmplake_tables::{Result, Value};
use foldhash::HashMap;
use uuid::Uuid;

use crate::keys::{Peer, by_name};
use crate::router::Router;
use crate::rule::{CONNECTION, SPEAKER, UNATTRIBUTED, UNMONITORED, When, unless_zero};

/// The columns of `peers` that a Peer Down's reason is told from.
const REASON: [&str; 4] =
    ["down_reason", "notification_code_name", "notification_subcode_name", "shutdown_message"];
const OWN: [&str; 12] = [
    "session_id",
    "seq",
    "received_at",
    "router_time",
    "event",
    "vrf",
    "attribution",
    "down_reason_code",
    "local_address",
    "local_port",
    "remote_port",
    "sent_asn",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EventKind {
    Up,
    /// A Peer Up that also stands for the Peer Down that was never sent.
    NewConnection,
    Down,
    Unmonitored,
}

#[derive(Clone, Debug)]
pub struct PeerEvent {
    pub session: Uuid,
    pub peer: Peer,
    pub kind: EventKind,
    pub seq: i64,
    pub time: i64,
    pub router_time: Value,
    pub vrf: Value,
    pub reason: Value,
    /// The router's AS in a Peer Up.
    pub(crate) sent_asn: Option<i64>,
    pub(crate) is_configured: bool,
    /// The AS and BGP ID of the connection that it ends.
    pub(crate) ended_speaker: [Value; SPEAKER.len()],
}

impl PeerEvent {
    pub(crate) fn is_up(&self) -> bool {
        matches!(self.kind, EventKind::Up | EventKind::NewConnection)
    }

    /// Whether it empties its peer's tables.
    pub fn is_reset(&self) -> bool {
        self.kind != EventKind::Up
    }
}

type Connection = [Value; CONNECTION.len()];

impl Router {
    /// Those of the wanted sessions up to `until`, by session and `seq`.
    pub fn events(&self, is_wanted: impl Fn(&Uuid) -> bool, until: i64) -> Result<Vec<PeerEvent>> {
        let (names, mut rows) = ([&Peer::columns()[..], &OWN, &REASON].concat(), Vec::new());
        let inputs = self.inputs(Dataset::PEERS)?.filter(|input| {
            input.instance != UNATTRIBUTED
                && input.contents.sessions.keys().any(&is_wanted)
                && input.may_be_within(i64::MIN, until)
        });
        for input in self.opened(inputs)? {
            for group in input.source()?.groups() {
                let columns = self.memo.columns(input, group, &names)?;
                for row in 0..group.rows() {
                    let values: Vec<_> = columns.iter().map(|cells| cells.value(row)).collect();
                    let row = by_name(&names, &values);
                    let event = event_of(&input.instance, &row);
                    if is_wanted(&event.session) && event.time <= until {
                        let is_comparable = event.kind == EventKind::Up && !When::Unnumbered.holds(&row);
                        let connection =
                            CONNECTION.map(|column| unless_zero(row(column)).cloned().unwrap_or_default());
                        rows.push((event, is_comparable.then(|| (row("local_address").clone(), connection))));
                    }
                }
            }
        }
        rows.sort_by_key(|(event, _)| (event.session, event.seq));
        Ok(with_new_connections(rows))
    }
}

/// Why a peer went down, from a row of `peers`. NULL for a Peer Up.
pub fn down_reason(row: impl Fn(&str) -> Value) -> Value {
    let reason = Vec::from_iter(REASON.iter().filter_map(|column| row(column).text().map(str::to_owned)));
    (!reason.is_empty()).then(|| reason.join(": ")).into()
}

fn event_of<'a>(instance: &str, row: &impl Fn(&str) -> &'a Value) -> PeerEvent {
    let peer = Peer::of(instance, row);
    PeerEvent {
        session: row("session_id").text().and_then(|id| id.parse().ok()).unwrap_or_default(),
        kind: match row("event").text() {
            Some("up") => EventKind::Up,
            _ if row("down_reason_code").number() == Some(UNMONITORED) => EventKind::Unmonitored,
            _ => EventKind::Down,
        },
        seq: row("seq").number().unwrap_or_default(),
        time: row("received_at").number().unwrap_or_default(),
        router_time: row("router_time").clone(),
        vrf: row("vrf").clone(),
        reason: down_reason(|column| row(column).clone()),
        sent_asn: unless_zero(row("sent_asn")).and_then(Value::number),
        is_configured: row("attribution").text() == Some("config"),
        ended_speaker: peer.speaker.clone(),
        peer,
    }
}

/// Compares each Peer Up with those from its local address since the peer's last Peer Down.
fn with_new_connections(rows: Vec<(PeerEvent, Option<(Value, Connection)>)>) -> Vec<PeerEvent> {
    let mut known = HashMap::<_, HashMap<Value, Connection>>::default();
    let judge = |(mut event, connection): (PeerEvent, Option<(Value, Connection)>)| {
        let peer = (event.session, event.peer.place(), event.peer.id.clone(), event.peer.rd_type);
        let Some((local_address, connection)) = connection else {
            known.remove(&peer);
            return event;
        };
        let earlier = known.entry(peer).or_default().entry(local_address).or_default();
        if earlier.iter().zip(&connection).any(|(old, new)| !old.is_null() && !new.is_null() && old != new) {
            let earlier = by_name(&CONNECTION, earlier);
            event.ended_speaker = SPEAKER.map(|column| earlier(column).or(event.peer.get(column)).clone());
            (event.kind, event.reason) = (EventKind::NewConnection, "new-connection".into());
        }
        earlier
            .iter_mut()
            .zip(connection)
            .filter(|(_, new)| !new.is_null())
            .for_each(|(old, new)| *old = new);
        event
    };
    rows.into_iter().map(judge).collect()
}
