//! Vanka's settings, as [`TwoGrid`](crate::TwoGrid) takes them.

use mac_grid::Block;
pub use mac_grid::Order as Sweep;
use stencil_core::{Lattice, PieceError, SystemStencil};

use crate::{Pass, Smoothing};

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

impl Smoothing for Relaxation {
    fn passes(&self, stencil: &SystemStencil, lattice: &Lattice) -> Result<Vec<Pass>, PieceError> {
        let settings = vanka::Settings::new(self.coupling.into(), self.sweep, self.damping);
        settings.centre_damping(self.centre_damping).passes(stencil, lattice)
    }
}
