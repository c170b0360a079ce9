//! How much memory this process may use.

use std::fs;
use std::path::Path;

/// The machine's, or the lowest limit of the cgroups above this process.
pub(crate) fn available_bytes() -> Option<u64> {
    let groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    machine_bytes().into_iter().chain(cgroup_bytes(Path::new("/sys/fs/cgroup"), &groups)).min()
}

fn machine_bytes() -> Option<u64> {
    let text = fs::read_to_string("/proc/meminfo").ok()?;
    let total = text.lines().find_map(|line| line.strip_prefix("MemTotal:"))?;
    Some(total.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

fn cgroup_bytes(mount: &Path, groups: &str) -> Option<u64> {
    let lowest = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (mount, file) = match controllers {
            "" => (mount.to_owned(), "memory.max"),
            "memory" => (mount.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        let limit = |group| fs::read_to_string(mount.join(group).join(file)).ok()?.trim().parse::<u64>().ok();
        Path::new(group).ancestors().filter_map(limit).min()
    };
    groups.lines().filter_map(lowest).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lowest_limit_above_a_cgroup_of_either_version_counts() {
        let mount = tempfile::tempdir().unwrap();
        let mount = mount.path();
        for (path, limit) in [
            ("a/memory.max", "1000\n"),
            ("a/b/memory.max", "max\n"),
            ("memory/memory.limit_in_bytes", "2000\n"),
        ] {
            fs::create_dir_all(mount.join(path).parent().unwrap()).unwrap();
            fs::write(mount.join(path), limit).unwrap();
        }
        assert_eq!(cgroup_bytes(mount, "0::/a/b\n"), Some(1000));
        assert_eq!(cgroup_bytes(mount, "4:memory:/outside/the/container\n1:cpu:/a\n0::/\n"), Some(2000));
        assert_eq!(cgroup_bytes(mount, "0::/\n"), None);
    }
}
