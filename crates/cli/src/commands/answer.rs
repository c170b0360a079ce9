//! Prints a question's answer, and on standard error what it takes to read that rightly.

use std::collections::BTreeMap;
use std::io::{self, IsTerminal};

use anyhow::Result;
use bmplake_query::{Engine, Location, Notes, Page, Question, Scope};
use bmplake_tables::Value;

use crate::output::terminal::{self, Shape};
use crate::output::{self, Format};

#[derive(clap::Args)]
pub(crate) struct OutputFlags {
    /// Print at most this many rows
    #[arg(long, value_name = "ROWS", value_parser = clap::value_parser!(u64).range(1..))]
    limit: Option<u64>,
    /// Print every column
    #[arg(long)]
    all_columns: bool,
    /// Print each row whole, as a block
    #[arg(long)]
    detail: bool,
    /// How to print the rows
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: Format,
}

/// `empty` is what to say if there are no rows.
pub(super) fn print(
    archive: &Location,
    question: &Question,
    scope: &Scope,
    flags: OutputFlags,
    empty: &str,
) -> Result<()> {
    let OutputFlags { limit, all_columns, detail, format } = flags;
    let (engine, all_columns) = (Engine::open(archive)?, all_columns || detail);
    let (notes, select) =
        Notes::of(question, scope, question.select(scope, Page { offset: 0, limit, all_columns }));
    // The usual columns of `peers` have no room for a doubt, and it must not go unsaid.
    let hides_doubt = matches!(question, Question::Peers) && !all_columns;
    let answer = engine.answer(if hides_doubt { select.also_showing("doubt") } else { select })?;
    let (is_empty, mut fields, mut doubts) = (answer.is_empty(), answer.fields().to_vec(), BTreeMap::new());
    fields.pop_if(|_| hides_doubt);
    let rows = answer.map(|row| {
        let mut row = row?;
        if let Some(Value::Text(doubt)) = row.pop_if(|_| hides_doubt) {
            *doubts.entry(doubt).or_insert(0) += 1;
        }
        Ok(row)
    });
    let printed = if format == Format::Table && (detail || io::stdout().is_terminal()) {
        terminal::print(&fields, rows, if all_columns { Shape::Blocks } else { Shape::Fitted })
    } else {
        output::print(&fields, rows, format)
    };
    // Who leaves the pager early has read rows all the same.
    if printed.as_ref().is_err_and(|error| !error.is::<io::Error>()) {
        return printed;
    }
    let doubts = doubts
        .iter()
        .map(|(doubt, count)| format!("In {count} of these rows {doubt}. --all-columns shows which."));
    let sentences =
        is_empty.then(|| empty.into()).into_iter().chain(notes.sentences(&engine, is_empty)).chain(doubts);
    for sentence in sentences {
        terminal::note(&sentence)?;
    }
    printed
}
