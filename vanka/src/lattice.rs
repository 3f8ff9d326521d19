//! Vanka relaxation of a stencil on a lattice. The corrections of one colour are a varying stencil themselves.

use stencil_core::{
    C64, Guess, Lattice, LinearOperator, Offset, PieceError, Real, Relax, Smoother, StencilError, StencilOperator, Tap,
    Vector,
};

use crate::cells::{Cells, colour_of};
use crate::{Block, Order, PlainVanka, Settings};

impl Settings {
    /// The block that it takes on a lattice. Only a marker-and-cell grid has blocks that are not dense.
    pub fn block_on(&self, lattice: &Lattice) -> Block {
        let dimension = lattice.dimension();
        let has_faces = lattice.components() == dimension + 1 && lattice.cell_unknowns().len() == 2 * dimension + 1;
        if has_faces && lattice.is_centred(dimension) { self.block } else { Block::Dense }
    }
}

/// Threaded, unless the order is lexicographic.
impl<T: Real> Relax<T> for Settings {
    fn smoother(&self, operator: &StencilOperator) -> Result<Box<dyn Smoother<T>>, PieceError> {
        if let Some(&damping) =
            [self.damping, self.centre_damping].iter().find(|own| !(**own >= 0.0 && own.is_finite()))
        {
            return Err(format!("a damping must be finite and not negative, and one is {damping}").into());
        }
        if self.order == Order::Lexicographic {
            return Ok(Box::new(PlainVanka::for_stencil(operator, *self)));
        }
        let cells = Cells::<f64>::on_lattice(operator, *self);
        let colours = if self.order == Order::RedBlack { vec![Some(0), Some(1)] } else { vec![None] };
        let correction = |colour| Ok(correction(operator.lattice(), &cells, colour)?.rounded());
        Ok(Box::new(Corrections(colours.into_iter().map(correction).collect::<Result<_, StencilError>>()?)))
    }
}

/// What the cells of a colour, or all cells, add to `x` for a residual.
fn correction(lattice: &Lattice, cells: &Cells<f64>, colour: Option<isize>) -> Result<StencilOperator, StencilError> {
    let unknowns = lattice.cell_unknowns();
    let counts = lattice.cells();
    let equation = |component: usize, index: Offset, taps: &mut Vec<Tap>| {
        let place = lattice.place(component, &index);
        for (local, &(_, corner)) in unknowns.iter().enumerate().filter(|(_, own)| own.0 == component) {
            let wrapped =
                |k: usize| counts.get(k).map_or(0, |&count| (index[k] - corner[k]).rem_euclid(count as isize));
            let at: Offset = std::array::from_fn(wrapped);
            let cell = counts.iter().zip(at).fold(0, |before, (count, i)| before * count + i as usize);
            // Past a side that is not periodic, the cell at the far end has other unknowns.
            if cells.places(cell).nth(local) != Some(place) || colour.is_some_and(|colour| colour != colour_of(at)) {
                continue;
            }
            let tap = |(&(column, other), &weight): (&(usize, Offset), &C64)| {
                (column, std::array::from_fn(|k| other[k] - corner[k]), weight)
            };
            taps.extend(unknowns.iter().zip(cells.inverse_row(cell, local)).map(tap));
        }
    };
    StencilOperator::from_taps(lattice, &equation)
}

/// `x += C (b - A x)` for each `C` in turn.
struct Corrections<T: Real>(Vec<StencilOperator<T>>);

impl<T: Real> Smoother<T> for Corrections<T> {
    fn smooth(
        &self,
        operator: &dyn LinearOperator<T>,
        x: &mut Vector<T>,
        rhs: &Vector<T>,
        guess: Guess,
        residual: &mut Vector<T>,
    ) {
        for (number, correction) in self.0.iter().enumerate() {
            if number == 0 && guess == Guess::Zero {
                correction.apply(x, rhs);
            } else {
                operator.residual(residual, rhs, x);
                correction.apply_add(x, residual);
            }
        }
    }

    fn fixed_size(&self) -> Option<usize> {
        self.0.first().map(StencilOperator::size)
    }
}
