//! Kaczmarz projections on a strip of consecutive rows at a time.
//!
//! The rows of a stencil share their diagonals, so a strip's products and its update run in SIMD across its rows. The
//! rows' inner products with each other then give the very steps that projecting them one by one would.

use std::ops::Range;

use stencil_core::simd::{ComplexPack, Pack, SEGMENT, Simd, Stream};
use stencil_core::{Buffer, C64, Complex, Real, SparseMatrix, Vector, narrow, widen};

/// How many stored numbers ahead of their use they are fetched: about two strips of a 3D stencil.
const AHEAD: usize = 4096;

/// `row . conj(earlier)`, for two rows of a strip.
struct Overlap<T> {
    row: u8,
    earlier: u8,
    value: Complex<T>,
}

struct Strip {
    rows: Range<usize>,
    diagonals: Range<usize>,
    overlaps: Range<usize>,
}

pub(crate) struct Rows<T> {
    strips: Vec<Strip>,
    /// Where each diagonal's first lane lies in the vector.
    places: Vec<u32>,
    /// A segment of real parts and a segment of imaginary parts for each diagonal.
    entries: Buffer<T>,
    overlaps: Vec<Overlap<T>>,
}

/// The longest run of rows from the start of `rows` that mostly share their diagonals, and those diagonals' offsets.
fn strip<T: Real>(matrix: &SparseMatrix<T>, rows: Range<usize>) -> (Range<usize>, Vec<isize>) {
    let mut offsets = Vec::new();
    let mut end = rows.start;
    let mut longest = 0;
    for i in rows.clone().take(SEGMENT) {
        let own = matrix.row(i).iter().map(|entry| entry.0 as isize - i as isize);
        let new: Vec<isize> = own.filter(|offset| offsets.binary_search(offset).is_err()).collect();
        longest = longest.max(matrix.row(i).len());
        if 4 * (offsets.len() + new.len()) > 5 * longest {
            break;
        }
        offsets.extend(new);
        offsets.sort_unstable();
        end = i + 1;
    }
    (rows.start..end, offsets)
}

impl<T: Real> Rows<T> {
    /// Copies `rows` of a matrix with distinct columns. The vector has a spare segment, then the columns from `first` on,
    /// then another spare segment.
    pub fn new(matrix: &SparseMatrix<T>, mut rows: Range<usize>, first: usize) -> Self {
        let mut strips = Vec::new();
        let mut places = Vec::new();
        let mut words = Vec::new();
        let mut overlaps = Vec::new();
        while !rows.is_empty() {
            let (own, offsets) = strip(matrix, rows.clone());
            let mut diagonals = vec![[C64::ZERO; SEGMENT]; offsets.len()];
            for (lane, i) in own.clone().enumerate() {
                for &(j, value) in matrix.row(i) {
                    diagonals[offsets.partition_point(|&offset| offset < j as isize - i as isize)][lane] = widen(value);
                }
            }
            let mut products = [[C64::ZERO; SEGMENT]; SEGMENT];
            for (k, (offset, diagonal)) in offsets.iter().zip(&diagonals).enumerate() {
                let later = offsets.iter().zip(&diagonals).skip(k + 1).map(|(o, other)| ((o - offset) as usize, other));
                for (gap, other) in later.take_while(|&(gap, _)| gap < SEGMENT) {
                    (gap..SEGMENT).for_each(|row| products[row][row - gap] += diagonal[row] * other[row - gap].conj());
                }
            }
            let starts = (places.len(), overlaps.len());
            for (k, &value) in products.as_flattened().iter().enumerate().filter(|entry| *entry.1 != C64::ZERO) {
                overlaps.push(Overlap { row: (k / SEGMENT) as u8, earlier: (k % SEGMENT) as u8, value: narrow(value) });
            }
            // A load that overlaps a recent store stalls, so neighbouring diagonals are visited far apart.
            let mut order: Vec<usize> = (0..offsets.len()).collect();
            order.sort_by_key(|k| k % 7);
            for k in order {
                places.push(((SEGMENT + own.start).wrapping_add_signed(offsets[k]) - first) as u32);
                words.extend(diagonals[k].map(|z| T::of(z.re)).into_iter().chain(diagonals[k].map(|z| T::of(z.im))));
            }
            rows.start = own.end;
            strips.push(Strip { rows: own, diagonals: starts.0..places.len(), overlaps: starts.1..overlaps.len() });
        }
        let mut entries = Buffer::zeros(words.len());
        entries.copy_from_slice(&words);
        Self { strips, places, entries, overlaps }
    }

