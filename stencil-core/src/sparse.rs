//! Compressed sparse rows, for coarsest grids and direct solves.

use num_complex::Complex;
use rayon::prelude::*;

use crate::{C64, LinearOperator, Real, Vector, narrow, widen};

/// Rows that are built, stored and multiplied together.
const BAND: usize = 2048;

type RowEntries<'a> = &'a (dyn Fn(usize, &mut Vec<(usize, C64)>) + Sync);

#[derive(Clone, Debug, Default)]
struct Band<T> {
    ends: Vec<u32>,
    entries: Vec<(u32, Complex<T>)>,
}

/// A square sparse matrix. Entries of a row are in no set order, and repeated ones add up. Methods that take the number of
/// a row panic unless there is such.
#[derive(Clone, Debug)]
pub struct SparseMatrix<T> {
    bands: Vec<Band<T>>,
    size: usize,
}

impl<T: Real> SparseMatrix<T> {
    /// Builds the matrix in parallel: `row(i, entries)` pushes the columns and values of row `i`. Zeros are dropped.
    ///
    /// # Panics
    /// If a column is not below `size`, or `size` does not fit 32 bits.
    pub fn from_rows(size: usize, row: impl Fn(usize, &mut Vec<(usize, C64)>) + Sync) -> Self {
        // One copy of rayon's machinery serves all callers.
        Self::from_each_row(size, &row)
    }

    fn from_each_row(size: usize, row: RowEntries<'_>) -> Self {
        assert!(u32::try_from(size).is_ok(), "too many rows");
        let band = |number: usize| {
            let mut band = Band::default();
            let mut entries = Vec::new();
            for i in number * BAND..size.min((number + 1) * BAND) {
                row(i, &mut entries);
                for (column, value) in entries.drain(..).filter(|entry| entry.1 != C64::ZERO) {
                    assert!(column < size, "column {column} is outside the matrix");
                    band.entries.push((column as u32, narrow(value)));
                }
                band.ends.push(band.entries.len() as u32);
            }
            band.entries.shrink_to_fit();
            band
        };
        Self { bands: (0..size.div_ceil(BAND)).into_par_iter().map(band).collect(), size }
    }

    /// The columns and values of row `i`.
    #[inline(always)]
    pub fn row(&self, i: usize) -> &[(u32, Complex<T>)] {
        let band = &self.bands[i / BAND];
        let i = i % BAND;
        let start = if i == 0 { 0 } else { band.ends[i - 1] };
        &band.entries[start as usize..band.ends[i] as usize]
    }

    /// The entry in row `i` and column `j`.
    pub fn entry(&self, i: usize, j: usize) -> C64 {
        self.row(i).iter().filter(|entry| entry.0 as usize == j).map(|entry| widen(entry.1)).sum()
    }

    /// Row `i` times `x`, whose parts must be as long as the matrix is wide.
    #[inline(always)]
    pub fn row_product(&self, i: usize, [re, im]: [&[T]; 2]) -> Complex<T> {
        self.row(i).iter().map(|&(j, value)| value * Complex::new(re[j as usize], im[j as usize])).sum()
    }

    /// The transpose, without conjugation.
    pub fn transposed(&self) -> Self {
        let mut starts = vec![0; self.size + 2];
        (0..self.size).flat_map(|i| self.row(i)).for_each(|entry| starts[entry.0 as usize + 2] += 1);
        (2..starts.len()).for_each(|j| starts[j] += starts[j - 1]);
        let mut entries = vec![(0_u32, Complex::default()); starts[self.size + 1]];
        for i in 0..self.size {
            for &(j, value) in self.row(i) {
                entries[starts[j as usize + 1]] = (i as u32, value);
                starts[j as usize + 1] += 1;
            }
        }
        Self::from_rows(self.size, |j, row| {
            row.extend(entries[starts[j]..starts[j + 1]].iter().map(|&(i, value)| (i as usize, widen(value))));
        })
    }
}

impl<T: Real> LinearOperator<T> for SparseMatrix<T> {
    fn size(&self) -> usize {
        self.size
    }

    fn apply(&self, out: &mut Vector<T>, x: &Vector<T>) {
        [&*out, x].iter().for_each(|vector| vector.assert_len(self.size));
        let [re, im] = out.parts_mut();
        re.par_chunks_mut(BAND).zip(im.par_chunks_mut(BAND)).enumerate().for_each(|(number, (re, im))| {
            for i in 0..re.len() {
                Complex { re: re[i], im: im[i] } = self.row_product(number * BAND + i, x.parts());
            }
        });
    }
}
