//! Vanka relaxation (Vanka, 1986): each cell's face and centre unknowns are corrected together, by the inverse of the
//! block that couples them.
//!
//! [`Vanka`] is the threaded SIMD smoother, in additive or red-black order. [`PlainVanka`] works cell by cell on an
//! assembled matrix: it gives the lexicographic order, which is serial by nature, and is the reference for the other.

mod inverse;
mod plain;
mod sweep;

pub use plain::PlainVanka;
pub use sweep::Vanka;
use thiserror::Error;

/// Which couplings of a cell are kept. Faces always couple to the centre.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Block {
    /// All of them. A symmetric operator stores 15 numbers a cell, and 28 in 3D.
    Dense,
    /// Also opposite faces to each other: 17 numbers a cell, and 25 in 3D. This is the whole block when the components
    /// couple only through the centre.
    Full,
    /// No others: 13 numbers a cell, and 19 in 3D.
    Economic,
}

impl Block {
    /// Whether entry `(a, b)` of a block with `size` rows is kept.
    pub fn keeps(self, size: usize, a: usize, b: usize) -> bool {
        a == b || a.max(b) == size - 1 || self == Self::Dense || (self == Self::Full && a / 2 == b / 2)
    }
}

/// The order in which cells are relaxed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Order {
    /// All from one residual.
    Additive,
    /// The cells with even `x + y + z` from one residual, then the others from a new one.
    RedBlack,
    /// One after another, with z fastest, each from the latest values.
    Lexicographic,
}

/// The settings of a smoother.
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
