//! Answers for a person at a terminal. Unlike the other formats, this one may change between releases.

mod blocks;
mod cells;
mod fit;
mod pager;
mod screen;

use std::io::{self, IsTerminal, Write};

use anyhow::Result;
use arrow_schema::Field;
use bmplake_query::output::escape;
use bmplake_tables::Value;

use self::pager::Pager;
use self::screen::Screen;

/// So many rows are laid out together. Later ones get a table of their own, so memory stays bounded.
const ROWS_TOGETHER: usize = 1000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shape {
    /// A table, from which columns may be left out.
    Fitted,
    /// A block for each row, with all of every value.
    Blocks,
}

pub(crate) fn print(
    fields: &[Field],
    mut rows: impl Iterator<Item = Result<Vec<Value>>>,
    shape: Shape,
) -> Result<()> {
    let screen = Screen::of_stdout();
    let (mut out, mut count) = (Pager::new(screen.height), 0);
    while let together @ [_, ..] = &rows.by_ref().take(ROWS_TOGETHER).collect::<Result<Vec<_>>>()?[..] {
        let table = (shape == Shape::Fitted).then(|| fit::lines(fields, together, screen)).flatten();
        let lines = table.unwrap_or_else(|| blocks::lines(fields, together, screen));
        (count > 0).then(String::new).into_iter().chain(lines).try_for_each(|line| out.line(&line))?;
        count += together.len();
    }
    if count > 0 {
        out.line(&screen.faint(&format!("({count} {})", if count == 1 { "row" } else { "rows" })))?;
    }
    Ok(out.finish()?)
}

/// On standard error, and broken into lines where that is a terminal.
pub(crate) fn note(sentence: &str) -> io::Result<()> {
    let (sentence, mut out) = (escape(sentence), io::stderr());
    let width = if out.is_terminal() { Screen::of_stderr().width } else { usize::MAX };
    screen::wrap(&sentence, width, "", "").iter().try_for_each(|line| writeln!(out, "{line}"))
}
