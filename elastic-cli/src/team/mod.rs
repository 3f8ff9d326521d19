//! The processes that run this command: one, or with the `mpi` feature all that `mpirun` started.

#[cfg(not(feature = "mpi"))]
mod alone;
#[cfg(feature = "mpi")]
mod network;
#[cfg(feature = "mpi")]
mod world;

#[cfg(not(feature = "mpi"))]
pub(crate) use self::alone::World;
#[cfg(feature = "mpi")]
pub(crate) use self::world::World;

/// The variable in which a launcher says how many processes it started, and that number.
fn launched() -> Option<(&'static str, usize)> {
    let variables = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];
    variables.into_iter().find_map(|name| Some((name, std::env::var(name).ok()?.parse().ok()?)))
}
