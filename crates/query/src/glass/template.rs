//! Fills in the SQL that gives the same rows as a relation of the page's own.

/// A subquery, with each `$name` in it replaced. No value is looked into again, as it may hold a user's text.
pub(super) fn subquery(template: &str, values: &[(&str, &str)]) -> String {
    let expanded = bmplake_rib::sql::expand(template);
    let mut pieces = expanded.split('$');
    let mut sql = format!("(\n{}", pieces.next().unwrap_or_default());
    for piece in pieces {
        sql.extend(
            values
                .iter()
                .find_map(|(name, value)| Some([value, piece.strip_prefix(name)?]))
                .into_iter()
                .flatten(),
        );
    }
    sql + ")"
}
