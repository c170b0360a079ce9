//! What has emptied a table: its session's own Peer Downs and new connections, and those of newer sessions.

use std::collections::BTreeMap;

use bmplake_tables::Value;
use foldhash::HashMap;
use uuid::Uuid;

use crate::events::PeerEvent;
use crate::keys::{Part, Peer};
use crate::rule::PEER;
use crate::sessions::SessionAt;

/// The rows of a table up to this `seq`, and those up to this time, have been ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cut {
    seq: i64,
    time: i64,
}

impl Cut {
    pub(crate) fn spares(self, seq: i64, time: i64) -> bool {
        seq > self.seq && time > self.time
    }
}

struct Reset {
    session: Uuid,
    peer: Peer,
    seq: i64,
    time: i64,
}

/// Each session's last one for each peer.
#[derive(Default)]
pub(crate) struct Resets(HashMap<(String, [Value; PEER.len()]), Vec<Reset>>);

impl Resets {
    /// `events` are in each session's order.
    pub(crate) fn of<'a>(events: impl Iterator<Item = &'a PeerEvent>) -> Self {
        let mut last = HashMap::default();
        for event in events.filter(|event| event.is_reset()) {
            last.insert(
                (event.session, Peer { speaker: event.ended_speaker.clone(), ..event.peer.clone() }),
                event,
            );
        }
        let mut resets = Self::default();
        for ((session, peer), event) in last {
            resets.0.entry(peer.place()).or_default().push(Reset {
                session,
                peer,
                seq: event.seq,
                time: event.time,
            });
        }
        resets
    }

    /// Only the session's own count unless `sessions` has it and the newer ones.
    pub(crate) fn cut(&self, part: &Part, sessions: &BTreeMap<Uuid, SessionAt>) -> Cut {
        let resets = self.0.get(&part.peer.place()).map_or(&[][..], Vec::as_slice);
        let own = || resets.iter().filter(|reset| reset.session == part.session);
        let is_in_force = |reset: &&Reset| {
            let Some((older, newer)) = sessions.get(&part.session).zip(sessions.get(&reset.session)) else {
                return false;
            };
            // The older session lags, and has caught up with this flap or soon will.
            let is_reported = own().any(|own| {
                own.time >= newer.started_at
                    && (own.peer.is_about(&reset.peer) || reset.peer.is_about(&own.peer))
            });
            older.age() < newer.age() && reset.peer.is_same_speaker(&part.peer) && !is_reported
        };
        let is_about = |reset: &&Reset| reset.peer.is_about(&part.peer);
        Cut {
            seq: own().filter(is_about).map(|reset| reset.seq).max().unwrap_or(i64::MIN),
            time: resets
                .iter()
                .filter(is_about)
                .filter(is_in_force)
                .map(|reset| reset.time)
                .max()
                .unwrap_or(i64::MIN),
        }
    }
}
