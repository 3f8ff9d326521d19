//! How much memory a solver may plan on.

use std::sync::OnceLock;

use crate::Options;
use crate::error::rounded;

const GIBIBYTE: f64 = (1_u64 << 30) as f64;

/// Most of the machine's memory, or of its container's. It is not what is free now, so that a job plans alike each time.
pub(crate) fn machine_gibibytes() -> f64 {
    static BYTES: OnceLock<u64> = OnceLock::new();
    let measure = || {
        let mut system = sysinfo::System::new().ok()?;
        system.refresh_memory();
        let total = Some(system.total_memory()).filter(|&total| total > 0)?;
        Some(system.cgroup_limits().map_or(total, |limits| limits.total_memory.min(total)))
    };
    let bytes = *BYTES.get_or_init(|| measure().unwrap_or(8 << 30));
    0.92 * bytes as f64 / GIBIBYTE
}

/// In bytes.
pub(crate) fn budget(options: &Options) -> f64 {
    options.memory.unwrap_or_else(machine_gibibytes) * GIBIBYTE
}

pub(crate) fn in_gibibytes(bytes: f64) -> String {
    format!("{} GiB", rounded(bytes / GIBIBYTE))
}
