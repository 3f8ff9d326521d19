//! Complex vectors, and the threaded SIMD arithmetic that Krylov methods need.

mod algebra;

use std::ops::Range;

use num_complex::Complex;
use rayon::prelude::*;

use crate::simd::{ComplexPack, FlushedDenormals, Pack, SEGMENT, Simd, Stream};
use crate::{Buffer, C64, KrylovVector, Real, dispatch, narrow, widen};

/// Entries summed in the vector's own precision; longer sums are in double. Several such pieces fit the L1 cache, and
/// each vector's next one is fetched meanwhile.
const PIECE: usize = 512;
/// Entries in one task.
const TASK: usize = 32 * PIECE;
/// Inner products formed in one pass.
const GROUP: usize = 8;

/// Vectors, by their numbers.
type Basis<'a, T> = &'a (dyn Fn(usize) -> &'a Vector<T> + Sync);

/// A complex vector, stored as all real parts and then all imaginary parts, so that SIMD needs no shuffles.
///
/// Every method that takes a second vector panics unless it has the same length, and every one that takes the number of an
/// entry unless there is such. It also has `+=`, `-=`, and `*=` by a number.
#[derive(Clone, Debug, Default)]
pub struct Vector<T: Real> {
    data: Buffer<T>,
    len: usize,
}

impl<T: Real> Vector<T> {
    /// `len` zeros.
    pub fn zeros(len: usize) -> Self {
        Self { data: Buffer::zeros(2 * len.next_multiple_of(SEGMENT)), len }
    }

    /// The vector whose entry `i` is `entry(i)`.
    pub fn from_fn(len: usize, mut entry: impl FnMut(usize) -> C64) -> Self {
        let mut vector = Self::zeros(len);
        (0..len).for_each(|i| vector.set(i, entry(i)));
        vector
    }

    /// The number of entries.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Checks the length of a vector that was passed to an operator, a transfer or a solver.
    ///
    /// # Panics
    /// Unless it has `len` entries.
    #[inline]
    #[track_caller]
    pub fn assert_len(&self, len: usize) {
        assert!(self.len == len, "the vector has {} entries, where {len} are expected", self.len);
    }

    /// The real parts and the imaginary parts.
    #[inline(always)]
    pub fn parts(&self) -> [&[T]; 2] {
        self.padded(0..self.len)
    }

    /// The real parts and the imaginary parts, to write.
    #[inline(always)]
    pub fn parts_mut(&mut self) -> [&mut [T]; 2] {
        let len = self.len;
        let [re, im] = self.padded_mut();
        [&mut re[..len], &mut im[..len]]
    }

    /// Entry `i`.
    #[inline]
    pub fn get(&self, i: usize) -> C64 {
        let [re, im] = self.parts();
        widen(Complex::new(re[i], im[i]))
    }

    /// Overwrites entry `i`.
    #[inline]
    pub fn set(&mut self, i: usize, value: C64) {
        let [re, im] = self.parts_mut();
        (re[i], im[i]) = (T::of(value.re), T::of(value.im));
    }

    /// Adds to entry `i`.
    #[inline]
    pub fn add(&mut self, i: usize, value: C64) {
        self.set(i, self.get(i) + value);
    }

    /// Sets every entry to zero.
    pub fn clear(&mut self) {
        self.data.par_chunks_mut(2 * TASK).for_each(|chunk| chunk.fill(T::zero()));
    }

    /// `self = keep self + take other`, across precisions. With `keep = 0` the old entries are not read.
    pub fn update<U: Real>(&mut self, keep: f64, take: f64, other: &Vector<U>) {
        other.assert_len(self.len);
        self.data.par_chunks_mut(2 * TASK).zip(other.data.par_chunks(2 * TASK)).for_each(|(out, other)| {
            let _denormals = flushed::<T>();
            dispatch!(|_simd| for (out, other) in out.iter_mut().zip(other) {
                let kept = if keep == 0.0 { 0.0 } else { keep * out.double() };
                *out = T::of(kept + take * other.double());
            })
        });
        self.clear_tail();
    }

    /// Kernels run over whole segments, and so turn the zeros past the last entry into NaNs if a factor is not finite.
    /// Nothing else would ever overwrite them.
    fn clear_tail(&mut self) {
        let len = self.len;
        self.padded_mut().into_iter().for_each(|part| part[len..].fill(T::zero()));
    }

    /// The Euclidean norm, also of entries whose squares would underflow or overflow.
    pub fn norm(&self) -> f64 {
        self.norm_within(0..self.len)
    }

    /// That of the `counted` entries. Here and below they start at a whole segment, and end at one or at the vector's end.
    #[doc(hidden)]
    pub fn norm_within(&self, counted: Range<usize>) -> f64 {
        let counted = self.in_segments(counted);
        self.root(self.project_range(&[self], counted.clone())[0].re, counted)
    }

    fn in_segments(&self, Range { start, end }: Range<usize>) -> Range<usize> {
        let are_whole = start % SEGMENT == 0 && (end % SEGMENT == 0 || end == self.len);
        assert!(are_whole && start <= end && end <= self.len, "{start}..{end} are no whole segments of the vector");
        start..end.next_multiple_of(SEGMENT)
    }

    /// The norm, from a sum of squares that was formed in `T`. If that left the range of `T`, it is formed again from
    /// scaled entries.
    fn root(&self, squares: f64, counted: Range<usize>) -> f64 {
        let least = self.len as f64 * (T::min_positive_value() / T::epsilon()).double();
        if (least..f64::INFINITY).contains(&squares) || squares.is_nan() {
            return squares.sqrt();
        }
        let largest_in = |task: &[T]| task.iter().fold(T::zero(), |most, value| most.max(value.abs())).double();
        let parts = self.padded(counted);
        let largest = parts.map(|part| part.par_chunks(TASK).map(largest_in).reduce(|| 0.0, f64::max));
        let largest = largest[0].max(largest[1]);
        if largest == 0.0 || largest.is_infinite() {
            return largest;
        }
        largest * parts.into_iter().flatten().map(|value| (value.double() / largest).powi(2)).sum::<f64>().sqrt()
    }

    /// `conj(self) . other`.
    pub fn inner(&self, other: &Self) -> C64 {
        let mut product = [C64::ZERO];
        other.project(std::slice::from_ref(self), &mut product);
        product[0]
    }

    /// Overwrites `products[j]` with `conj(basis[j]) . self`, reading `self` once for several of them.
    ///
    /// # Panics
    /// If there are fewer products than vectors.
    pub fn project(&self, basis: &[Self], products: &mut [C64]) {
        KrylovVector::project(self, basis, products);
    }

    /// Adds `conj(basis(j)) . self`, over the `counted` entries, to each of the `products`.
    #[doc(hidden)]
    pub fn add_projections(&self, basis: Basis<'_, T>, products: &mut [C64], counted: Range<usize>) {
        let counted = self.in_segments(counted);
        (0..products.len()).for_each(|j| basis(j).assert_len(self.len));
        for (first, products) in (0..).step_by(GROUP).zip(products.chunks_mut(GROUP)) {
            let group: [&Self; GROUP] = std::array::from_fn(|j| basis(first + j.min(products.len() - 1)));
            let sums = self.project_range(&group[..products.len()], counted.clone());
            products.iter_mut().zip(sums).for_each(|(product, sum)| *product += sum);
        }
    }

    /// `self = keep self + sum_j weights[j] basis[j]` in one pass. Returns the norm of the result.
    /// With `keep = 0` the old entries are not read. Vectors past the last weight are left out.
    ///
    /// # Panics
    /// If there are more weights than vectors.
    pub fn combine(&mut self, keep: f64, weights: &[C64], basis: &[Self]) -> f64 {
        KrylovVector::combine(self, keep, weights, basis)
    }

    /// It combines all entries, and returns the norm of those that are `counted`.
    #[doc(hidden)]
    pub fn combine_with(&mut self, keep: f64, weights: &[C64], basis: Basis<'_, T>, counted: Range<usize>) -> f64 {
        (0..weights.len()).for_each(|j| basis(j).assert_len(self.len));
        let counted = self.in_segments(counted);
        let [_, squares, _] = [0..counted.start, counted.clone(), counted.end..self.data.len() / 2].map(|run| {
            let parts = self.padded_mut().map(|part| &mut part[run.clone()]);
            if run.is_empty() { 0.0 } else { combine_range(parts, run.start, T::of(keep), weights, basis) }
        });
        self.clear_tail();
        self.root(squares, counted)
    }

    fn project_range(&self, basis: &[&Self], range: Range<usize>) -> [C64; GROUP] {
        if range.len() <= TASK {
            let _denormals = flushed::<T>();
            return dispatch!(|simd| self.project_task(simd, basis, range));
        }
        let middle = range.start + halve(range.len());
        let (low, high) = rayon::join(
            || self.project_range(basis, range.start..middle),
            || self.project_range(basis, middle..range.end),
        );
        std::array::from_fn(|j| low[j] + high[j])
    }

    #[inline(always)]
    fn project_task<S: Simd>(&self, simd: S, basis: &[&Self], range: Range<usize>) -> [C64; GROUP] {
        let mut sums = [C64::ZERO; GROUP];
        for start in range.clone().step_by(PIECE) {
            let piece = start..range.end.min(start + PIECE);
            let own = self.padded(piece.clone());
            for (sum, vector) in sums.iter_mut().zip(basis) {
                let other = vector.padded(piece.clone());
                // Two sums take turns, so that neither waits for its last product.
                let mut lanes = ComplexPack::zero(simd);
                let mut idle = ComplexPack::zero(simd);
                for at in (0..piece.len()).step_by(Pack::<T, S>::LANES) {
                    other.iter().for_each(|part| Stream::new(part, PIECE).fetch(at));
                    (idle, lanes) =
                        (lanes.add_inner(ComplexPack::load(simd, other, at), ComplexPack::load(simd, own, at)), idle);
                }
                *sum += widen((lanes + idle).sum());
            }
        }
        sums
    }

    #[inline(always)]
    fn padded(&self, range: Range<usize>) -> [&[T]; 2] {
        let (re, im) = self.data.split_at(self.data.len() / 2);
        [&re[range.clone()], &im[range]]
    }

    #[inline(always)]
    fn padded_mut(&mut self) -> [&mut [T]; 2] {
        let half = self.data.len() / 2;
        self.data.split_at_mut(half).into()
    }
}

#[allow(unsafe_code)]
fn flushed<T: Real>() -> FlushedDenormals {
    // SAFETY: each caller holds it for one loop over slices, whose indices depend on their lengths alone.
    unsafe { FlushedDenormals::for_kernel::<T>() }
}

fn halve(len: usize) -> usize {
    (len / 2).next_multiple_of(PIECE)
}

fn combine_range<T: Real>([re, im]: [&mut [T]; 2], start: usize, keep: T, weights: &[C64], basis: Basis<'_, T>) -> f64 {
    if re.len() <= TASK {
        let _denormals = flushed::<T>();
        return dispatch!(|simd| combine_task(simd, [re, im], start, keep, weights, basis));
    }
    let middle = halve(re.len());
    let (re_low, re_high) = re.split_at_mut(middle);
    let (im_low, im_high) = im.split_at_mut(middle);
    let (low, high) = rayon::join(
        || combine_range([re_low, im_low], start, keep, weights, basis),
        || combine_range([re_high, im_high], start + middle, keep, weights, basis),
    );
    low + high
}

#[inline(always)]
fn combine_task<T: Real, S: Simd>(
    simd: S,
    [re, im]: [&mut [T]; 2],
    mut start: usize,
    keep: T,
    weights: &[C64],
    basis: Basis<'_, T>,
) -> f64 {
    let mut square = 0.0;
    for (re, im) in re.chunks_mut(PIECE).zip(im.chunks_mut(PIECE)) {
        let steps = (0..re.len()).step_by(Pack::<T, S>::LANES);
        for part in [&mut *re, &mut *im] {
            for value in part {
                *value = if keep == T::zero() { keep } else { *value * keep };
            }
        }
        for (j, &weight) in weights.iter().enumerate() {
            let weight = ComplexPack::splat(simd, narrow(weight));
            let other = basis(j).padded(start..start + re.len());
            for at in steps.clone() {
                other.iter().for_each(|part| Stream::new(part, PIECE).fetch(at));
                let term = ComplexPack::load(simd, other, at);
                ComplexPack::load(simd, [re, im], at).add_product(weight, term).store([re, im], at);
            }
        }
        let mut lanes = Pack::splat(simd, T::zero());
        for at in steps {
            [&*re, &*im].iter().for_each(|part| Stream::new(part, 2 * PIECE).fetch(at));
            let value = ComplexPack::load(simd, [re, im], at);
            lanes = lanes + (value.re * value.re).add_product(value.im, value.im);
        }
        square += lanes.sum().double();
        start += PIECE;
    }
    square
}
