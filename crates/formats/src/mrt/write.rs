//! A table as TABLE_DUMP_V2, or a span of changes as BGP4MP_ET (RFC 6396, RFC 8050).

use std::collections::BTreeMap;
use std::io::Write;
use std::net::{Ipv4Addr, Ipv6Addr};

use anyhow::{Context, Result};
use bmplake_wire::bgp::UPDATE;
use jiff::Timestamp;

use super::nlri::{Nlri, Omission};
use super::record::{BGP4MP_ET, PEER_INDEX_TABLE, TABLE_DUMP_V2};
use super::rewrite::{family_bytes, message};
use super::route::{Route, octets, sized};
use super::row::Row;
use super::totals::Totals;

const RIB_IPV4_UNICAST: u16 = 2;
const RIB_GENERIC: u16 = 6;
const RIB_IPV4_UNICAST_ADDPATH: u16 = 8;
const RIB_GENERIC_ADDPATH: u16 = 12;
const MESSAGE_AS4: u16 = 4;
const STATE_CHANGE_AS4: u16 = 5;
const MESSAGE_AS4_ADDPATH: u16 = 9;
const IDLE: u8 = 1;
const OPEN_CONFIRM: u8 = 5;
const ESTABLISHED: u8 = 6;

/// The route's NLRI, or none after counting why.
fn nlri_of<'a>((route, nlri): &'a (Route, Result<Vec<Nlri>, Omission>), totals: &mut Totals) -> &'a [Nlri] {
    nlri.as_deref().inspect_err(|&&why| totals.left_out(route, why)).unwrap_or_default()
}

/// A RIB record's subtype and NLRI, and the path identifier if it belongs in the entry (RFC 8050 section 4).
fn rib_record(route: &Route, nlri: &Nlri) -> ((u16, Vec<u8>), Option<u32>) {
    let (family, has_id) = (route.family, nlri.path_id.is_some());
    if family.is_plain_prefix() {
        let first = if has_id { RIB_IPV4_UNICAST_ADDPATH } else { RIB_IPV4_UNICAST };
        return (
            (first + 2 * (family.afi - 1) + u16::from(family.safi - 1), nlri.bytes.clone()),
            nlri.path_id,
        );
    }
    let subtype = if has_id { RIB_GENERIC_ADDPATH } else { RIB_GENERIC };
    ((subtype, [&family_bytes(family)[..], &nlri.with_path_id()].concat()), None)
}

fn record(out: &mut dyn Write, micros: i64, kind: u16, subtype: u16, body: &[u8]) -> Result<()> {
    let seconds = u32::try_from(micros.div_euclid(1_000_000)).context("MRT has no such time")?;
    let fraction = (micros.rem_euclid(1_000_000) as u32).to_be_bytes();
    let body = [if kind == BGP4MP_ET { &fraction[..] } else { &[] }, body].concat();
    let length = u32::try_from(body.len())?.to_be_bytes();
    Ok(out.write_all(
        &[&seconds.to_be_bytes()[..], &kind.to_be_bytes(), &subtype.to_be_bytes(), &length, &body].concat(),
    )?)
}

