//! Restarted flexible GMRES (Saad, 1993) on any [`LinearOperator`](stencil_core::LinearOperator).
//!
//! [`Fgmres::solve`] keeps the solution and its true residual in double precision, while each restart cycle may run in
//! single. [`InnerSolve`] wraps a few steps as a preconditioner, so that solvers nest.

mod fgmres;
mod hessenberg;
mod inner;
mod stopping;

pub use fgmres::Fgmres;
pub use inner::InnerSolve;
pub use stopping::{Convergence, Failure, Reason, Stopping};
