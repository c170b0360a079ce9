//! A terminal's size, and the little colour that it gets.

use console::{Style, Term};

const USUAL_WIDTH: usize = 80;
const LEAST_WIDTH: usize = 20;

#[derive(Clone, Copy)]
pub(super) struct Screen {
    pub(super) width: usize,
    /// `None` for a pipe or a file.
    pub(super) height: Option<usize>,
    has_colour: bool,
}

impl Screen {
    pub(super) fn of_stdout() -> Self {
        Self::of(&Term::stdout())
    }

    pub(super) fn of_stderr() -> Self {
        Self::of(&Term::stderr())
    }

    fn of(terminal: &Term) -> Self {
        let variable = |name| std::env::var(name).unwrap_or_default();
        let (height, width) =
            terminal.size_checked().map(|(rows, columns)| (usize::from(rows), usize::from(columns))).unzip();
        let width = width.or(variable("COLUMNS").parse().ok()).unwrap_or(USUAL_WIDTH).max(LEAST_WIDTH);
        Self {
            width: if terminal.is_term() { width } else { usize::MAX },
            height,
            has_colour: terminal.is_term()
                && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
                && variable("TERM") != "dumb",
        }
    }

    fn paint(self, style: Style, text: &str) -> String {
        style.force_styling(self.has_colour).apply_to(text).to_string()
    }

    pub(super) fn bold(self, text: &str) -> String {
        self.paint(Style::new().bold(), text)
    }

    pub(super) fn faint(self, text: &str) -> String {
        self.paint(Style::new().dim(), text)
    }

    /// Colours a row's line by its `action`, `change` or `state`.
    pub(super) fn by_verdict(self, verdict: Option<&str>, text: &str) -> String {
        match verdict {
            Some("withdraw" | "peer-down" | "session-end" | "removed" | "down") => {
                self.paint(Style::new().red(), text)
            }
            Some("unknown") => self.paint(Style::new().yellow(), text),
            Some("added") => self.paint(Style::new().green(), text),
            _ => text.into(),
        }
    }
}

/// Breaks at spaces, and within a word only if it is longer than a line.
pub(super) fn wrap(text: &str, width: usize, first_indent: &str, indent: &str) -> Vec<String> {
    let options = textwrap::Options::new(width).initial_indent(first_indent).subsequent_indent(indent);
    textwrap::wrap(text, options.word_splitter(textwrap::WordSplitter::NoHyphenation))
        .into_iter()
        .map(Into::into)
        .collect()
}
