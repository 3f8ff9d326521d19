//! Multigrid solves for a bundle of sources at once.
//!
//! The bundle is one system, whose matrix has a copy of the operator for each source. So its Krylov steps take the same
//! coefficients for all (global GMRES: Jbilou, Messaoudi and Sadok, 1999), but each source's own residual decides when
//! they end.

use std::sync::Arc;

use krylov::{Convergence, Fgmres, Restarts, Stopping, System};
use mac_grid::BundleLayout;
use stencil_core::simd::BUNDLE;
use stencil_core::{KrylovVector, LinearOperator};

use super::{Float, Monitor, StackSolver};
use crate::ranks::Errand;
use crate::stack::{Field, Operators, Stack, StackOperator, Stacked, Width};

/// The greatest of the sources' residuals is seldom over this multiple of their root mean square.
const SPREAD: f64 = 1.3;
/// If one is, the next aim is this share of what would just do.
const MARGIN: f64 = 0.8;

pub(super) struct Bundles<T: Float> {
    stack: Stack,
    /// Of each block.
    layouts: Vec<BundleLayout>,
    exact: Arc<StackOperator<f64>>,
    working: Arc<StackOperator<T>>,
    cycle: StackSolver<T>,
    method: Fgmres<T, Stacked<T>>,
    solution: Field,
    /// Each source's, over its norm.
    rhs: Field,
    residual: Field,
    correction: Stacked<T>,
}

fn pack(layouts: &[BundleLayout], bundle: &mut Field, fields: &[Field], factors: &[f64]) {
    for (k, (layout, bundle)) in layouts.iter().zip(bundle.pieces_mut()).enumerate() {
        layout.pack_scattered(bundle, &fields.iter().map(|field| &field.pieces()[k]).collect::<Vec<_>>(), factors);
    }
}

impl<T: Float> Bundles<T> {
    pub fn new(exact: &Operators<f64>, working: &Operators<T>, cycle: StackSolver<T>, restart: usize) -> Self {
        let stack = exact.stack.clone();
        let layouts = stack.grids.iter().copied().map(BundleLayout::new).collect();
        let exact = exact.on(Width::Bundle);
        let working = working.on(Width::Bundle);
        let [solution, rhs, residual] = [(); 3].map(|()| exact.new_vector());
        let method = Fgmres::with_vectors(|| working.new_vector(), restart);
        Self {
            stack,
            layouts,
            exact,
            correction: working.new_vector(),
            working,
            cycle,
            method,
            solution,
            rhs,
            residual,
        }
    }

    /// The norm of each source's residual.
    fn residuals(&self) -> [f64; BUNDLE] {
        let mut squares = [0.0; BUNDLE];
        for ((layout, piece), slab) in self.layouts.iter().zip(self.residual.pieces()).zip(&self.stack.slabs) {
            squares.iter_mut().zip(layout.squares_in(piece, slab.planes(0))).for_each(|(sum, own)| *sum += own);
        }
        self.stack.ranks().reduce(Errand::Reduction, &mut squares, |a, b| a + b);
        squares.map(f64::sqrt)
    }

    /// Improves at most a bundle of `solutions`, and says how far each got. After a NaN they are left as they were.
    pub fn solve(
        &mut self,
        solutions: &mut [Field],
        rhs: &[Field],
        stopping: Stopping,
        monitor: Monitor<'_>,
    ) -> Vec<Convergence> {
        let norms: Vec<f64> = rhs.iter().map(Field::norm).collect();
        let factors: Vec<f64> = norms.iter().map(|&norm| if norm.is_normal() { norm.recip() } else { 0.0 }).collect();
        pack(&self.layouts, &mut self.rhs, rhs, &factors);
        pack(&self.layouts, &mut self.solution, solutions, &factors);
        let mut aim = stopping.tolerance / SPREAD;
        let mut iterations = 0;
        let residuals = loop {
            let mut left = stopping.max_iterations(stopping.max_iterations - iterations);
            left.tolerance = aim;
            let mut watch = |mut reached: Convergence| {
                reached.iterations += iterations;
                monitor(reached)
            };
            let system = System::new(&*self.working, &mut *self.cycle);
            let scratch = (&mut self.residual, &mut self.correction);
            let outcome = Restarts::new(&*self.exact, system, left).solve(
                &mut self.method,
                &mut self.solution,
                &self.rhs,
                scratch,
                &mut watch,
            );
            let reached = outcome.unwrap_or_else(|failure| failure.reached);
            iterations += reached.iterations;
            let residuals = self.residuals();
            let greatest = residuals.into_iter().fold(0.0, f64::max);
            if outcome.is_err() || greatest <= stopping.tolerance || reached.residual == 0.0 {
                break residuals;
            }
            aim = MARGIN * reached.residual * stopping.tolerance / greatest;
        };
        // Its pages go back to the system, and so make room for the solutions.
        self.residual = self.exact.new_vector();
        let finish = |(lane, solution): (usize, &mut Field)| {
            let mut reached = Convergence::START;
            if factors[lane] > 0.0 && residuals[lane].is_finite() {
                for (k, layout) in self.layouts.iter().enumerate() {
                    layout.unpack(&mut solution.pieces_mut()[k], &self.solution.pieces()[k], lane, norms[lane]);
                }
                reached.residual = residuals[lane];
            }
            reached.iterations = if factors[lane] > 0.0 { iterations } else { 0 };
            reached
        };
        solutions.iter_mut().enumerate().map(finish).collect()
    }
}
