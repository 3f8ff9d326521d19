//! Ranks as the threads of one process.

use std::collections::VecDeque;
use std::io::Read;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use super::{Message, Network};

/// What has come for one rank from another.
#[derive(Clone, Default)]
struct Pipe {
    lengths: VecDeque<usize>,
    bytes: VecDeque<u8>,
    /// Whether the sender has returned.
    is_closed: bool,
}

/// One rank's pipes, by sender.
struct Inbox {
    pipes: Mutex<Vec<Pipe>>,
    changed: Condvar,
}

impl Inbox {
    fn pipes(&self) -> MutexGuard<'_, Vec<Pipe>> {
        self.pipes.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn change(&self, sender: usize, change: impl FnOnce(&mut Pipe)) {
        change(&mut self.pipes()[sender]);
        self.changed.notify_all();
    }
}

struct Thread {
    rank: usize,
    inboxes: Arc<[Inbox]>,
}

impl Network for Thread {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.inboxes.len()
    }

    fn exchange(
        &self,
        (sends, mut sent): (&[Message], &[u8]),
        (receives, mut room): (&[Message], &mut [u8]),
        meanwhile: &mut dyn FnMut(),
    ) {
        for &Message { peer, bytes } in sends {
            self.inboxes[peer].change(self.rank, |pipe| {
                pipe.lengths.push_back(bytes);
                pipe.bytes.extend(sent.split_off(..bytes).unwrap_or_default());
            });
        }
        meanwhile();
        let inbox = &self.inboxes[self.rank];
        for &Message { peer, bytes } in receives {
            let is_due = |pipes: &mut Vec<Pipe>| pipes[peer].lengths.is_empty() && !pipes[peer].is_closed;
            let pipe =
                &mut inbox.changed.wait_while(inbox.pipes(), is_due).unwrap_or_else(PoisonError::into_inner)[peer];
            assert_eq!(pipe.lengths.pop_front(), Some(bytes), "rank {peer} is out of step with rank {}", self.rank);
            pipe.bytes.read_exact(room.split_off_mut(..bytes).unwrap_or_default()).expect("a message comes whole");
        }
    }
}

/// Wakes all who wait for a rank when that returns or panics.
struct Farewell(Arc<Thread>);

impl Drop for Farewell {
    fn drop(&mut self) {
        self.0.inboxes.iter().for_each(|inbox| inbox.change(self.0.rank, |pipe| pipe.is_closed = true));
    }
}

pub(super) fn run<R: Send>(count: usize, work: &(dyn Fn(Arc<dyn Network>) -> R + Sync)) -> Vec<R> {
    let inbox = |_| Inbox { pipes: Mutex::new(vec![Pipe::default(); count]), changed: Condvar::new() };
    let inboxes: Arc<[Inbox]> = (0..count).map(inbox).collect();
    std::thread::scope(|scope| {
        let start = |rank: usize| {
            let farewell = Farewell(Arc::new(Thread { rank, inboxes: inboxes.clone() }));
            scope.spawn(move || {
                let farewell = farewell;
                work(farewell.0.clone())
            })
        };
        let threads: Vec<_> = (0..count).map(start).collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    })
}
