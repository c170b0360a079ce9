//! Copies a bucket's files into scratch space, for a DuckDB that cannot read them where they are.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use bmplake_lake::store::{Store, side_by_side};
use bmplake_lake::{LakeTable, Version};
use bmplake_tables::At;
use bytesize::ByteSize;

use crate::Error;

/// Bounds the memory of each request.
const PART_BYTES: u64 = 8 << 20;

/// The paths are relative to the lake and to `directory`. `remedy` says how to do without the copy.
pub(crate) fn download(
    version: &Version,
    paths: &[PathBuf],
    directory: &Path,
    remedy: &'static str,
    note: fn(&str),
) -> Result<(), Error> {
    let (root, store, mut files) = (version.lake().root(), version.lake().store()?, Vec::new());
    for path in paths {
        let key = path.to_string_lossy();
        let (table, in_table) = LakeTable::of_path(&key).ok_or("no table has it").at("read", path)?;
        let size = version.state(table)?.get(in_table).map(|add| add.size);
        files.push((key, size.ok_or("the lake does not list it").at("read", &root.join(path))?));
    }
    let space = rustix::fs::statvfs(directory).map_err(io::Error::from).at("use", directory)?;
    // Each file takes whole blocks.
    let blocks: u64 = files.iter().map(|(_, size)| size.div_ceil(space.f_frsize.max(1))).sum();
    let spell = |bytes| ByteSize(bytes).display().iec().to_string();
    let size = spell(files.iter().map(|(_, size)| size).sum());
    if blocks > space.f_bavail {
        return Err(Error::NoRoom { size, free: spell(space.f_bavail * space.f_frsize), remedy });
    } else if !files.is_empty() {
        note(&format!(
            "Downloading whole tables for DuckDB: {size} in {} files. To read only what a query needs, {remedy}.",
            files.len()
        ));
    }
    side_by_side(&files, |(key, size)| {
        copy(&*store, key, *size, &directory.join(&**key)).at("download", &root.join(&**key))
    })?;
    Ok(())
}

fn copy(store: &dyn Store, key: &str, size: u64, to: &Path) -> io::Result<()> {
    to.parent().map_or(Ok(()), fs::create_dir_all)?;
    let mut file = File::create(to)?;
    (0..size)
        .step_by(PART_BYTES as usize)
        .try_for_each(|start| file.write_all(&store.read_range(key, start..size.min(start + PART_BYTES))?))
}