/// Writes the table at `at`, or else of now. Returns a summary.
///
/// First comes a row with the action `index` for each peer, and then the routes in order of family and prefix.
pub fn write_table(
    rows: impl Iterator<Item = Result<Row>>,
    at: Option<Timestamp>,
    out: &mut dyn Write,
) -> Result<String> {
    let now = at.unwrap_or_else(Timestamp::now).as_microsecond();
    let (mut rows, mut peers) = (rows.peekable(), BTreeMap::new());
    let mut index = Vec::new();
    while let Some(Row { peer, .. }) =
        rows.next_if(|row| row.as_ref().is_ok_and(|row| row.action == "index")).transpose()?
    {
        let kind = 2 | u8::from(peer.address().is_ipv6());
        index.extend(
            [&[kind][..], &peer.peer_bgp_id.octets(), &octets(peer.address()), &peer.peer_asn.to_be_bytes()]
                .concat(),
        );
        peers.insert(peer, peers.len() as u16);
    }
    let count = u16::try_from(peers.len()).context("an MRT table has at most 65,535 peers; give --router")?;
    record(out, now, TABLE_DUMP_V2, PEER_INDEX_TABLE, &[&[0; 6][..], &count.to_be_bytes(), &index].concat())?;

    let (mut totals, mut sequence) = (Totals::default(), 0u32..);
    let mut flush = |(subtype, nlri): &(u16, Vec<u8>), entries: &mut Vec<Vec<u8>>| {
        std::mem::take(entries).chunks(u16::MAX.into()).zip(&mut sequence).try_for_each(
            |(entries, number)| {
                let body = [
                    &number.to_be_bytes()[..],
                    nlri,
                    &(entries.len() as u16).to_be_bytes(),
                    &entries.concat(),
                ];
                record(out, now, TABLE_DUMP_V2, *subtype, &body.concat())
            },
        )
    };
    let (mut key, mut entries) = (Default::default(), Vec::new());
    for row in rows {
        let row = row?;
        let Some(own @ (route, _)) = &row.route else { continue };
        let attributes = route.entry_attributes().and_then(|attributes| sized(&attributes));
        for nlri in nlri_of(own, &mut totals) {
            let (true, Some(attributes)) = (nlri.is_single, &attributes) else {
                totals
                    .left_out(route, if nlri.is_single { Omission::TooLong } else { Omission::Undelimited });
                continue;
            };
            totals.written(&row.peer, route);
            let (own, path_id) = rib_record(route, nlri);
            if own != key {
                flush(&std::mem::replace(&mut key, own), &mut entries)?;
            }
            let peer = peers.get(&row.peer).context("a route's peer is not in the index")?;
            let path_id: Vec<u8> = path_id.into_iter().flat_map(u32::to_be_bytes).collect();
            let originated = ((row.micros / 1_000_000) as u32).to_be_bytes();
            entries.push([&peer.to_be_bytes()[..], &originated, &path_id, attributes].concat());
        }
    }
    flush(&key, &mut entries)?;
    Ok(totals.summary())
}

/// Writes one record for each route and peer event. Returns a summary.
pub fn write_updates(rows: impl Iterator<Item = Result<Row>>, out: &mut dyn Write) -> Result<String> {
    let mut totals = Totals::default();
    for row in rows {
        let row = row?;
        match (&*row.action, &row.route) {
            ("up", _) => peer_record(out, &row, STATE_CHANGE_AS4, &[0, OPEN_CONFIRM, 0, ESTABLISHED])?,
            ("down", _) => peer_record(out, &row, STATE_CHANGE_AS4, &[0, ESTABLISHED, 0, IDLE])?,
            (_, None) => {}
            (action, Some(own @ (route, _))) => {
                for nlri in nlri_of(own, &mut totals) {
                    let body = route.update(nlri.with_path_id(), action == "withdraw");
                    let Some(message) = body.and_then(|body| message(UPDATE, &body)) else {
                        totals.left_out(route, Omission::TooLong);
                        continue;
                    };
                    totals.written(&row.peer, route);
                    let subtype = if nlri.path_id.is_some() { MESSAGE_AS4_ADDPATH } else { MESSAGE_AS4 };
                    peer_record(out, &row, subtype, &message)?;
                }
            }
        }
    }
    Ok(totals.summary())
}

/// The local AS, interface and address stay zero: routes do not carry them.
fn peer_record(out: &mut dyn Write, row: &Row, subtype: u16, payload: &[u8]) -> Result<()> {
    let address = row.peer.address();
    let (afi, local) =
        if address.is_ipv4() { (1, Ipv4Addr::UNSPECIFIED.into()) } else { (2, Ipv6Addr::UNSPECIFIED.into()) };
    let body =
        [&row.peer.peer_asn.to_be_bytes()[..], &[0; 7], &[afi], &octets(address), &octets(local), payload];
    record(out, row.micros, BGP4MP_ET, subtype, &body.concat())
}
