//! The live peers of a session, and the rules that give a message its BGP instance.

use std::sync::Arc;

use bmplake_wire::Fault;
use bmplake_wire::bmp::{PeerHeader, PeerType};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::guess::Habit;
use crate::record::Attribution;
use crate::{Instance, Options, PathIds, Warning};

pub(crate) const BASE: u32 = 0;
pub(crate) const UNATTRIBUTED: u32 = 1;
const FIRST_NAMED: u32 = 2;

/// What is equal for peers in twin instances. Flags are left out, as each view has its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Key {
    peer_type: PeerType,
    distinguisher: [u8; 8],
    /// For Loc-RIB, the BGP ID.
    address: [u8; 16],
    interface: Option<u32>,
}

impl Key {
    fn of(header: &PeerHeader) -> Self {
        let &PeerHeader { peer_type, distinguisher, mut address, interface, .. } = header;
        if header.is_loc_rib() {
            address = u128::from(u32::from_be_bytes(header.bgp_id)).to_be_bytes();
        }
        Self { peer_type, distinguisher, address, interface }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Peer {
    pub(crate) instance: u32,
    pub(crate) asn: u32,
    pub(crate) bgp_id: [u8; 4],
    pub(crate) vrf: Option<Box<[u8]>>,
    pub(crate) path_ids: Vec<PathIds>,
    pub(crate) habits: Vec<Habit>,
    pub(crate) is_external: bool,
    /// Whether its Route Monitoring has carried its Instance Name.
    pub(crate) tags_routes: bool,
}

impl Peer {
    fn is(&self, header: &PeerHeader) -> bool {
        (self.asn, self.bgp_id) == (header.asn, header.bgp_id)
    }

    /// Routers leave either number zero in some messages.
    fn may_be(&self, header: &PeerHeader) -> bool {
        let agree = |a: u32, b: u32| a == b || a == 0 || b == 0;
        agree(self.asn, header.asn)
            && agree(u32::from_be_bytes(self.bgp_id), u32::from_be_bytes(header.bgp_id))
    }
}

/// A message's instance and peer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Resolution {
    pub(crate) instance: u32,
    pub(crate) attribution: Attribution,
    /// Its position in [`Peers::list`], if it is live.
    pub(crate) peer: Option<u32>,
    pub(crate) warning: Option<Warning>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Peers {
    pub(crate) names: Vec<Arc<[u8]>>,
    pub(crate) instance_ids: HashMap<Arc<[u8]>, u32>,
    pub(crate) list: Vec<Peer>,
    pub(crate) vacant: Vec<u32>,
    /// At most one peer per instance under each key, or per instance, AS and BGP ID if the address is ambiguous.
    pub(crate) twins: HashMap<Key, Vec<u32>>,
    /// Once a router has tagged Route Monitoring, a missing tag is a statement.
    pub(crate) tags_routes: bool,
    /// The habits of peers that have had no Peer Up, by instance, key and AS.
    pub(crate) strangers: HashMap<(u32, Key, u32), Vec<Habit>>,
}

impl Peers {
    pub(crate) fn instance(&self, id: u32) -> Instance {
        match id {
            BASE => Instance::Base,
            UNATTRIBUTED => Instance::Unattributed,
            _ => Instance::Named(self.names[(id - FIRST_NAMED) as usize].clone()),
        }
    }

    fn instance_id(&mut self, name: &[u8], options: &Options) -> Result<u32, Fault> {
        if options.base_instance.as_ref().is_some_and(|base| base.as_bytes() == name) {
            return Ok(BASE);
        }
        if let Some(&id) = self.instance_ids.get(name) {
            return Ok(id);
        }
        if self.names.len() >= options.limits.instances as usize {
            return Err(Fault::Limit("instances_per_router"));
        }
        let (name, id) = (Arc::<[u8]>::from(name), FIRST_NAMED + self.names.len() as u32);
        self.names.push(name.clone());
        self.instance_ids.insert(name, id);
        Ok(id)
    }

    /// The live peers with this header. GoBGP leaves a Loc-RIB's BGP ID zero in its Peer Up alone.
    fn live(&self, header: &PeerHeader) -> impl Iterator<Item = (u32, &Peer)> + Clone {
        let key = Key::of(header);
        let without_id = header.is_loc_rib().then_some(Key { address: [0; 16], ..key });
        let twins = self.twins.get(&key).or_else(|| self.twins.get(&without_id?));
        twins.into_iter().flatten().map(|&position| (position, &self.list[position as usize]))
    }

    /// The live peer of `instance` that a message is about.
    fn find(&self, header: &PeerHeader, instance: u32, is_peer_up: bool) -> Option<u32> {
        let mut live = self.live(header).filter(|(_, peer)| peer.instance == instance);
        if !header.has_ambiguous_address() {
            return Some(live.next()?.0);
        }
        let mut near = live.clone().filter(|(_, peer)| !is_peer_up && peer.may_be(header));
        let exact = live.find(|(_, peer)| peer.is(header));
        Some(exact.or_else(|| near.next().filter(|_| near.next().is_none()))?.0)
    }

    /// `tag` is the message's Instance Name, or empty.
    pub(crate) fn attribute(
        &mut self,
        header: &PeerHeader,
        tag: &[u8],
        is_peer_up: bool,
        options: &Options,
    ) -> Result<Resolution, Fault> {
        let (instance, attribution, mut warning) = match &options.instance {
            _ if !tag.is_empty() => (self.instance_id(tag, options)?, Attribution::Tlv, None),
            Some(name) => (self.instance_id(name.as_bytes(), options)?, Attribution::Config, None),
            None if is_peer_up || !options.infer_instance => (BASE, Attribution::Default, None),
            None => self.infer(header),
        };
        let peer = self.find(header, instance, is_peer_up);
        if peer.is_none() && !is_peer_up && warning.is_none() {
            let is_renamed = attribution == Attribution::Tlv
                && self.live(header).any(|(_, peer)| peer.instance != instance && peer.may_be(header));
            warning = Some(if is_renamed { Warning::InstanceChanged } else { Warning::NoPeerUp });
        }
        Ok(Resolution { instance, attribution, peer, warning })
    }

    fn infer(&self, header: &PeerHeader) -> (u32, Attribution, Option<Warning>) {
        if self.names.is_empty() {
            return (BASE, Attribution::Default, None);
        }
        let live = self.live(header).map(|(_, peer)| peer);
        let has_exact = live.clone().any(|peer| peer.is(header));
        let asn_is_enough = !header.has_ambiguous_address() && !live.clone().any(|peer| peer.may_be(header));
        let candidates = live.filter(|peer| {
            if has_exact {
                peer.is(header)
            } else {
                peer.may_be(header) || (asn_is_enough && peer.asn == header.asn)
            }
        });
        // Where a router tags an instance, no tag means base (draft-wu-grow-bmp-multi-instance section 4.2).
        let named = candidates.clone().filter(|peer| peer.instance != BASE && !peer.tags_routes);
        let mut named = named.map(|peer| peer.instance);
        let first = named.next();
        let second = named.find(|&instance| Some(instance) != first);
        match (candidates.clone().any(|peer| peer.instance == BASE), first, second) {
            (_, None, _) => (BASE, Attribution::Default, None),
            (true, Some(_), _) => {
                (BASE, Attribution::Default, (!self.tags_routes).then_some(Warning::DoubtfulBase))
            }
            (false, Some(instance), None) => (instance, Attribution::PeerUp, None),
            (false, Some(_), Some(_)) => {
                (UNATTRIBUTED, Attribution::Ambiguous, Some(Warning::AmbiguousInstance))
            }
        }
    }

    pub(crate) fn note_tagged_routes(&mut self, resolution: &Resolution) {
        if let Some(position) = resolution.peer {
            self.list[position as usize].tags_routes = true;
        }
    }

    /// `None` for a peer that has had no Peer Up, once there are `limit` of those.
    pub(crate) fn habits(
        &mut self,
        header: &PeerHeader,
        resolution: &Resolution,
        limit: u32,
    ) -> Option<&mut Vec<Habit>> {
        if let Some(position) = resolution.peer {
            return Some(&mut self.list[position as usize].habits);
        }
        let key = (resolution.instance, Key::of(header), header.asn);
        if self.strangers.len() < limit as usize {
            return Some(self.strangers.entry(key).or_default());
        }
        self.strangers.get_mut(&key)
    }

    pub(crate) fn forget_stranger(&mut self, header: &PeerHeader, instance: u32) {
        self.strangers.remove(&(instance, Key::of(header), header.asn));
    }

    /// The peer that a Peer Up is about. A repeated Peer Up finds the earlier one's state.
    pub(crate) fn up(&mut self, header: &PeerHeader, instance: u32, limit: u32) -> Result<&mut Peer, Fault> {
        let key = Key::of(header);
        let mut twins = self.twins.get(&key).into_iter().flatten().copied();
        let is_ambiguous = header.has_ambiguous_address();
        let is_same = |peer: &Peer| peer.instance == instance && (!is_ambiguous || peer.is(header));
        let position = match twins.find(|&position| is_same(&self.list[position as usize])) {
            Some(position) => position,
            None if self.list.len() - self.vacant.len() >= limit as usize => {
                return Err(Fault::Limit("peers_per_router"));
            }
            None => {
                let position = self.vacant.pop().unwrap_or_else(|| {
                    self.list.push(Peer::default());
                    self.list.len() as u32 - 1
                });
                self.twins.entry(key).or_default().push(position);
                position
            }
        };
        let peer = &mut self.list[position as usize];
        (peer.instance, peer.asn, peer.bgp_id) = (instance, header.asn, header.bgp_id);
        Ok(peer)
    }

    pub(crate) fn down(&mut self, header: &PeerHeader, position: u32) {
        let peer = std::mem::take(&mut self.list[position as usize]);
        let key = Key::of(&PeerHeader { bgp_id: peer.bgp_id, ..*header });
        if let Some(twins) = self.twins.get_mut(&key) {
            twins.retain(|&twin| twin != position);
            if twins.is_empty() {
                self.twins.remove(&key);
            }
        }
        self.vacant.push(position);
    }
}
