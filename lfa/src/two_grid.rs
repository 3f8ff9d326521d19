//! The two-grid operator on the `2^d` waves that a coarse grid cannot tell apart.

use std::f64::consts::PI;

use faer::Mat;
use faer::linalg::solvers::Solve;
use mac_grid::{Grid, Restriction, transfer_stencils};
use stencil_core::{C64, Stencil, SystemStencil};
use thiserror::Error;

use crate::relaxation::{CellEquations, symbol};
use crate::{Relaxation, Sweep, search};

/// Stencils that are not a staggered system.
#[derive(Clone, Copy, Debug, Error, PartialEq, Eq)]
#[error("both stencils need 3 components in 2D or 4 in 3D, not {0} and {1}")]
pub struct ShapeError(usize, usize);

/// A two-grid cycle to analyse. Restriction sums, so the equations must be integrated over their cells.
pub struct TwoGrid {
    grid: Grid,
    fine: SystemStencil,
    coarse: SystemStencil,
    cell: CellEquations,
    sweep: Sweep,
    sweeps: usize,
    /// The prolongation and the restriction of each component.
    transfers: Vec<[Stencil; 2]>,
}

impl TwoGrid {
    /// The cycle with `sweeps` smoothing sweeps in all. How they are split around the correction does not matter.
    ///
    /// # Errors
    /// Unless both stencils have the components of a 2D or a 3D staggered grid.
    pub fn new(
        [fine, coarse]: [SystemStencil; 2],
        relaxation: Relaxation,
        sweeps: usize,
        restriction: Restriction,
    ) -> Result<Self, ShapeError> {
        let components = fine.components();
        let grid = Grid::new(&vec![1; components.saturating_sub(1)]).ok().filter(|_| components == coarse.components());
        let grid = grid.ok_or(ShapeError(components, coarse.components()))?;
        let transfers = (0..components).map(|component| transfer_stencils(grid, component, restriction)).collect();
        let cell = CellEquations::new(grid, &fine, relaxation);
        Ok(Self { grid, fine, coarse, cell, sweep: relaxation.sweep, sweeps, transfers })
    }

    /// The most that one sweep multiplies waves by, if the coarse grid removes the long ones perfectly.
    pub fn smoothing_factor(&self) -> f64 {
        search::supremum(self.grid.axes(), &[], |theta| {
            let mut smoother = self.smoother(&self.harmonics(theta));
            smoother.as_mut().subrows_mut(0, self.fine.components()).fill(C64::ZERO);
            spectral_radius(&smoother)
        })
    }

    /// The factor by which the cycle reduces the error in the long run.
    pub fn factor(&self) -> f64 {
        // It peaks where the coarse grid resonates, on a shell as thin as the damping is light.
        let determinant = |theta: [f64; 3]| symbol(&self.coarse, theta.map(|angle| 2.0 * angle)).determinant().norm();
        let resonances = search::troughs(self.grid.axes(), determinant);
        search::supremum(self.grid.axes(), &resonances, |theta| self.factor_at(theta))
    }

    /// That factor for the wave `theta` and its harmonics alone. It is infinite where the coarse symbol is singular.
    pub fn factor_at(&self, theta: [f64; 3]) -> f64 {
        let (harmonics, m) = (self.harmonics(theta), self.fine.components());
        let size = m * harmonics.len();
        let restricted = Mat::from_fn(m, size, |row, k| {
            let (theta, operator) = &harmonics[k / m];
            self.transfers[row][1].symbol(*theta) * operator[(row, k % m)]
        });
        let coarse = symbol(&self.coarse, theta.map(|angle| 2.0 * angle)).partial_piv_lu().solve(restricted);
        let spread = |k: usize| self.transfers[k % m][0].symbol(harmonics[k / m].0).conj() / harmonics.len() as f64;
        let spread: Vec<C64> = (0..size).map(spread).collect();
        let correction = Mat::from_fn(size, size, |i, j| f64::from(i == j) - spread[i] * coarse[(i % m, j)]);
        let smoother = self.smoother(&harmonics);
        spectral_radius(&(0..self.sweeps).fold(correction, |cycle, _| &smoother * cycle))
    }

    /// Each harmonic and the fine symbol there. Bit `c` of its number says that `pi` was added along axis number `c`.
    fn harmonics(&self, theta: [f64; 3]) -> Vec<([f64; 3], Mat<C64>)> {
        let harmonic = |number: usize| {
            let mut shifted = theta;
            self.grid.axes().iter().enumerate().for_each(|(c, &axis)| shifted[axis] += PI * (number >> c & 1) as f64);
            (shifted, symbol(&self.fine, shifted))
        };
        (0..1 << self.grid.dimension()).map(harmonic).collect()
    }

    fn smoother(&self, harmonics: &[([f64; 3], Mat<C64>)]) -> Mat<C64> {
        let (m, count) = (self.fine.components(), harmonics.len());
        let symbols: Vec<_> = harmonics.iter().map(|(theta, operator)| self.cell.symbols(operator, *theta)).collect();
        // A colour's mask is `(1 +- (-1)^(x + y + z)) / 2`, which mixes each harmonic with the opposite one.
        let pass = |same: f64, opposite: f64| {
            let mut matrix = Mat::<C64>::identity(m * count, m * count);
            for from in 0..count {
                for (to, share) in [(from, same), (count - 1 - from, opposite)] {
                    let mut block = matrix.as_mut().submatrix_mut(m * to, m * from, m, m);
                    block += &symbols[to].1 * &symbols[from].0 * faer::Scale(C64::from(share));
                }
            }
            matrix
        };
        if self.sweep == Sweep::RedBlack { pass(0.5, -0.5) * pass(0.5, 0.5) } else { pass(1.0, 0.0) }
    }
}

fn spectral_radius(matrix: &Mat<C64>) -> f64 {
    let values = matrix.as_ref().is_all_finite().then(|| matrix.eigenvalues().ok()).flatten();
    values.map_or(f64::INFINITY, |values| values.iter().map(|value| value.norm()).fold(0.0, f64::max))
}
