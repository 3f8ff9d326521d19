//! What a cell-block smoother needs to know of an operator, and the choices that it has.

use stencil_core::Real;

use crate::{Grid, Index, step};

/// The component and position of unknown `local` of the cell `n`: the low and high face across each axis, then the
/// centre.
///
/// # Panics
/// If a cell has no such unknown.
#[inline(always)]
pub fn cell_unknown(grid: Grid, local: usize, n: Index) -> (usize, Index) {
    assert!(local <= 2 * grid.dimension(), "a cell has no such unknown");
    let component = local / 2;
    (component, if local % 2 == 1 { step(n, grid.axes()[component], 1) } else { n })
}

/// An operator that can state how the unknowns of each cell couple among themselves.
pub trait CellBlocks<T: Real>: Sync {
    /// The grid.
    fn grid(&self) -> Grid;

    /// Whether the matrix equals its transpose.
    fn is_symmetric(&self) -> bool;

    /// Writes the blocks of the cells along z at `(x, y)`, numbered as by [`cell_unknown`].
    ///
    /// With `m` unknowns a cell, the real parts of entry `(a, b)` go to pencil `2 (a m + b)` of `out` and the
    /// imaginary parts to the next. Values in the padding must be zero.
    fn cell_blocks(&self, out: &mut [T], x: isize, y: isize);
}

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
