//! Puts rows in the order of their prefixes.

use crate::scan::Row;

/// So many rows stay in the processor's cache.
const SLICE_ROWS: usize = 4096;
/// Of a sort key, the bits that hold a row's place. The others hold the start of its address.
const PLACE_BITS: u32 = 28;
const PIECE_BITS: u32 = 12;

/// Rows from merged files are a few runs in that order already.
pub(crate) fn sort_by_prefix<K: Ord>(rows: &mut [Row], then: impl Fn(&Row) -> K) {
    let prefix = |row: &Row| (row.address, row.length);
    if !rows.is_sorted_by_key(prefix) {
        rows.sort_by_key(prefix);
    }
    rows.chunk_by_mut(|a, b| prefix(a) == prefix(b)).for_each(|same| same.sort_unstable_by_key(&then));
}

/// Gives `visit` all rows in that order, a slice at a time, with those of one address in one slice.
/// It sorts a word for each row, which is much quicker than moving millions of rows.
pub(crate) fn in_prefix_order(scanned: Vec<Vec<Row>>, mut visit: impl FnMut(&mut Vec<Row>)) {
    let pieces: Vec<_> = scanned.iter().flat_map(|rows| rows.chunks(1 << PIECE_BITS)).collect();
    if pieces.len() > 1 << (PLACE_BITS - PIECE_BITS) {
        let mut rows = scanned.concat();
        sort_by_prefix(&mut rows, |_| ());
        return visit(&mut rows);
    }
    let mut keys = Vec::with_capacity(pieces.iter().map(|rows| rows.len()).sum());
    for (piece, rows) in (0..).zip(&pieces) {
        keys.extend(
            (piece << PIECE_BITS..).zip(*rows).map(|(place, row)| coarse(row.address) << PLACE_BITS | place),
        );
    }
    keys.sort_unstable();
    let row_at = |key: &u64| {
        let place = *key as usize % (1 << PLACE_BITS);
        pieces[place >> PIECE_BITS][place % (1 << PIECE_BITS)]
    };
    let (mut rest, mut rows) = (&keys[..], Vec::new());
    while let Some(last) = rest.get(SLICE_ROWS).or(rest.last()) {
        let own;
        (own, rest) = rest.split_at(rest.partition_point(|key| key >> PLACE_BITS <= last >> PLACE_BITS));
        rows.clear();
        rows.extend(own.iter().map(row_at));
        let is_alike = |a: &Row, b: &Row| coarse(a.address) == coarse(b.address);
        rows.chunk_by_mut(is_alike).for_each(|alike| alike.sort_by_key(|row| (row.address, row.length)));
        visit(&mut rows);
    }
}

/// 36 bits that never fall as the address rises. They tell all IPv4 addresses apart, and IPv6 ones by their /35.
fn coarse(address: u128) -> u64 {
    match address >> 32 {
        ..0xffff => 0,
        0xffff => 1 + u64::from(address as u32),
        _ => 1 << 35 | (address >> 93) as u64,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn coarse_addresses_keep_their_order_and_fit_beside_a_place() {
        let addresses = [
            "::",
            "::1",
            "::fffe:0:0",
            "::ffff:0.0.0.0",
            "::ffff:255.255.255.255",
            "::1:0:0:0",
            "2001:db8::",
            "ff00::",
        ];
        let addresses = addresses.map(|text| text.parse::<std::net::Ipv6Addr>().unwrap().to_bits());
        assert!(addresses.map(coarse).is_sorted());
        assert_eq!(coarse(u128::MAX), u64::MAX >> PLACE_BITS);
    }
}
