//! Adds up the flaps that several sessions report of one peer.

use bmplake_rib::SessionAt;

/// Sessions that were open together report the same flaps. So this is the greatest sum over sessions that were not.
pub(super) fn total<'a>(reports: impl Iterator<Item = (&'a SessionAt, i64)>) -> i64 {
    let span = |(session, flaps): (&SessionAt, i64)| {
        (if session.is_open() { i64::MAX } else { session.effective_end }, session.started_at, flaps)
    };
    let mut spans: Vec<_> = reports.map(span).collect();
    spans.sort_unstable();
    // For each session by its end, the greatest sum up to there.
    let mut sums = Vec::<(i64, i64)>::new();
    for (until, since, flaps) in spans {
        let sum_of = |sums: &[(i64, i64)]| sums.last().map_or(0, |last| last.1);
        let with_it = flaps + sum_of(&sums[..sums.partition_point(|sum| sum.0 < since)]);
        sums.push((until, with_it.max(sum_of(&sums))));
    }
    sums.last().map_or(0, |last| last.1)
}
