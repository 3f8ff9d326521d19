//! The symbol of an overlapping cell-block smoother (after MacLachlan and Oosterlee, 2011).
//!
//! A face is corrected by two cells, so the unknown is not the new error but the correction `d` that one cell makes.
//! With `M` the cell block, `W` the damping and `L` the effect of the cells already relaxed,
//! `(M / W + L(theta)) d = -gather(theta) A(theta) e`, and the new error is `e + gather(theta)* d`.

use faer::Mat;
use faer::linalg::solvers::Solve;
pub use mac_grid::Order as Sweep;
use mac_grid::{Block, Grid, Index, cell_unknown};
use stencil_core::{C64, Stencil, SystemStencil};

/// Which couplings between the faces of a cell its block keeps: a [`Block`], named by those couplings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Coupling {
    /// All.
    All,
    /// Those between opposite faces.
    Opposite,
    /// None.
    None,
}

const COUPLINGS: [(Coupling, Block); 3] =
    [(Coupling::All, Block::Dense), (Coupling::Opposite, Block::Full), (Coupling::None, Block::Economic)];

impl From<Block> for Coupling {
    fn from(block: Block) -> Self {
        COUPLINGS.iter().find(|pair| pair.1 == block).map_or(Self::All, |pair| pair.0)
    }
}

impl From<Coupling> for Block {
    fn from(coupling: Coupling) -> Self {
        COUPLINGS[coupling as usize].1
    }
}

/// A Vanka smoother.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Relaxation {
    /// The order of cells.
    pub sweep: Sweep,
    /// The couplings kept.
    pub coupling: Coupling,
    /// The share of the correction that faces receive.
    pub damping: f64,
    /// The share that the centre receives.
    pub centre_damping: f64,
}

impl Relaxation {
    /// A smoother that damps all unknowns alike.
    pub fn new(sweep: Sweep, coupling: Coupling, damping: f64) -> Self {
        Self { sweep, coupling, damping, centre_damping: damping }
    }
}

/// The parts of the smoother's symbol that do not depend on `theta`.
pub(crate) struct CellEquations {
    unknowns: Vec<(usize, Index)>,
    /// `M / W + L`, as stencils over cells.
    couplings: SystemStencil,
}

impl CellEquations {
    pub fn new(grid: Grid, operator: &SystemStencil, relaxation: Relaxation) -> Self {
        let unknowns: Vec<_> = (0..=2 * grid.dimension()).map(|local| cell_unknown(grid, local, [0; 3])).collect();
        let centre = unknowns.len() - 1;
        let couplings = SystemStencil::from_fn(unknowns.len(), |a, b| {
            let ((row, at), (column, from)) = (unknowns[a], unknowns[b]);
            let kept = Block::from(relaxation.coupling).keeps(unknowns.len(), a, b);
            let damping = if b == centre { relaxation.centre_damping } else { relaxation.damping };
            Stencil::new(operator.block(row, column).taps().filter_map(|(offset, weight)| {
                let cell: Index = std::array::from_fn(|k| at[k] + offset[k] - from[k]);
                if cell == [0; 3] {
                    return kept.then_some((cell, weight / damping));
                }
                (relaxation.sweep == Sweep::Lexicographic && cell < [0; 3]).then_some((cell, weight))
            }))
        });
        Self { unknowns, couplings }
    }

    /// The cell's correction for each component of the error, and the map from a correction back to the components.
    pub fn symbols(&self, operator: &Mat<C64>, theta: [f64; 3]) -> (Mat<C64>, Mat<C64>) {
        let gather = Mat::from_fn(self.unknowns.len(), operator.nrows(), |a, component| {
            let (own, n) = self.unknowns[a];
            if own == component { C64::cis((0..3).map(|k| theta[k] * n[k] as f64).sum()) } else { C64::ZERO }
        });
        let correction = symbol(&self.couplings, theta).partial_piv_lu().solve(-(&gather * operator));
        (correction, gather.adjoint().to_owned())
    }
}

pub(crate) fn symbol(system: &SystemStencil, theta: [f64; 3]) -> Mat<C64> {
    Mat::from_fn(system.components(), system.components(), |row, column| system.block(row, column).symbol(theta))
}
