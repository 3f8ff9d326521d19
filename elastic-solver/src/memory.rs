//! How much memory a solver may plan on.

use std::path::Path;
use std::sync::OnceLock;

use crate::Options;
use crate::checks::rounded;

const GIBIBYTE: f64 = (1_u64 << 30) as f64;
/// The share of the machine's memory, or of its control group's, that is planned on.
const USABLE: f64 = 0.92;
/// The address space that the program takes, and each thread with its stack and its allocator's arena.
const PROGRAM: f64 = 0.15 * GIBIBYTE;
const THREAD: f64 = 0.07 * GIBIBYTE;
/// The share of a solver's address space that it touches. The imaginary parts of real tables are reserved, but never are.
const TOUCHED: f64 = 0.7;

/// The least limit on a control group of this process, or on one above it. Slurm sets them deep in the tree.
fn control_group_limit(groups: &str, root: &Path) -> Option<f64> {
    let limit = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (tree, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => (root.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        let read = |group: &Path| std::fs::read_to_string(tree.join(group).join(file)).ok()?.trim().parse().ok();
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(read).reduce(f64::min)
    };
    groups.lines().filter_map(limit).reduce(f64::min)
}

/// The least of `ulimit -v` and `ulimit -d`, from the text of `/proc/self/limits`.
fn address_space_limit(limits: &str) -> Option<f64> {
    let soft = |line: &str| {
        let values = line.strip_prefix("Max address space").or_else(|| line.strip_prefix("Max data size"))?;
        values.split_whitespace().next()?.parse().ok()
    };
    limits.lines().filter_map(soft).reduce(f64::min)
}

/// Most of the machine's memory, or of its control group's. It is not what is free now, so that a job plans alike each time.
fn machine_gibibytes() -> f64 {
    static BYTES: OnceLock<f64> = OnceLock::new();
    let measure = || {
        let mut system = sysinfo::System::new().ok()?;
        system.refresh_memory();
        Some(system.total_memory() as f64).filter(|&total| total > 0.0)
    };
    let limit =
        || control_group_limit(&std::fs::read_to_string("/proc/self/cgroup").ok()?, Path::new("/sys/fs/cgroup"));
    USABLE * BYTES.get_or_init(|| measure().unwrap_or(8.0 * GIBIBYTE).min(limit().unwrap_or(f64::INFINITY))) / GIBIBYTE
}

/// In bytes. No option can raise it past the process's address space, since an allocation there would abort.
pub fn budget(options: &Options) -> f64 {
    static LIMIT: OnceLock<Option<f64>> = OnceLock::new();
    let limit = LIMIT.get_or_init(|| address_space_limit(&std::fs::read_to_string("/proc/self/limits").ok()?));
    let left = limit.map_or(f64::INFINITY, |limit| {
        (limit - PROGRAM - THREAD * rayon::current_num_threads() as f64).max(limit / 8.0)
    });
    (options.memory.unwrap_or_else(|| machine_gibibytes() / options.processes as f64) * GIBIBYTE).min(TOUCHED * left)
}

/// A number of bytes, for messages.
pub fn in_gibibytes(bytes: f64) -> String {
    format!("{} GiB", rounded(bytes / GIBIBYTE))
}

impl Options {
    /// The bytes that a solve may take: [`memory`](Self::memory), or this process's share of the machine's.
    pub fn memory_budget(&self) -> f64 {
        budget(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_limit_above_a_nested_group_counts() {
        let root = tempfile::tempdir().unwrap();
        let files = [
            ("slurm/job_7/memory.max", "4000\n"),
            ("slurm/job_7/step_0/memory.max", "max\n"),
            ("memory/slurm/memory.limit_in_bytes", "9223372036854771712\n"),
            ("memory/slurm/job_7/memory.limit_in_bytes", "3000\n"),
        ];
        for (name, text) in files {
            std::fs::create_dir_all(root.path().join(name).parent().unwrap()).unwrap();
            std::fs::write(root.path().join(name), text).unwrap();
        }
        assert_eq!(control_group_limit("0::/slurm/job_7/step_0/task_0\n", root.path()), Some(4000.0));
        assert_eq!(control_group_limit("5:cpu,cpuacct:/\n4:memory:/slurm/job_7/step_0\n", root.path()), Some(3000.0));
        assert_eq!(control_group_limit("0::/user\n", root.path()), None);
    }

    #[test]
    fn the_soft_limits_of_the_address_space_count() {
        let text = "Max data size  unlimited  unlimited  bytes\nMax stack size  8  9  bytes\nMax address space  4096  unlimited  bytes";
        assert_eq!(address_space_limit(text), Some(4096.0));
        assert_eq!(address_space_limit(&text.replace("4096", "unlimited")), None);
    }
}
