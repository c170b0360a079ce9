//! `bmplake man` and `bmplake completions`, which packages are built with.

use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, Result};
use clap::Command;
use clap_complete::Shell;

pub(crate) fn man(definition: Command, directory: &Path) -> Result<()> {
    std::fs::create_dir_all(directory)
        .and_then(|()| clap_mangen::generate_to(definition, directory))
        .with_context(|| format!("cannot write in {}", directory.display()))
}

pub(crate) fn completions(mut definition: Command, shell: Shell) -> Result<()> {
    // The generator panics where it cannot write.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut definition, "bmplake", &mut script);
    Ok(io::stdout().write_all(&script)?)
}
