//! The processes that run this command: one, or with the `mpi` feature all that `mpirun` started.

pub(crate) use backend::World;

/// The number of processes that a launcher says it started.
fn launched() -> Option<usize> {
    let variables = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];
    variables.iter().find_map(|name| std::env::var(name).ok()?.parse().ok())
}

#[cfg(not(feature = "mpi"))]
mod backend {
    use elastic_helmholtz::job::Run;

    use crate::failure::Failure;

    pub(crate) struct World;

    impl World {
        pub fn join() -> Result<Self, Failure> {
            if super::launched() > Some(1) {
                crate::note!(
                    "warning: this build has no MPI, so each process runs alone; build it with --features mpi"
                );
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

        pub fn run(&self) -> Run {
            Run::default()
        }

        pub fn leave(self, outcome: Result<(), Failure>) -> Result<(), Failure> {
            outcome
        }
    }
}

#[cfg(feature = "mpi")]
mod backend {
    use std::sync::Arc;

    use elastic_helmholtz::job::{Run, Team};
    use mpi::collective::SystemOperation;
    use mpi::environment::Universe;
    use mpi::topology::SimpleCommunicator;
    use mpi::traits::{Communicator, CommunicatorCollectives};

    use crate::failure::Failure;

    #[derive(Clone, Copy)]
    struct Ranks {
        rank: usize,
        size: usize,
        per_machine: usize,
    }

    impl Team for Ranks {
        fn rank(&self) -> usize {
            self.rank
        }

        fn size(&self) -> usize {
            self.size
        }

        fn ranks_per_machine(&self) -> usize {
            self.per_machine
        }

        /// Sleeps while it waits: a blocking barrier spins, and would take a core from ranks that still work.
        fn barrier(&self) {
            let mut request = SimpleCommunicator::world().immediate_barrier();
            while let Err(pending) = request.test() {
                request = pending;
                std::thread::sleep(std::time::Duration::from_millis(2));
            }
        }
    }

    /// `None` without a launcher, when MPI is not started at all.
    pub(crate) struct World(Option<(Universe, Ranks)>);

    impl World {
        pub fn join() -> Result<Self, Failure> {
            if super::launched().is_none() && std::env::var_os("PMIX_RANK").is_none() {
                return Ok(Self(None));
            }
            // Calls come from the thread pool, but never two at once.
            let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Serialized)
                .ok_or_else(|| std::io::Error::other("MPI was already started in this process"))?;
            let world = universe.world();
            let mut per_machine = 1;
            world.all_reduce_into(&world.split_shared(0).size(), &mut per_machine, SystemOperation::max());
            let [rank, size, per_machine] = [world.rank(), world.size(), per_machine].map(|n| n as usize);
            // A panic would otherwise leave the other ranks waiting.
            let report = std::panic::take_hook();
            std::panic::set_hook(Box::new(move |panic| {
                report(panic);
                SimpleCommunicator::world().abort(1)
            }));
            Ok(Self(Some((universe, Ranks { rank, size, per_machine }))))
        }

        pub fn rank(&self) -> Option<usize> {
            self.0.as_ref().map(|(_, ranks)| ranks.rank)
        }

        /// The cores that this rank is bound to, or its share of the machine's. Zero leaves it to rayon.
        pub fn default_threads(&self) -> usize {
            let Some((_, ranks)) = self.0.as_ref().filter(|_| std::env::var_os("RAYON_NUM_THREADS").is_none()) else {
                return 0;
            };
            let bound = std::thread::available_parallelism().map_or(1, usize::from);
            let cores = sysinfo::System::new().map_or(bound, |mut system| {
                system.refresh_cpu_list(sysinfo::CpuRefreshKind::nothing());
                system.cpus().len()
            });
            bound.min(cores.max(bound) / ranks.per_machine).max(1)
        }

        pub fn run(&self) -> Run {
            self.0.as_ref().map_or_else(Run::default, |(_, ranks)| Run::default().team(Arc::new(*ranks)))
        }

        /// A rank that failed stops all of them, since they may be waiting for it.
        pub fn leave(self, outcome: Result<(), Failure>) -> Result<(), Failure> {
            match (&self.0, &outcome) {
                (Some((universe, ranks)), Err(failure)) if ranks.size > 1 => {
                    let status = failure.report();
                    crate::note!("rank {} stops the job; the same command resumes it", ranks.rank);
                    universe.world().abort(status.into())
                }
                (Some((_, ranks)), _) => ranks.barrier(),
                (None, _) => {}
            }
            outcome
        }
    }
}
