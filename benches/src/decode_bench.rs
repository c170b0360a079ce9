//! Times one pass of bmplake's decoder over a raw BMP file, as `tools/rivals` does for others.

use anyhow::{Context, Result, bail, ensure};
use bmplake_benches::{Decoded, decode, walk};
use bmplake_wire::frame::InstructionSet;
use rustix::time::{ClockId, clock_gettime};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let (file, instructions, only_walks) = match &arguments[..] {
        [file] => (file, InstructionSet::best(), false),
        [file, flag] if flag == "--portable" => (file, InstructionSet::PORTABLE, false),
        [file, flag] if flag == "--walk" => (file, InstructionSet::best(), true),
        _ => bail!("usage: bmplake-decode-bench FILE [--portable | --walk]"),
    };
    let stream = std::fs::read(file).with_context(|| format!("cannot read {file:?}"))?;

    let start = cpu_seconds();
    let Decoded { routes, errors } =
        if only_walks { walk(&stream, instructions)? } else { decode(&stream, instructions)? };
    let cpu_seconds = cpu_seconds() - start;
    ensure!(errors == 0, "{errors} of the messages in {file:?} could not be decoded");
    println!(r#"{{"routes":{routes},"cpu_seconds":{cpu_seconds}}}"#);
    Ok(())
}

fn cpu_seconds() -> f64 {
    let time = clock_gettime(ClockId::ProcessCPUTime);
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}
