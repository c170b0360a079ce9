//! How many routes a router says that it holds for each peer.

use std::collections::BTreeMap;

use bmplake_catalog::Dataset;
use bmplake_catalog::layout::date_at;
use bmplake_rib::{Peer, Tables, by_name};
use bmplake_tables::Value;
use bmplake_tables::read::Combinations;
use uuid::Uuid;

use crate::error::Result;

const DAY: i64 = 86_400_000_000;

/// The last of one view in one session.
pub(super) struct Gauge {
    pub(super) session: Uuid,
    pub(super) peer: Peer,
    /// NULL for types 7 and 9.
    pub(super) view: Value,
    pub(super) time: i64,
    pub(super) seq: i64,
    pub(super) value: Option<i64>,
}

/// From the day asked about, or that of the session's end, and the day before.
pub(super) fn last(tables: &Tables, until: i64) -> Result<Vec<Gauge>> {
    let now = jiff::Timestamp::now().as_microsecond();
    let counting = tables.sessions.values().filter(|session| session.is_open() || until == i64::MAX);
    let last_times: BTreeMap<_, _> =
        counting.map(|own| (own.id, own.ended_at.unwrap_or(until).min(until).min(now))).collect();
    let names = [&Peer::columns()[..], &["session_id", "stat_type", "stat_enterprise", "rib", "afi", "safi"]]
        .concat();
    // By session, peer and view, and then by family: the last `seq`, time and value.
    let mut last = BTreeMap::<_, BTreeMap<_, (i64, i64, i64)>>::new();
    let counts_on = |date, id: &Uuid| {
        last_times.get(id).is_some_and(|&time| [time, time - DAY].map(date_at).contains(&date))
    };
    let inputs = tables.router.inputs(Dataset::STATS)?;
    let inputs = inputs.filter(|input| input.contents.sessions.keys().any(|id| counts_on(input.date, id)));
    for input in tables.router.opened(inputs)? {
        let is_wanted = |id: &Uuid| counts_on(input.date, id);
        for group in input.source()?.groups() {
            let rows = group.rows_within(i64::MIN, until)?;
            let Combinations { codes, values: kinds } = group.combinations(&names, &rows)?;
            let [seqs, times, values] = group.read_each(["seq", "received_at", "value"], &rows)?;
            let mut newest = vec![None; kinds.len()];
            for (row, &code) in codes.iter().enumerate() {
                let report = seqs.number(row).zip(times.time(row)).zip(values.number(row));
                newest[code as usize] =
                    newest[code as usize].max(report.map(|((seq, time), value)| (seq, time, value)));
            }
            for (kind, report) in kinds.iter().zip(newest) {
                let row = by_name(&names, kind);
                let is_gauge = matches!(row("stat_type").number(), Some(7..=10 | 14..=21))
                    && row("stat_enterprise").is_null();
                let session = row("session_id").text().and_then(|id| id.parse().ok()).filter(is_wanted);
                if let Some((session, report)) = session.zip(report).filter(|_| is_gauge) {
                    let peer = Peer { speaker: Default::default(), ..Peer::of(&input.instance, &row) };
                    let families = last.entry((session, peer, row("rib").clone())).or_default();
                    let known = families.entry((row("afi").number(), row("safi").number())).or_insert(report);
                    *known = report.max(*known);
                }
            }
        }
    }
    // A router has one gauge for all families, or one for each, which may come in reports of their own.
    let gauges = last.into_iter().map(|((session, peer, view), families)| {
        let (seq, time, _) = families.values().max().copied().unwrap_or_default();
        let sum = || families.values().try_fold(0i64, |sum, report| sum.checked_add(report.2));
        Gauge {
            session,
            peer,
            view,
            time,
            seq,
            value: families.get(&(None, None)).map(|report| report.2).or_else(sum),
        }
    });
    Ok(gauges.collect())
}
