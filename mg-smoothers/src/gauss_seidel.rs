//! Gauss-Seidel relaxation, with over-relaxation.

use stencil_core::{
    Guess, LinearOperator, PieceError, Real, Relax, Smoother, SparseMatrix, StencilOperator, Vector, widen,
};

use crate::diagonal::{DiagonalSteps, reciprocals};
use crate::{SmootherError, checked_damping};

/// The order in which points are relaxed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sweep {
    /// Those whose indices have an even sum from one residual, then the others from a new one. It is threaded.
    RedBlack,
    /// One after another, in the order of the vector. It is serial, and stores the matrix.
    Lexicographic,
    /// That, and then back again.
    Symmetric,
}

/// Jacobi's correction at each point, from the latest values of the others.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct GaussSeidel {
    /// The order of the points.
    pub sweep: Sweep,
    /// The share of each correction that is taken. Above 1 this is successive over-relaxation.
    pub damping: f64,
}

impl GaussSeidel {
    /// In this order, undamped.
    pub fn new(sweep: Sweep) -> Self {
        Self { sweep, damping: 1.0 }
    }

    /// In red-black order, undamped.
    pub fn red_black() -> Self {
        Self::new(Sweep::RedBlack)
    }

    /// Sets the damping.
    #[must_use]
    pub fn damped(self, damping: f64) -> Self {
        Self { damping, ..self }
    }

    /// The smoother of any matrix. It relaxes that one, whatever operator a sweep is given.
    ///
    /// # Errors
    /// For the red-black order, and unless the damping is positive and each diagonal entry has a reciprocal.
    pub fn for_matrix<T: Real>(&self, matrix: SparseMatrix<T>) -> Result<Box<dyn Smoother<T>>, SmootherError> {
        if self.sweep == Sweep::RedBlack {
            return Err(SmootherError::Colours);
        }
        let mut steps = reciprocals((0..matrix.size()).map(|i| matrix.entry(i, i)), |_| true)?;
        steps *= checked_damping(self.damping)?;
        Ok(Box::new(Serial { matrix, steps, returns: self.sweep == Sweep::Symmetric }))
    }
}

impl<T: Real> Relax<T> for GaussSeidel {
    fn smoother(&self, operator: &StencilOperator) -> Result<Box<dyn Smoother<T>>, PieceError> {
        if self.sweep != Sweep::RedBlack {
            return Ok(self.for_matrix(operator.assemble())?);
        }
        let diagonal = operator.diagonal();
        let colour_of = |row: usize| operator.lattice().locate(row).1.iter().sum::<isize>() % 2;
        let colours = (0..2).map(|colour| reciprocals(diagonal.iter(), |row| colour_of(row) == colour));
        let dampings = vec![checked_damping(self.damping)?];
        Ok(Box::new(DiagonalSteps { dampings, colours: colours.collect::<Result<_, _>>()? }))
    }
}

struct Serial<T: Real> {
    matrix: SparseMatrix<T>,
    /// The damping over each diagonal entry.
    steps: Vector<T>,
    returns: bool,
}

impl<T: Real> Smoother<T> for Serial<T> {
    fn smooth(&self, _: &dyn LinearOperator<T>, x: &mut Vector<T>, rhs: &Vector<T>, guess: Guess, _: &mut Vector<T>) {
        let size = self.matrix.size();
        [&*x, rhs].iter().for_each(|vector| vector.assert_len(size));
        if guess == Guess::Zero {
            x.clear();
        }
        let back = 0..if self.returns { size } else { 0 };
        for i in (0..size).chain(back.rev()) {
            let residual = rhs.get(i) - widen(self.matrix.row_product(i, x.parts()));
            x.add(i, self.steps.get(i) * residual);
        }
    }

    fn fixed_size(&self) -> Option<usize> {
        Some(self.matrix.size())
    }
}
