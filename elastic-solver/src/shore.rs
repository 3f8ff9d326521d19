//! Where fluid meets solid on a grid: across the rows as a sea bed, or along them as the step of a staircase.

use mac_grid::{Grid, Index, X, Y, step};
use rayon::prelude::*;

use crate::mesh::column_shares;

/// Whether a cell of the grid is fluid.
pub(crate) type Phases<'a> = &'a (dyn Fn(Index) -> bool + Sync);

/// Each cell that differs from the next one along x or y, with that one, in the order of storage.
pub(crate) fn steps(grid: Grid, is_fluid: Phases<'_>) -> Vec<[Index; 2]> {
    let of_cell = |place: usize| {
        let cell = grid.cell_at(place);
        let pairs = [X, Y].map(|axis| [cell, step(cell, axis, 1)]).into_iter();
        pairs.filter(move |&[cell, next]| grid.cell(next).is_some() && is_fluid(cell) != is_fluid(next))
    };
    (0..grid.cell_count()).into_par_iter().flat_map_iter(of_cell).collect()
}

/// For each node in depth, the share of the columns in which it lies between fluid and solid.
pub(crate) fn bed_shares(grid: Grid, is_fluid: Phases<'_>) -> Vec<f64> {
    let [nx, ny, nz] = grid.cells();
    let [shares] = column_shares(nx * ny, nz + 1, |column, mark| {
        let is_fluid = |z: usize| is_fluid([column / ny, column % ny, z].map(|i| i as isize));
        (1..nz).for_each(|node| mark(node, [is_fluid(node) != is_fluid(node - 1)]));
    });
    shares
}
