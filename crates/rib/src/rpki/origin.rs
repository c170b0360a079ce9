//! A route's origin AS, as RFC 6811 section 2 defines it.

use bmplake_tables::Value;
use foldhash::HashMap;
use uuid::Uuid;

use crate::events::PeerEvent;
use crate::keys::Peer;
use crate::rule::{PEER, unless_zero};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Asn(u32),
    /// The RFC's NONE: the path ends in a set.
    None,
    /// The route has no AS_PATH, or it is the router's own and the router's AS was never reported.
    Unknown,
}

impl Origin {
    /// `last` is the last item of `as_path`, which is `Some(None)` for an empty path.
    pub fn of(
        last: Option<Option<i64>>,
        as_path_text: Option<&str>,
        own_asn: impl FnOnce() -> Option<i64>,
    ) -> Self {
        let asn = match (last, as_path_text.and_then(|text| text.bytes().last())) {
            (None, _) => None,
            (_, Some(b'}')) => return Self::None,
            (Some(None), _) | (_, Some(b')' | b']')) => own_asn(),
            (Some(last), _) => last,
        };
        asn.and_then(|asn| asn.try_into().ok()).map_or(Self::Unknown, Self::Asn)
    }

    /// As [`Self::of`], for the columns' values.
    pub fn of_values(as_path: &Value, as_path_text: &Value, own_asn: impl FnOnce() -> Option<i64>) -> Self {
        let last = (!as_path.is_null()).then(|| as_path.items().last().and_then(Value::number));
        Self::of(last, as_path_text.text(), own_asn)
    }

    pub fn asn(self) -> Option<u32> {
        if let Self::Asn(asn) = self { Some(asn) } else { None }
    }
}

/// The AS that a router had towards each of its peers.
pub struct OwnAsns<'a> {
    ups: HashMap<(Uuid, &'a [Value; PEER.len()]), Vec<&'a PeerEvent>>,
}

impl<'a> OwnAsns<'a> {
    /// `events` are by session and `seq`.
    pub fn of(events: &'a [PeerEvent]) -> Self {
        let mut ups = HashMap::<_, Vec<_>>::default();
        for event in events.iter().filter(|event| event.is_up()) {
            ups.entry((event.session, &event.peer.key)).or_default().push(event);
        }
        Self { ups }
    }

    /// For a route of this peer, in the view `rib`, that came with the message `seq`.
    pub fn at(&self, session: Uuid, peer: &Peer, rib: &Value, seq: i64) -> Option<i64> {
        let ups = self.ups.get(&(session, &peer.key)).map_or(&[][..], Vec::as_slice);
        let last = ups[..ups.partition_point(|up| up.seq < seq)].iter().rfind(|up| up.peer.is_about(peer));
        last.and_then(|up| up.sent_asn).or_else(|| Self::without_peer_up(peer.get("peer_asn"), rib))
    }

    /// A path without an outside AS is received only from inside, where the peer's AS is the router's.
    pub fn without_peer_up(peer_asn: &Value, rib: &Value) -> Option<i64> {
        unless_zero(peer_asn).filter(|_| matches!(rib.text(), Some("loc" | "in-pre" | "in-post")))?.number()
    }
}
