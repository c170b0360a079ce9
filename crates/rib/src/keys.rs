//! Peers and tables, as [`crate::rule`] tells them apart.

use bmplake_tables::Value;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::rule::{self, ANY_ID, PEER, PEER_ID, SPEAKER, TABLE, unless_zero};

/// A peer as one row names it.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Peer {
    pub instance: String,
    /// The values of [`PEER`].
    pub key: [Value; PEER.len()],
    /// The values of [`PEER_ID`] that apply.
    pub id: String,
    pub rd_type: Option<i64>,
    /// The values of [`SPEAKER`].
    pub speaker: [Value; SPEAKER.len()],
}

impl Peer {
    /// The columns that [`Self::of`] reads.
    pub fn columns() -> Vec<&'static str> {
        [&PEER[..], &SPEAKER, &["peer_rd_type"]].concat()
    }

    pub fn of<'a>(instance: &str, row: &impl Fn(&str) -> &'a Value) -> Self {
        Self {
            instance: instance.into(),
            key: PEER.map(|column| row(column).clone()),
            id: rule::key_text(&PEER_ID, row),
            rd_type: row("peer_rd_type").number(),
            speaker: SPEAKER.map(|column| row(column).clone()),
        }
    }

    /// One of [`PEER`] or [`SPEAKER`], and otherwise NULL.
    pub fn get(&self, column: &str) -> &Value {
        let mut values = PEER.iter().zip(&self.key).chain(SPEAKER.iter().zip(&self.speaker));
        values.find(|(name, _)| **name == column).map_or(&Value::Null, |(_, value)| value)
    }

    /// What all peers share that an event about this one can be about.
    pub fn place(&self) -> (String, [Value; PEER.len()]) {
        (self.instance.clone(), self.key.clone())
    }

    /// Whether a Peer Up or Peer Down that names this peer is about the other.
    pub fn is_about(&self, other: &Self) -> bool {
        (&self.instance, &self.key) == (&other.instance, &other.key)
            && (self.id == other.id || self.id == ANY_ID)
            && self.rd_type.zip(other.rd_type).is_none_or(|(own, other)| own == other)
    }

    /// Whether their AS and BGP ID agree, zeros aside.
    pub(crate) fn is_same_speaker(&self, other: &Self) -> bool {
        let mut pairs = self.speaker.iter().zip(&other.speaker);
        pairs.all(|(own, other)| {
            unless_zero(own).zip(unless_zero(other)).is_none_or(|(own, other)| own == other)
        })
    }
}

/// Those rows of one table that agree in all that a reader wants to know without reading them.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Part {
    pub session: Uuid,
    pub peer: Peer,
    /// The values of [`TABLE`].
    pub table: [Value; TABLE.len()],
    pub vrf: Value,
    pub has_path_ids: bool,
}

impl Part {
    pub fn columns() -> Vec<&'static str> {
        [&Peer::columns()[..], &TABLE, &["session_id", "vrf"]].concat()
    }

    pub(crate) fn of<'a>(instance: &str, row: &impl Fn(&str) -> &'a Value, has_path_ids: bool) -> Self {
        Self {
            session: row("session_id").text().and_then(|id| id.parse().ok()).unwrap_or_default(),
            peer: Peer::of(instance, row),
            table: TABLE.map(|column| row(column).clone()),
            vrf: row("vrf").clone(),
            has_path_ids,
        }
    }

    /// Any of [`Self::columns`].
    pub fn value(&self, column: &str) -> Value {
        match column {
            "session_id" => self.session.to_string().into(),
            "peer_rd_type" => self.peer.rd_type.into(),
            _ => self.get(column).clone(),
        }
    }

    /// One of the peer's or the table's columns, or `vrf`.
    pub fn get(&self, column: &str) -> &Value {
        match TABLE.iter().position(|name| *name == column) {
            Some(position) => &self.table[position],
            None if column == "vrf" => &self.vrf,
            None => self.peer.get(column),
        }
    }
}

/// Looks values up by the names of their columns.
pub fn by_name<'a>(names: &'a [&str], values: &'a [Value]) -> impl Fn(&str) -> &'a Value {
    move |column| {
        names.iter().position(|name| *name == column).map_or(&Value::Null, |position| &values[position])
    }
}