    /// For each row `i` in turn, adds its conjugate times `steps[i] (rhs[i] - row . x)` to `x`.
    #[inline(always)]
    pub fn project<S: Simd>(&self, simd: S, x: &mut Vector<T>, rhs: &Vector<T>, steps: &[T]) {
        let [re, im] = x.parts_mut();
        let [rhs_re, rhs_im] = rhs.parts();
        let lanes = Pack::<T, S>::LANES;
        for strip in &self.strips {
            let entries = self.entries[2 * SEGMENT * strip.diagonals.start..].chunks_exact(2 * SEGMENT);
            let diagonals = self.places[strip.diagonals.clone()].iter().map(|&place| place as usize).zip(entries);
            let mut step_re = [T::zero(); SEGMENT];
            let mut step_im = [T::zero(); SEGMENT];
            for at in (0..strip.rows.len()).step_by(lanes) {
                let mut sum = ComplexPack::zero(simd);
                for (place, words) in diagonals.clone() {
                    let entry = ComplexPack::load(simd, [words, &words[SEGMENT..]], at);
                    Stream::new(words, AHEAD).fetch(at);
                    sum = sum + entry * ComplexPack::load(simd, [re, im], place + at);
                }
                sum.store([&mut step_re, &mut step_im], at);
            }
            let mut overlaps = self.overlaps[strip.overlaps.clone()].iter().peekable();
            for (lane, i) in strip.rows.clone().enumerate() {
                let mut residual = Complex::new(rhs_re[i] - step_re[lane], rhs_im[i] - step_im[lane]);
                while let Some(overlap) = overlaps.next_if(|overlap| usize::from(overlap.row) == lane) {
                    let earlier = usize::from(overlap.earlier);
                    residual -= overlap.value * Complex::new(step_re[earlier], step_im[earlier]);
                }
                Complex { re: step_re[lane], im: step_im[lane] } = residual * steps[i];
            }
            for at in (0..strip.rows.len()).step_by(lanes) {
                let step = ComplexPack::load(simd, [&step_re, &step_im], at);
                for (place, words) in diagonals.clone() {
                    let entry = ComplexPack::load(simd, [words, &words[SEGMENT..]], at);
                    Stream::new(words, AHEAD).fetch(SEGMENT + at);
                    ComplexPack::load(simd, [re, im], place + at).add_inner(entry, step).store([re, im], place + at);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use stencil_core::dispatch;
    use test_support::{distance, noise, random_vector};

    use super::*;

    #[test]
    fn strips_take_the_steps_of_single_rows() {
        let size = 150;
        let first = 11;
        let rows = 40..131;
        let matrix = SparseMatrix::<f64>::from_rows(size, |i, entries| {
            // The diagonals change every 21 rows, as they do at the end of a grid line.
            let offsets = [-20, -19, -1, 0, 1, 2, 9, 17].map(|offset: isize| offset - (i / 21 % 2) as isize * 9);
            let columns = offsets.into_iter().filter_map(|offset| i.checked_add_signed(offset)).filter(|&j| j < size);
            entries.extend(columns.map(|j| (j, C64::new(noise(1, i * size + j) - 0.5, noise(2, i * size + j)))));
        });
        let rhs = random_vector(size, 3);
        let mut plain = random_vector::<f64>(size, 4);
        let steps = vec![0.2; size];
        let padded = |x: &Vector<f64>| {
            let column = |k: usize| (k + first).checked_sub(SEGMENT).filter(|j| (first..size).contains(j));
            Vector::from_fn(size - first + 2 * SEGMENT, |k| column(k).map_or(C64::ZERO, |j| x.get(j)))
        };
        let mut tuned = padded(&plain);
        let strips = Rows::new(&matrix, rows.clone(), first);
        dispatch!(|simd| strips.project(simd, &mut tuned, &rhs, &steps));
        for i in rows {
            let step = (rhs.get(i) - matrix.row_product(i, plain.parts())) * steps[i];
            matrix.row(i).iter().for_each(|&(j, value)| plain.add(j as usize, value.conj() * step));
        }
        assert!(distance(&tuned, &padded(&plain)) < 1e-14);
    }
}
