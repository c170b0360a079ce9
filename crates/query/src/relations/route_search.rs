//! Tests conditions on a route's attributes against a row group's dictionaries, without reading its rows.

use bmplake_tables::Result;
use bmplake_tables::read::Group;

use crate::terms::Condition;

/// Keeps the rows that meet all the conditions, each of which [`Condition::is_searched`].
pub(super) fn narrow(conditions: &[&Condition], group: Group, rows: &mut Vec<u32>) -> Result<()> {
    for condition in conditions {
        if rows.is_empty() {
            break;
        }
        let passes = |value: &_| condition.holds(value);
        let found = match condition {
            Condition::Path(pattern) => {
                let mut text = String::new();
                let by_numbers = group
                    .search_lists("as_path", |path| pattern.matches_path(path.iter().copied(), &mut text))?;
                let (has_text, by_text) =
                    (group.search(&["as_path_text"], &|_| true)?, group.search(&["as_path_text"], &passes)?);
                (0..group.rows())
                    .map(|row| if has_text[row] { by_text[row] } else { by_numbers[row] })
                    .collect()
            }
            _ => group.search(condition.inputs(), &passes)?,
        };
        rows.retain(|&row| found[row as usize]);
    }
    Ok(())
}
