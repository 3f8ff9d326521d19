//! The two-grid cycle of Vanka relaxation on the grids of `mac-grid`.

use mac_grid::{Grid, Restriction, transfer_stencils};
use stencil_core::{Boundary, Lattice, PieceError, SystemStencil};
use thiserror::Error;

use crate::cycle::Cycle;
use crate::{Relaxation, Smoothing};

/// Stencils that are not a staggered system.
#[derive(Clone, Copy, Debug, Error, PartialEq, Eq)]
#[error("both stencils need 3 components and two axes, or 4 components in 3D; they have {0} and {1} components")]
pub struct ShapeError(usize, usize);

/// A two-grid cycle with the transfers of `mac-grid`. Those restrict by sums, so the equations must be integrated over their
/// cells. [`Analysis`](crate::Analysis) takes any other cycle.
pub struct TwoGrid(Cycle);

impl TwoGrid {
    /// The cycle with `sweeps` smoothing sweeps in all. How they are split around the correction does not matter.
    ///
    /// # Errors
    /// Unless both stencils have the components and the axes of a 2D or a 3D staggered grid.
    pub fn new(
        stencils: [SystemStencil; 2],
        relaxation: Relaxation,
        sweeps: usize,
        restriction: Restriction,
    ) -> Result<Self, ShapeError> {
        let [components, coarse] = stencils.each_ref().map(SystemStencil::components);
        let cycle = || -> Result<Cycle, PieceError> {
            let cells = vec![1; components.saturating_sub(1)];
            let grid = Grid::new(&cells)?;
            let lattice = Lattice::staggered(&cells, Boundary::Periodic)?;
            let dimension = grid.dimension();
            let mut transfers = Vec::new();
            for [prolongation, restriction] in (0..components).map(|own| transfer_stencils(grid, own, restriction)) {
                transfers.push([prolongation.in_dimension(dimension)?, restriction.in_dimension(dimension)?]);
            }
            let stencils =
                stencils.iter().map(|stencil| stencil.in_dimension(dimension)).collect::<Result<Vec<_>, _>>()?;
            let smoothers = vec![relaxation.passes(&stencils[0], &lattice)?];
            Ok(Cycle { dimension, stencils, smoothers, transfers, sweeps: [0, sweeps], visits: 1 })
        };
        cycle().ok().filter(|_| components == coarse).map(Self).ok_or(ShapeError(components, coarse))
    }

    /// The most that one sweep multiplies waves by, if the coarse grid removes the long ones perfectly.
    pub fn smoothing_factor(&self) -> f64 {
        self.0.smoothing_factor()
    }

    /// The factor by which the cycle reduces the error in the long run.
    pub fn factor(&self) -> f64 {
        self.0.factor()
    }

    /// That factor for the wave `theta` and its harmonics alone. It is infinite where the coarse symbol is singular. In 2D the
    /// wave is `[x, 0, z]`, or `[x, z, 0]`.
    pub fn factor_at(&self, theta @ [x, y, z]: [f64; 3]) -> f64 {
        self.0.factor_at(if self.0.dimension == 2 && z != 0.0 { [x, z, y] } else { theta })
    }
}
