//! Table dumps (RFC 6396 sections 4.2 and 4.3, RFC 8050 section 4). Each entry becomes one UPDATE.

use bmplake_wire::encode::{Family, Peer, bgp};
use bmplake_wire::{Error, Reader};

use super::record::{HEADER_BYTES, Skip, address, asn};
use super::to_bmp::BmpEncoder;

const NEXT_HOP: u8 = 3;
const MP_REACH: u8 = 14;
const MP_UNREACH: u8 = 15;
const OPTIONAL: u8 = 0x80;
const EXTENDED_LENGTH: u8 = 0x10;
/// The marker, length and type of a BGP message.
const BGP_HEADER: usize = 19;

pub(super) type PeerIndex = Vec<Peer>;

pub(super) fn version_1(mut record: Reader, afi: u16, bmp: &mut BmpEncoder) -> Result<(), Skip> {
    if !matches!(afi, 1 | 2) {
        return Err(Skip::Unsupported);
    }
    record.u32("the view and sequence")?;
    let prefix = record.take(if afi == 2 { 16 } else { 4 }, "the prefix")?.rest();
    let [bits, _status] = *record.array("the prefix length")?;
    let nlri = [&[bits], prefix.get(..bits.div_ceil(8).into()).ok_or(Skip::Malformed)?].concat();
    let originated = record.u32("the originated time")?;
    let peer = bmp.peer(address(&mut record, afi == 2)?, asn(&mut record, false)?);
    let update = announcement(Family(afi, 1), &nlri, record.sized_u16("the attributes")?)?;
    bmp.update(&peer.with_flags(Peer::TWO_BYTE_ASN).at(originated, 0), None, &update, &[]);
    Ok(())
}

pub(super) fn version_2(
    mut record: Reader,
    subtype: u16,
    index: &mut PeerIndex,
    bmp: &mut BmpEncoder,
) -> Result<(), Skip> {
    if subtype == 1 {
        return Ok(read_index(record, index, bmp)?);
    }
    record.u32("the sequence")?;
    let family = match subtype {
        2 | 8 => Family(1, 1),
        3 | 9 => Family(1, 2),
        4 | 10 => Family(2, 1),
        5 | 11 => Family(2, 2),
        6 | 12 => Family(record.u16("the AFI")?, record.u8("the SAFI")?),
        _ => return Err(Skip::Unsupported),
    };
    // The generic subtype has its path identifier in the NLRI, and the others in each entry.
    let shared_id = record.take(if subtype == 12 { 4 } else { 0 }, "the path identifier")?.rest();
    let nlri = record.take(nlri_length(family, record)?, "the NLRI")?.rest();
    let path_ids = if subtype >= 8 { &[family][..] } else { &[] };
    let mut outcome = Ok(());
    for _ in 0..record.u16("the entry count")? {
        let peer = index.get(usize::from(record.u16("the peer index")?)).ok_or(Skip::Malformed);
        let originated = record.u32("the originated time")?;
        let own_id = record.take(if matches!(subtype, 8..=11) { 4 } else { 0 }, "the path identifier")?;
        let nlri = [shared_id, own_id.rest(), nlri].concat();
        // One bad entry does not cost the others.
        match (peer, announcement(family, &nlri, record.sized_u16("the attributes")?)) {
            (Ok(peer), Ok(update)) => bmp.view_entry(peer.at(originated, 0), &update, path_ids),
            _ => outcome = Err(Skip::Malformed),
        }
    }
    outcome
}

/// The name of the view that a PEER_INDEX_TABLE starts a dump of.
pub(super) fn view_name(mut record: Reader<'_>) -> Option<&[u8]> {
    record.take(HEADER_BYTES + 4, "the header").ok()?;
    Some(record.sized_u16("the view's name").ok()?.rest())
}

fn read_index(mut record: Reader, index: &mut PeerIndex, bmp: &mut BmpEncoder) -> Result<(), Error> {
    index.clear();
    bmp.bgp_id = record.u32("the collector's identifier")?;
    bmp.views.start(record.sized_u16("the view's name")?.rest());
    for _ in 0..record.u16("the peer count")? {
        let (kind, bgp_id) = (record.u8("the peer type")?, record.u32("the peer's identifier")?.into());
        let peer = bmp.peer(address(&mut record, kind & 1 != 0)?, asn(&mut record, kind & 2 != 0)?);
        index.push(Peer { bgp_id, ..peer });
    }
    Ok(())
}

/// Nothing but its family's own rules says where an NLRI ends.
fn nlri_length(Family(_, safi): Family, mut nlri: Reader) -> Result<usize, Skip> {
    let what = "the NLRI";
    let first = usize::from(nlri.u8(what)?);
    Ok(match safi {
        1 | 2 | 4 | 73 | 128 | 129 | 132 => 1 + first.div_ceil(8),
        // MVPN and EVPN
        5 | 70 => 2 + usize::from(nlri.u8(what)?),
        // VPLS
        65 => 2 + (first << 8 | usize::from(nlri.u8(what)?)),
        // BGP-LS
        71 | 72 => 4 + usize::from(nlri.u8(what).and_then(|_| nlri.u16(what))?),
        // Flow specification
        133 | 134 if first < 0xf0 => 1 + first,
        133 | 134 => 2 + ((first & 0xf) << 8 | usize::from(nlri.u8(what)?)),
        _ => return Err(Skip::Unsupported),
    })
}

fn announcement(family: Family, nlri: &[u8], mut attributes: Reader) -> Result<Vec<u8>, Skip> {
    let what = "an attribute";
    let (mut body, mut next_hop, mut classic_hop) = (vec![0; 4], None, None);
    while !attributes.is_empty() {
        let start = attributes.rest();
        let [flags, code] = *attributes.array(what)?;
        let mut value = if flags & EXTENDED_LENGTH == 0 {
            attributes.sized_u8(what)
        } else {
            attributes.sized_u16(what)
        }?;
        classic_hop = classic_hop.or((code == NEXT_HOP && family.0 == 1).then_some(value.rest()));
        if code == MP_UNREACH {
            continue;
        } else if code != MP_REACH {
            body.extend(&start[..start.len() - attributes.len()]);
            continue;
        }
        // It should hold only the next hop, but some writers leave the whole attribute.
        if value.rest().first().is_some_and(|&length| usize::from(length) + 1 != value.len()) {
            value.take(3, what)?;
        }
        next_hop = Some(value.sized_u8(what)?.rest());
    }
    let is_classic = family == Family::IPV4 && next_hop.is_none();
    if !is_classic {
        let next_hop = next_hop.or(classic_hop).filter(|hop| hop.len() <= 255).unwrap_or_default();
        let value = [&family.encode()[..], &[next_hop.len() as u8], next_hop, &[0], nlri].concat();
        body.extend([OPTIONAL | EXTENDED_LENGTH, MP_REACH]);
        body.extend(length(value.len())?);
        body.extend(value);
    }
    let attribute_bytes = length(body.len() - 4)?;
    body[2..4].copy_from_slice(&attribute_bytes);
    if is_classic {
        body.extend(nlri);
    }
    length(BGP_HEADER + body.len())?;
    Ok(bgp::message(2, &body))
}

fn length(bytes: usize) -> Result<[u8; 2], Skip> {
    u16::try_from(bytes).map(u16::to_be_bytes).map_err(|_| Skip::Malformed)
}
