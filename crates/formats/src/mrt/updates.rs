//! BGP4MP: messages and state changes (RFC 6396 section 4.4, RFC 8050 section 3).

use bmplake_wire::encode::{Family, Peer};
use bmplake_wire::{Error, Reader, bgp};

use super::record::{Skip, address, asn};
use super::to_bmp::{BmpEncoder, Local};

const ESTABLISHED: u16 = 6;

pub(super) fn convert(mut record: Reader, subtype: u16, bmp: &mut BmpEncoder) -> Result<(), Skip> {
    if !matches!(subtype, 0 | 1 | 4..=11) {
        return Err(Skip::Unsupported);
    }
    let is_wide = matches!(subtype, 4 | 5 | 7 | 9 | 11);
    let (peer_asn, local_asn) = (asn(&mut record, is_wide)?, asn(&mut record, is_wide)?);
    record.u16("the interface")?;
    let afi @ (1 | 2) = record.u16("the address family")? else { return Err(Skip::Malformed) };
    let mut peer = bmp.peer(address(&mut record, afi == 2)?, peer_asn);
    let local = Some(Local { address: address(&mut record, afi == 2)?, asn: local_asn });

    if matches!(subtype, 0 | 5) {
        match (record.u16("the old state")? == ESTABLISHED, record.u16("the new state")? == ESTABLISHED) {
            (false, true) => bmp.peer_up(&peer, local),
            (true, false) => bmp.peer_down(&peer),
            _ => {}
        }
        return Ok(());
    }
    if !is_wide {
        peer = peer.with_flags(Peer::TWO_BYTE_ASN);
    }
    if matches!(subtype, 6 | 7 | 10 | 11) {
        peer = peer.adj_rib_out().post_policy();
    }
    let message = record.rest();
    match message.get(18).filter(|_| message.len() <= u16::MAX.into()) {
        None => return Err(Skip::Malformed),
        Some(&bgp::UPDATE) => {
            // The session reports an UPDATE that does not parse, and keeps its bytes.
            let path_ids = if subtype >= 8 { families(record, is_wide).unwrap_or_default() } else { vec![] };
            bmp.update(&peer, local, message, &path_ids);
        }
        Some(_) => bmp.mirror(&peer, message),
    }
    Ok(())
}

fn families(mut message: Reader, is_wide: bool) -> Result<Vec<Family>, Error> {
    let body = bgp::Message::read(&mut message, false)?.of_kind(bgp::UPDATE)?;
    let mut families = Vec::new();
    bgp::Update::parse(body, !is_wide, &mut Default::default())?
        .for_each_field(|field| families.push(Family(field.family.afi, field.family.safi)));
    families.dedup();
    Ok(families)
}
