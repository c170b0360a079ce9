//! Carries out a plan: exchanges each directory, in one step, with one that was built aside.

use std::fs;
use std::io;
use std::path::Path;

use bmplake_tables::{At, Result};
use rustix::fs::{CWD, RenameFlags, renameat_with};

use crate::locks::lock_publishing;
use crate::plan::{self, Swap};
use crate::tripwire::{Tripwires, is_tripwire};

/// Passes over what was done before a crash. The plan is gone on return.
pub(crate) fn carry_out(root: &Path, swaps: &[Swap]) -> Result<()> {
    let target = |swap: &Swap| root.join(&swap.directory);
    let paths = swaps.iter().filter_map(|swap| Some(target(swap).join(swap.removed.first()?)));
    let tripwires = Tripwires::new(root, paths.collect())?;
    let mut swapped_out = Vec::new();
    let outcome = swaps.iter().try_for_each(|swap| {
        if exchange_once(root, swap, &tripwires).at("replace", &target(swap))? {
            swapped_out.push(swap.built(root));
        }
        Ok(())
    });
    tripwires.remove(&swapped_out).and(outcome)?;
    let lock = lock_publishing(root)?;
    // This fails on a directory that still has files, as it should.
    swaps.iter().for_each(|swap| drop(fs::remove_dir(target(swap))));
    drop(lock);
    plan::remove(root)
}

/// False if there was nothing to exchange.
fn exchange_once(root: &Path, swap: &Swap, tripwires: &Tripwires) -> io::Result<bool> {
    let (target, built) = (root.join(&swap.directory), swap.built(root));
    let is_there = |name: &String| {
        let path = target.join(name);
        fs::symlink_metadata(&path).is_ok_and(|file| file.is_file()) && !is_tripwire(&path)
    };
    if swap.added.iter().all(is_there) && !swap.removed.iter().any(is_there) {
        return Ok(false);
    }
    fs::create_dir_all(&built)?;
    for entry in fs::read_dir(&built)? {
        let entry = entry?;
        if !swap.added.contains(&*entry.file_name().to_string_lossy()) {
            fs::remove_file(entry.path())?;
        }
    }
    if !swap.added.iter().all(|name| built.join(name).is_file()) {
        return Err(io::Error::other("its new files are gone; remove upkeep/plan to keep the old ones"));
    }
    swap.removed.first().map_or(Ok(()), |name| tripwires.place(&built.join(name)))?;
    let _lock = lock_publishing(root)?;
    fs::create_dir_all(&target)?;
    fs::set_permissions(&built, fs::metadata(&target)?.permissions())?;
    for entry in fs::read_dir(&target)? {
        let name = entry?.file_name();
        if ![&swap.removed, &swap.added].iter().any(|names| names.contains(&*name.to_string_lossy())) {
            fs::hard_link(target.join(&name), built.join(&name))?;
        }
    }
    plan::sync_directory(&built)?;
    exchange(&built, &target).map(|()| true)
}

/// Fails where upkeep cannot work. Only one process at a time may try this in a directory.
pub fn check_exchange(directory: &Path) -> Result<()> {
    let pair = [".exchange-1", ".exchange-2"].map(|name| directory.join(name));
    let made = pair.iter().try_for_each(|path| fs::create_dir_all(path).at("create", path));
    let action = "exchange two directories (RENAME_EXCHANGE, which NFS and OpenZFS before 2.2 lack) in";
    let exchanged = made.and_then(|()| exchange(&pair[0], &pair[1]).at(action, directory));
    pair.iter().for_each(|path| drop(fs::remove_dir(path)));
    exchanged
}

fn exchange(one: &Path, other: &Path) -> io::Result<()> {
    Ok(renameat_with(CWD, one, CWD, other, RenameFlags::EXCHANGE)?)
}
