//! Which planes of an array each rank sends to which, so that all get those that they need.

use std::ops::Range;

use bytemuck::Pod;

use super::post::Post;
use super::{Errand, Ranks};

/// Where the planes of a whole array lie in one rank's part of it. Each is one unbroken run.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Planes {
    /// The number of the first that it has, and its place.
    pub first: usize,
    pub start: usize,
    /// The length of each.
    pub length: usize,
}

impl Planes {
    /// For planes that lie end to end from the place 0.
    pub fn from(first: usize, length: usize) -> Self {
        Self { first, start: 0, length }
    }

    pub fn places(self, planes: &Range<usize>) -> Range<usize> {
        let place = |plane: usize| self.start + (plane - self.first) * self.length;
        if planes.is_empty() { 0..0 } else { place(planes.start)..place(planes.end) }
    }
}

/// One rank's part in moving planes. Each comes with the other rank.
#[derive(Debug, Default)]
pub(crate) struct Route {
    ranks: Ranks,
    sends: Vec<(usize, Range<usize>)>,
    receives: Vec<(usize, Range<usize>)>,
    /// Those that it needs and has.
    kept: Range<usize>,
}

/// Some planes for each rank.
type ByRank<'a> = &'a dyn Fn(usize) -> Range<usize>;

fn common(a: &Range<usize>, b: &Range<usize>) -> Range<usize> {
    a.start.max(b.start)..a.end.min(b.end)
}

impl Route {
    /// Each plane is `owned` by one rank, which sends it to those that `need` it and do not `have` it. A rank has what it owns.
    pub fn new(ranks: &Ranks, [owned, have, need]: [ByRank<'_>; 3]) -> Self {
        let own = ranks.rank();
        let between = |from: usize, to: usize| {
            let lacking = [0..have(to).start, have(to).end..usize::MAX].map(|side| common(&side, &need(to)));
            lacking.map(|planes| common(&planes, &owned(from))).into_iter().filter(|planes| !planes.is_empty())
        };
        let others = || (0..ranks.size()).filter(|&other| other != own);
        Self {
            ranks: ranks.clone(),
            sends: others().flat_map(|to| between(own, to).map(move |planes| (to, planes))).collect(),
            receives: others().flat_map(|from| between(from, own).map(move |planes| (from, planes))).collect(),
            kept: common(&have(own), &need(own)),
        }
    }

    /// `None` if there is nothing to send or to receive.
    fn post<T: Pod, const N: usize>(&self, errand: Errand, parts: [&[T]; N], planes: Planes) -> Option<Post<'_>> {
        let is_busy = !(self.sends.is_empty() && self.receives.is_empty());
        let mut post = self.ranks.group().filter(|_| is_busy)?.post(errand);
        self.sends.iter().for_each(|(to, sent)| post.send(*to, &parts.map(|part| &part[planes.places(sent)])));
        self.receives.iter().for_each(|(from, sent)| post.expect::<T>(*from, N * sent.len() * planes.length));
        Some(post)
    }

    fn unpack<T: Pod, const N: usize>(&self, mut post: Post<'_>, mut parts: [&mut [T]; N], planes: Planes) {
        for (_, received) in &self.receives {
            parts.iter_mut().for_each(|part| post.take(&mut part[planes.places(received)]));
        }
    }

    /// Gives an `array` the planes that it lacks. `meanwhile` may work on all but those that are sent.
    pub fn fill<A: ?Sized, T: Pod, const N: usize>(
        &self,
        (array, planes): (&mut A, Planes),
        parts: fn(&mut A) -> [&mut [T]; N],
        meanwhile: &mut dyn FnMut(&mut A),
    ) {
        let Some(mut post) = self.post(Errand::Exchange, parts(array).map(|part| &*part), planes) else {
            return meanwhile(array);
        };
        post.deliver(&mut || meanwhile(array));
        self.unpack(post, parts(array), planes);
    }

    /// Gives the array `to` all the planes that it needs of the array `from`. Both have the same length of plane.
    pub fn carry<T: Pod, const N: usize>(
        &self,
        errand: Errand,
        (mut to, target): ([&mut [T]; N], Planes),
        (from, source): ([&[T]; N], Planes),
    ) {
        let mut keep = || {
            for (to, from) in to.iter_mut().zip(from) {
                to[target.places(&self.kept)].copy_from_slice(&from[source.places(&self.kept)]);
            }
        };
        let Some(mut post) = self.post(errand, from, source) else { return keep() };
        post.deliver(&mut keep);
        self.unpack(post, to, target);
    }
}
