//! Which cells merge on the next coarser grid.

use std::ops::Range;

use crate::{Grid, GridError};

/// A coarser grid whose cells hold one or two fine cells along each axis.
///
/// Leaving some cells single lets any size coarsen, keeps contacts on grid lines, and spares stretched cells.
/// Methods panic if there is no such axis or cell.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Coarsening {
    fine: Grid,
    kept: [Vec<usize>; 3],
}

impl Coarsening {
    /// Merges cells in pairs, leaving the last one single where a count is odd.
    pub fn halving(fine: Grid) -> Self {
        Self { fine, kept: fine.cells().map(|n| (0..n).step_by(2).chain([n]).collect()) }
    }

    /// Keeps the listed fine nodes along x, y and z.
    ///
    /// # Errors
    /// Unless each list runs from 0 to the cell count in steps of 1 or 2.
    pub fn keeping(fine: Grid, kept: [Vec<usize>; 3]) -> Result<Self, GridError> {
        for (axis, nodes) in kept.iter().enumerate() {
            let covers = nodes.first() == Some(&0) && nodes.last() == Some(&fine.cells()[axis]);
            if !covers || nodes.windows(2).any(|pair| !matches!(pair[1].checked_sub(pair[0]), Some(1 | 2))) {
                return Err(GridError::Coarsening(axis));
            }
        }
        Ok(Self { fine, kept })
    }

    /// The fine grid.
    pub fn fine(&self) -> Grid {
        self.fine
    }

    /// The coarse grid.
    pub fn coarse(&self) -> Grid {
        self.fine.resized(self.kept.each_ref().map(|nodes| nodes.len() - 1))
    }

    /// The fine cells along `axis` in coarse cell `coarse`.
    #[inline]
    pub fn children(&self, axis: usize, coarse: usize) -> Range<usize> {
        self.kept[axis][coarse]..self.kept[axis][coarse + 1]
    }

    /// The fine nodes kept along `axis`.
    pub fn kept(&self, axis: usize) -> &[usize] {
        &self.kept[axis]
    }
}
