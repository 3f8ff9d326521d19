//! What all the ranks of a group do together. Each must make the same calls in the same order.

use std::ops::{Add, AddAssign};

use bytemuck::{Pod, zeroed_vec};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Errand, Group, Ranks};
use crate::Error;

/// The bytes of a list that go in one message, so that the buffers stay small beside it.
const PARCEL: usize = 1 << 22;

impl Group {
    /// Sends `values` to some rank, and then puts in their place `merge(own, other)` with those from some rank.
    fn trade<T: Pod>(
        &self,
        errand: Errand,
        values: &mut [T],
        [to, from]: [Option<usize>; 2],
        merge: impl Fn(T, T) -> T,
    ) {
        let mut post = self.post(errand);
        to.into_iter().for_each(|to| post.send(to, &[values]));
        from.into_iter().for_each(|from| post.expect::<T>(from, values.len()));
        post.deliver(&mut || {});
        values.iter_mut().filter(|_| from.is_some()).for_each(|own| *own = merge(*own, post.take_one()));
    }

    fn send_list<T: Pod>(&self, to: usize, list: &[T]) {
        self.trade(Errand::Other, &mut [list.len() as u64], [Some(to), None], |own, _| own);
        for parcel in list.chunks(PARCEL / size_of::<T>()) {
            let mut post = self.post(Errand::Other);
            post.send(to, &[parcel]);
            post.deliver(&mut || {});
        }
    }

    fn receive_list<T: Pod>(&self, from: usize) -> Vec<T> {
        let mut count = [0_u64];
        self.trade(Errand::Other, &mut count, [None, Some(from)], |_, other| other);
        let mut list = zeroed_vec(count[0] as usize);
        for parcel in list.chunks_mut(PARCEL / size_of::<T>()) {
            self.trade(Errand::Other, parcel, [None, Some(from)], |_, other| other);
        }
        list
    }
}

impl Ranks {
    /// Merges the `values` of all ranks, entry by entry, by recursive doubling. All merge in the same order, so they get the
    /// same bits, and take the same branches on them.
    pub(crate) fn reduce<T: Pod>(&self, errand: Errand, values: &mut [T], merge: impl Fn(T, T) -> T) {
        let Some(group) = self.group() else { return };
        let (own, size) = (self.rank(), self.size());
        let round = if errand == Errand::Reduction { Errand::Round } else { errand };
        // Those past a power of two leave their part to one within it.
        let doubling = 1 << size.ilog2();
        if own >= doubling {
            group.trade(errand, values, [Some(own - doubling), None], &merge);
            return group.trade(round, values, [None, Some(own - doubling)], |_, merged| merged);
        }
        let ward = Some(own + doubling).filter(|&ward| ward < size);
        group.trade(errand, values, [None, ward], &merge);
        for peer in (0..size.ilog2()).map(|bit| own ^ (1 << bit)) {
            group.trade(round, values, [Some(peer); 2], |a, b| if own < peer { merge(a, b) } else { merge(b, a) });
        }
        group.trade(round, values, [ward, None], &merge);
    }

    /// Adds up the `values` of all ranks, on all. It is for work outside the cycles.
    #[doc(hidden)]
    pub fn sum<T: Pod + Add<Output = T>>(&self, values: &mut [T]) {
        values.chunks_mut(PARCEL / size_of::<T>()).for_each(|parcel| self.reduce(Errand::Other, parcel, T::add));
    }

    /// The least of the ranks' values.
    #[doc(hidden)]
    pub fn least(&self, own: f64) -> f64 {
        let mut value = [own];
        self.reduce(Errand::Other, &mut value, f64::min);
        value[0]
    }

    /// Whether it holds on any rank.
    pub(crate) fn any(&self, errand: Errand, holds: bool) -> bool {
        let mut value = [u8::from(holds)];
        self.reduce(errand, &mut value, u8::max);
        value != [0]
    }

    /// The first rank visits the list of each other one in turn, with its number. Only its own is left.
    fn visit_others<T: Pod>(&self, mut own: Vec<T>, mut visit: impl FnMut(&mut Vec<T>, usize, Vec<T>)) -> Vec<T> {
        match self.group() {
            Some(group) if self.is_first() => {
                (1..self.size()).for_each(|from| visit(&mut own, from, group.receive_list(from)))
            }
            Some(group) => group.send_list(0, &std::mem::take(&mut own)),
            None => {}
        }
        own
    }

    /// The lists of all ranks, end to end, on the first. The others get an empty one.
    pub(crate) fn gather<T: Pod>(&self, own: Vec<T>) -> Vec<T> {
        self.visit_others(own, |all, _, list| all.extend(list))
    }

