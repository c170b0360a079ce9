//! Compares the first 64 bytes of two messages with the widest vectors that the processor has.

use wide::u8x16;

use super::boundaries::{Comparison, Frame, Scan, Window, scan_with};

/// An instruction set that this processor is known to have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct InstructionSet(Kind);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Portable,
    /// SSE2 or NEON, which every x86-64 and aarch64 has.
    Vector128,
    #[cfg(target_arch = "x86_64")]
    Avx2,
}

impl InstructionSet {
    pub const PORTABLE: Self = Self(Kind::Portable);

    pub fn best() -> Self {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            return Self(Kind::Avx2);
        }
        Self(Kind::Vector128)
    }

    pub fn available() -> [Self; 3] {
        [Self::PORTABLE, Self(Kind::Vector128), Self::best()]
    }

    #[allow(unsafe_code)]
    pub(super) fn scan(self, buffer: &[u8], max_length: u32, frames: &mut Vec<Frame>) -> Scan {
        match self.0 {
            Kind::Portable => scan_with(buffer, max_length, frames, portable),
            Kind::Vector128 => scan_with(buffer, max_length, frames, vector128),
            #[cfg(target_arch = "x86_64")]
            // SAFETY: only `best` makes this variant, and only after it has detected AVX2.
            Kind::Avx2 => unsafe { scan_avx2(buffer, max_length, frames) },
        }
    }
}

impl Default for InstructionSet {
    fn default() -> Self {
        Self::best()
    }
}

#[inline(always)]
fn portable(previous: &Window, now: &Window) -> Comparison {
    let same = previous[0] == now[0] && previous[5..40] == now[5..40];
    Comparison { equal: if same { u64::MAX } else { 0 }, has_marker: now[48..] == [0xff; 16] }
}

#[inline(always)]
fn vector128(previous: &Window, now: &Window) -> Comparison {
    let (previous, now) = (previous.as_chunks::<16>().0, now.as_chunks::<16>().0);
    let equal =
        |a: [u8; 16], b: [u8; 16]| u64::from(u8x16::from_array(a).simd_eq(u8x16::from_array(b)).to_bitmask());
    Comparison {
        equal: (0..3).fold(0, |mask, lane| mask | equal(previous[lane], now[lane]) << (16 * lane)),
        has_marker: equal(now[3], [0xff; 16]) == 0xffff,
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
#[allow(unsafe_code)]
fn scan_avx2(buffer: &[u8], max_length: u32, frames: &mut Vec<Frame>) -> Scan {
    use std::arch::x86_64::{
        __m256i, _mm256_cmpeq_epi8, _mm256_movemask_epi8, _mm256_or_si256, _mm256_set_epi64x,
    };
    // SAFETY: both types are 64 bytes of plain data, and a transmute by value needs no alignment.
    let halves = |window: &Window| unsafe { std::mem::transmute::<Window, [__m256i; 2]>(*window) };
    let equal = |a, b| u64::from(_mm256_movemask_epi8(_mm256_cmpeq_epi8(a, b)) as u32);
    let marker = _mm256_set_epi64x(-1, -1, 0, 0);
    scan_with(buffer, max_length, frames, |previous, now| {
        let (previous, now) = (halves(previous), halves(now));
        let high = equal(_mm256_or_si256(previous[1], marker), now[1]);
        Comparison { equal: equal(previous[0], now[0]) | high << 32, has_marker: high >> 16 == 0xffff }
    })
}
