//! The columns along x for which a rank finds what its cells are made of.

use std::ops::Range;

use mac_grid::{Grid, Index, X, step};

use crate::points::{REACH, WALL_REACH};

/// A point is moved to a wall, and its weights depend on the cells within their reach. Each of those depends on the two beside it.
const MARGIN: isize = WALL_REACH + REACH + 2;

/// Some columns of a grid, with a place in an array for each of their cells. Indices are those of the whole grid.
#[derive(Clone, Copy)]
pub(super) struct Window {
    /// As a grid of their own.
    pub cells: Grid,
    first: isize,
}

impl Window {
    /// For the points in some `columns`, which may lie beyond the grid, or else for all.
    pub fn around(grid: Grid, columns: Option<Range<isize>>) -> Self {
        let count = grid.cells()[X] as isize;
        let Range { start, end } = columns.unwrap_or(0..count);
        let [first, end] = [(start.min(count) - MARGIN).max(0), (end.max(0) + MARGIN).min(count)];
        Self { cells: grid.with_columns((end - first) as usize), first }
    }

    /// The index in the whole grid of one in [`Window::cells`].
    #[inline]
    pub fn of_whole(&self, n: Index) -> Index {
        step(n, X, self.first)
    }

    pub fn map_cells<V: Send>(&self, value: &(dyn Fn(Index) -> V + Sync)) -> Vec<V> {
        self.cells.map_cells(&|n| value(self.of_whole(n)))
    }

    #[inline]
    pub fn cell(&self, n: Index) -> Option<usize> {
        self.cells.cell(step(n, X, -self.first))
    }

    #[inline]
    pub fn nearest_cell(&self, n: Index) -> usize {
        self.cells.nearest_cell(step(n, X, -self.first))
    }
}
