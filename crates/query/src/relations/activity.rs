//! How many announcements, withdrawals and Peer Downs each bar of a chart has.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use arrow_schema::{DataType, Field};
use bmplake_catalog::Dataset;
use bmplake_rib::Router;
use bmplake_rib::rule::UNMONITORED;
use bmplake_tables::Value;
use bmplake_tables::read::Group;
use rayon::prelude::*;

use crate::error::Result;
use crate::relation::{Emit, Relation, Request, field, timestamp};

/// How many bars a chart has.
const BARS: i64 = 120;

/// A chart's span of time, in microseconds.
#[derive(Clone, Copy)]
pub(crate) struct Bars {
    pub(crate) since: i64,
    pub(crate) until: i64,
}

impl Bars {
    pub(crate) fn width(self) -> i64 {
        (self.until - self.since).max(0) / BARS + 1
    }

    /// The start of the bar that has this time.
    pub(super) fn of(self, time: i64) -> i64 {
        self.since + (time - self.since) / self.width() * self.width()
    }
}

type Counts = BTreeMap<i64, [i64; 3]>;

pub(crate) struct Activity {
    bars: Bars,
    instance: Option<String>,
    counts: Mutex<Counts>,
}

impl Activity {
    pub(crate) fn new(bars: Bars, instance: Option<String>) -> Self {
        Self { bars, instance, counts: Mutex::default() }
    }

    fn count(&self, dataset: Dataset, group: Group) -> Result<()> {
        let rows = group.rows_within(self.bars.since, self.bars.until)?;
        let kinds = group.combinations(
            if dataset == Dataset::ROUTES { &["action"] } else { &["event", "down_reason_code"] },
            &rows,
        )?;
        // A table dump is mostly within one bar.
        let only_bar = group
            .number_span("received_at")
            .filter(|(first, last)| *first >= self.bars.since && self.bars.of(*first) == self.bars.of(*last));
        let times = if only_bar.is_some() {
            Vec::new()
        } else {
            group.read(&["received_at"], &rows)?.remove(0).to_numbers(0)
        };
        let mut counts = vec![[0; BARS as usize + 1]; kinds.values.len()];
        for (row, &code) in kinds.codes.iter().enumerate() {
            let time = only_bar.map_or_else(|| times[row], |(first, _)| first);
            counts[code as usize][((time - self.bars.since) / self.bars.width()).clamp(0, BARS) as usize] +=
                1;
        }
        let mut all = self.counts.lock().unwrap_or_else(PoisonError::into_inner);
        for (kind, counts) in
            kinds.values.iter().zip(counts).filter(|(kind, _)| kind.get(1) != Some(&UNMONITORED.into()))
        {
            let column =
                ["announce", "withdraw", "down"].iter().position(|name| kind[0].text() == Some(name));
            for (bar, count) in (0..).zip(counts).filter(|&(_, count)| count > 0) {
                let own = all.entry(self.bars.since + bar * self.bars.width()).or_default();
                column.into_iter().for_each(|column| own[column] += count);
            }
        }
        Ok(())
    }
}

impl Relation for Activity {
    fn fields(&self) -> Vec<Field> {
        let counts = ["announcements", "withdrawals", "peer_downs"].map(|name| field(name, DataType::Int64));
        [field("since", timestamp())].into_iter().chain(counts).collect()
    }

    fn datasets(&self) -> &'static [Dataset] {
        &[Dataset::ROUTES, Dataset::PEERS]
    }

    fn rows(&self, router: &Router, request: &Request, _: Emit) -> Result<()> {
        let mut inputs: Vec<_> =
            router.kept_inputs(Dataset::ROUTES)?.chain(router.inputs(Dataset::PEERS)?).collect();
        inputs.retain(|input| {
            input.may_be_within(self.bars.since, self.bars.until)
                && self.instance.as_ref().is_none_or(|name| input.instance == *name)
        });
        inputs.into_par_iter().try_for_each(|input| {
            request.check_time()?;
            Vec::from_iter(input.source()?.groups())
                .into_par_iter()
                .try_for_each(|group| self.count(input.dataset, group))
        })
    }

    fn finish(&self, request: &Request, emit: Emit) -> Result<()> {
        let (counts, pick) =
            (self.counts.lock().unwrap_or_else(PoisonError::into_inner), request.pick(&self.fields()));
        counts.iter().try_for_each(|(&since, counts)| {
            emit(&pick([since].iter().chain(counts).copied().map(Value::from).collect()))
        })
    }
}
