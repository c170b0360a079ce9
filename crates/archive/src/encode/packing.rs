//! Parquet's two encodings of integers.
//!
//! Widths are rounded up to divide a byte or be whole bytes. The compressor then sees repeats at
//! any distance, and takes back more than the padding costs.

/// Values per miniblock, and the shortest run worth looking for.
const BLOCK: usize = 32;

pub(super) fn width_of(max: u64) -> u32 {
    match u64::BITS - max.leading_zeros() {
        0 => 0,
        bits @ 1..=8 => bits.next_power_of_two(),
        bits => bits.next_multiple_of(8),
    }
}

fn varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

fn zigzag(out: &mut Vec<u8>, value: i64) {
    varint(out, (value << 1 ^ value >> 63) as u64);
}

/// Packs whole groups of eight values, the first value in the lowest bits.
#[inline(always)]
pub(super) fn pack<T: Copy + Into<u64>>(out: &mut Vec<u8>, values: &[T], width: u32) {
    #[inline(always)]
    fn bits<T: Copy + Into<u64>, const PER_BYTE: usize>(out: &mut Vec<u8>, values: &[T]) {
        out.extend(values.as_chunks::<PER_BYTE>().0.iter().map(|values| {
            (0..PER_BYTE).fold(0, |byte, n| byte | (values[n].into() as u8) << (n * 8 / PER_BYTE))
        }));
    }
    #[inline(always)]
    fn bytes<T: Copy + Into<u64>>(out: &mut Vec<u8>, values: &[T], length: usize) {
        let start = out.len();
        out.resize(start + values.len() * length, 0);
        for (bytes, &value) in out[start..].chunks_exact_mut(length).zip(values) {
            bytes.copy_from_slice(&value.into().to_le_bytes()[..length]);
        }
    }
    match width {
        0 => {}
        1 => bits::<T, 8>(out, values),
        2 => bits::<T, 4>(out, values),
        4 => bits::<T, 2>(out, values),
        8 => bits::<T, 1>(out, values),
        16 => bytes(out, values, 2),
        24 => bytes(out, values, 3),
        _ => bytes(out, values, width as usize / 8),
    }
}

/// One run of the RLE and bit-packing hybrid.
pub(super) fn repeat(out: &mut Vec<u8>, value: u64, count: usize, width: u32) {
    varint(out, (count as u64) << 1);
    out.extend_from_slice(&value.to_le_bytes()[..width.div_ceil(8) as usize]);
}

/// The RLE and bit-packing hybrid. Runs are found a block at a time, which needs few branches.
pub(super) fn hybrid<T: Copy + Default + Eq + Into<u64>>(out: &mut Vec<u8>, values: &[T], width: u32) {
    let literals = |out: &mut Vec<u8>, values: &[T]| {
        if values.is_empty() {
            return;
        }
        varint(out, (values.len().div_ceil(8) as u64) << 1 | 1);
        let (whole, rest) = values.split_at(values.len() / 8 * 8);
        pack(out, whole, width);
        if !rest.is_empty() {
            pack(out, &std::array::from_fn::<T, 8, _>(|n| rest.get(n).copied().unwrap_or_default()), width);
        }
    };
    let is_all = |block: &[T; BLOCK], value: T| block.iter().fold(true, |all, &other| all & (other == value));
    let blocks = values.as_chunks::<BLOCK>().0;
    let (mut written, mut next) = (0, 0);
    while let Some(&[value, ..]) = blocks.get(next) {
        let length = blocks[next..].iter().take_while(|block| is_all(block, value)).count();
        // A shorter run saves less than its header and the next one cost.
        if length * width as usize >= 4 {
            literals(out, &values[written..next * BLOCK]);
            repeat(out, value.into(), length * BLOCK, width);
            written = (next + length) * BLOCK;
        }
        next += length.max(1);
    }
    literals(out, &values[written..]);
}

/// DELTA_BINARY_PACKED, in blocks of four miniblocks.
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
        deltas[..block.len()].iter_mut().for_each(|delta| *delta = delta.wrapping_sub(min as u64));
        zigzag(out, min);
        let miniblocks = deltas.as_chunks::<BLOCK>().0;
        let widths: [u32; 4] =
            std::array::from_fn(|n| width_of(miniblocks[n].iter().fold(0, |all, bits| all | bits)));
        out.extend(widths.map(|width| width as u8));
        miniblocks.iter().zip(widths).for_each(|(miniblock, width)| pack(out, miniblock, width));
    }
}
