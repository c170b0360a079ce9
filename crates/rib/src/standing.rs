//! Works out which of a session's rows still stand, a bounded number of routes at a time.

use std::collections::{BTreeMap, HashMap};
use std::hash::BuildHasher;

use bmplake_tables::Result;
use bmplake_tables::read::{Cells, Group};
use bmplake_tables::write::{MOST_ROWS, Output, Pick};

const PEER: [&str; 4] = ["peer_address", "peer_type", "peer_rd", "peer_interface"];
const ROUTE: [&str; 8] = ["rib", "afi", "safi", "prefix_addr", "prefix_len", "rd", "nlri", "path_id"];
/// In a Peer Down it stands for any Loc-RIB's.
const ANY_ID: &str = "0.0.0.0";

/// The columns of [`PEER`], and the BGP ID of a Loc-RIB.
type Peer = (Vec<u8>, String);

/// Appends, by peer, the announcements and End-of-RIBs in `routes` that nothing later has ended.
pub fn write(session: &str, routes: &[Group], peers: &[Group], output: &mut Output) -> Result<()> {
    let mut downs = HashMap::<Peer, i64>::new();
    for &group in peers {
        let events = group.column("event")?;
        each_row(group, session, |row, peer, seq| {
            if events.text(row) == Some("down") {
                downs.entry(peer.clone()).and_modify(|last| *last = seq.max(*last)).or_insert(seq);
            }
        })?;
    }
    let mut sizes = BTreeMap::<Peer, usize>::new();
    for &group in routes {
        each_row(group, session, |_, peer, _| match sizes.get_mut(peer) {
            Some(rows) => *rows += 1,
            None => drop(sizes.insert(peer.clone(), 1)),
        })?;
    }
    let mut sizes = sizes.into_iter().peekable();
    while sizes.peek().is_some() {
        let (mut taken, mut total) = (HashMap::new(), 0);
        while let Some((peer, rows)) = sizes.next_if(|(_, rows)| total == 0 || total + rows <= MOST_ROWS) {
            let down = downs.get(&peer).max(downs.get(&(peer.0.clone(), ANY_ID.into()))).copied();
            taken.insert(peer, (taken.len() as u32, down));
            total += rows;
        }
        let shares = total.div_ceil(MOST_ROWS) as u64;
        for share in 0..shares {
            let is_wanted =
                |key: &[u8]| foldhash::quality::FixedState::default().hash_one(key) % shares == share;
            output.append(routes, &latest(session, routes, &taken, is_wanted)?)?;
        }
    }
    Ok(())
}

/// `peers` has each wanted peer's rank and last Peer Down.
fn latest(
    session: &str,
    routes: &[Group],
    peers: &HashMap<Peer, (u32, Option<i64>)>,
    is_wanted: impl Fn(&[u8]) -> bool,
) -> Result<Vec<Pick>> {
    let (mut last, mut key) = (foldhash::HashMap::default(), Vec::new());
    for (position, &group) in (0..).zip(routes) {
        let (columns, actions, indexes) =
            (columns(group, &ROUTE)?, group.column("action")?, group.column("nlri_index")?);
        each_row(group, session, |row, peer, seq| {
            let Some((rank, _)) = peers.get(peer).filter(|(_, down)| Some(seq) > *down) else { return };
            key.clear();
            key.extend(rank.to_be_bytes());
            push_key(&columns, row, &mut key);
            if actions.text(row) == Some("end-of-rib") {
                key.extend(seq.to_be_bytes());
            }
            if is_wanted(&key) {
                // RFC 4271 section 4.3: within one UPDATE, the announcement counts.
                let change =
                    (seq, actions.text(row) != Some("withdraw"), indexes.number(row), (position, row as u32));
                last.entry(key.clone()).and_modify(|known| *known = change.max(*known)).or_insert(change);
            }
        })?;
    }
    let mut standing: Vec<_> = last.into_iter().filter(|(_, (_, stands, ..))| *stands).collect();
    standing.sort_unstable();
    Ok(standing.into_iter().map(|(_, (.., pick))| pick).collect())
}

fn each_row(group: Group, session: &str, mut visit: impl FnMut(usize, &Peer, i64)) -> Result<()> {
    let (sessions, seqs, ids) =
        (group.column("session_id")?, group.column("seq")?, group.column("peer_bgp_id")?);
    let (columns, mut peer) = (columns(group, &PEER)?, Peer::default());
    for row in (0..group.rows()).filter(|&row| sessions.text(row) == Some(session)) {
        peer.0.clear();
        peer.1.clear();
        push_key(&columns, row, &mut peer.0);
        peer.1.extend(ids.text(row).filter(|_| columns[1].text(row) == Some("loc-rib")));
        visit(row, &peer, seqs.number(row).unwrap_or_default());
    }
    Ok(())
}

fn columns(group: Group, names: &[&str]) -> Result<Vec<Cells>> {
    names.iter().map(|name| group.column(name)).collect()
}

/// Text here has no NUL and bytes have one length, so different rows give different keys.
fn push_key(columns: &[Cells], row: usize, key: &mut Vec<u8>) {
    for cells in columns {
        let number = cells.number(row).map(|number| (number as u32).to_be_bytes());
        let value = cells
            .text(row)
            .map(str::as_bytes)
            .or_else(|| cells.bytes(row))
            .or(number.as_ref().map(|n| &n[..]));
        key.push(value.is_some().into());
        key.extend_from_slice(value.unwrap_or_default());
        key.push(0);
    }
}
