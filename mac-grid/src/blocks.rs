//! What a cell-block smoother needs to know of an operator.

use stencil_core::Real;

use crate::{Grid, Index, step};

/// The component and position of unknown `local` of the cell `n`: the low and high face across each axis, then the
/// centre.
#[inline(always)]
pub fn cell_unknown(grid: Grid, local: usize, n: Index) -> (usize, Index) {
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
    /// With `m` unknowns a cell, the real parts of entry `(a, b)` go to padded row `2 (a m + b)` of `out` and the
    /// imaginary parts to the next. Values in the padding must be zero.
    fn cell_blocks(&self, out: &mut [T], x: isize, y: isize);
}
