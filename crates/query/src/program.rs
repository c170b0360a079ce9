//! Which DuckDB program to run, and whether it is new enough.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use crate::Error;

/// `preamble.sql` fails a query on an older one, and says why.
const OLDEST: [u32; 3] = [1, 4, 2];

pub(crate) fn program() -> PathBuf {
    std::env::var_os("BMPLAKE_DUCKDB").filter(|path| !path.is_empty()).unwrap_or("duckdb".into()).into()
}

/// A program that does not tell its version passes.
pub(crate) fn check_version() -> Result<(), Error> {
    let output = Command::new(program()).arg("--version").stdin(Stdio::null()).output();
    let said = String::from_utf8_lossy(output.as_ref().map_or(&[], |output| &output.stdout));
    let version = said.split_whitespace().next().unwrap_or_default().trim_start_matches('v');
    let numbers: Vec<u32> = version.split(['.', '-']).map_while(|number| number.parse().ok()).collect();
    // A build from a source tree without tags calls itself 0.0.1.
    if ([0, 1, 0]..OLDEST).contains(numbers.first_chunk().unwrap_or(&OLDEST)) {
        let needed = OLDEST.map(|number| number.to_string()).join(".");
        return Err(Error::TooOld { program: program(), version: version.into(), needed });
    }
    Ok(())
}
