//! Parquet's encodings of integers.
//!
//! Widths are rounded up to divide a byte or be whole bytes. The compressor then sees repeats at
//! any distance, and takes back more than the padding costs.

/// Values per miniblock.
const BLOCK: usize = 32;

#[inline(always)]
pub(super) fn width_of(max: u64) -> u32 {
    match u64::BITS - max.leading_zeros() {
        0 => 0,
        bits @ 1..=8 => bits.next_power_of_two(),
        bits => bits.next_multiple_of(8),
    }
}

#[inline(always)]
fn varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

#[inline(always)]
fn zigzag(out: &mut Vec<u8>, value: i64) {
    varint(out, (value << 1 ^ value >> 63) as u64);
}

/// A run of one value, `bytes` wide, in the RLE and bit-packing hybrid.
#[inline(always)]
pub(super) fn repeat(out: &mut Vec<u8>, value: u32, count: usize, bytes: usize) {
    varint(out, (count as u64) << 1);
    out.extend_from_slice(&value.to_le_bytes());
    out.truncate(out.len() - 4 + bytes);
}

/// A run of `count` values that are already packed, `width` bits each, in the same hybrid.
pub(super) fn literals(out: &mut Vec<u8>, packed: &[u8], count: usize, width: usize) {
    if count > 0 {
        varint(out, (count.div_ceil(8) as u64) << 1 | 1);
        let end = out.len() + count.div_ceil(8) * width;
        out.extend_from_slice(&packed[..(count * width).div_ceil(8)]);
        out.resize(end, 0);
    }
}

/// Packs bits, the first in the lowest place, without a branch.
pub(super) struct Bits<'a> {
    bytes: &'a mut [u8],
    position: usize,
    /// The bits of the byte at `position`.
    partial: u64,
}

impl<'a> Bits<'a> {
    /// The most that one push may set.
    pub(super) const WIDEST: usize = 56;

    pub(super) fn new(buffer: &'a mut Vec<u8>, most_bits: usize) -> Self {
        buffer.clear();
        buffer.resize(most_bits / 8 + 9, 0);
        Self { bytes: buffer, position: 0, partial: 0 }
    }

    /// Appends `count` bits: those of `bits`, then zeros.
    #[inline(always)]
    pub(super) fn push(&mut self, bits: u64, count: usize) {
        let (byte, used) = (self.position / 8, self.position % 8);
        let word = self.partial | bits << used;
        self.bytes[byte..byte + 8].copy_from_slice(&word.to_le_bytes());
        self.position += count;
        self.partial = word.unbounded_shr((used + count) as u32 & !7);
    }

    #[inline(always)]
    pub(super) fn push_equal(&mut self, bit: bool, mut count: usize) {
        while count > Self::WIDEST && bit {
            self.push((1 << Self::WIDEST) - 1, Self::WIDEST);
            count -= Self::WIDEST;
        }
        self.push(((1 << (count & 63)) - 1) * u64::from(bit), count);
    }
}

#[inline(always)]
fn pack(out: &mut Vec<u8>, values: &[u64; BLOCK], width: u32) {
    #[inline(always)]
    fn bits<const PER_BYTE: usize, const BYTES: usize>(values: &[u64; BLOCK]) -> [u8; BYTES] {
        let mut packed = [0; BYTES];
        for (byte, values) in packed.iter_mut().zip(values.as_chunks::<PER_BYTE>().0) {
            for (n, &value) in values.iter().enumerate() {
                *byte |= (value as u8) << (n * 8 / PER_BYTE);
            }
        }
        packed
    }
    match width {
        0 => {}
        1 => out.extend_from_slice(&bits::<8, 4>(values)),
        2 => out.extend_from_slice(&bits::<4, 8>(values)),
        4 => out.extend_from_slice(&bits::<2, 16>(values)),
        8 => out.extend_from_slice(&bits::<1, 32>(values)),
        _ => {
            let (mut packed, length) = ([0; 8 * BLOCK], width as usize / 8);
            for (n, value) in values.iter().enumerate() {
                packed[n * length..][..8].copy_from_slice(&value.to_le_bytes());
            }
            out.extend_from_slice(&packed[..BLOCK * length]);
        }
    }
}

/// A page's dictionary keys or levels as one run of the hybrid, at a width from [`width_of`].
#[multiversion::multiversion(targets("x86_64+avx2"))]
pub(super) fn keys(out: &mut Vec<u8>, keys: &[u32], width: u32) {
    if keys.iter().fold(true, |are_equal, key| are_equal & (*key == keys[0])) {
        return repeat(out, keys.first().copied().unwrap_or(0), keys.len(), width.div_ceil(8) as usize);
    }
    varint(out, (keys.len().div_ceil(8) as u64) << 1 | 1);
    let end = out.len() + keys.len().div_ceil(8) * width as usize;
    if width == 16 {
        out.extend(keys.iter().flat_map(|&key| (key as u16).to_le_bytes()));
    } else {
        for block in keys.chunks(BLOCK) {
            let mut values = [0; BLOCK];
            values.iter_mut().zip(block).for_each(|(value, &key)| *value = key.into());
            pack(out, &values, width);
        }
    }
    out.resize(end, 0);
}

/// DELTA_BINARY_PACKED, in blocks of four miniblocks.
#[multiversion::multiversion(targets("x86_64+avx2"))]
pub(super) fn delta(out: &mut Vec<u8>, values: &[i64]) {
    for number in [4 * BLOCK, 4, values.len()] {
        varint(out, number as u64);
    }
    zigzag(out, values.first().copied().unwrap_or(0));
    let later = values.get(1..).unwrap_or_default();
    for (previous, block) in values.chunks(4 * BLOCK).zip(later.chunks(4 * BLOCK)) {
        let mut deltas = [0; 4 * BLOCK];
        let mut min = i64::MAX;
        for ((delta, value), previous) in deltas.iter_mut().zip(block).zip(previous) {
            let difference = value.wrapping_sub(*previous);
            (*delta, min) = (difference as u64, min.min(difference));
        }
        deltas[block.len()..].fill(min as u64);
        zigzag(out, min);
        let widths_at = out.len();
        out.extend_from_slice(&[0; 4]);
        for (n, miniblock) in deltas.as_chunks_mut::<BLOCK>().0.iter_mut().enumerate() {
            let mut all = 0;
            for delta in miniblock.iter_mut() {
                *delta = delta.wrapping_sub(min as u64);
                all |= *delta;
            }
            out[widths_at + n] = width_of(all) as u8;
            pack(out, miniblock, width_of(all));
        }
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
pub(super) fn least_and_greatest(numbers: &[i64]) -> (i64, i64) {
    let (mut least, mut greatest) = (i64::MAX, i64::MIN);
    for &number in numbers {
        (least, greatest) = (least.min(number), greatest.max(number));
    }
    (least, greatest)
}
