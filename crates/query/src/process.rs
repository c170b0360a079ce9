//! One run of the DuckDB program over a script.

use std::io::{self, BufReader, Read, Write};
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::thread::{self, JoinHandle};

use crate::Error;

/// Dropping it ends the query.
pub(crate) struct Process {
    child: Child,
    pub(crate) output: BufReader<ChildStdout>,
    complaints: Option<JoinHandle<Vec<u8>>>,
}

pub(crate) fn program() -> PathBuf {
    std::env::var_os("BMPLAKE_DUCKDB").filter(|path| !path.is_empty()).unwrap_or("duckdb".into()).into()
}

pub(crate) fn start_error(source: io::Error) -> Error {
    match source.kind() {
        io::ErrorKind::NotFound => Error::NotInstalled { program: program() },
        _ => Error::Start { program: program(), source },
    }
}

impl Process {
    pub(crate) fn start(script: String) -> Result<Self, Error> {
        // The empty file stands in for ~/.duckdbrc, whose settings would change the output.
        let mut child = Command::new(program())
            .args(["-batch", "-bail", "-init", "/dev/null"])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .map_err(start_error)?;
        let (Some(mut stdin), Some(stdout), Some(mut stderr)) =
            (child.stdin.take(), child.stdout.take(), child.stderr.take())
        else {
            unreachable!("all three were piped");
        };
        // Any of the pipes can fill. If one breaks, DuckDB has stopped and its exit status tells.
        thread::spawn(move || stdin.write_all(script.as_bytes()));
        let complaints = thread::spawn(move || {
            let mut text = Vec::new();
            let _ = stderr.read_to_end(&mut text);
            text
        });
        Ok(Self { child, output: BufReader::new(stdout), complaints: Some(complaints) })
    }

    /// To be called at the end of the output, which may be an early end.
    pub(crate) fn finish(&mut self) -> Result<(), Error> {
        let status = self.child.wait()?;
        if status.success() {
            return Ok(());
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
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
