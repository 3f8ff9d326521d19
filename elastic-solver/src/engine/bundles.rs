//! Multigrid solves for a bundle of sources at once.
//!
//! The bundle is one system, whose matrix has a copy of the operator for each source. So its Krylov steps take the same
//! coefficients for all (global GMRES: Jbilou, Messaoudi and Sadok, 1999), but each source's own residual decides when
//! they end.

use std::sync::Arc;

use elastic_operator::Operator;
use krylov::{Convergence, Fgmres, Restarts, Stopping, System};
use mac_grid::{BundleLayout, CellBlocks};
use mg_cycle::Level;
use stencil_core::{LinearOperator, Vector};

use super::twin::Width;
use super::{Float, Monitor};

/// The greatest of the sources' residuals is seldom over this multiple of their root mean square.
const SPREAD: f64 = 1.3;
/// If one is, the next aim is this share of what would just do.
const MARGIN: f64 = 0.8;

pub(super) struct Bundles<T: Float> {
    layout: BundleLayout,
    exact: Arc<dyn LinearOperator<f64>>,
    working: Arc<dyn LinearOperator<T>>,
    cycle: Level<T>,
    method: Fgmres<T>,
    solution: Vector<f64>,
    /// Each source's, over its norm.
    rhs: Vector<f64>,
    residual: Vector<f64>,
    correction: Vector<T>,
}

impl<T: Float> Bundles<T> {
    pub fn new(exact: &Arc<Operator<f64>>, working: &Arc<Operator<T>>, cycle: Level<T>, restart: usize) -> Self {
        let layout = BundleLayout::new(exact.grid());
        let [solution, rhs, residual] = [(); 3].map(|()| Vector::zeros(layout.size()));
        let (exact, working) = (Width::Bundle.operator(exact), Width::Bundle.operator(working));
        let (method, correction) = (Fgmres::new(layout.size(), restart), Vector::zeros(layout.size()));
        Self { layout, exact, working, cycle, method, solution, rhs, residual, correction }
    }

    /// Improves at most a bundle of `solutions`, and says how far each got. After a NaN they are left as they were.
    pub fn solve(
        &mut self,
        solutions: &mut [Vector<f64>],
        rhs: &[Vector<f64>],
        stopping: Stopping,
        monitor: Monitor<'_>,
    ) -> Vec<Convergence> {
        let norms: Vec<f64> = rhs.iter().map(Vector::norm).collect();
        let factors: Vec<f64> = norms.iter().map(|&norm| if norm.is_normal() { norm.recip() } else { 0.0 }).collect();
        self.layout.pack(&mut self.rhs, rhs, &factors);
        self.layout.pack(&mut self.solution, solutions, &factors);
        let (mut aim, mut iterations) = (stopping.tolerance / SPREAD, 0);
        let residuals = loop {
            let mut left = stopping.max_iterations(stopping.max_iterations - iterations);
            left.tolerance = aim;
            let mut watch = |mut reached: Convergence| {
                reached.iterations += iterations;
                monitor(reached)
            };
            let (system, scratch) =
                (System::new(&*self.working, &mut self.cycle), (&mut self.residual, &mut self.correction));
            let outcome = Restarts::new(&*self.exact, system, left).solve(
                &mut self.method,
                &mut self.solution,
                &self.rhs,
                scratch,
                &mut watch,
            );
            let reached = outcome.unwrap_or_else(|failure| failure.reached);
            iterations += reached.iterations;
            let residuals = self.layout.norms(&self.residual);
            let greatest = residuals.into_iter().fold(0.0, f64::max);

            if outcome.is_err() || greatest <= stopping.tolerance || reached.residual == 0.0 {
                break residuals;
            }
            aim = MARGIN * reached.residual * stopping.tolerance / greatest;
        };
        let finish = |(lane, solution): (usize, &mut Vector<f64>)| {
            let mut reached = Convergence::START;
            if factors[lane] > 0.0 && residuals[lane].is_finite() {
                self.layout.unpack(solution, &self.solution, lane, norms[lane]);
                reached.residual = residuals[lane];
            }
            reached.iterations = if factors[lane] > 0.0 { iterations } else { 0 };
            reached
        };
        solutions.iter_mut().enumerate().map(finish).collect()
    }
}
