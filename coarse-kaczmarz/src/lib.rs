#![doc = include_str!("../README.md")]

mod rows;
mod schur;
mod sweep;

use std::sync::Arc;

use krylov::InnerSolve;
use stencil_core::{LinearOperator, Preconditioner, Real, SparseMatrix, Vector};
use thiserror::Error;

use crate::schur::Elimination;
use crate::sweep::Sweeps;

/// The settings of the solver. The defaults are the paper's.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// Sweeps in one application of the preconditioner: 10.
    pub sweeps: usize,
    /// The share of each projection that is taken: 0.8.
    pub damping: f64,
    /// The reduction: a solve ends when its residual has fallen to this share, 0.1.
    pub drop: f64,
    /// The most sweeps in a solve: 250.
    pub max_sweeps: usize,
    /// The restart length of FGMRES: 5.
    pub restart: usize,
    /// The number of subdomains: 8. The result depends on it, and not on the number of threads.
    pub subdomains: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self { sweeps: 10, damping: 0.8, drop: 0.1, max_sweeps: 250, restart: 5, subdomains: 8 }
    }
}

/// Why the solver was not built.
#[derive(Clone, Copy, Debug, Error, PartialEq, Eq)]
#[non_exhaustive]
pub enum KaczmarzError {
    /// A setting is out of range.
    #[error("Kaczmarz needs at least one sweep and one subdomain, a damping in (0, 2) and a drop in (0, 1)")]
    Settings,
    /// More coordinates than unknowns.
    #[error("there are more coordinates than unknowns")]
    Coordinates,
    /// The block to eliminate is not an invertible diagonal.
    #[error("row {0} of the block to eliminate is zero or not diagonal")]
    NotDiagonal(usize),
}

/// An inexact solver of the whole saddle-point system.
pub struct Kaczmarz<T: Real> {
    elimination: Elimination<T>,
    solver: InnerSolve<T>,
    rhs: Vector<T>,
    solution: Vector<T>,
}

impl<T: Real> Kaczmarz<T> {
    /// Keeps the first `coordinates.len()` unknowns of `matrix` and eliminates the rest. Subdomains are slabs along
    /// the coordinate.
    ///
    /// # Errors
    /// If a setting is out of range, or the trailing block is not an invertible diagonal.
    pub fn new(matrix: SparseMatrix<T>, coordinates: &[u32], settings: Settings) -> Result<Self, KaczmarzError> {
        let Settings { sweeps, damping, drop: reduction, subdomains, .. } = settings;
        if !(sweeps > 0 && subdomains > 0 && damping > 0.0 && damping < 2.0 && reduction > 0.0 && reduction < 1.0) {
            return Err(KaczmarzError::Settings);
        }
        let elimination = Elimination::new(matrix, coordinates)?;
        let schur = Arc::new(elimination.complement());
        let size = schur.size();
        let preconditioner = Box::new(Sweeps::new(&schur, settings));
        let solver = InnerSolve::new(schur, preconditioner, (settings.max_sweeps / sweeps).max(1), settings.restart);
        Ok(Self {
            elimination,
            solver: solver.until(reduction),
            rhs: Vector::zeros(size),
            solution: Vector::zeros(size),
        })
    }
}

impl<T: Real> Preconditioner<T> for Kaczmarz<T> {
    fn precondition(&mut self, out: &mut Vector<T>, rhs: &Vector<T>) {
        self.elimination.reduce(&mut self.rhs, rhs, out);
        self.solver.precondition(&mut self.solution, &self.rhs);
        self.elimination.expand(out, &self.solution, rhs);
    }

    fn fixed_size(&self) -> Option<usize> {
        Some(self.elimination.size())
    }
}
