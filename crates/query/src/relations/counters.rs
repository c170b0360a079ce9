//! A row for each of a router's counters, with its last value in each bar of a chart.

use std::collections::BTreeMap;

use arrow_schema::{DataType, Field};
use bmplake_catalog::Dataset;
use bmplake_rib::Router;
use bmplake_tables::read::Combinations;
use bmplake_tables::{Table, Value};

use super::activity::Bars;
use crate::error::Result;
use crate::relation::{Emit, Relation, Request, field, some_fields, timestamp};
use crate::terms::list_of;

pub(crate) struct Counters(pub(crate) Bars);

impl Counters {
    /// With the router and the instance, what tells counters apart.
    pub(crate) const KEY: [&str; 9] = [
        "peer_type",
        "peer_rd",
        "peer_address",
        "peer_interface",
        "peer_bgp_id",
        "stat_type",
        "stat_name",
        "afi",
        "safi",
    ];
}

impl Relation for Counters {
    fn fields(&self) -> Vec<Field> {
        let series = [field("times", list_of(timestamp())), field("values", list_of(DataType::Int64))];
        some_fields(Table::Stats, &format!("router instance {}", Self::KEY.join(" ")))
            .into_iter()
            .chain(series)
            .collect()
    }

    fn datasets(&self) -> &'static [Dataset] {
        &[Dataset::STATS]
    }

    fn rows(&self, router: &Router, request: &Request, emit: Emit) -> Result<()> {
        let (Bars { since, until }, mut series) = (self.0, BTreeMap::<_, BTreeMap<_, _>>::new());
        for input in
            router.opened(router.inputs(Dataset::STATS)?.filter(|input| input.may_be_within(since, until)))?
        {
            for group in input.source()?.groups() {
                request.check_time()?;
                let rows = group.rows_within(since, until)?;
                let Combinations { codes, values: keys } = group.combinations(&Self::KEY, &rows)?;
                let is_wanted = |key: &Vec<Value>| {
                    Self::KEY.iter().zip(key).all(|(column, value)| request.allows(column, value))
                };
                let is_wanted: Vec<_> = keys.iter().map(is_wanted).collect();
                let (rows, codes): (Vec<_>, Vec<_>) =
                    rows.into_iter().zip(codes).filter(|&(_, code)| is_wanted[code as usize]).unzip();
                let [times, seqs, values] = group.read_each(["received_at", "seq", "value"], &rows)?;
                let mut own = vec![BTreeMap::new(); keys.len()];
                for (row, code) in codes.into_iter().enumerate() {
                    let Some((time, value)) = times.time(row).zip(values.number(row)) else { continue };
                    keep_last(&mut own[code as usize], self.0.of(time), (time, seqs.number(row), value));
                }
                for (key, bars) in keys.into_iter().zip(own).filter(|(_, bars)| !bars.is_empty()) {
                    let all = series.entry((&input.instance, key)).or_default();
                    bars.into_iter().for_each(|(bar, last)| keep_last(all, bar, last));
                }
            }
        }
        let pick = request.pick(&self.fields());
        series.into_iter().try_for_each(|((instance, key), bars)| {
            let series =
                [bars.values().map(|last| last.0).collect(), bars.values().map(|last| last.2).collect()];
            emit(&pick(
                [&[router.name.as_str().into(), instance.as_str().into()], &key[..], &series].concat(),
            ))
        })
    }
}

fn keep_last<T: Ord + Copy>(bars: &mut BTreeMap<i64, T>, bar: i64, report: T) {
    bars.entry(bar).and_modify(|last| *last = report.max(*last)).or_insert(report);
}
