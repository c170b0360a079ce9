//! A session as version 1 of the checkpoint stored it.
//!
//! The types that it takes from elsewhere have not changed since. Copy one here before changing it.

use std::sync::Arc;

use bmplake_wire::bgp::Family;
use bmplake_wire::bmp::RevisionSet;
use bmplake_wire::frame::InstructionSet;
use foldhash::HashMap;
use serde::Deserialize;

use crate::guess::{Habit, HabitKey};
use crate::peers::{Key, Peer, Peers};
use crate::state::State;
use crate::{Options, PathIds, Session};

#[derive(Deserialize)]
pub struct SessionV1 {
    options: Options,
    next_seq: i64,
    peers: PeersV1,
    revisions: RevisionSet,
    last_sequence: Option<(u64, i64)>,
    sys_name: Option<Vec<u8>>,
    pending: Vec<u8>,
    position: u64,
    last_time: i64,
}

#[derive(Deserialize)]
struct PeersV1 {
    names: Vec<Arc<[u8]>>,
    instance_ids: HashMap<Arc<[u8]>, u32>,
    list: Vec<PeerV1>,
    vacant: Vec<u32>,
    twins: HashMap<Key, Vec<u32>>,
    tags_routes: bool,
}

#[derive(Deserialize)]
struct PeerV1 {
    instance: u32,
    asn: u32,
    bgp_id: [u8; 4],
    vrf: Option<Box<[u8]>>,
    path_ids: Vec<PathIds>,
    sends_plain: Vec<(Family, u8)>,
}

impl From<SessionV1> for Session {
    fn from(old: SessionV1) -> Self {
        let SessionV1 { options, next_seq, revisions, last_sequence, sys_name, last_time, .. } = old;
        // The time of the last read, which is too late only if that read completed no message.
        let last_message_at = (next_seq > 0).then_some(last_time);
        let peers = old.peers.into();
        Self {
            state: State {
                options,
                next_seq,
                last_message_at,
                peers,
                revisions,
                last_sequence,
                sys_name,
                has_old_keys: true,
            },
            pending: old.pending,
            position: old.position,
            last_time,
            instructions: InstructionSet::best(),
        }
    }
}

impl From<PeersV1> for Peers {
    fn from(PeersV1 { names, instance_ids, list, vacant, twins, tags_routes }: PeersV1) -> Self {
        let list = list.into_iter().map(Peer::from).collect();
        Self { names, instance_ids, list, vacant, twins, tags_routes, ..Self::default() }
    }
}

impl From<PeerV1> for Peer {
    fn from(PeerV1 { instance, asn, bgp_id, vrf, path_ids, sends_plain }: PeerV1) -> Self {
        let plain =
            |(family, view)| Habit { key: HabitKey::new(family, view, None), agreed: true, sends_ids: false };
        let habits = sends_plain.into_iter().map(plain).collect();
        Self { instance, asn, bgp_id, vrf, path_ids, habits, ..Self::default() }
    }
}
