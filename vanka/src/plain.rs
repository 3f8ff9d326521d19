//! The cell-by-cell smoother on an assembled matrix.

use mac_grid::{Grid, Unknowns, cell_unknown};
use stencil_core::{
    C64, Guess, LinearOperator, Real, Smoother, SparseMatrix, StencilOperator, Vector, widen, with_scratch,
};

use crate::cells::{Cells, colour_of};
use crate::{Order, Settings};

/// Vanka relaxation in any [`Order`], on one thread and without SIMD.
pub struct PlainVanka<T: Real> {
    order: Order,
    /// Rows and columns are places in a vector.
    matrix: SparseMatrix<T>,
    cells: Cells<T>,
}

impl<T: Real> PlainVanka<T> {
    /// The smoother of `matrix`, whose rows are numbered by the [`Unknowns`] of `grid`. It acts on padded vectors.
    ///
    /// # Panics
    /// If the matrix has another size.
    pub fn new(grid: Grid, matrix: &SparseMatrix<T>, settings: Settings) -> Self {
        let unknowns = Unknowns::new(grid);
        assert_eq!(matrix.size(), unknowns.count(), "the matrix does not have the grid's unknowns");
        let mut place_of = vec![0; unknowns.count()];
        let mut number_of = vec![None; grid.layout().size()];
        for (number, place, len) in unknowns.pencils() {
            for z in 0..len {
                place_of[number + z] = place + z;
                number_of[place + z] = Some(number + z);
            }
        }
        let matrix = SparseMatrix::from_rows(number_of.len(), |place, entries| {
            let row = number_of[place].into_iter().flat_map(|number| matrix.row(number));
            entries.extend(row.map(|&(column, value)| (place_of[column as usize], widen(value))));
        });
        let place = |cell, local| {
            let (component, n) = cell_unknown(grid, local, cell);
            Some(grid.layout().index(component, n))
        };
        let faces = 2 * grid.dimension();
        let centred: Vec<bool> = (0..=faces).map(|local| local == faces).collect();
        Self { order: settings.order, cells: Cells::new(grid.cells(), &centred, &place, &matrix, settings), matrix }
    }

    /// The smoother of a stencil on a lattice.
    pub fn for_stencil(operator: &StencilOperator, settings: Settings) -> Self {
        Self { order: settings.order, matrix: operator.assemble(), cells: Cells::on_lattice(operator, settings) }
    }
}

impl<T: Real> Smoother<T> for PlainVanka<T> {
    fn smooth(&self, _: &dyn LinearOperator<T>, x: &mut Vector<T>, rhs: &Vector<T>, guess: Guess, old: &mut Vector<T>) {
        [&*x, rhs].iter().for_each(|vector| vector.assert_len(self.matrix.size()));
        if guess == Guess::Zero {
            x.clear();
        }
        let cells = &self.cells;
        let colours = if self.order == Order::RedBlack { 2 } else { 1 };
        with_scratch::<f64, _>(2 * cells.size(), |scratch| {
            let residuals = scratch.as_chunks_mut::<2>().0;
            for colour in 0..colours {
                old.copy_from(x);
                for cell in (0..cells.count()).filter(|&cell| colour_of(cells.index(cell)) % colours == colour) {
                    let seen = if self.order == Order::Lexicographic { &*x } else { &*old };
                    for (residual, place) in residuals.iter_mut().zip(cells.places(cell)) {
                        let own =
                            place.map_or(C64::ZERO, |i| rhs.get(i) - widen(self.matrix.row_product(i, seen.parts())));
                        *residual = [own.re, own.im];
                    }
                    for (local, place) in cells.places(cell).enumerate() {
                        let Some(place) = place else { continue };
                        let terms = cells.inverse_row(cell, local).iter().zip(&*residuals);
                        x.add(place, terms.map(|(&entry, &[re, im])| widen(entry) * C64::new(re, im)).sum());
                    }
                }
            }
        });
    }

    fn fixed_size(&self) -> Option<usize> {
        Some(self.matrix.size())
    }
}
