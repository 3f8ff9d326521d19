//! The four roles in a multigrid-preconditioned solve. Outputs come first; no method allocates.
//!
//! Vectors must have the size that the object states. Any other size is a bug in the caller, and panics.
//!
//! They are [`Vector`]s unless the second type parameter names another [`KrylovVector`].
//!
//! A vector may have *padding*: entries that are no unknowns, such as the ghosts around a grid. Norms and inner products
//! run over them too, so they must be zero. Inputs hold zeros there. A method that overwrites a vector writes zeros there,
//! whatever it held, and one that adds to a vector leaves them alone.

use std::sync::Arc;

use crate::{KrylovVector, PieceError, Real, StencilOperator, Vector};

/// A square complex matrix, known by its action. It expects zeros in any padding of its inputs, and writes zeros there.
pub trait LinearOperator<T: Real, V: KrylovVector<T> = Vector<T>>: Send + Sync {
    /// The length of the vectors that it acts on.
    fn size(&self) -> usize;

    /// Such a vector, of zeros. An operator on vectors of several pieces must say how they are cut.
    fn new_vector(&self) -> V {
        Vector::zeros(self.size()).into()
    }

    /// Makes any entries of `x` that are copies of others agree with them again. A correction in a lower precision leaves
    /// them off by its rounding.
    fn fill_ghosts(&self, _x: &mut V) {}

    /// Overwrites `out` with `A x`.
    fn apply(&self, out: &mut V, x: &V);

    /// Overwrites `out` with `rhs - A x`.
    fn residual(&self, out: &mut V, rhs: &V, x: &V) {
        self.apply(out, x);
        out.update(-1.0, 1.0, rhs);
    }
}

impl<T: Real, V: KrylovVector<T>, A: LinearOperator<T, V> + ?Sized> LinearOperator<T, V> for Arc<A> {
    fn size(&self) -> usize {
        (**self).size()
    }

    fn new_vector(&self) -> V {
        (**self).new_vector()
    }

    fn fill_ghosts(&self, x: &mut V) {
        (**self).fill_ghosts(x);
    }

    fn apply(&self, out: &mut V, x: &V) {
        (**self).apply(out, x);
    }

    fn residual(&self, out: &mut V, rhs: &V, x: &V) {
        (**self).residual(out, rhs, x);
    }
}

/// An approximate inverse. It may vary from call to call, and owns the work space that it needs. Like an operator,
/// it writes zeros in any padding.
pub trait Preconditioner<T: Real, V: KrylovVector<T> = Vector<T>>: Send {
    /// Overwrites `out` with an approximate solution of `A out = rhs`.
    fn precondition(&mut self, out: &mut V, rhs: &V);

    /// The same by the cheapest cycle that it has. An F-cycle asks for this on its second visit to a grid.
    fn precondition_cheaply(&mut self, out: &mut V, rhs: &V) {
        self.precondition(out, rhs);
    }

    /// The length of the vectors that it takes, if it knows. A misfit is then an error when a cycle is built, and not a
    /// panic when it runs.
    fn fixed_size(&self) -> Option<usize> {
        None
    }
}

/// What a smoother starts from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Guess {
    /// Zero, whatever the vector holds. This saves one residual.
    Zero,
    /// The vector's contents.
    Given,
}

/// A relaxation that damps the rough part of the error. It keeps any padding of `x` zero.
pub trait Smoother<T: Real, V: KrylovVector<T> = Vector<T>>: Send + Sync {
    /// Improves `x` by one sweep on `A x = rhs`, and may overwrite `scratch`.
    fn smooth(&self, operator: &dyn LinearOperator<T, V>, x: &mut V, rhs: &V, guess: Guess, scratch: &mut V);

    /// As [`Preconditioner::fixed_size`].
    fn fixed_size(&self) -> Option<usize> {
        None
    }
}

/// A kind of relaxation, such as Jacobi's with some damping, that can be set up on each grid of a hierarchy. A closure on the
/// grid's operator is one too.
pub trait Relax<T: Real> {
    /// Its smoother for one operator.
    ///
    /// # Errors
    /// If it cannot relax those equations.
    fn smoother(&self, operator: &StencilOperator) -> Result<Box<dyn Smoother<T>>, PieceError>;
}

impl<T: Real, F: Fn(&StencilOperator) -> Result<Box<dyn Smoother<T>>, PieceError>> Relax<T> for F {
    fn smoother(&self, operator: &StencilOperator) -> Result<Box<dyn Smoother<T>>, PieceError> {
        self(operator)
    }
}

/// The maps between a grid and the next coarser one. Overwriting a vector sets any padding in it to zero.
pub trait Transfer<T: Real, V: KrylovVector<T> = Vector<T>>: Send + Sync {
    /// The length of fine vectors.
    fn fine_size(&self) -> usize;

    /// The length of coarse vectors.
    fn coarse_size(&self) -> usize;

    /// A coarse vector of zeros. A transfer to vectors of several pieces must say how they are cut.
    fn new_coarse_vector(&self) -> V {
        Vector::zeros(self.coarse_size()).into()
    }

    /// Overwrites `coarse` with the restriction of the residual `fine`.
    fn restrict(&self, coarse: &mut V, fine: &V);

    /// Overwrites `fine` with the interpolation of the correction `coarse`.
    fn prolong(&self, fine: &mut V, coarse: &V) {
        fine.clear();
        self.prolong_add(fine, coarse);
    }

    /// Adds the interpolation of the correction `coarse` to `fine`.
    fn prolong_add(&self, fine: &mut V, coarse: &V);
}
