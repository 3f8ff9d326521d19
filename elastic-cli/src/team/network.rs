//! Messages and barriers by MPI.

use std::sync::Arc;
use std::time::{Duration, Instant};

use elastic_helmholtz::job::Team;
use elastic_helmholtz::{Message, Network};
use mpi::request::{Request, Scope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Source};

/// MPI counts a message's bytes in 32 bits, so longer ones go in pieces.
const LONGEST_MESSAGE: usize = 1 << 30;
/// MPI's own wait spins, and would take a core from ranks that still work. Ours sleeps once it is longer than a cycle's usually
/// are, for this share of the time so far, and at most so long.
const LONGEST_SPIN: Duration = Duration::from_millis(20);
const NAPS_IN_A_WAIT: u32 = 200;
const LONGEST_NAP: Duration = Duration::from_millis(2);

/// Waits until a request is through, and calls `watch` with the time so far while it is not.
pub(super) fn wait<'a, D: ?Sized, S: Scope<'a>>(mut request: Request<'a, D, S>, watch: impl Fn(Duration)) {
    let start = Instant::now();
    while let Err(pending) = request.test() {
        request = pending;
        let waited = start.elapsed();
        watch(waited);
        match waited < LONGEST_SPIN {
            true => std::thread::yield_now(),
            false => std::thread::sleep((waited / NAPS_IN_A_WAIT).min(LONGEST_NAP)),
        }
    }
}

/// Starts each transfer a call deeper, so that the stack holds the requests and nothing is allocated.
fn transfer<'a, 'b>(
    receives: &mut impl Iterator<Item = (usize, &'a mut [u8])>,
    sends: &mut impl Iterator<Item = (usize, &'b [u8])>,
    meanwhile: &mut dyn FnMut(),
) {
    let world = SimpleCommunicator::world();
    mpi::request::scope(|scope| {
        let request = if let Some((peer, room)) = receives.next() {
            world.process_at_rank(peer as i32).immediate_receive_into(scope, room)
        } else if let Some((peer, bytes)) = sends.next() {
            world.process_at_rank(peer as i32).immediate_send(scope, bytes)
        } else {
            return meanwhile();
        };
        transfer(receives, sends, meanwhile);
        wait(request, drop);
    });
}

/// One of all the ranks.
#[derive(Clone, Copy)]
pub(super) struct Member {
    pub rank: usize,
    pub size: usize,
    pub per_machine: usize,
}

impl Network for Member {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn exchange(
        &self,
        (sends, mut sent): (&[Message], &[u8]),
        (receives, mut room): (&[Message], &mut [u8]),
        meanwhile: &mut dyn FnMut(),
    ) {
        let mut receives = receives.iter().flat_map(move |&Message { peer, bytes, .. }| {
            room.split_off_mut(..bytes).unwrap_or_default().chunks_mut(LONGEST_MESSAGE).map(move |piece| (peer, piece))
        });
        let mut sends = sends.iter().flat_map(move |&Message { peer, bytes, .. }| {
            sent.split_off(..bytes).unwrap_or_default().chunks(LONGEST_MESSAGE).map(move |piece| (peer, piece))
        });
        transfer(&mut receives, &mut sends, meanwhile);
    }
}

impl Team for Member {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn ranks_per_machine(&self) -> usize {
        self.per_machine
    }

    fn barrier(&self) {
        wait(SimpleCommunicator::world().immediate_barrier(), drop);
    }

    fn network(&self) -> Option<Arc<dyn Network>> {
        Some(Arc::new(*self))
    }
}
