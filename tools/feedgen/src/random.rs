//! Random choices that follow from a key, so that nothing has to remember them.

use fastrand::Rng;

/// A generator that depends on every part of `key`, and on their order.
pub(crate) fn keyed(key: &[u64]) -> Rng {
    Rng::with_seed(key.iter().fold(0, |state, part| Rng::with_seed(state ^ part).u64(..)))
}

pub(crate) fn chance(rng: &mut Rng, percent: f64) -> bool {
    rng.f64() * 100.0 < percent
}

/// A rank below `count`; the greater `skew`, the more often a low one.
pub(crate) fn popular(rng: &mut Rng, count: u32, skew: usize) -> u32 {
    let fraction: f64 = std::iter::repeat_n(rng.f64(), skew).product();
    (fraction * f64::from(count)) as u32
}

/// Buckets of lowest value, highest value and weight.
pub(crate) struct Histogram(pub(crate) &'static [(u32, u32, f64)]);

impl Histogram {
    pub(crate) fn draw(&self, rng: &mut Rng) -> u32 {
        let mut left = rng.f64() * self.0.iter().map(|bucket| bucket.2).sum::<f64>();
        let bucket = self.0.iter().find(|bucket| {
            left -= bucket.2;
            left < 0.0
        });
        let &(low, high, _) = bucket.unwrap_or(&self.0[0]);
        // Real tails fall off within a bucket too, about as the inverse square.
        let (near, far) = (1.0 / (f64::from(low) + 0.5), 1.0 / (f64::from(high) + 1.5));
        ((1.0 / (near - rng.f64() * (near - far)) - 0.5) as u32).clamp(low, high)
    }
}
