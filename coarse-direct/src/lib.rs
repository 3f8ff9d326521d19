#![doc = include_str!("../README.md")]

mod bundle;
mod cost;
mod cover;
mod factor;
mod panel;
mod pruned;
mod singular;
mod solve;
mod spares;
mod substructure;
mod tree;

use std::borrow::Cow;
use std::cmp::Ordering;
use std::sync::Arc;

pub use bundle::BundleDirect;
pub use cost::Cost;
pub use pruned::Entries;
use rayon::prelude::*;
use stencil_core::simd::{FlushedDenormals, SEGMENT};
use stencil_core::{
    Buffer, Complex, LinearOperator, Preconditioner, Real, SparseMatrix, StencilOperator, Vector, widen,
};
pub use substructure::Substructure;
use thiserror::Error;

use crate::solve::Sweep;
use crate::tree::Front;

/// A precision in which faer multiplies complex matrices: `f32` or `f64`.
pub trait Precision: Real + faer::traits::RealField {}

impl Precision for f32 {}
impl Precision for f64 {}

/// Whether a matrix equals its transpose, without conjugation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symmetry {
    /// It does, which halves the time and the memory. Give the whole matrix, or only its upper or its lower triangle.
    /// Of two entries that mirror each other, either may be the one that is read.
    Symmetric,
    /// It need not.
    General,
}

/// Why a matrix was not factorised.
#[derive(Clone, Copy, Debug, Error, PartialEq, Eq)]
#[non_exhaustive]
pub enum FactorError {
    /// The positions do not match the matrix.
    #[error("the matrix has {unknowns} unknowns, but {positions} positions were given")]
    Positions {
        /// The matrix's size.
        unknowns: usize,
        /// The number of positions.
        positions: usize,
    },
    /// The matrix is singular to working precision, or a pivot was zero or not finite.
    #[error("the matrix is singular, or holds a NaN or an infinity")]
    Singular,
}

/// The factors of a matrix, and the work space to solve with them.
pub struct Direct<T: Real> {
    root: Arc<Front>,
    /// `L`, then `U` if it differs.
    factors: Arc<[Buffer<T>]>,
    /// Real numbers in each of their entries.
    words: usize,
    /// Whether a pivot lost half its digits, as one does in any singular matrix.
    has_small_pivot: bool,
    /// Where each unknown, in elimination order, sits in the caller's vectors.
    places: Vec<usize>,
    /// The inverse of `places`.
    ranks: Vec<u32>,
    solution: Vector<T>,
    work: Buffer<T>,
}

const UNUSED: u32 = u32::MAX;

/// Runs a block with the constant number of lanes that is quickest for so many right-hand sides, of at most a batch.
macro_rules! with_lanes {
    ($direct:expr, $count:expr, |$lanes:ident| $body:expr) => {
        match $count {
            count if count > stencil_core::simd::BUNDLE && $direct.words > 1 => {
                const $lanes: usize = stencil_core::simd::SEGMENT;
                $body
            }
            3.. => {
                const $lanes: usize = stencil_core::simd::BUNDLE;
                $body
            }
            _ => {
                const $lanes: usize = 1;
                $body
            }
        }
    };
}
use with_lanes;

impl<T: Precision> Direct<T> {
    /// Factorises `matrix`, whose unknown `i` lies at the grid point `positions[i]`.
    ///
    /// # Errors
    /// If the sizes differ, or the matrix is singular to working precision.
    pub fn factorise(
        matrix: &SparseMatrix<T>,
        positions: &[[u32; 3]],
        symmetry: Symmetry,
    ) -> Result<Self, FactorError> {
        let matrix = completed(matrix, symmetry);
        let mut direct = Self::stored_in(2, &matrix, positions, symmetry)?;
        if direct.has_small_pivot && singular::has_null_vector(&matrix, &mut direct) {
            return Err(FactorError::Singular);
        }
        Ok(direct)
    }

    /// The same for a preconditioner, which may be singular. Its factors are then those of a regular matrix nearby.
    ///
    /// # Errors
    /// If the sizes differ, or an entry is not finite, or a pivot is zero with nothing to cancel.
    pub fn factorise_leniently(
        matrix: &SparseMatrix<T>,
        positions: &[[u32; 3]],
        symmetry: Symmetry,
    ) -> Result<Self, FactorError> {
        Self::stored_in(2, &completed(matrix, symmetry), positions, symmetry)
    }

    /// The lenient factors of a stencil on a lattice, as the coarsest grid of a cycle needs them.
    ///
    /// # Errors
    /// As [`Direct::factorise_leniently`].
    pub fn for_stencil(operator: &StencilOperator) -> Result<Self, FactorError> {
        let positions: Vec<_> =
            (0..operator.size()).map(|i| operator.lattice().locate(i).1.map(|n| n as u32)).collect();
        Self::factorise_leniently(&operator.assemble(), &positions, Symmetry::General)
    }