    /// The first rank has a whole array, and each other one a run of it from some `start` on. Those are added to the first one's, and
    /// left empty.
    pub(crate) fn add_on_first<T: Pod + AddAssign>(&self, own: Vec<T>, start: usize) -> Vec<T> {
        let starts = self.gather(vec![start]);
        self.visit_others(own, |all, from, run| {
            all[starts[from]..].iter_mut().zip(run).for_each(|(sum, more)| *sum += more)
        })
    }

    /// The list of the rank `root`, on all.
    pub(crate) fn broadcast<T: Pod>(&self, root: usize, list: Vec<T>) -> Vec<T> {
        let Some(group) = self.group() else { return list };
        // Each rank that has it passes it on, which doubles them.
        let place = (self.rank() + self.size() - root) % self.size();
        let number = |place: usize| (place + root) % self.size();
        let list = place.checked_ilog2().map_or(list, |bit| group.receive_list(number(place - (1 << bit))));
        let further = (0..usize::BITS).map(|bit| 1 << bit).filter(|&step| step > place);
        further
            .take_while(|step| place + step < self.size())
            .for_each(|step| group.send_list(number(place + step), &list));
        list
    }

    /// An error on any rank is one on all. They get that of the first rank that has one.
    #[doc(hidden)]
    pub fn agree<T>(&self, own: Result<T, Error>) -> Result<T, Error> {
        let failed = self.least(if own.is_err() { self.rank() as f64 } else { f64::INFINITY });
        if failed.is_infinite() {
            return own;
        }
        let failure = own.err().filter(|_| self.rank() == failed as usize);
        let words = failure.as_ref().map(|error| match error {
            Error::Input { subject, problem } => Some([subject.clone(), problem.clone()]),
            Error::Singular => None,
            other => Some([format!("rank {}", self.rank()), other.to_string()]),
        });
        let words = self.told(failed as usize, words)?;
        Err(failure
            .unwrap_or_else(|| words.map_or(Error::Singular, |[subject, problem]| Error::input(subject, problem))))
    }

    /// What the first rank `decides`, on all.
    #[doc(hidden)]
    pub fn decided<T: Serialize + DeserializeOwned>(
        &self,
        decide: impl FnOnce() -> Result<T, Error>,
    ) -> Result<T, Error> {
        let own = self.agree(self.is_first().then(decide).transpose())?;
        self.told(0, own)
    }

    /// The value that only the rank `root` has, on all.
    fn told<T: Serialize + DeserializeOwned>(&self, root: usize, own: Option<T>) -> Result<T, Error> {
        let bytes = own.as_ref().filter(|_| self.size() > 1).and_then(|own| postcard::to_allocvec(own).ok());
        let bytes = self.broadcast(root, bytes.unwrap_or_default());
        own.map_or_else(|| postcard::from_bytes(&bytes).map_err(garbled), Ok)
    }
}

fn garbled(problem: impl std::fmt::Display) -> Error {
    Error::input("ranks", format!("another rank's message cannot be read: {problem}. Do all run the same release?"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_number_of_ranks_sum_gather_broadcast_and_agree() {
        for count in 1..=7 {
            Ranks::on_threads(count, |network| {
                let ranks = Ranks::new(network);
                let own = ranks.rank();
                let mut sums = [1, own];
                ranks.sum(&mut sums);
                assert_eq!(sums, [count, count * (count - 1) / 2]);
                let all: Vec<usize> = (0..count).flat_map(|rank| vec![rank; rank]).collect();
                assert_eq!(ranks.gather(vec![own; own]), if own == 0 { all } else { Vec::new() });
                (0..count).for_each(|root| assert_eq!(ranks.broadcast(root, vec![own; 3]), [root; 3]));
                let outcome = ranks.agree(if own >= count / 2 { Err(Error::input("cell", own)) } else { Ok(()) });
                assert_eq!(outcome.unwrap_err().to_string(), format!("cell: {}", count / 2));
                assert_eq!(ranks.decided(|| Ok(own + 5)).unwrap(), 5);
            });
        }
    }

    #[test]
    fn all_ranks_get_the_same_bits() {
        let sums = Ranks::on_threads(6, |network| {
            let mut values: Vec<f64> = (0..50).map(|k| test_support::noise(network.rank() as u64, k)).collect();
            Ranks::new(network).sum(&mut values);
            values
        });
        assert!(sums.iter().all(|own| *own == sums[0]));
    }
}
