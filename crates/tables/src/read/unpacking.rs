//! Reads Parquet's encodings of integers. `None` means that the bytes are damaged.

/// No writer makes a block of deltas this long.
const LONGEST_BLOCK: usize = 1 << 16;

fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let mut value = 0;
    for shift in (0..64).step_by(7) {
        let byte = *bytes.split_off_first()?;
        value |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}

fn zigzag(bytes: &mut &[u8]) -> Option<i64> {
    varint(bytes).map(|value| (value >> 1) as i64 ^ -((value & 1) as i64))
}

/// Bytes after their length in four, as levels and plain strings are stored.
pub(super) fn sized<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = u32::from_le_bytes(bytes.split_off(..4)?.try_into().ok()?);
    bytes.split_off(..length as usize)
}

/// Value number `position` of those packed at `width` bits. Past the end of `packed` all is zero.
#[inline(always)]
pub(super) fn bits_at(packed: &[u8], position: usize, width: usize) -> u64 {
    let (rest, shift) = (packed.get(position * width / 8..).unwrap_or_default(), position * width % 8);
    let word = match rest.first_chunk() {
        Some(word) if width <= 56 => u64::from_le_bytes(*word) >> shift,
        _ => (rest.iter().take(9).rfold(0, |word, &byte| word << 8 | u128::from(byte)) >> shift) as u64,
    };
    word & u64::MAX.unbounded_shr(64 - width as u32)
}

fn repeated(bytes: &mut &[u8], width: usize) -> Option<u32> {
    Some(bytes.split_off(..width.div_ceil(8))?.iter().rfold(0, |value, &byte| value << 8 | u32::from(byte)))
}

/// The value, if one run of the RLE and bit-packing hybrid holds all `count`.
pub(super) fn only_value(mut bytes: &[u8], width: usize, count: usize) -> Option<u32> {
    let header = varint(&mut bytes)?;
    (header & 1 == 0 && header >> 1 >= count as u64).then(|| repeated(&mut bytes, width))?
}

/// Fills `out` with `count` values of that hybrid.
#[multiversion::multiversion(targets("x86_64+avx2"))]
pub(super) fn hybrid(mut bytes: &[u8], width: usize, count: usize, out: &mut Vec<u32>) -> Option<()> {
    out.clear();
    (width <= 32).then_some(())?;
    while out.len() < count {
        let (header, left) = (usize::try_from(varint(&mut bytes)?).ok()?, count - out.len());
        if header & 1 == 0 {
            out.resize(out.len() + left.min(header >> 1), repeated(&mut bytes, width)?);
            continue;
        }
        let groups = left.div_ceil(8).min(header >> 1);
        let (values, packed) = (left.min(8 * groups), bytes);
        (values * width <= 8 * packed.len()).then_some(())?;
        bytes = bytes.get(groups * width..).unwrap_or_default();
        match width {
            1 => out.extend(
                packed[..groups]
                    .iter()
                    .flat_map(|&byte| [0, 1, 2, 3, 4, 5, 6, 7].map(|bit| u32::from(byte) >> bit & 1)),
            ),
            8 => out.extend(packed[..values].iter().map(|&byte| u32::from(byte))),
            16 => out.extend(
                packed.as_chunks().0[..values].iter().map(|&pair| u32::from(u16::from_le_bytes(pair))),
            ),
            _ => out.extend((0..values).map(|position| bits_at(packed, position, width) as u32)),
        }
    }
    out.truncate(count);
    Some(())
}

/// Appends the `count` values of DELTA_BINARY_PACKED, and moves `bytes` past them.
pub(super) fn delta(bytes: &mut &[u8], count: usize, out: &mut Vec<i64>) -> Option<()> {
    let [block, miniblocks, total] =
        [(); 3].map(|()| varint(bytes).and_then(|number| usize::try_from(number).ok()));
    let (miniblocks, mut value, end) = (miniblocks?, zigzag(bytes)?, out.len() + count);
    let length = block.filter(|&block| block <= LONGEST_BLOCK)?.checked_div(miniblocks)?;
    (total? == count && length > 0 && length % 8 == 0).then_some(())?;
    out.extend((count > 0).then_some(value));
    while out.len() < end {
        let least = zigzag(bytes)?;
        for width in bytes.split_off(..miniblocks)?.iter().map(|&width| usize::from(width)) {
            let (values, packed) = (length.min(end - out.len()), *bytes);
            if values == 0 {
                break;
            }
            bytes.split_off(..length * Some(width).filter(|&width| width <= 64)? / 8)?;
            let mut next = |step: u64| {
                value = value.wrapping_add(least).wrapping_add(step as i64);
                value
            };
            match (width, packed.first_chunk().map(|word| u64::from_le_bytes(*word))) {
                (0, _) => out.extend((0..values).map(|_| next(0))),
                (1 | 2, Some(word)) if values <= 32 => {
                    out.extend(
                        (0..values).map(|position| next(word >> (position * width) & ((1 << width) - 1))),
                    );
                }
                (4, _) if values % 2 == 0 => {
                    out.extend(
                        packed[..values / 2]
                            .iter()
                            .flat_map(|&byte| [byte & 15, byte >> 4])
                            .map(|step| next(step.into())),
                    );
                }
                (8, _) => out.extend(packed[..values].iter().map(|&step| next(step.into()))),
                _ => out.extend((0..values).map(|position| next(bits_at(packed, position, width)))),
            }
        }
    }
    Some(())
}