    /// Lenient too, and in single precision the factors are kept to three digits. That halves their memory and the time of
    /// a solve, and is enough for a preconditioner unless the matrix is very badly conditioned.
    ///
    /// # Errors
    /// As [`Direct::factorise_leniently`].
    pub fn factorise_roughly(
        matrix: &SparseMatrix<T>,
        positions: &[[u32; 3]],
        symmetry: Symmetry,
    ) -> Result<Self, FactorError> {
        Self::stored_in(T::COMPACT_WORDS, &completed(matrix, symmetry), positions, symmetry)
    }

    /// The `matrix` is whole.
    fn stored_in(
        words: usize,
        matrix: &SparseMatrix<T>,
        positions: &[[u32; 3]],
        symmetry: Symmetry,
    ) -> Result<Self, FactorError> {
        Self::eliminating(matrix.size(), words, matrix, positions, symmetry).map(|(direct, _)| direct)
    }

    /// Eliminates only the first so many unknowns, the `interior`. The root's front is returned too.
    fn eliminating(
        interior: usize,
        words: usize,
        matrix: &SparseMatrix<T>,
        positions: &[[u32; 3]],
        symmetry: Symmetry,
    ) -> Result<(Self, Dense<T>), FactorError> {
        if positions.len() != matrix.size() {
            return Err(FactorError::Positions { unknowns: matrix.size(), positions: positions.len() });
        }
        let transposed = (symmetry == Symmetry::General).then(|| matrix.transposed());
        // Row `j` of a side holds column `j` of that side's factor.
        let sides: Vec<&SparseMatrix<T>> = transposed.iter().chain([matrix]).collect();
        let (root, order) = tree::analyse(&sides, positions, interior);
        let mut factors: Vec<Buffer<T>> =
            sides.iter().map(|_| Buffer::zeros(words * root.subtree_entries + SEGMENT)).collect();
        let (front, has_small_pivot) = factor::factorise(&root, &sides, &order, &mut factors, words)?;
        let places = order.unknowns.iter().map(|&i| i as usize).collect();
        let direct = Self {
            root: Arc::new(root),
            factors: factors.into(),
            words,
            has_small_pivot,
            places,
            ranks: order.ranks,
            solution: Vector::default(),
            work: Buffer::default(),
        };
        Ok((direct, front))
    }
}

impl<T: Real> Direct<T> {
    /// How many right-hand sides [`Direct::solve_batch`] takes in one pass over the factors.
    pub const BATCH: usize = SEGMENT;

    /// The same as [`Direct::BATCH`].
    pub const BLOCK: usize = Self::BATCH;

    /// Acts on vectors of length `size`, in which unknown `i` is entry `places[i]`. Other entries are set to zero.
    ///
    /// # Panics
    /// Unless each unknown has a place of its own, below `size`.
    pub fn embedded(mut self, size: usize, places: &[usize]) -> Self {
        self.ranks = vec![UNUSED; size];
        for (rank, place) in self.places.iter_mut().enumerate() {
            *place = places[*place];
            assert!(self.ranks.get(*place) == Some(&UNUSED), "place {place} is taken twice, or is not below {size}");
            self.ranks[*place] = rank as u32;
        }
        self
    }

    /// The size of the factors.
    pub fn bytes(&self) -> usize {
        self.factors.iter().map(|factor| size_of_val(&**factor)).sum()
    }

    /// Overwrites each vector with the solution for which it was the right-hand side. The first call allocates.
    ///
    /// # Panics
    /// If one has the wrong length.
    pub fn solve_batch(&mut self, vectors: &mut [Vector<T>]) {
        for batch in vectors.chunks_mut(SEGMENT) {
            with_lanes!(self, batch.len(), |W| batch.chunks_mut(W).for_each(|vectors| {
                self.gather::<W>(vectors);
                self.substitute::<W>(None, None);
                self.scatter::<W>(vectors);
            }));
        }
    }

    /// The same as [`Direct::solve_batch`].
    pub fn solve_block(&mut self, vectors: &mut [Vector<T>]) {
        self.solve_batch(vectors);
    }

    /// Puts up to `W` right-hand sides side by side in `self.solution`.
    fn gather<const W: usize>(&mut self, rhs: &[Vector<T>]) {
        rhs.iter().for_each(|vector| vector.assert_len(self.ranks.len()));
        let len = self.make_room(W);
        for (part, to) in self.solution.parts_mut().into_iter().enumerate() {
            let from: [Option<&[T]>; W] = std::array::from_fn(|k| rhs.get(k).map(|vector| vector.parts()[part]));
            to[..len].par_chunks_exact_mut(W).zip(&self.places).with_min_len(4096).for_each(|(lanes, &place)| {
                (0..W).for_each(|k| lanes[k] = from[k].map_or(T::zero(), |values| values[place]));
            });
        }
    }

