//! A build without MPI.

use std::sync::Arc;

use elastic_helmholtz::job::Team;

use crate::failure::Failure;

pub(crate) struct World;

impl World {
    pub fn join() -> Result<Self, Failure> {
        if super::launched().is_some_and(|(_, count)| count > 1) {
            crate::note!("warning: this build has no MPI, so each process runs alone; build it with --features mpi");
        }
        Ok(Self)
    }

    pub fn rank(&self) -> Option<usize> {
        None
    }

    /// Zero leaves it to rayon.
    pub fn default_threads(&self) -> usize {
        0
    }

    pub fn team(&self) -> Result<Option<Arc<dyn Team>>, Failure> {
        Ok(None)
    }

    /// Prints any failure, and gives the exit status.
    pub fn leave(self, outcome: Result<(), Failure>) -> u8 {
        outcome.map_or_else(|failure| failure.report(), |()| 0)
    }
}
