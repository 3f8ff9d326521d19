//! The processes that share one solve, and the messages between them. Nothing here knows what carries those.

mod collective;
mod post;
mod route;
mod threads;

use std::fmt;
use std::sync::Arc;

pub(crate) use self::post::Errand;
use self::post::Office;
pub use self::post::Traffic;
pub(crate) use self::route::{Planes, Route};

/// So many bytes, to or from one other process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message {
    /// The number of that process.
    pub peer: usize,
    /// Never zero.
    pub bytes: usize,
}

/// What carries messages between processes, such as MPI. Sums, gathers and broadcasts are all made of its one call.
///
/// Calls come one at a time, from the thread that called the solver. A network that loses a process must end all of them.
pub trait Network: Send + Sync {
    /// This process's number, from 0.
    fn rank(&self) -> usize;

    /// The number of processes.
    fn size(&self) -> usize;

    /// Starts to send and to receive some messages, calls `meanwhile`, and returns when all are through. The bytes of each list
    /// lie end to end. Messages between two processes keep their order.
    fn exchange(&self, sends: (&[Message], &[u8]), receives: (&[Message], &mut [u8]), meanwhile: &mut dyn FnMut());
}

/// A group of processes, as one of them sees it. By default that one is alone.
///
/// A solver that is built [across](crate::SolverBuilder::across) a group gives each a slab of the grid.
#[derive(Clone, Default)]
pub struct Ranks(Option<Group>);

#[derive(Clone)]
struct Group {
    office: Arc<Office>,
    /// Their numbers in the network.
    members: Arc<[usize]>,
    /// This process's place among them.
    own: usize,
    /// The number of the grid that its traffic counts for.
    depth: usize,
}

impl fmt::Debug for Ranks {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "rank {} of {}", self.rank(), self.size())
    }
}

impl Ranks {
    /// All the processes of a network.
    pub fn new(network: Arc<dyn Network>) -> Self {
        let (members, own) = ((0..network.size()).collect(), network.rank());
        Self(Some(Group { office: Arc::new(Office::new(network)), members, own, depth: 0 }))
    }

    /// Runs `work` on so many threads, each as one rank of a group, and returns their results in order. It tries out a program
    /// for a cluster without one.
    ///
    /// # Panics
    /// If `work` does, or a rank waits for one that has returned.
    pub fn on_threads<R: Send>(count: usize, work: impl Fn(Arc<dyn Network>) -> R + Sync) -> Vec<R> {
        threads::run(count, &work)
    }

    /// This process's number in the group, from 0.
    pub fn rank(&self) -> usize {
        self.0.as_ref().map_or(0, |group| group.own)
    }

    /// The number of processes in it.
    pub fn size(&self) -> usize {
        self.0.as_ref().map_or(1, |group| group.members.len())
    }

    /// The group of those with these numbers, if this process is among them.
    pub fn part(&self, numbers: impl IntoIterator<Item = usize>) -> Option<Self> {
        let numbers: Vec<usize> = numbers.into_iter().filter(|&number| number < self.size()).collect();
        let own = numbers.iter().position(|&number| number == self.rank())?;
        let part = |group: &Group| Group {
            members: numbers.iter().map(|&k| group.members[k]).collect(),
            own,
            ..group.clone()
        };
        Some(Self(self.0.as_ref().map(part)))
    }

    pub(crate) fn is_first(&self) -> bool {
        self.rank() == 0
    }

    /// The same, with its traffic counted for the grid with this number.
    pub(crate) fn on_grid(&self, depth: usize) -> Self {
        Self(self.0.clone().map(|group| Group { depth, ..group }))
    }

    /// `None` if it has no one to talk to.
    fn group(&self) -> Option<&Group> {
        self.0.as_ref().filter(|group| group.members.len() > 1)
    }
}