    /// Sizes the work space for so many right-hand sides, and returns the length of their solution.
    fn make_room(&mut self, count: usize) -> usize {
        let len = count * self.places.len();
        if self.solution.len() < len {
            (self.solution, self.work) = (Vector::zeros(len), Buffer::zeros(2 * count * self.root.workspace));
        }
        len
    }

    /// Turns the `W` right-hand sides in `self.solution` into their solutions. The ranks are those of [`Sweep`].
    fn substitute<const W: usize>(&mut self, loaded: Option<&[u32]>, wanted: Option<&[u32]>) {
        self.substitute_around::<W>(loaded, wanted, &mut |_| {});
    }

    /// The same, with the solver for the interface of a [`Substructure`].
    fn substitute_around<const W: usize>(
        &mut self,
        loaded: Option<&[u32]>,
        wanted: Option<&[u32]>,
        between: &mut dyn FnMut([&mut [T]; 2]),
    ) {
        let [lower, upper] = [0, self.factors.len() - 1].map(|side| &*self.factors[side]);
        let sweep = Sweep::<T, W> { lower, upper, words: self.words, loaded, wanted };
        sweep.run(&self.root, &mut self.solution, &mut self.work, between);
    }

    fn scatter<const W: usize>(&self, out: &mut [Vector<T>]) {
        out.iter().for_each(|vector| vector.assert_len(self.ranks.len()));
        for (part, from) in self.solution.parts().into_iter().enumerate() {
            let mut vectors = out.iter_mut().filter_map(|vector| vector.parts_mut().into_iter().nth(part));
            scatter::<T, W>(std::array::from_fn(|_| vectors.next()), &self.ranks, from);
        }
    }
}

/// The entries of the factors decay into denormals where the medium is damped.
#[allow(unsafe_code)]
fn flushed<T: Real>() -> FlushedDenormals {
    // SAFETY: each caller holds it for dense arithmetic on one thread. There is no pivoting, so no index depends on a value.
    unsafe { FlushedDenormals::for_kernel::<T>() }
}

/// The whole of a symmetric matrix, also if all its entries lie on one side of the diagonal.
fn completed<T: Real>(matrix: &SparseMatrix<T>, symmetry: Symmetry) -> Cow<'_, SparseMatrix<T>> {
    let has = |side: Ordering| {
        (0..matrix.size()).any(|i| matrix.row(i).iter().any(|entry| (entry.0 as usize).cmp(&i) == side))
    };
    if symmetry == Symmetry::General || has(Ordering::Less) == has(Ordering::Greater) {
        return Cow::Borrowed(matrix);
    }
    let mirror = matrix.transposed();
    Cow::Owned(SparseMatrix::from_rows(matrix.size(), |i, row| {
        let mirrored = mirror.row(i).iter().filter(|entry| entry.0 as usize != i);
        row.extend(matrix.row(i).iter().chain(mirrored).map(|&(j, value)| (j as usize, widen(value))));
    }))
}

fn scatter<T: Real, const W: usize>(mut out: [Option<&mut [T]>; W], ranks: &[u32], from: &[T]) {
    if ranks.len() > 1 << 14 {
        let (low, high) = ranks.split_at(ranks.len() / 2);
        let rest = out.each_mut().map(|values| values.as_mut().and_then(|values| values.split_off_mut(low.len()..)));
        rayon::join(|| scatter(out, low, from), || scatter(rest, high, from));
        return;
    }
    // Short runs keep the lanes in cache while each vector is written with unit stride.
    for (run, ranks) in ranks.chunks(128).enumerate() {
        for (k, values) in out.iter_mut().flatten().enumerate() {
            for (value, &rank) in values[128 * run..].iter_mut().zip(ranks) {
                *value = if rank == UNUSED { T::zero() } else { from[rank as usize * W + k] };
            }
        }
    }
}

impl<T: Real> Preconditioner<T> for Direct<T> {
    fn precondition(&mut self, out: &mut Vector<T>, rhs: &Vector<T>) {
        self.gather::<1>(std::slice::from_ref(rhs));
        self.substitute::<1>(None, None);
        self.scatter::<1>(std::slice::from_mut(out));
    }

    fn fixed_size(&self) -> Option<usize> {
        Some(self.ranks.len())
    }
}

/// A front's square matrices, one for each side, stored by columns. Only lower triangles are meaningful.
type Dense<T> = Vec<Buffer<Complex<T>>>;
