//! A table as TABLE_DUMP_V2, or a span of changes as BGP4MP_ET (RFC 6396, RFC 8050).

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use anyhow::{Context, Result};
use jiff::Timestamp;

use super::record::{BGP4MP_ET, PEER_INDEX_TABLE, TABLE_DUMP_V2};
use super::route::{Route, octets, sized};
use super::row::{Peer, Row};

const RIB_IPV4_UNICAST: u16 = 2;
const RIB_IPV4_UNICAST_ADDPATH: u16 = 8;
const MESSAGE_AS4: u16 = 4;
const STATE_CHANGE_AS4: u16 = 5;
const MESSAGE_AS4_ADDPATH: u16 = 9;
const IDLE: u8 = 1;
const OPEN_CONFIRM: u8 = 5;
const ESTABLISHED: u8 = 6;

#[derive(Default)]
struct Totals {
    routes: u64,
    left_out: u64,
    lost_communities: u64,
    views: BTreeSet<(String, String, String, Option<String>)>,
    interfaces: BTreeMap<IpAddr, BTreeSet<u32>>,
}

impl Totals {
    fn count(&mut self, row: &Row, is_written: bool) {
        *if is_written { &mut self.routes } else { &mut self.left_out } += 1;
        self.lost_communities += u64::from(row.route.as_ref().is_some_and(Route::has_lost_communities));
        let Peer { router, instance, rib, peer_rd, peer_interface, .. } = row.peer.clone();
        self.interfaces.entry(row.peer.address()).or_default().extend(peer_interface);
        self.views.extend(rib.filter(|_| is_written).map(|rib| (router, instance, rib, peer_rd)));
    }

    fn summary(self) -> String {
        let Self { routes, left_out, lost_communities, views, interfaces } = self;
        for (address, _) in interfaces.iter().filter(|(_, indexes)| indexes.len() > 1) {
            tracing::warn!("MRT cannot tell the peers at {address} on different interfaces apart");
        }
        if left_out > 0 {
            tracing::warn!(
                "left out {left_out} routes that are not IP unicast or multicast, or are too long for MRT"
            );
        }
        if lost_communities > 0 {
            tracing::warn!(
                "{lost_communities} routes lost an extended community that belongs to another family"
            );
        }
        if views.len() > 1 {
            tracing::warn!(
                "MRT cannot tell these {} tables apart; choose with --router, --instance, --view or --vrf",
                views.len()
            );
        }
        format!("{routes} routes")
    }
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
        let encoded = row.route.as_ref().and_then(|route| Some((route, sized(&route.entry_attributes()?)?)));
        totals.count(&row, encoded.is_some());
        let Some((route, attributes)) = encoded else { continue };
        let first = if route.path_id.is_some() { RIB_IPV4_UNICAST_ADDPATH } else { RIB_IPV4_UNICAST };
        let own = (first + 2 * (route.afi - 1) + u16::from(route.safi - 1), route.nlri());
        if own != key {
            flush(&std::mem::replace(&mut key, own), &mut entries)?;
        }
        let peer = peers.get(&row.peer).context("a route's peer is not in the index")?;
        let path_id: Vec<u8> = route.path_id.into_iter().flat_map(u32::to_be_bytes).collect();
        entries.push(
            [
                &peer.to_be_bytes()[..],
                &((row.micros / 1_000_000) as u32).to_be_bytes(),
                &path_id,
                &attributes,
            ]
            .concat(),
        );
    }
    flush(&key, &mut entries)?;
    Ok(totals.summary())
}

/// Writes one record for each route and peer event. Returns a summary.
pub fn write_updates(rows: impl Iterator<Item = Result<Row>>, out: &mut dyn Write) -> Result<String> {
    let mut totals = Totals::default();
    for row in rows {
        let row = row?;
        let (subtype, payload) = match &*row.action {
            "up" => (STATE_CHANGE_AS4, vec![0, OPEN_CONFIRM, 0, ESTABLISHED]),
            "down" => (STATE_CHANGE_AS4, vec![0, ESTABLISHED, 0, IDLE]),
            action => {
                let message = row.route.as_ref().and_then(|route| {
                    let body = route.update(action == "withdraw")?;
                    let length = u16::try_from(19 + body.len()).ok()?.to_be_bytes();
                    let subtype = if route.path_id.is_some() { MESSAGE_AS4_ADDPATH } else { MESSAGE_AS4 };
                    Some((subtype, [&[0xff; 16][..], &length, &[2], &body].concat()))
                });
                totals.count(&row, message.is_some());
                let Some(message) = message else { continue };
                message
            }
        };
        // The local AS, interface and address stay zero: routes do not carry them.
        let address = row.peer.address();
        let (afi, local) = if address.is_ipv4() {
            (1, Ipv4Addr::UNSPECIFIED.into())
        } else {
            (2, Ipv6Addr::UNSPECIFIED.into())
        };
        let body = [
            &row.peer.peer_asn.to_be_bytes()[..],
            &[0; 7],
            &[afi],
            &octets(address),
            &octets(local),
            &payload,
        ];
        record(out, row.micros, BGP4MP_ET, subtype, &body.concat())?;
    }
    Ok(totals.summary())
}
