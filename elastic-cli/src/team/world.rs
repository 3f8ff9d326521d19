//! Joining the other ranks, and leaving with them.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use elastic_helmholtz::job::Team;
use mpi::Threading;
use mpi::collective::SystemOperation;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives};

use super::network::{Member, wait};
use crate::failure::Failure;

/// Calls to MPI come from the thread pool, but never two at once.
const NEEDED: Threading = Threading::Serialized;
/// A rank that failed waits so long for the others to end too, as they do at bad input. After that it stops them.
const PATIENCE: Duration = Duration::from_secs(2);

struct Joined {
    member: Member,
    granted: Threading,
    /// For the last call, which a failed rank makes while others may be in any other. It is freed before MPI ends.
    farewell: SimpleCommunicator,
    _universe: Universe,
}

/// `None` without a launcher, when MPI is not started at all.
pub(crate) struct World(Option<Joined>);

/// Refuses if so many ranks, with the thread support that MPI `granted`, are not those that were `launched` or cannot work together.
fn check_start(size: usize, granted: Threading, launched: Option<(&str, usize)>) -> Result<(), Failure> {
    if let Some((variable, count)) = launched.filter(|&(_, count)| count > 1 && size == 1) {
        return Err(Failure::Input(format!(
            "{count} tasks were started, but MPI finds each alone, so all would do the whole job. Start them with the mpirun of \
             the MPI that this was built with, or with srun --mpi=pmix or --mpi=pmi2. If each has a job of its own, run it as \
             `env -u {variable} elastic ...`"
        )));
    }
    if size > 1 && granted < NEEDED {
        let problem = format!(
            "this MPI grants the thread level {granted:?}, and {NEEDED:?} is needed; use one that was built with threads"
        );
        return Err(io::Error::other(problem).into());
    }
    Ok(())
}

/// glibc puts arrays of up to 32 MiB in its heap, which keeps the holes that a set-up leaves, and writes zeros that no one else would.
/// A rank's arrays are often that short, and it would take an eighth more memory than was planned.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code)]
fn map_long_arrays() {
    const LONG: i32 = 4 << 20;
    for (parameter, bytes) in [(libc::M_MMAP_THRESHOLD, LONG), (libc::M_TRIM_THRESHOLD, 2 * LONG)] {
        // SAFETY: it only sets a number in the allocator, before MPI or the pool start any thread.
        unsafe { libc::mallopt(parameter, bytes) };
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
fn map_long_arrays() {}

impl World {
    pub fn join() -> Result<Self, Failure> {
        if super::launched().is_none() && std::env::var_os("PMIX_RANK").is_none() {
            return Ok(Self(None));
        }
        map_long_arrays();
        let (universe, granted) = mpi::initialize_with_threading(NEEDED)
            .ok_or_else(|| io::Error::other("MPI was already started in this process"))?;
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
        let member = Member { rank, size, per_machine };
        Ok(Self(Some(Joined { member, granted, farewell: world.duplicate(), _universe: universe })))
    }

    pub fn rank(&self) -> Option<usize> {
        self.0.as_ref().map(|joined| joined.member.rank)
    }

    /// The cores that this rank is bound to, or its share of the machine's. Zero leaves it to rayon.
    pub fn default_threads(&self) -> usize {
        let Some(joined) = self.0.as_ref().filter(|_| std::env::var_os("RAYON_NUM_THREADS").is_none()) else {
            return 0;
        };
        let bound = std::thread::available_parallelism().map_or(1, usize::from);
        let cores = sysinfo::System::new().map_or(bound, |mut system| {
            system.refresh_cpu_list(sysinfo::CpuRefreshKind::nothing());
            system.cpus().len()
        });
        bound.min(cores.max(bound) / joined.member.per_machine).max(1)
    }

    /// `None` if this process is alone.
    pub fn team(&self) -> Result<Option<Arc<dyn Team>>, Failure> {
        let Some(Joined { member, granted, .. }) = &self.0 else { return Ok(None) };
        check_start(member.size, *granted, super::launched())?;
        Ok((member.size > 1).then(|| Arc::new(*member) as _))
    }

    /// Prints the failure of the first rank that has one, and gives its exit status on all.
    pub fn leave(self, outcome: Result<(), Failure>) -> u8 {
        let Some(Joined { member, farewell, .. }) = &self.0 else {
            return outcome.map_or_else(|failure| failure.report(), |()| 0);
        };
        // The rank in the high bytes, and the status in the lowest.
        let own = outcome
            .as_ref()
            .map_or_else(|failure| (member.rank as u64) << 8 | u64::from(failure.status()), |()| u64::MAX << 8);
        let mut first = own;
        let stop_others = |waited: Duration| {
            if let Some(failure) = outcome.as_ref().err().filter(|_| waited > PATIENCE) {
                let status = failure.report();
                crate::note!("rank {} stops the job; the same command resumes it", member.rank);
                SimpleCommunicator::world().abort(status.into())
            }
        };
        mpi::request::scope(|scope| {
            wait(farewell.immediate_all_reduce_into(scope, &own, &mut first, SystemOperation::min()), stop_others)
        });
        if let Some(failure) = outcome.err().filter(|_| first == own) {
            failure.report();
        }
        // The launcher ends all ranks once one has failed, so the message must be out by then.
        wait(farewell.immediate_barrier(), drop);
        first as u8
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_need_calls_from_any_thread_and_one_alone_makes_none() {
        let refusal = check_start(2, Threading::Funneled, None).unwrap_err();
        assert!(refusal.to_string().contains("thread level Funneled"));
        assert!(check_start(2, Threading::Multiple, Some(("PMI_SIZE", 2))).is_ok());
        assert!(check_start(1, Threading::Single, Some(("PMI_SIZE", 1))).is_ok());
    }
}
