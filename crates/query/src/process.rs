//! One run of the DuckDB program, over a script or as a shell.

use std::io::{self, BufReader, Read, Write};
use std::process::{Child, ChildStdout, Command, ExitStatus, Stdio};
use std::sync::mpsc::{Sender, channel};
use std::thread::{self, JoinHandle};

use crate::program::{check_version, program};
use crate::scratch::Scratch;
use crate::{Error, memory, sql};

/// Dropping it ends the query.
pub(crate) struct Process {
    child: Child,
    scratch: Scratch,
    pub(crate) output: BufReader<ChildStdout>,
    complaints: Option<JoinHandle<Vec<u8>>>,
}

fn start_error(source: io::Error) -> Error {
    match source.kind() {
        io::ErrorKind::NotFound => Error::NotInstalled { program: program() },
        _ => Error::Start { program: program(), source },
    }
}

/// Without them DuckDB takes most of the memory, and spills into the working directory.
fn limits(scratch: &Scratch) -> String {
    let spill = scratch.path().map_or(String::new(), |path| format!("{path}/spill"));
    let mut limits = format!("SET temp_directory = {};", sql::literal(&spill));
    if let Some(bytes) = memory::available_bytes() {
        // A limit other than DuckDB's default is the user's, from ~/.duckdbrc.
        limits += &format!(
            "SET VARIABLE bmplake_limit = current_setting('memory_limit'); RESET memory_limit; \
             SET memory_limit = CASE getvariable('bmplake_limit') WHEN current_setting('memory_limit') \
             THEN '{}B' ELSE getvariable('bmplake_limit') END;",
            bytes / 2
        );
    }
    limits + "\n"
}

/// Runs `setup`, and then leaves the terminal to DuckDB.
pub(crate) fn shell(setup: &str) -> Result<ExitStatus, Error> {
    check_version()?;
    let mut scratch = Scratch::new();
    let mut command = Command::new(program());
    command.args(["-cmd", &limits(&scratch), "-cmd"]);
    // An argument can neither mix dot commands with SQL nor hold a lake's list of files.
    if !setup.starts_with('.') {
        command.arg(setup);
    } else {
        let cannot_run = |source| Error::Start { program: program(), source };
        let path = format!("{}/setup.sql", scratch.path().map_err(cannot_run)?);
        std::fs::write(&path, setup).map_err(cannot_run)?;
        command.arg(format!(".read \"{}\"", path.replace('\\', "\\\\").replace('"', "\\\"")));
    }
    let mut child = command.spawn().map_err(start_error)?;
    scratch.set_user(Some(&child));
    let status = child.wait().map_err(start_error)?;
    scratch.set_user(None);
    Ok(status)
}

impl Process {
    pub(crate) fn start(script: String) -> Result<Self, Error> {
        let (process, input) = Self::converse()?;
        let _ = input.send(script);
        Ok(process)
    }

    /// For a script that is sent in parts. It ends when the sender is dropped.
    pub(crate) fn converse() -> Result<(Self, Sender<String>), Error> {
        let mut scratch = Scratch::new();
        let (input, parts) = channel();
        let _ = input.send(limits(&scratch));
        let mut command = Command::new(program());
        // The empty file stands in for ~/.duckdbrc, whose settings would change the output.
        let mut child = command
            .args(["-batch", "-bail", "-init", "/dev/null"])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .map_err(start_error)?;
        scratch.set_user(Some(&child));
        let (Some(mut stdin), Some(stdout), Some(mut stderr)) =
            (child.stdin.take(), child.stdout.take(), child.stderr.take())
        else {
            unreachable!("all three were piped");
        };
        // Any of the pipes can fill. If one breaks, DuckDB has stopped and its exit status tells.
        thread::spawn(move || parts.iter().try_for_each(|part| stdin.write_all(part.as_bytes())));
        let complaints = thread::spawn(move || {
            let mut text = Vec::new();
            let _ = stderr.read_to_end(&mut text);
            text
        });
        let output = BufReader::new(stdout);
        Ok((Self { child, scratch, output, complaints: Some(complaints) }, input))
    }

    /// It is private, and goes with the process.
    pub(crate) fn directory(&self) -> io::Result<&str> {
        self.scratch.path()
    }

    /// To be called at the end of the output, which may be an early end.
    pub(crate) fn finish(&mut self) -> Result<(), Error> {
        let status = self.child.wait()?;
        self.scratch.set_user(None);
        if status.success() {
            return Ok(());
        }
        // Only now, so that a query that works pays for no second process.
        if status.code().is_some() {
            check_version()?;
        }
        let complaints = self.complaints.take().and_then(|reader| reader.join().ok()).unwrap_or_default();
        let complaints = String::from_utf8_lossy(&complaints);
        // The hint is about DuckDB's own flags, which a user of ours cannot give.
        Err(Error::Failed(match complaints.split("\nhint: -").next().unwrap_or_default().trim() {
            "" => format!("{} stopped with {status}", program().display()),
            text => text.to_owned(),
        }))
    }

    /// All that a script prints.
    pub(crate) fn run(script: String) -> Result<String, Error> {
        let (mut process, mut output) = (Self::start(script)?, Vec::new());
        process.output.read_to_end(&mut output)?;
        process.finish()?;
        Ok(String::from_utf8_lossy(&output).into_owned())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.scratch.close();
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
