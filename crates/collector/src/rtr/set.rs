//! Applies a response's changes to a sorted set of ROAs.

use bmplake_tables::roas::{Change, Roa};

use super::error::RtrError;

pub(super) fn apply(held: &[Roa], mut changes: Vec<Change>) -> Result<Vec<Roa>, RtrError> {
    let roa = |&(Change::Announce(roa) | Change::Withdraw(roa)): &Change| roa;
    // A stable sort, as the last change to a ROA decides.
    changes.sort_by_key(roa);
    let (mut result, mut rest) = (Vec::with_capacity(held.len() + changes.len()), held);
    for run in changes.chunk_by(|a, b| roa(a) == roa(b)) {
        let changed = roa(&run[0]);
        let (before, after) = rest.split_at(rest.partition_point(|own| *own < changed));
        result.extend_from_slice(before);
        let was_held = after.first() == Some(&changed);
        rest = &after[usize::from(was_held)..];
        // The two sides then disagree about the set, and only a new connection mends that.
        if !was_held && run[0] == Change::Withdraw(changed) {
            return Err(RtrError::Protocol(format!(
                "the withdrawal of an unknown ROA for {}",
                changed.prefix
            )));
        }
        if run.last() == Some(&Change::Announce(changed)) {
            result.push(changed);
        }
    }
    result.extend_from_slice(rest);
    Ok(result)
}
