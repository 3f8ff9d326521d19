//! Where a shore, between fluid and solid, steps from one row to another.

use elastic_operator::Medium;
use mac_grid::Index;
use rayon::prelude::*;

use crate::shore;

/// How far each cell is from the nearest fluid cell that has a solid beside it. Empty if there is none.
pub(super) struct Staircase(Vec<u8>);

impl Staircase {
    /// Measures distances up to `reach`.
    pub fn new(medium: &Medium, reach: usize) -> Self {
        let grid = medium.grid();
        let reach = reach as isize;
        let mut distances = Vec::new();
        if !medium.cells().par_iter().any(|cell| cell.is_fluid()) {
            return Self(distances);
        }
        let fluid = |n: Index| medium.cells()[grid.nearest_cell(n)].is_fluid();
        for [first, next] in shore::steps(grid, &fluid) {
            let n = if fluid(first) { first } else { next };
            distances.resize(grid.cell_count(), u8::MAX);
            let side = 2 * reach + 1;
            let around = (0..side.pow(3))
                .map(|k| [n[0] + k / side / side, n[1] + k / side % side, n[2] + k % side].map(|i| i - reach));
            for (cell, place) in around.filter_map(|cell| Some((cell, grid.cell(cell)?))) {
                let distance = (0..3).fold(0, |most, k| most.max(cell[k].abs_diff(n[k])));
                distances[place] = distances[place].min(distance as u8);
            }
        }
        Self(distances)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The distance of the cell at `place`, if it is at most `reach`.
    #[inline]
    pub fn within(&self, reach: usize, place: usize) -> Option<u8> {
        self.0.get(place).copied().filter(|&distance| usize::from(distance) <= reach)
    }
}
