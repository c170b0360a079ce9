//! TABLE_DUMP and BGP4MP_ENTRY (RFC 6396 sections 4.2 and B.2.6.1). No record of theirs starts a dump.

use std::collections::HashMap;

use bmplake_wire::Reader;
use bmplake_wire::bgp::Family;
use bmplake_wire::encode::Peer;

use super::entry::{Dump, Entry, read_nlri, unidentified};
use super::record::{Record, Skip, TABLE_DUMP, address, asn};
use super::updates::Peering;
use crate::event::SECOND;

/// A dump is written without a break, so entries this far apart are of two.
const LONGEST_PAUSE: u64 = 600 * SECOND as u64;
/// The same, where a sequence number is repeated.
const LONGEST_PAUSE_IN_PLACE: u64 = 120 * SECOND as u64;

/// Where a record stands in its dump.
#[derive(Clone, Copy, Default)]
pub(super) struct Position {
    view: u16,
    sequence: Option<u16>,
}

/// Adds a record's entries, up to any damage. MRTd puts many into one.
pub(super) fn read_entries<'a>(
    Record { kind, subtype, mut body, .. }: Record<'a>,
    position: &mut Position,
    entries: &mut Vec<Entry<'a>>,
) -> Result<(), Skip> {
    if kind != TABLE_DUMP {
        let peering = Peering::read(&mut body, false)?;
        position.view = body.u16("the view")?;
        entries.push(multiprotocol_entry(peering.peer, body)?);
        return Ok(());
    }
    // 3 and 4 are not in the RFC. libbgpdump has them for AS numbers of four bytes.
    let (afi, is_wide) = match subtype {
        1 | 2 => (subtype, false),
        3 | 4 => (subtype - 2, true),
        _ => return Err(Skip::Unsupported),
    };
    *position = Position { view: body.u16("the view")?, sequence: Some(body.u16("the sequence")?) };
    loop {
        let prefix = body.take(if afi == 2 { 16 } else { 4 }, "the prefix")?.rest();
        let [bits, _status] = *body.array("the prefix length")?;
        let nlri = [&[bits], prefix.get(..bits.div_ceil(8).into()).ok_or(Skip::Malformed)?].concat();
        let originated = body.u32("the originated time")?;
        let peer = unidentified(address(&mut body, afi == 2)?, asn(&mut body, is_wide)?);
        let peer = peer.with_flags(if is_wide { 0 } else { Peer::TWO_BYTE_ASN }).at(originated, 0);
        let (family, attributes) = (Family { afi, safi: 1 }, body.sized_u16("the attributes")?);
        entries.push(Entry { peer, family, nlri, path_id: None, attributes, next_hop: None });
        if body.is_empty() {
            return Ok(());
        }
    }
}

fn multiprotocol_entry(peer: Peer, mut body: Reader) -> Result<Entry, Skip> {
    body.u16("the status")?;
    let peer = peer.with_flags(Peer::TWO_BYTE_ASN).at(body.u32("the time of the last change")?, 0);
    let family = Family { afi: body.u16("the AFI")?, safi: body.u8("the SAFI")? };
    let next_hop = Some(body.sized_u8("the next hop")?.rest());
    let nlri = read_nlri(family, &mut body)?;
    Ok(Entry { peer, family, nlri, path_id: None, attributes: body.sized_u16("the attributes")?, next_hop })
}

/// Tells where each view's next dump begins.
#[derive(Default)]
pub(super) struct OldDumps(HashMap<u16, Progress>);

struct Progress {
    dump: Dump,
    last_time: i64,
    /// For IPv4 and for the rest, which Zebra numbers apart.
    sequences: [Option<u16>; 2],
    first_route: (Peer, Vec<u8>),
}

impl Progress {
    fn is_over(&self, at: i64, sequence: Option<u16>, first: &Entry) -> bool {
        let pause = at.abs_diff(self.last_time);
        let is_first_again =
            first.nlri == self.first_route.1 && first.peer.address == self.first_route.0.address;
        pause > LONGEST_PAUSE
            || match sequence.zip(self.sequences[usize::from(first.family.afi != 1)]) {
                Some((0, u16::MAX)) => false,
                Some((now @ 0..=1, before)) if now < before => true,
                Some((now, before)) if now != before => false,
                Some(_) if pause >= LONGEST_PAUSE_IN_PLACE => true,
                _ => is_first_again && pause > 0,
            }
    }
}

impl OldDumps {
    /// The dump that a record with this first entry is part of. A new one gets `number`.
    pub(super) fn dump_of(
        &mut self,
        at: i64,
        Position { view, sequence }: Position,
        first: &Entry,
        number: u64,
    ) -> &Dump {
        let name = || if view == 0 { String::new() } else { view.to_string() };
        let begin = || Progress {
            dump: Dump::new(number, at, name().as_bytes(), None),
            last_time: at,
            sequences: [None; 2],
            first_route: (first.peer, first.nlri.clone()),
        };
        let progress = self.0.entry(view).or_insert_with(begin);
        if progress.is_over(at, sequence, first) {
            *progress = begin();
        }
        progress.last_time = at;
        progress.sequences[usize::from(first.family.afi != 1)] = sequence;
        &progress.dump
    }
}
