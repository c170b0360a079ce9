//! Sends what is longer than the screen through the user's pager.

use std::io::{self, BufWriter, Write};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;

pub(super) struct Pager {
    /// How many more lines fit on the screen, while it is open whether they all do.
    room: Option<usize>,
    waiting: Vec<u8>,
    out: BufWriter<Box<dyn Write>>,
    child: Option<Child>,
}

impl Pager {
    pub(super) fn new(height: Option<usize>) -> Self {
        // The shell's prompt needs a line too.
        let room = height.map(|height| height.saturating_sub(1));
        Self { room, waiting: Vec::new(), out: BufWriter::new(Box::new(io::stdout())), child: None }
    }

    pub(super) fn line(&mut self, line: &str) -> io::Result<()> {
        if self.room == Some(0) {
            self.child = start();
            if let Some(input) = self.child.as_mut().and_then(|child| child.stdin.take()) {
                self.out = BufWriter::new(Box::new(input));
            }
            self.out.write_all(&std::mem::take(&mut self.waiting))?;
        }
        self.room = self.room.and_then(|room| room.checked_sub(1));
        if self.room.is_some() { writeln!(self.waiting, "{line}") } else { writeln!(self.out, "{line}") }
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        self.out.write_all(&self.waiting)?;
        self.out.flush()
    }
}

/// The pager has the terminal until the user leaves it, also after an error.
impl Drop for Pager {
    fn drop(&mut self) {
        self.out = BufWriter::new(Box::new(io::sink()));
        let _ = self.child.as_mut().map(Child::wait);
    }
}

/// `None` if the user wants none, or has none.
fn start() -> Option<Child> {
    let chosen = std::env::var("PAGER").unwrap_or_else(|_| "less".into());
    let program = chosen.split_whitespace().next()?;
    // The shell would start even where the pager is missing, and the answer would be lost.
    let is_there = Command::new("sh")
        .args(["-c", "command -v \"$0\"", program])
        .stdout(Stdio::null())
        .status()
        .ok()?
        .success();
    if !is_there || chosen == "cat" || std::env::var_os("TERM").is_some_and(|term| term == "dumb") {
        return None;
    }
    let mut command = Command::new("sh");
    command.args(["-c", &chosen]).stdin(Stdio::piped());
    if std::env::var_os("LESS").is_none() {
        // It shows colour, and leaves the answer on the screen.
        command.env("LESS", "FRX");
    }
    // Ctrl-C is meant for the pager, but reaches both processes.
    signal_hook::flag::register(signal_hook::consts::SIGINT, Arc::default()).ok()?;
    command.spawn().ok()
}
