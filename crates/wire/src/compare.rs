//! Compares byte strings on the hot path.

/// `a == b`, for bytes that are often empty. An empty slice's pointer may dangle, and glibc's AVX-512
/// `memcmp` then takes as long as decoding a whole message.
#[inline(always)]
pub fn same_bytes(a: &[u8], b: &[u8]) -> bool {
    a.len() == b.len() && (a.is_empty() || a == b)
}
