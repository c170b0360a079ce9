//! When the prefix that an empty answer was about last went.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use bmplake_catalog::Dataset;
use bmplake_rib::{by_name, covering_addresses};
use bmplake_tables::Value;
use ipnet::IpNet;

use super::words::moment;
use crate::engine::{Engine, Limits};
use crate::error::Result;
use crate::question::Question;
use crate::scope::{Page, PrefixMatch, Scope};
use crate::terms::{Condition, columns, order};

/// An explanation is not worth a longer wait.
const PATIENCE: Duration = Duration::from_secs(3);
const COLUMNS: [&str; 5] = ["received_at", "action", "router", "peer_address", "reason"];

pub(super) fn last(engine: &Engine, question: &Question, scope: &Scope) -> Result<Option<String>> {
    let is_narrowed =
        question.unscoped(None).conditions.iter().any(|own| !matches!(own, Condition::Prefix(_)));
    let prefixes = match question {
        Question::Routes(search) if !is_narrowed => match search.prefix {
            Some(PrefixMatch::Longest(prefix) | PrefixMatch::Covering(prefix)) => {
                covering(engine, scope, prefix)?
            }
            Some(PrefixMatch::Exact(prefix) | PrefixMatch::MoreSpecific(prefix)) => [prefix].into(),
            None => return Ok(None),
        },
        _ => return Ok(None),
    };
    let (engine, mut latest) =
        (engine.clone().with_limits(Limits { time: PATIENCE, memory_bytes: usize::MAX }), None);
    for prefix in prefixes {
        let mut select = Question::History { prefix, since: None, rpki: None }
            .select(scope, Page { limit: Some(1), ..Page::default() });
        // A Loc-RIB follows its peers, and so comes after them at one time.
        select.order = order("-received_at peer_address -seq");
        let row = engine.answer(select.showing(columns(&COLUMNS.join(" "))))?.next().transpose()?;
        latest = latest.max(row.map(|row| (row, prefix)));
    }
    Ok(latest.and_then(|(row, prefix)| sentence(prefix, &row)))
}

fn sentence(prefix: IpNet, row: &[Value]) -> Option<String> {
    let row = by_name(&COLUMNS, row);
    let (time, router) = (moment(row("received_at").number()?), row("router").text()?);
    let peer = row("peer_address").text().map_or("the Loc-RIB".into(), |peer| format!("peer {peer}"));
    let reason = row("reason").text().map(|reason| format!(" ({reason})")).unwrap_or_default();
    Some(match row("action").text()? {
        "withdraw" => format!("{prefix} was last withdrawn at {time}, by {peer} of {router}."),
        "peer-down" => {
            format!("{prefix} was last withdrawn at {time}, when {peer} of {router} went down{reason}.")
        }
        "session-end" => {
            format!("{prefix} was last held at {time}, when the session with {router} ended{reason}.")
        }
        _ => return None,
    })
}

/// The prefixes that hold this one, of each router's last day with any.
fn covering(engine: &Engine, scope: &Scope, prefix: IpNet) -> Result<BTreeSet<IpNet>> {
    let (archive, began) = (engine.archive(scope.router.as_deref())?, Instant::now());
    let addresses = covering_addresses(prefix);
    let (until, mut found) = (scope.at.map_or(i64::MAX, |at| at.as_microsecond()), BTreeSet::new());
    for router in archive.routers(scope.router.as_deref())? {
        let router = archive.router(&router, &[Dataset::ROUTES])?;
        let mut inputs: Vec<_> = router
            .kept_inputs(Dataset::ROUTES)?
            .filter(|input| input.may_have(&addresses) && input.may_be_within(i64::MIN, until))
            .collect();
        inputs.sort_by_key(|input| std::cmp::Reverse(input.date));
        let mut day = None;
        for input in inputs {
            if began.elapsed() > PATIENCE {
                // Another router may have a later withdrawal.
                return Ok(BTreeSet::new());
            } else if day.is_some_and(|day| input.date < day) {
                break;
            }
            for group in input.source()?.groups() {
                let rows = group.rows_at(&addresses)?;
                let [texts, times] = group.read_each(["prefix", "received_at"], &rows)?;
                let own = (0..rows.len())
                    .filter(|&row| times.time(row) <= Some(until))
                    .filter_map(|row| texts.text(row)?.parse::<IpNet>().ok());
                for own in own.filter(|own| own.contains(&prefix)) {
                    found.insert(own);
                    day = Some(input.date);
                }
            }
        }
    }
    Ok(found)
}
