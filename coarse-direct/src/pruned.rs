//! Solves that visit only the fronts which sparse right-hand sides and sparse readings touch.

use rayon::prelude::*;
use stencil_core::simd::SEGMENT;
use stencil_core::{C64, Real, Vector};

use crate::tree::Front;
use crate::{Direct, UNUSED, with_lanes};

/// The places and the values of a vector's entries that are not zero. Repeated places add up.
pub type Entries = Vec<(usize, C64)>;

impl<T: Real> Direct<T> {
    /// `r' A^-1 s`, without conjugation, by source `s` and then by receiver `r`.
    ///
    /// The substitutions leave out every front that no source or receiver lies under. With points along one side of a grid,
    /// that is most of them. No solution is formed, so nothing can be refined: the results have the accuracy of the factors.
    ///
    /// # Panics
    /// If a place is past the end of the vectors. One that holds no unknown counts as zero.
    pub fn responses(&mut self, sources: &[Entries], receivers: &[Entries]) -> Vec<C64> {
        let mut readings = Readings::new(self, receivers);
        for batch in sources.chunks(SEGMENT) {
            with_lanes!(self, batch.len(), |W| batch.chunks(W).for_each(|own| self.respond::<W>(own, &mut readings)));
        }
        readings.values
    }

    /// The same for right-hand sides that are not sparse, which spares only the back substitution. It can end a refinement.
    ///
    /// # Panics
    /// As [`Direct::responses`], or if a vector has the wrong length.
    pub fn read_solutions(&mut self, rhs: &[Vector<T>], receivers: &[Entries]) -> Vec<C64> {
        let mut readings = Readings::new(self, receivers);
        for batch in rhs.chunks(SEGMENT) {
            with_lanes!(self, batch.len(), |W| batch.chunks(W).for_each(|own| {
                self.gather::<W>(own);
                self.substitute::<W>(None, Some(&readings.ranks));
                readings.add::<T, W>(self, &[1.0; W][..own.len()]);
            }));
        }
        readings.values
    }

    /// Overwrites each of the `solutions` with that for its sparse source, which spares only the forward substitution. It can
    /// start a refinement. The sources' entries must be within the range of `T`.
    ///
    /// # Panics
    /// As [`Direct::read_solutions`], or unless each source has a solution.
    pub fn solve_sparse(&mut self, solutions: &mut [Vector<T>], sources: &[Entries]) {
        assert_eq!(solutions.len(), sources.len(), "each source must have a solution");
        for (solutions, sources) in solutions.chunks_mut(SEGMENT).zip(sources.chunks(SEGMENT)) {
            with_lanes!(self, sources.len(), |W| for (solutions, sources) in
                solutions.chunks_mut(W).zip(sources.chunks(W))
            {
                self.make_room(W);
                self.solution.clear();
                self.load::<W>(sources, &[1.0; W]);
                self.substitute::<W>(Some(&self.ranks_of(sources)), None);
                self.scatter::<W>(solutions);
            });
        }
    }

    /// Adds each source, over its scale, to its lane of the work space.
    fn load<const W: usize>(&mut self, sources: &[Entries], scales: &[f64]) {
        for (lane, (source, scale)) in sources.iter().zip(scales).enumerate() {
            ranked(&self.ranks, source).for_each(|(rank, value)| self.solution.add(W * rank + lane, value / scale));
        }
    }

    /// Ascending.
    fn ranks_of(&self, vectors: &[Entries]) -> Vec<u32> {
        let mut ranks: Vec<u32> =
            vectors.iter().flat_map(|vector| ranked(&self.ranks, vector)).map(|entry| entry.0 as u32).collect();
        ranks.sort_unstable();
        ranks.dedup();
        ranks
    }

    /// For at most `W` sources.
    fn respond<const W: usize>(&mut self, sources: &[Entries], readings: &mut Readings<'_>) {
        let loaded = self.ranks_of(sources);
        self.make_room(W);
        [&loaded, &readings.ranks].iter().for_each(|ranks| clear::<T, W>(&self.root, ranks, &mut self.solution));
        // Each source is brought near 1, and so stays within the range of `T`.
        let largest = |source: &Entries| source.iter().map(|entry| entry.1.l1_norm()).fold(f64::MIN_POSITIVE, f64::max);
        let scales: Vec<f64> = sources.iter().map(largest).collect();
        self.load::<W>(sources, &scales);
        self.substitute::<W>(Some(&loaded), Some(&readings.ranks));
        readings.add::<T, W>(self, &scales);
    }
}

/// What receivers have read of one solution after another.
struct Readings<'a> {
    receivers: &'a [Entries],
    /// Those of the unknowns that they read, ascending.
    ranks: Vec<u32>,
    values: Vec<C64>,
}

impl<'a> Readings<'a> {
    fn new<T: Real>(direct: &Direct<T>, receivers: &'a [Entries]) -> Self {
        Self { receivers, ranks: direct.ranks_of(receivers), values: Vec::new() }
    }

    /// Reads the first of the `W` solutions that were just found, each times its scale.
    fn add<T: Real, const W: usize>(&mut self, direct: &Direct<T>, scales: &[f64]) {
        let read = |receiver: &Entries| {
            ranked(&direct.ranks, receiver).fold([C64::ZERO; W], |sums, (rank, weight)| {
                std::array::from_fn(|lane| sums[lane] + weight * direct.solution.get(W * rank + lane))
            })
        };
        let by_receiver: Vec<[C64; W]> = self.receivers.par_iter().map(read).collect();
        for (lane, scale) in scales.iter().enumerate() {
            self.values.extend(by_receiver.iter().map(|lanes| scale * lanes[lane]));
        }
    }
}

/// The entries that are unknowns, with their ranks for their places.
fn ranked<'a>(ranks: &'a [u32], vector: &'a Entries) -> impl Iterator<Item = (usize, C64)> + 'a {
    vector.iter().filter(|entry| ranks[entry.0] != UNUSED).map(|&(place, value)| (ranks[place] as usize, value))
}

/// Zeroes the pivots' rows in every front whose subtree holds one of the `ranks`.
fn clear<T: Real, const W: usize>(front: &Front, ranks: &[u32], solution: &mut Vector<T>) {
    if front.holds_any(ranks) {
        solution
            .parts_mut()
            .into_iter()
            .for_each(|part| part[W * front.pivots.start..W * front.pivots.end].fill(T::zero()));
        front.children.iter().flat_map(|pair| pair.iter()).for_each(|child| clear::<T, W>(child, ranks, solution));
    }
}
