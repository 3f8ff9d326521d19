//! One exchange of messages, in buffers that are kept for the next, and the counts of all so far.

use std::panic::AssertUnwindSafe;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use serde::Serialize;

use super::{Group, Message, Network, Ranks};

/// What the solves have sent for one grid of the multigrid cycle.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Traffic {
    /// Sums over the ranks. Each takes as many messages as they can be halved.
    pub reductions: u64,
    /// Exchanges of planes with the neighbours.
    pub exchanges: u64,
    /// Moves of a vector to the ranks that solve for it, or back.
    pub moves: u64,
    /// The messages that one rank sent for all of those.
    pub messages: u64,
    /// Their bytes.
    pub bytes: u64,
}

impl Traffic {
    fn counts(&mut self) -> [&mut u64; 5] {
        [&mut self.reductions, &mut self.exchanges, &mut self.moves, &mut self.messages, &mut self.bytes]
    }
}

/// What messages are for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Errand {
    Reduction,
    /// A further round of one.
    Round,
    Exchange,
    Move,
    /// Work outside the cycles. It is not counted, and its buffers are not kept.
    Other,
}

/// The messages of one exchange that go one way, with their bytes end to end.
#[derive(Default)]
struct Bag {
    messages: Vec<Message>,
    /// It only grows.
    bytes: Vec<u8>,
    used: usize,
}

impl Bag {
    /// Adds a message, and gives its room.
    fn add(&mut self, peer: usize, bytes: usize) -> &mut [u8] {
        self.messages.extend((bytes > 0).then_some(Message { peer, bytes }));
        self.used += bytes;
        if self.bytes.len() < self.used {
            self.bytes.reserve_exact(self.used - self.bytes.len());
            self.bytes.resize(self.used, 0);
        }
        &mut self.bytes[self.used - bytes..self.used]
    }
}

#[derive(Default)]
struct Desk {
    outbox: Bag,
    inbox: Bag,
    /// By grid.
    traffic: Vec<Traffic>,
}

/// What all the groups on one network share.
pub(super) struct Office {
    // A panic on any rank ends them all, so none sees what it left.
    network: AssertUnwindSafe<Arc<dyn Network>>,
    desk: Mutex<Desk>,
}

impl Office {
    pub fn new(network: Arc<dyn Network>) -> Self {
        Self { network: AssertUnwindSafe(network), desk: Mutex::default() }
    }

    fn desk(&self) -> MutexGuard<'_, Desk> {
        self.desk.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// One exchange: messages are added, delivered, and then taken in the order in which they were expected.
pub(super) struct Post<'a> {
    group: &'a Group,
    desk: MutexGuard<'a, Desk>,
    errand: Errand,
    taken: usize,
}

impl Group {
    pub(super) fn post(&self, errand: Errand) -> Post<'_> {
        let mut desk = self.office.desk();
        let Desk { outbox, inbox, .. } = &mut *desk;
        for bag in [outbox, inbox] {
            bag.messages.clear();
            bag.used = 0;
        }
        Post { group: self, desk, errand, taken: 0 }
    }
}

impl Post<'_> {
    /// Adds a message of equally long `parts` to the rank `to`.
    pub fn send<T: Pod>(&mut self, to: usize, parts: &[&[T]]) {
        let each = size_of_val(parts[0]);
        let room = self.desk.outbox.add(self.group.members[to], each * parts.len());
        room.chunks_mut(each.max(1)).zip(parts).for_each(|(room, part)| room.copy_from_slice(cast_slice(part)));
    }

    /// Adds one of so many values from another.
    pub fn expect<T: Pod>(&mut self, from: usize, count: usize) {
        self.desk.inbox.add(self.group.members[from], count * size_of::<T>());
    }

    pub fn deliver(&mut self, meanwhile: &mut dyn FnMut()) {
        let Desk { outbox, inbox, traffic } = &mut *self.desk;
        let sends = (&outbox.messages[..], &outbox.bytes[..outbox.used]);
        self.group.office.network.exchange(sends, (&inbox.messages, &mut inbox.bytes[..inbox.used]), meanwhile);
        if self.errand == Errand::Other {
            return;
        }
        traffic.resize(traffic.len().max(self.group.depth + 1), Traffic::default());
        let [reductions, exchanges, moves] =
            [Errand::Reduction, Errand::Exchange, Errand::Move].map(|own| own == self.errand);
        let more = [reductions.into(), exchanges.into(), moves.into(), outbox.messages.len(), outbox.used];
        traffic[self.group.depth].counts().into_iter().zip(more).for_each(|(count, more)| *count += more as u64);
    }

    /// Overwrites `values` with the next that came.
    pub fn take<T: Pod>(&mut self, values: &mut [T]) {
        let bytes: &mut [u8] = cast_slice_mut(values);
        bytes.copy_from_slice(&self.desk.inbox.bytes[self.taken..][..bytes.len()]);
        self.taken += bytes.len();
    }

    pub fn take_one<T: Pod>(&mut self) -> T {
        let mut value = [Zeroable::zeroed()];
        self.take(&mut value);
        value[0]
    }
}

impl Drop for Post<'_> {
    fn drop(&mut self) {
        if self.errand == Errand::Other {
            (self.desk.outbox, self.desk.inbox) = Default::default();
        }
    }
}

impl Ranks {
    /// The counts for so many grids since the last call, each from the rank that has the most.
    pub(crate) fn take_traffic(&self, grids: usize) -> Vec<Traffic> {
        let Some(group) = self.group() else { return Vec::new() };
        let mut all = std::mem::take(&mut group.office.desk().traffic);
        all.resize(grids, Traffic::default());
        let mut counts: Vec<u64> = all.iter_mut().flat_map(Traffic::counts).map(|count| *count).collect();
        self.reduce(Errand::Other, &mut counts, u64::max);
        all.iter_mut().flat_map(Traffic::counts).zip(counts).for_each(|(count, most)| *count = most);
        all
    }
}
