//! The four roles in a multigrid-preconditioned solve. Outputs come first; no method allocates.
//!
//! Vectors must have the size that the object states. Any other size is a bug in the caller, and panics.
//!
//! A vector may have *padding*: entries that are no unknowns, such as the ghosts around a grid. Norms and inner products
//! run over them too, so they must be zero. Inputs hold zeros there. A method that overwrites a vector writes zeros there,
//! whatever it held, and one that adds to a vector leaves them alone.

use std::sync::Arc;

use crate::{Real, Vector};

/// A square complex matrix, known by its action. It expects zeros in any padding of its inputs, and writes zeros there.
pub trait LinearOperator<T: Real>: Send + Sync {
    /// The length of the vectors that it acts on.
    fn size(&self) -> usize;

    /// Overwrites `out` with `A x`.
    fn apply(&self, out: &mut Vector<T>, x: &Vector<T>);

    /// Overwrites `out` with `rhs - A x`.
    fn residual(&self, out: &mut Vector<T>, rhs: &Vector<T>, x: &Vector<T>) {
        self.apply(out, x);
        out.update(-1.0, 1.0, rhs);
    }
}

impl<T: Real, A: LinearOperator<T> + ?Sized> LinearOperator<T> for Arc<A> {
    fn size(&self) -> usize {
        (**self).size()
    }

    fn apply(&self, out: &mut Vector<T>, x: &Vector<T>) {
        (**self).apply(out, x);
    }

    fn residual(&self, out: &mut Vector<T>, rhs: &Vector<T>, x: &Vector<T>) {
        (**self).residual(out, rhs, x);
    }
}

/// An approximate inverse. It may vary from call to call, and owns the work space that it needs. Like an operator,
/// it writes zeros in any padding.
pub trait Preconditioner<T: Real>: Send {
    /// Overwrites `out` with an approximate solution of `A out = rhs`.
    fn precondition(&mut self, out: &mut Vector<T>, rhs: &Vector<T>);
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
pub trait Smoother<T: Real>: Send + Sync {
    /// Improves `x` by one sweep on `A x = rhs`, and may overwrite `scratch`.
    fn smooth(
        &self,
        operator: &dyn LinearOperator<T>,
        x: &mut Vector<T>,
        rhs: &Vector<T>,
        guess: Guess,
        scratch: &mut Vector<T>,
    );
}

/// The maps between a grid and the next coarser one. Overwriting a vector sets any padding in it to zero.
pub trait Transfer<T: Real>: Send + Sync {
    /// The length of fine vectors.
    fn fine_size(&self) -> usize;

    /// The length of coarse vectors.
    fn coarse_size(&self) -> usize;

    /// Overwrites `coarse` with the restriction of the residual `fine`.
    fn restrict(&self, coarse: &mut Vector<T>, fine: &Vector<T>);

    /// Overwrites `fine` with the interpolation of the correction `coarse`.
    fn prolong(&self, fine: &mut Vector<T>, coarse: &Vector<T>) {
        fine.clear();
        self.prolong_add(fine, coarse);
    }

    /// Adds the interpolation of the correction `coarse` to `fine`.
    fn prolong_add(&self, fine: &mut Vector<T>, coarse: &Vector<T>);
}
