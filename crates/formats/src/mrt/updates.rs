//! BGP messages and state changes: BGP4MP (RFC 6396 section 4.4, RFC 8050 section 3), and the types before it.

use std::borrow::Cow;
use std::net::IpAddr;

use bmplake_wire::encode::Peer;
use bmplake_wire::{Reader, bgp};

use super::entry::unidentified;
use super::record::{BGP, Record, Skip, address, asn};
use super::rewrite;

const ESTABLISHED: u16 = 6;
const KEEPALIVE: u8 = 4;
const ROUTE_REFRESH: u8 = 5;

/// The collector's end of a peering.
#[derive(Clone, Copy)]
pub(super) struct Local {
    pub(super) address: IpAddr,
    pub(super) asn: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Peering {
    pub(super) peer: Peer,
    /// Zero if it is not known.
    pub(super) interface: u16,
    pub(super) local: Option<Local>,
}

impl Peering {
    pub(super) fn read(body: &mut Reader, is_wide: bool) -> Result<Self, Skip> {
        let (peer_asn, local_asn) = (asn(body, is_wide)?, asn(body, is_wide)?);
        let interface = body.u16("the interface")?;
        let afi @ (1 | 2) = body.u16("the address family")? else { return Err(Skip::Malformed) };
        let peer = unidentified(address(body, afi == 2)?, peer_asn);
        Ok(Self { peer, interface, local: Some(Local { address: address(body, afi == 2)?, asn: local_asn }) })
    }
}

pub(super) enum Change<'a> {
    Up,
    Down,
    /// A step between two states other than Established.
    OtherState,
    Update {
        message: Cow<'a, [u8]>,
        has_path_ids: bool,
    },
    OtherMessage(Cow<'a, [u8]>),
}

impl<'a> Change<'a> {
    fn of_states(mut body: Reader) -> Result<Self, Skip> {
        Ok(match (body.u16("the old state")? == ESTABLISHED, body.u16("the new state")? == ESTABLISHED) {
            (false, true) => Self::Up,
            (true, false) => Self::Down,
            _ => Self::OtherState,
        })
    }

    fn of_message(message: Cow<'a, [u8]>, has_path_ids: bool) -> Result<Self, Skip> {
        match message.get(bgp::HEADER_BYTES - 1).filter(|_| message.len() <= u16::MAX.into()) {
            None => Err(Skip::Malformed),
            Some(&bgp::UPDATE) => Ok(Self::Update { message, has_path_ids }),
            Some(_) => Ok(Self::OtherMessage(message)),
        }
    }
}

pub(super) fn read(Record { subtype, mut body, .. }: Record) -> Result<(Peering, Change), Skip> {
    if !matches!(subtype, 0 | 1 | 4..=11) {
        return Err(Skip::Unsupported);
    }
    let is_wide = matches!(subtype, 4 | 5 | 7 | 9 | 11);
    let mut peering = Peering::read(&mut body, is_wide)?;
    if matches!(subtype, 0 | 5) {
        return Ok((peering, Change::of_states(body)?));
    }
    if !is_wide {
        peering.peer = peering.peer.with_flags(Peer::TWO_BYTE_ASN);
    }
    if matches!(subtype, 6 | 7 | 10 | 11) {
        peering.peer = peering.peer.adj_rib_out().post_policy();
    }
    Ok((peering, Change::of_message(body.rest().into(), subtype >= 8)?))
}

/// BGP, BGP4PLUS and BGP4PLUS_01, whose messages lack their header (sections B.2.1 and B.2.5).
pub(super) fn read_old(Record { kind, subtype, mut body, .. }: Record) -> Result<(Peering, Change), Skip> {
    let message_type = match subtype {
        1 => Some(bgp::UPDATE),
        3 => None,
        // Older versions of libbgpdump have 128 plus BGP's own number.
        5 | 129 => Some(bgp::OPEN),
        6 | 131 => Some(bgp::NOTIFICATION),
        7 | 132 => Some(KEEPALIVE),
        133 => Some(ROUTE_REFRESH),
        _ => return Err(Skip::Unsupported),
    };
    let peer_asn = asn(&mut body, false)?;
    let peer = unidentified(address(&mut body, kind != BGP)?, peer_asn);
    let Some(message_type) = message_type else {
        return Ok((Peering { peer, interface: 0, local: None }, Change::of_states(body)?));
    };
    let local = Some(Local { asn: asn(&mut body, false)?, address: address(&mut body, kind != BGP)? });
    let message = rewrite::message(message_type, body.rest()).ok_or(Skip::Malformed)?;
    let peering = Peering { peer: peer.with_flags(Peer::TWO_BYTE_ASN), interface: 0, local };
    Ok((peering, Change::of_message(message.into(), false)?))
}
