//! Spells the declarations of [`crate::rule`] in SQL that both DuckDB and Spark take.
//!
//! A template asks for one as `{{name}}`, or as `{{name a b}}` where it is about the relations `a` and `b`.

use crate::rule::{self, Compared, KeyPart, Rank, When};

/// The queries that both engines share.
const EVENTS: &str = include_str!("../sql/events.sql");
const RESETS: &str = include_str!("../sql/resets.sql");
const RANKED_TABLES: &str = include_str!("../sql/ranked_tables.sql");
const LAST_ROWS: &str = include_str!("../sql/last_rows.sql");

/// Panics on an unknown name. The templates are the program's own.
pub fn expand(template: &str) -> String {
    let mut pieces = template.split("{{");
    let mut sql = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (request, rest) = piece.split_once("}}").expect("a template closes its braces");
        let indent: String =
            sql.lines().last().unwrap_or_default().chars().take_while(|c| *c == ' ').collect();
        sql += &fragment(&request.split(' ').collect::<Vec<_>>())
            .trim_end()
            .replace('\n', &format!("\n{indent}"));
        sql += rest;
    }
    sql
}

fn fragment(request: &[&str]) -> String {
    let each = |columns: &[&str], spell: &dyn Fn(&str) -> String, between| {
        columns.iter().map(|column| spell(column)).collect::<Vec<_>>().join(between)
    };
    let same =
        |columns: &[&str], a, b| each(columns, &|c| format!("{a}.{c} IS NOT DISTINCT FROM {b}.{c}"), " AND ");
    match *request {
        ["events"] => expand(EVENTS),
        ["resets"] => expand(RESETS),
        ["ranked_tables"] => expand(RANKED_TABLES),
        ["last_rows"] => expand(LAST_ROWS),
        ["peer"] => rule::PEER.join(", "),
        ["speaker"] => rule::SPEAKER.join(", "),
        ["table"] => rule::TABLE.join(", "),
        ["route"] => rule::ROUTE.join(", "),
        ["peer", a] => each(&rule::PEER, &|column| format!("{a}.{column}"), ", "),
        ["peer_id"] => key_text(&rule::PEER_ID, ""),
        ["path_source"] => key_text(&rule::PATH_SOURCE, ""),
        ["rd_types"] => {
            format!("concat_ws(' ', {})", each(&rule::RD_TYPES, &|c| format!("CAST({c} AS STRING)"), ", "))
        }
        ["precedence"] => rule::PRECEDENCE.map(rank).join(", "),
        ["same_peer", a, b] => same(&rule::PEER, a, b),
        ["same_table", a, b] => same(&[&rule::SPEAKER[..], &rule::TABLE, &["peer_rd_type"]].concat(), a, b),
        // Whether a Peer Up or Peer Down `event` is about the peer of `row`, given that `same_peer` holds.
        ["is_about", event, row] => is_about(event, row, &format!("{row}.peer_id")),
        // The same, for a row without the column `peer_id`.
        ["is_about_row", event, row] => is_about(event, row, &key_text(&rule::PEER_ID, &format!("{row}."))),
        ["same_speaker", a, b] => each(
            &rule::SPEAKER,
            &|c| format!("coalesce({} = {}, true)", unless_zero(a, c), unless_zero(b, c)),
            " AND ",
        ),
        ["unless_zero", column] => unless_zero("", column),
        ["earlier_connection"] => each(
            &rule::CONNECTION,
            &|c| {
                format!(
                    "max_by({c}, if({} IS NOT NULL AND event = 'up', seq, NULL)) OVER earlier AS earlier_{c}",
                    unless_zero("", c)
                )
            },
            ",\n",
        ),
        ["is_other_connection"] => {
            each(&rule::CONNECTION, &|c| format!("{} <> earlier_{c}", unless_zero("", c)), " OR ")
        }
        ["is_unnumbered"] => condition(When::Unnumbered, ""),
        ["silent_ends"] => each(&rule::SILENT_ENDS, &|reason| format!("'{reason}'"), ", "),
        ["unmonitored"] => rule::UNMONITORED.to_string(),
        ["first_row"] => format!("'{}'", rule::FIRST_ROW),
        ["attributes"] => rule::ATTRIBUTES.map(|attribute| attribute.column).join(", "),
        // `a` and `b` are structs of the attributes. A third name is a condition: both are of one view.
        ["differences", a, b, is_one_view] => {
            let differences = rule::ATTRIBUTES.map(|rule::Attribute { column, compared }| {
                let (a, b) = (format!("{a}.{column}"), format!("{b}.{column}"));
                let differs = match compared {
                    Compared::Always => format!("{a} IS DISTINCT FROM {b}"),
                    Compared::WithinOneView => format!("{is_one_view} AND {a} IS DISTINCT FROM {b}"),
                    Compared::WhereKnown => format!("{a} <> {b}"),
                };
                format!("if({differs}, bmplake_detail('{column}', {a}, {b}), NULL)")
            });
            differences.join(",\n")
        }
        _ => panic!("no SQL is declared for {request:?}"),
    }
}

fn is_about(event: &str, row: &str, peer_id: &str) -> String {
    format!(
        "{event}.peer_id IN ({peer_id}, '{}') AND coalesce({event}.peer_rd_type = {row}.peer_rd_type, true)",
        rule::ANY_ID
    )
}

fn unless_zero(relation: &str, column: &str) -> String {
    let zero = if column.ends_with("bgp_id") { format!("'{}'", rule::ANY_ID) } else { "0".into() };
    format!("nullif({relation}{}{column}, {zero})", if relation.is_empty() { "" } else { "." })
}

fn rank(rank: Rank) -> &'static str {
    match rank {
        Rank::IsOpen => "live",
        Rank::EffectiveEnd => "effective_end",
        Rank::Start => "started_at",
        Rank::Id => "session_id",
    }
}

/// `of` goes before each column: a relation's name and a dot, or nothing.
fn condition(when: When, of: &str) -> String {
    match when {
        When::LocRib => format!("{of}peer_type = '{}'", rule::LOC_RIB),
        When::LocRibPath => format!("{} AND {of}path_id IS NOT NULL", condition(When::LocRib, of)),
        When::Unnumbered => {
            let starts = rule::LINK_LOCAL.map(|start| format!("{of}peer_address LIKE '{start}%'"));
            format!("{of}peer_interface IS NULL AND ({})", starts.join(" OR "))
        }
    }
}

/// As [`rule::key_text`]. Most rows fail the outer condition, which spares them the rest.
fn key_text(parts: &[KeyPart], of: &str) -> String {
    let any = |whens: &mut dyn Iterator<Item = &When>| {
        let conditions = std::collections::BTreeSet::from_iter(whens.map(|&when| condition(when, of)));
        Vec::from_iter(conditions).join(" OR ")
    };
    let outer = any(&mut parts.iter().flat_map(|part| part.when));
    let texts = parts.iter().map(|part| {
        match (format!("CAST({of}{} AS STRING)", part.column), any(&mut part.when.iter())) {
            (text, own) if own == outer => text,
            (text, own) => format!("if({own}, {text}, NULL)"),
        }
    });
    format!("if({outer}, concat_ws(' ', {}), '')", texts.collect::<Vec<_>>().join(", "))
}
