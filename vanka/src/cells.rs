//! The unknowns and the damped inverse of each cell, from an assembled matrix.

use rayon::prelude::*;
use stencil_core::{C64, Complex, DenseInverse, Offset, Real, SparseMatrix, StencilOperator, narrow};

use crate::Settings;

/// In place of an unknown that a cell lacks, such as a face on a wall.
const MISSING: u32 = u32::MAX;

/// 0 for red, and 1 for black.
pub(crate) fn colour_of(cell: Offset) -> isize {
    cell.iter().sum::<isize>() % 2
}

/// The cells of a box, with the last axis fastest.
pub(crate) struct Cells<T> {
    counts: [usize; 3],
    /// The unknowns of one cell.
    size: usize,
    places: Vec<u32>,
    /// Row by row.
    inverses: Vec<Complex<T>>,
}

impl<T: Real> Cells<T> {
    /// `place(cell, local)` is where a cell's unknown lies in the matrix. `centred` says which of them lie at its centre.
    pub fn new<U: Real>(
        counts: [usize; 3],
        centred: &[bool],
        place: &(dyn Fn(Offset, usize) -> Option<usize> + Sync),
        matrix: &SparseMatrix<U>,
        settings: Settings,
    ) -> Self {
        let size = centred.len();
        let mut cells = Self { counts, size, places: Vec::new(), inverses: Vec::new() };
        let place = |k: usize| place(cells.index(k / size), k % size).map_or(MISSING, |place| place as u32);
        cells.places = (0..cells.count() * size).into_par_iter().map(place).collect();
        let mut inverses = vec![Complex::default(); cells.count() * size * size];
        // Neighbours often have equal blocks, so each task remembers its last.
        let invert = |last: &mut Option<(Vec<C64>, DenseInverse)>, (cell, out): (usize, &mut [Complex<T>])| {
            let places: Vec<_> = cells.places(cell).collect();
            let entry = |k: usize| match places[k / size].zip(places[k % size]) {
                Some((i, j)) if settings.block.keeps(size, k / size, k % size) => matrix.entry(i, j),
                _ => C64::ZERO,
            };
            let block: Vec<C64> = (0..size * size).map(entry).collect();
            last.take_if(|last| last.0 != block);
            let (_, inverse) =
                last.get_or_insert_with(|| (block.clone(), DenseInverse::new(size, |a, b| block[a * size + b])));
            for (a, row) in out.chunks_mut(size).enumerate() {
                let damping = if centred[a] { settings.centre_damping } else { settings.damping };
                row.iter_mut().zip(inverse.row(a)).for_each(|(to, entry)| *to = narrow(damping * entry));
            }
        };
        inverses.par_chunks_mut(size * size).enumerate().for_each_init(|| None, invert);
        Self { inverses, ..cells }
    }

    pub fn on_lattice(operator: &StencilOperator, settings: Settings) -> Self {
        let lattice = operator.lattice();
        let unknowns = lattice.cell_unknowns();
        let centred: Vec<bool> = unknowns.iter().map(|unknown| lattice.is_centred(unknown.0)).collect();
        let place = |cell: Offset, local: usize| {
            let (component, corner) = unknowns[local];
            lattice.place(component, &[0, 1, 2].map(|k| cell[k] + corner[k]))
        };
        let counts = std::array::from_fn(|k| lattice.cells().get(k).copied().unwrap_or(1));
        let settings = Settings { block: settings.block_on(lattice), ..settings };
        Self::new(counts, &centred, &place, &operator.assemble::<f64>(), settings)
    }

    pub fn count(&self) -> usize {
        self.counts.iter().product()
    }

    pub fn index(&self, cell: usize) -> Offset {
        let [_, ny, nz] = self.counts;
        [cell / nz / ny, cell / nz % ny, cell % nz].map(|i| i as isize)
    }

    pub fn places(&self, cell: usize) -> impl Iterator<Item = Option<usize>> {
        self.places[cell * self.size..][..self.size].iter().map(|&place| (place != MISSING).then_some(place as usize))
    }

    pub fn inverse_row(&self, cell: usize, local: usize) -> &[Complex<T>] {
        &self.inverses[(cell * self.size + local) * self.size..][..self.size]
    }

    pub fn size(&self) -> usize {
        self.size
    }
}
