//! What an import tells its user: progress, warnings and one line of summary.

use std::collections::BTreeMap;
use std::io::{self, Write};

use anyhow::Result;
use bmplake_query::output::escape_lines;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A capture with a short snapshot length has a hole in every packet.
const MAX_WARNINGS: u64 = 50;

/// For one file, or for those that are imported together.
pub(super) struct Report {
    pub(super) name: String,
    pub(super) bar: ProgressBar,
    warnings: u64,
    left_out: BTreeMap<String, u64>,
}

impl Report {
    pub(super) fn new(name: String) -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {bytes}/{total_bytes}, {eta} left");
        let bar = ProgressBar::no_length().with_style(style.unwrap_or(ProgressStyle::default_bar()));
        Self { name, bar: bar.with_finish(ProgressFinish::AndClear), warnings: 0, left_out: BTreeMap::new() }
    }

    pub(super) fn warn(&mut self, warning: &str) {
        self.warnings += 1;
        if self.warnings <= MAX_WARNINGS {
            self.say(warning);
        }
    }

    /// `what` is in the plural.
    pub(super) fn leave_out(&mut self, count: u64, what: &str) {
        if count > 0 {
            *self.left_out.entry(what.into()).or_default() += count;
        }
    }

    /// Takes over the counts of a file that is imported with others.
    pub(super) fn absorb(&mut self, other: Self) {
        other.left_out.iter().for_each(|(what, &count)| self.leave_out(count, what));
    }

    /// For content that the archive has, of which nothing is left out anew.
    pub(super) fn forget_counts(&mut self) {
        self.left_out.clear();
    }

    /// Prints the summary or the error. False for an error.
    pub(super) fn finish(self, outcome: Result<String>) -> bool {
        self.bar.finish_and_clear();
        if self.warnings > MAX_WARNINGS {
            self.say(&format!("{} more warnings", self.warnings - MAX_WARNINGS));
        }
        let counts: Vec<_> =
            self.left_out.iter().map(|(what, count)| format!("; left out {count} {what}")).collect();
        // A closed output must not keep the other files out.
        let _ = match &outcome {
            Ok(summary) => writeln!(io::stdout(), "{}", self.line(&format!("{summary}{}", counts.concat()))),
            Err(error) => {
                writeln!(io::stderr(), "error: {}", self.line(&format!("{error:#}{}", counts.concat())))
            }
        };
        outcome.is_ok()
    }

    fn say(&self, warning: &str) {
        let _ = self.bar.suspend(|| writeln!(io::stderr(), "warning: {}", self.line(warning)));
    }

    fn line(&self, text: &str) -> String {
        escape_lines(&format!("{}: {text}", self.name)).to_string()
    }
}
