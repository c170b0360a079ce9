//! Puts fragmented IP packets together again, in bounded memory.

use std::collections::{BTreeMap, HashMap};
use std::net::IpAddr;

use etherparse::IpNumber;
use etherparse::defrag::{IpDefragBuf, IpFragRange};

use super::layers::Fragment;
use crate::event::SECOND;

/// For all packets together. The oldest makes room.
const MAX_HELD: usize = 64 << 20;
/// RFC 8200 section 4.5. Later, the identifier may be another packet's.
const TIMEOUT: i64 = 60 * SECOND;
/// What a packet costs beside its buffers.
const PACKET_BYTES: usize = 384;

/// The source, the destination, the identifier, and for IPv4 the protocol.
type Key = (IpAddr, IpAddr, u32, Option<u8>);

/// A complete packet is kept too, so that a late copy of a fragment is not taken for part of the next.
struct Packet {
    number: u64,
    began: i64,
    buffer: IpDefragBuf,
    /// In IPv6 only the first fragment's counts.
    protocol: u8,
    fragments: u64,
}

impl Packet {
    fn held(&self) -> usize {
        PACKET_BYTES
            + self.buffer.data().capacity()
            + self.buffer.sections().capacity() * size_of::<IpFragRange>()
    }

    /// Whether the fragment agrees with what has come, in its bytes and in where the packet ends.
    fn accepts(&self, fragment: &Fragment) -> bool {
        let start = usize::from(fragment.offset.byte_offset());
        let end = start + fragment.payload.len();
        let agrees = |section: &IpFragRange| {
            let (from, to) = (start.max(section.start.into()), end.min(section.end.into()));
            (fragment.has_more || usize::from(section.end) <= end)
                && (from >= to
                    || self.buffer.data().get(from..to) == fragment.payload.get(from - start..to - start))
        };
        let fits = |known: u16| {
            if fragment.has_more { end <= usize::from(known) } else { end == usize::from(known) }
        };
        self.buffer.end().is_none_or(fits) && self.buffer.sections().iter().all(agrees)
    }
}

#[derive(Default)]
pub(super) struct Fragments {
    packets: HashMap<Key, Packet>,
    by_age: BTreeMap<u64, Key>,
    begun: u64,
    held: usize,
    lost: u64,
}

impl Fragments {
    /// The protocol and payload of the packet that this fragment completes.
    pub(super) fn add(&mut self, fragment: &Fragment, at: i64) -> Option<(u8, Vec<u8>)> {
        let Fragment { ends, id, protocol, offset, has_more, payload } = *fragment;
        if ends.cut > 0 {
            self.lost += 1;
            return None;
        }
        let key = (ends.source, ends.destination, id, ends.source.is_ipv4().then_some(protocol));
        // Fragments that disagree are never mixed (RFC 5722).
        if self
            .packets
            .get(&key)
            .is_some_and(|packet| at - packet.began > TIMEOUT || !packet.accepts(fragment))
        {
            self.forget(key);
        }
        while self.held > MAX_HELD
            && let Some((_, oldest)) = self.by_age.pop_first()
        {
            self.forget(oldest);
        }
        let packet = self.packets.entry(key).or_insert_with(|| {
            self.begun += 1;
            self.by_age.insert(self.begun, key);
            self.held += PACKET_BYTES;
            let buffer = IpDefragBuf::new(IpNumber(protocol), Vec::new(), Vec::new());
            Packet { number: self.begun, began: at, buffer, protocol, fragments: 0 }
        });
        if packet.buffer.is_complete() {
            return None;
        }
        self.held -= packet.held();
        match packet.buffer.add(offset, has_more, payload) {
            Ok(()) => packet.fragments += 1,
            Err(_) => self.lost += 1,
        }
        self.held += packet.held();
        if offset.value() == 0 {
            packet.protocol = protocol;
        }
        packet.buffer.is_complete().then(|| (packet.protocol, packet.buffer.data().clone()))
    }

    /// How many fragments became part of no packet.
    pub(super) fn finish(mut self) -> u64 {
        std::mem::take(&mut self.by_age).into_values().for_each(|key| self.forget(key));
        self.lost
    }

    fn forget(&mut self, key: Key) {
        let Some(packet) = self.packets.remove(&key) else { return };
        self.by_age.remove(&packet.number);
        self.held -= packet.held();
        if !packet.buffer.is_complete() {
            self.lost += packet.fragments;
        }
    }
}

#[cfg(test)]
mod tests {
    use etherparse::IpFragOffset;

    use super::super::layers::Ends;
    use super::*;

    #[test]
    fn fragments_that_never_complete_stay_within_the_bound_and_are_counted() {
        let ends = Ends { source: [192, 0, 2, 1].into(), destination: [192, 0, 2, 2].into(), cut: 0 };
        let (mut fragments, offset) = (Fragments::default(), IpFragOffset::try_new(8000).unwrap());
        for id in 0..5000 {
            let fragment = Fragment { ends, id, protocol: 6, offset, has_more: true, payload: &[0; 8] };
            assert_eq!(fragments.add(&fragment, 0), None);
        }
        assert!(fragments.packets.len() * 64_000 < MAX_HELD + 64_000);
        assert_eq!(fragments.finish(), 5000);
    }
}
