//! The processes that share a job.

use std::sync::Arc;

use elastic_solver::Network;

/// Processes that run one job together, into a folder that all of them see.
///
/// A process whose run returns an error must stop the others, which may be waiting for it.
pub trait Team: Send + Sync {
    /// This process's number, from 0.
    fn rank(&self) -> usize;
    /// The number of processes.
    fn size(&self) -> usize;
    /// How many of them, at most, share one machine's memory.
    fn ranks_per_machine(&self) -> usize;
    /// Returns once all have called it.
    fn barrier(&self);
    /// What carries messages between them, with the same numbers. Only with one can several share a solve.
    fn network(&self) -> Option<Arc<dyn Network>> {
        None
    }
}

pub(crate) struct Alone;

impl Team for Alone {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn ranks_per_machine(&self) -> usize {
        1
    }

    fn barrier(&self) {}
}
