//! TABLE_DUMP_V2 (RFC 6396 section 4.3, RFC 8050 section 4).

use bmplake_wire::Reader;
use bmplake_wire::bgp::Family;
use bmplake_wire::encode::Peer;

use super::entry::{Dump, Entry, read_nlri};
use super::record::{Record, Skip, address, asn};

const IPV6_PEER: u8 = 1;
const WIDE_ASN: u8 = 2;

/// A dump, and the peers that its entries refer to by position.
pub(super) struct PeerIndex {
    pub(super) dump: Dump,
    peers: Vec<Peer>,
}

impl PeerIndex {
    /// One wrong byte shifts every peer after it, so an index that is not sound to its end gives none.
    pub(super) fn parse(Record { at, mut body, .. }: Record, number: u64) -> Result<Self, Skip> {
        let collector_id = body.u32("the collector's identifier")?;
        let dump = Dump::new(number, at, body.sized_u16("the view's name")?.rest(), Some(collector_id));
        let mut peers = Vec::new();
        for _ in 0..body.u16("the peer count")? {
            let kind @ 0..=3 = body.u8("the peer type")? else { return Err(Skip::Malformed) };
            let bgp_id = body.u32("the peer's identifier")?.into();
            let peer = Peer::global(
                address(&mut body, kind & IPV6_PEER != 0)?,
                asn(&mut body, kind & WIDE_ASN != 0)?,
            );
            peers.push(Peer { bgp_id, ..peer });
        }
        if body.is_empty() { Ok(Self { dump, peers }) } else { Err(Skip::Malformed) }
    }
}

/// Adds a RIB record's entries, up to any damage. An entry whose peer is not in the index is `None`.
pub(super) fn read_entries<'a>(
    Record { subtype, mut body, .. }: Record<'a>,
    index: Option<&PeerIndex>,
    entries: &mut Vec<Option<Entry<'a>>>,
) -> Result<(), Skip> {
    if !matches!(subtype, 2..=6 | 8..=12) {
        return Err(Skip::Unsupported);
    }
    body.u32("the sequence")?;
    let (afi, safi) = match subtype {
        2 | 8 => (1, 1),
        3 | 9 => (1, 2),
        4 | 10 => (2, 1),
        5 | 11 => (2, 2),
        _ => (body.u16("the AFI")?, body.u8("the SAFI")?),
    };
    // The generic subtype has its path identifier in the NLRI, and the others in each entry.
    let path_id =
        |body: &mut Reader, is_there: bool| is_there.then(|| body.u32("the path identifier")).transpose();
    let (family, shared_id) = (Family { afi, safi }, path_id(&mut body, subtype == 12)?);
    let (nlri, mut outcome) = (read_nlri(family, &mut body)?, Ok(()));
    for _ in 0..body.u16("the entry count")? {
        let position = usize::from(body.u16("the peer index")?);
        let originated = body.u32("the originated time")?;
        let path_id = path_id(&mut body, matches!(subtype, 8..=11))?.or(shared_id);
        let attributes = body.sized_u16("the attributes")?;
        let peer = index.and_then(|index| index.peers.get(position)).map(|peer| peer.at(originated, 0));
        if peer.is_none() {
            outcome = Err(Skip::Malformed);
        }
        entries.push(peer.map(|peer| Entry {
            peer,
            family,
            nlri: nlri.clone(),
            path_id,
            attributes,
            next_hop: None,
        }));
    }
    if body.is_empty() { outcome } else { Err(Skip::Malformed) }
}
