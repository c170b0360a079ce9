//! Prints a question's answer, and on standard error what it takes to read that rightly.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::Path;

use anyhow::Result;
use bmplake_query::{Engine, Page, Question, Scope};
use bmplake_tables::Value;

use crate::output::{self, Format};

#[derive(clap::Args)]
pub(crate) struct OutputFlags {
    /// Print at most this many rows
    #[arg(long, value_name = "ROWS", value_parser = clap::value_parser!(u64).range(1..))]
    limit: Option<u64>,
    /// Print every column
    #[arg(long)]
    all_columns: bool,
    /// How to print the rows
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: Format,
}

/// `empty` is what to say if there are no rows.
pub(super) fn print(
    archive: &Path,
    question: &Question,
    scope: &Scope,
    flags: OutputFlags,
    empty: &str,
) -> Result<()> {
    let OutputFlags { limit, all_columns, format } = flags;
    let select = question.select(scope, Page { offset: 0, limit, all_columns });
    // The usual columns of `peers` have no room for a doubt, and it must not go unsaid.
    let hides_doubt = matches!(question, Question::Peers) && !all_columns;
    let answer =
        Engine::open(archive)?.answer(if hides_doubt { select.also_showing("doubt") } else { select })?;
    let (is_empty, mut fields, mut doubts) = (answer.is_empty(), answer.fields().to_vec(), BTreeMap::new());
    fields.pop_if(|_| hides_doubt);
    let rows = answer.map(|row| {
        let mut row = row?;
        if let Some(Value::Text(doubt)) = row.pop_if(|_| hides_doubt) {
            *doubts.entry(doubt).or_insert(0) += 1;
        }
        Ok(row)
    });
    output::print(&fields, rows, format)?;
    if is_empty {
        writeln!(io::stderr(), "{empty}")?;
    }
    for (doubt, count) in doubts {
        writeln!(io::stderr(), "In {count} of these rows {doubt}. --all-columns shows which.")?;
    }
    Ok(())
}
