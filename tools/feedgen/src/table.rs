//! An invented Internet: which prefixes exist, and who originates them.

use std::collections::HashSet;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::Range;

use bmplake_wire::encode::Nlri;
use fastrand::Rng;

use crate::figures::{IPV4_PREFIX_LENGTH, IPV6_PREFIX_LENGTH};
use crate::random::{Histogram, chance, keyed, popular};

const ORIGINS: u32 = 70_000;
/// As many as always fit in an UPDATE.
const MOST_IPV6_PER_ATOM: usize = 350;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Prefix {
    ipv6: bool,
    /// The address's first 64 bits.
    bits: u64,
    length: u8,
}

impl Prefix {
    pub(crate) fn nlri(&self) -> Nlri {
        let address = if self.ipv6 {
            IpAddr::V6(Ipv6Addr::from_bits(u128::from(self.bits) << 64))
        } else {
            IpAddr::V4(Ipv4Addr::from_bits((self.bits >> 32) as u32))
        };
        Nlri::unicast(address, self.length)
    }
}

/// Prefixes that one origin routes alike, and that so share an UPDATE.
pub(crate) struct Atom {
    /// The origin's rank; a low one originates more.
    pub(crate) origin: u32,
    pub(crate) ipv6: bool,
    pub(crate) prefixes: Range<usize>,
}

/// Every peer of every router announces this one table, as real full feeds nearly do.
pub(crate) struct Table {
    pub(crate) prefixes: Vec<Prefix>,
    pub(crate) atoms: Vec<Atom>,
}

impl Table {
    pub(crate) fn new(seed: u64, size: usize, ipv6_percent: f64, atom_sizes: &Histogram) -> Self {
        let mut rng = keyed(&[seed]);
        let mut table = Self { prefixes: Vec::with_capacity(size), atoms: Vec::new() };
        let mut taken = HashSet::with_capacity(size);
        while table.prefixes.len() < size {
            let start = table.prefixes.len();
            let ipv6 = chance(&mut rng, ipv6_percent);
            let limit = if ipv6 { MOST_IPV6_PER_ATOM } else { usize::MAX };
            let count = (atom_sizes.draw(&mut rng) as usize).min(limit).min(size - start);
            let atom = Atom { origin: popular(&mut rng, ORIGINS, 2), ipv6, prefixes: start..start + count };
            table.prefixes.extend(allocate(&mut rng, seed, &atom, &mut taken));
            table.atoms.push(atom);
        }
        table
    }

    /// Pairs of prefix and atom number, in address order.
    pub(crate) fn walk(&self) -> Vec<(Prefix, usize)> {
        let atoms = self.atoms.iter().enumerate();
        let mut routes: Vec<_> = atoms
            .flat_map(|(number, atom)| self.prefixes[atom.prefixes.clone()].iter().map(move |&p| (p, number)))
            .collect();
        routes.sort_unstable();
        routes
    }
}

/// Carves short runs of neighbouring prefixes out of the origin's few allocations.
fn allocate(rng: &mut Rng, seed: u64, atom: &Atom, taken: &mut HashSet<Prefix>) -> Vec<Prefix> {
    let Atom { origin, ipv6, .. } = *atom;
    let lengths = if ipv6 { IPV6_PREFIX_LENGTH } else { IPV4_PREFIX_LENGTH };
    let mut prefixes = Vec::with_capacity(atom.prefixes.len());
    let (mut cursor, mut length) = (0, 0);
    for position in 0..atom.prefixes.len() {
        if position == 0 || chance(rng, 25.0) {
            let allocation = rng.u64(..2 + atom.prefixes.len() as u64 / 8);
            cursor = allocation_start(&mut keyed(&[seed, origin.into(), allocation]), ipv6);
            cursor += rng.u64(..256) << if ipv6 { 20 } else { 40 };
        }
        if position == 0 || chance(rng, 50.0) {
            length = lengths.draw(rng) as u8;
        }
        for attempt in 1.. {
            let step = 1u64 << (64 - length);
            let prefix = Prefix { ipv6, bits: cursor & !(step - 1), length };
            cursor = prefix.bits + step * u64::from(1 + popular(rng, 4, 4));
            if taken.insert(prefix) {
                prefixes.push(prefix);
                break;
            }
            if attempt % 4 == 0 {
                cursor = allocation_start(rng, ipv6);
            }
            // Tables of many millions run out of the short prefixes.
            if attempt % 32 == 0 && length < 32 {
                length += 1;
            }
        }
    }
    prefixes.sort_unstable();
    prefixes
}

/// A /16 of unicast IPv4, or a /32 from one of the five registries' IPv6 blocks.
fn allocation_start(rng: &mut Rng, ipv6: bool) -> u64 {
    if ipv6 {
        let registry = [0x2400, 0x2600, 0x2800, 0x2a00, 0x2c00][rng.usize(..5)];
        (registry + rng.u64(..16)) << 48 | rng.u64(..1 << 12) << 36
    } else {
        rng.u64(0x0100..0xdf00) << 48
    }
}
