//! Runs programs to their end.

use std::process::Command;

pub(crate) fn bmplake() -> Command {
    Command::new(env!("CARGO_BIN_EXE_bmplake"))
}

/// The same DuckDB that `bmplake query` runs.
pub(crate) fn duckdb() -> Command {
    Command::new(std::env::var_os("BMPLAKE_DUCKDB").unwrap_or("duckdb".into()))
}

/// `None`, with a note that the test is skipped, where a program is not on the PATH.
pub(crate) fn installed(program: &str) -> Option<Command> {
    let is_there =
        std::env::split_paths(&std::env::var_os("PATH")?).any(|directory| directory.join(program).is_file());
    if !is_there {
        super::skip(&format!("{program} is not installed"));
    }
    is_there.then(|| Command::new(program))
}

pub(crate) trait Run {
    /// Expects success, and returns the standard output.
    fn succeeds(&mut self) -> String;
    /// Expects this exit code, and returns the standard error.
    fn fails_with(&mut self, code: i32) -> String;
}

impl Run for Command {
    #[track_caller]
    fn succeeds(&mut self) -> String {
        run(self, 0).0
    }

    #[track_caller]
    fn fails_with(&mut self, code: i32) -> String {
        run(self, code).1
    }
}

#[track_caller]
fn run(command: &mut Command, code: i32) -> (String, String) {
    let output = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    let errors = String::from_utf8_lossy(&output.stderr).into_owned();
    assert_eq!(output.status.code(), Some(code), "{command:?} said:\n{errors}");
    (String::from_utf8(output.stdout).expect("the output is UTF-8"), errors)
}
