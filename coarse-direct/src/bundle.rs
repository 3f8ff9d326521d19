//! Solves for right-hand sides that lie side by side in one vector.

use rayon::prelude::*;
use stencil_core::simd::BUNDLE;
use stencil_core::{Buffer, Preconditioner, Real, Vector};

use crate::{Direct, UNUSED};

/// Unknowns that one task moves at least.
const TASK: usize = 4096;

/// A [`Direct`] that solves for [`BUNDLE`] right-hand sides at once, and shares its factors.
pub struct BundleDirect<T: Real>(pub(crate) Direct<T>);

impl<T: Real> Direct<T> {
    /// The solver for vectors of length `size`. What is entry `i` of this one's vectors is there the [`BUNDLE`] entries
    /// from `starts[i]` on. Other entries are set to zero.
    ///
    /// # Panics
    /// Unless the size and the starts are multiples of [`BUNDLE`], and as [`Direct::embedded`] does.
    pub fn bundled(&self, size: usize, starts: &[usize]) -> BundleDirect<T> {
        assert!(starts.iter().chain([&size]).all(|start| start % BUNDLE == 0), "a bundle is not aligned");
        let shared = Self {
            root: self.root.clone(),
            factors: self.factors.clone(),
            words: self.words,
            has_small_pivot: self.has_small_pivot,
            places: self.places.clone(),
            ranks: Vec::new(),
            solution: Vector::default(),
            work: Buffer::default(),
        };
        BundleDirect(shared.embedded(size / BUNDLE, &starts.iter().map(|start| start / BUNDLE).collect::<Vec<_>>()))
    }

    /// Puts a bundle of right-hand sides in `self.solution`.
    pub(crate) fn gather_bundle(&mut self, rhs: &Vector<T>) {
        rhs.assert_len(BUNDLE * self.ranks.len());
        self.make_room(BUNDLE);
        for (to, from) in self.solution.parts_mut().into_iter().zip(rhs.parts()) {
            let to = to.as_chunks_mut::<BUNDLE>().0;
            let from = from.as_chunks().0;
            to.par_iter_mut().zip(&self.places).with_min_len(TASK).for_each(|(to, &place)| *to = from[place]);
        }
    }

    pub(crate) fn scatter_bundle(&self, out: &mut Vector<T>) {
        out.assert_len(BUNDLE * self.ranks.len());
        for (to, from) in out.parts_mut().into_iter().zip(self.solution.parts()) {
            let to = to.as_chunks_mut::<BUNDLE>().0;
            let from = from.as_chunks().0;
            to.par_iter_mut().zip(&self.ranks).with_min_len(TASK).for_each(|(to, &rank)| {
                *to = if rank == UNUSED { [T::zero(); BUNDLE] } else { from[rank as usize] };
            });
        }
    }
}

impl<T: Real> Preconditioner<T> for BundleDirect<T> {
    fn precondition(&mut self, out: &mut Vector<T>, rhs: &Vector<T>) {
        self.0.gather_bundle(rhs);
        self.0.substitute::<BUNDLE>(None, None);
        self.0.scatter_bundle(out);
    }

    fn fixed_size(&self) -> Option<usize> {
        Some(BUNDLE * self.0.ranks.len())
    }
}
