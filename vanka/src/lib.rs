#![doc = include_str!("../README.md")]

mod bundle;
mod cells;
mod inverse;
mod lattice;
mod pair;
mod plain;
mod sweep;

pub use bundle::BundleVanka;
pub use mac_grid::{Block, Order};
pub use plain::PlainVanka;
pub use sweep::{Colours, Vanka, sweep};
use thiserror::Error;

/// The settings of a smoother. They also [relax](stencil_core::Relax) any stencil on a lattice, cell by cell.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// Which couplings are kept.
    pub block: Block,
    /// The order of cells.
    pub order: Order,
    /// The share of each cell's correction that its faces receive.
    pub damping: f64,
    /// The share that its centre receives.
    pub centre_damping: f64,
}

impl Settings {
    /// Settings that damp all unknowns alike.
    pub fn new(block: Block, order: Order, damping: f64) -> Self {
        Self { block, order, damping, centre_damping: damping }
    }

    /// Damps the centre differently. It belongs to one cell, where a face is corrected by two.
    pub fn centre_damping(self, centre_damping: f64) -> Self {
        Self { centre_damping, ..self }
    }
}

/// [`Vanka`] was asked for an order that only [`PlainVanka`] has.
#[derive(Clone, Copy, Debug, Error, PartialEq, Eq)]
#[error("the lexicographic order is serial: use PlainVanka")]
#[non_exhaustive]
pub struct SerialOrder;
