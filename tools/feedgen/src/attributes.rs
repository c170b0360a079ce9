//! The path attributes with which one peer announces one atom.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use bmplake_wire::encode::{Attributes, Segment};
use fastrand::Rng;

use crate::figures;
use crate::random::{chance, keyed, popular};
use crate::table::Atom;

// Ranks of AS: a few backbones, some thousand regional carriers, then the origins.
const BACKBONES: u32 = 16;
const CARRIERS: u32 = 3_000;
/// Longer paths are this long before prepending.
const MOST_DISTINCT_HOPS: usize = 6;
const COMMUNITY_VOCABULARY: u32 = 200;
const ROUTE_TARGET: u64 = 0x0002 << 48;

/// A BGP neighbour's view of the table.
#[derive(Clone, Copy)]
pub(crate) struct Speaker {
    /// Decides the Internet's topology, on which all speakers agree.
    pub(crate) world: u64,
    /// Decides this speaker's own choices.
    pub(crate) key: u64,
    pub(crate) asn: u32,
    pub(crate) next_hop: Ipv4Addr,
}

impl Speaker {
    /// The same atom and `variant` give the same attributes, as when a route flaps back.
    pub(crate) fn attributes(&self, atom: &Atom, variant: u64) -> Attributes {
        let rng = &mut keyed(&[self.key, atom.prefixes.start as u64, variant]);
        let path = self.as_path(atom.origin, variant);
        let origin = path[path.len() - 1];
        let aggregated = chance(rng, figures::WITH_AGGREGATOR);
        let atomic_percent = 100.0 * figures::WITH_ATOMIC_AGGREGATE / figures::WITH_AGGREGATOR;
        let ext_communities = count_if(rng, figures::WITH_EXT_COMMUNITIES, 2);
        let large_communities = count_if(rng, figures::WITH_LARGE_COMMUNITIES, 10);
        Attributes {
            origin: Some(if chance(rng, 10.0) { 2 } else { 0 }),
            next_hop: Some(self.next_hop(atom.ipv6)),
            med: chance(rng, figures::WITH_MED).then(|| 10 * popular(rng, 100, 4)),
            atomic_aggregate: aggregated && chance(rng, atomic_percent),
            aggregator: aggregated.then(|| (origin, Ipv4Addr::from_bits(keyed(&[origin.into()]).u32(..)))),
            communities: self.communities(rng, &path),
            ext_communities: (0..ext_communities)
                .map(|n| ROUTE_TARGET | u64::from(origin as u16) << 32 | u64::from(100 + n))
                .collect(),
            large_communities: (0..large_communities).map(|n| [path[1], n, popular(rng, 50, 3)]).collect(),
            otc: chance(rng, figures::WITH_OTC).then_some(path[1]),
            as_path: Some(vec![Segment::Sequence(path)]),
            ..Attributes::default()
        }
    }

    fn next_hop(&self, ipv6: bool) -> IpAddr {
        if ipv6 {
            Ipv6Addr::from_bits(0x2001_0db8 << 96 | u128::from(self.next_hop.to_bits())).into()
        } else {
            self.next_hop.into()
        }
    }

    /// Climbs from the origin through its providers to a backbone, so paths share their tails.
    fn as_path(&self, origin: u32, variant: u64) -> Vec<u32> {
        let rng = &mut keyed(&[self.key, origin.into(), variant, 0]);
        let length = figures::AS_PATH_LENGTH.draw(rng) as usize;
        let distinct = if length > MOST_DISTINCT_HOPS { rng.usize(4..=MOST_DISTINCT_HOPS) } else { length };
        let mut rank = BACKBONES + CARRIERS + origin;
        let mut path = vec![asn(self.world, rank); length - distinct + 1];
        for hops_left in (0..distinct - 2).rev() {
            let providers = &mut keyed(&[self.world, rank.into(), rng.u64(..2)]);
            rank = match hops_left {
                0 => popular(providers, BACKBONES, 2),
                _ => BACKBONES + popular(providers, CARRIERS, 3),
            };
            path.push(asn(self.world, rank));
        }
        path.push(self.asn);
        path.reverse();
        path
    }

    /// Tags from the vocabularies of the peer and the next AS. A route's tags mostly follow from where
    /// it entered the peer's network, so whole sets recur.
    fn communities(&self, rng: &mut Rng, path: &[u32]) -> Vec<(u16, u16)> {
        let entry = &mut keyed(&[self.key, path[1].into(), popular(rng, 400, 2).into(), 1]);
        let count = figures::COMMUNITIES.draw(entry) as usize;
        let mut tags = Vec::with_capacity(count);
        while tags.len() < count {
            let owner = path[usize::from(chance(entry, 40.0))];
            let word = popular(entry, COMMUNITY_VOCABULARY, 3);
            let tag = (owner as u16, keyed(&[owner.into(), word.into()]).u16(..10_000));
            if !tags.contains(&tag) {
                tags.push(tag);
            }
        }
        tags.sort_unstable();
        tags
    }
}

/// Transit networks and older origins have two-byte numbers.
pub(crate) fn asn(world: u64, rank: u32) -> u32 {
    // Multiplying by a prime scatters the ranks without collisions.
    let scattered = |range: u64| ((u64::from(rank) * 7919 + world % range) % range) as u32;
    if rank < 45_000 { 1 + scattered(64_000) } else { 131_072 + scattered(270_000) }
}

/// From one to `most` in `percent` of cases, else none.
fn count_if(rng: &mut Rng, percent: f64, most: u32) -> u32 {
    if chance(rng, percent) { 1 + popular(rng, most, 2) } else { 0 }
}
