//! Where a shore, between fluid and solid, steps from one row to another.

use elastic_operator::Medium;
use mac_grid::{Index, X, step};
use rayon::prelude::*;

use crate::shore;
use crate::stack::Slab;

/// How far each cell is from the nearest fluid cell that has a solid beside it. Empty if there is none on any rank.
pub(super) struct Staircase(Vec<u8>);

impl Staircase {
    /// Measures distances up to `reach`.
    pub fn new(medium: &Medium, slab: &Slab, reach: usize) -> Self {
        let grid = medium.grid();
        let reach = reach as isize;
        let fluid = |n: Index| medium.cells()[grid.nearest_cell(n)].is_fluid();
        let has_fluid = medium.cells().par_iter().any(|cell| cell.is_fluid());
        let steps = if has_fluid { shore::steps(grid, &fluid) } else { Vec::new() };
        // A step reaches further than a halo, so each rank learns of all.
        let offset = slab.first() as isize;
        let own = steps.into_iter().filter(|[first, _]| slab.columns().contains(&(first[X] as usize)));
        let own = own.map(|[first, next]| step(if fluid(first) { first } else { next }, X, offset)).collect();
        let all = slab.ranks.broadcast(0, slab.ranks.gather(own));
        let mut distances = vec![u8::MAX; if all.is_empty() { 0 } else { grid.cell_count() }];
        let near = -reach..grid.cells()[X] as isize + reach;
        for n in all.into_iter().map(|n| step(n, X, -offset)).filter(|n| near.contains(&n[X])) {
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
