//! How many ranks share each level of a multigrid cycle, and where its grids are cut.

use mac_grid::{Grid, X, Y, Z};

use super::cost::values;
use super::{LevelPlan, Multigrid};
use crate::Coarsest;
use crate::stack::{Slabs, Stack};

/// The fewest columns of a slab. A thinner one would spend more on its halo than another rank saves.
const THINNEST: usize = 4;
/// The fewest entries in a rank's part of a vector on a coarse grid. Threads are not given fewer either, and a sweep over them
/// takes about as long as a few messages.
const FEWEST_ENTRIES: usize = 1 << 13;

/// One rank's part in a plan.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    /// By level, the share of a vector that it stores. It has all of any further levels if it is the first, and else none.
    shares: Vec<f64>,
    /// The first rank has the bands, the arrays of the model's size, and the coarsest grid or its interfaces.
    pub is_first: bool,
}

impl Part {
    /// That of a rank that is alone.
    pub const WHOLE: Self = Self { shares: Vec::new(), is_first: true };

    pub fn share(&self, depth: usize) -> f64 {
        self.shares.get(depth).copied().unwrap_or(self.is_first.into())
    }

    /// Whether ranks share that level.
    pub fn is_split(&self, depth: usize) -> bool {
        depth < self.shares.len()
    }
}

/// The most ranks that can share a stack.
pub(super) fn most_slabs(stack: &Stack) -> usize {
    let columns = |block: usize| stack.grids[block].cells()[X];
    (columns(0) / THINNEST).min(columns(stack.joints.len())).max(1)
}

/// What the first rank has of the direct solver of a `grid` that is cut into so many `slabs`: the entries in a factor of the
/// interfaces, and the unknowns of each. An interface is dense, and so is its coupling to the two beside it.
pub(super) fn interface_sizes(grid: Grid, slabs: usize) -> [f64; 2] {
    let unknowns = ((grid.dimension() + 1) * grid.cells()[Y] * grid.cells()[Z]) as f64;
    let blocks = if slabs > 1 { 2.0 * slabs as f64 - 3.5 } else { 0.0 };
    [blocks * unknowns * unknowns, unknowns]
}

/// The most ranks that a coarse level with these `grids` is worth.
fn most_worth(grids: &[Grid]) -> usize {
    (grids[0].cells()[X] / THINNEST).min(values(grids) as usize / FEWEST_ENTRIES)
}

impl LevelPlan {
    /// For each of its grids, the nodes along x at which it may be cut: those that the next level and the widest block have too.
    fn cuttable(&self, stack: &Stack) -> Vec<Vec<usize>> {
        let Some(widest) = self.carried.last() else { return vec![self.coarsening.kept(X).to_vec()] };
        let mut all = vec![widest.planes().collect::<Vec<_>>()];
        for joint in stack.joints.iter().rev().take(self.carried.len()) {
            all.insert(0, all[0].iter().map(|&node| joint.kept[X][node]).collect());
        }
        all
    }
}

/// The places among these `nodes` of those that cut their line most evenly into so many slabs.
fn even_cuts(nodes: &[usize], slabs: usize) -> Vec<usize> {
    let last = nodes.len() - 1;
    let mut cuts = vec![0];
    for k in 1..slabs {
        let even = k * nodes[last] / slabs;
        let after = nodes.partition_point(|&node| node <= even);
        let nearest = after - usize::from(even - nodes[after - 1] < nodes[after] - even);
        cuts.push(nearest.clamp(cuts[k - 1] + 1, last - (slabs - k)));
    }
    cuts.push(last);
    cuts
}

impl Multigrid {
    /// The same for so many `ranks`, which may be [`most_slabs`] of the mesh's `stack`. A level that is too small for those of the
    /// one above is gathered onto fewer.
    pub(super) fn shared_by(mut self, stack: &Stack, mut ranks: usize) -> Self {
        self.slabs.clear();
        let mut cuts = Vec::new();
        for level in &self.levels {
            let nodes = level.cuttable(stack);
            if level.depth > 0 {
                ranks = ranks.min(most_worth(&level.grids())).min(nodes[0].len() - 1);
            }
            if ranks <= 1 {
                break;
            }
            // Blocks that keep their slabs keep their operators.
            if level.carried.is_empty() || cuts.len() != ranks + 1 {
                cuts = even_cuts(&nodes[0], ranks);
            }
            let slabs = |(block, nodes): (usize, &Vec<usize>)| {
                Slabs::new(cuts.iter().map(|&cut| nodes[cut]).collect(), (block == 0).then(|| level.coarsening.kept(X)))
            };
            self.slabs.push(nodes.iter().enumerate().map(slabs).collect());
        }
        self.slabs.extend(self.coarsest_slabs(ranks).map(|slabs| vec![slabs]));
        self
    }

    /// Those of at most so many `ranks` that leave the first the fewest entries of the coarsest grid's factors, if that is cut at
    /// all. The joints of blocks reach further than a halo.
    fn coarsest_slabs(&self, ranks: usize) -> Option<Slabs> {
        let (Coarsest::Direct, &[grid]) = (self.coarsest.solver, &self.deepest().next_grids()[..]) else { return None };
        let whole = coarse_direct::Cost::of_box(grid.cells(), grid.dimension() + 1).entries;
        let entries = |slabs: usize| whole / slabs as f64 + interface_sizes(grid, slabs)[0];
        let slabs = (1..=ranks.min(most_worth(&[grid]))).min_by(|&a, &b| entries(a).total_cmp(&entries(b)))?;
        (slabs > 1).then(|| Slabs::new((0..=slabs).map(|k| k * grid.cells()[X] / slabs).collect(), None))
    }

    /// Those that share the grid with this number.
    pub fn ranks_on(&self, depth: usize) -> usize {
        self.slabs.get(depth).map_or(1, |blocks| blocks[0].count())
    }

    /// That of each rank.
    pub(super) fn parts(&self) -> Vec<Part> {
        let none = |rank: usize| Part { shares: vec![0.0; self.slabs.len()], is_first: rank == 0 };
        let mut parts: Vec<Part> = (0..self.ranks_on(0)).map(none).collect();
        let mut holders: Vec<usize> = (0..parts.len()).collect();
        let grids = self.levels.iter().map(LevelPlan::grids).chain([self.deepest().next_grids()]);
        for (depth, (grids, blocks)) in grids.zip(&self.slabs).enumerate() {
            holders = blocks[0].holders(holders.len()).map(|holder| holders[holder]).collect();
            let whole = values(&grids);
            for (slab, &holder) in holders.iter().enumerate() {
                let stored =
                    |(grid, slabs): (&Grid, &Slabs)| grid.with_columns(slabs.stored(slab).len()).layout().size();
                parts[holder].shares[depth] = grids.iter().zip(blocks).map(stored).sum::<usize>() as f64 / whole;
            }
        }
        parts
    }

    /// Parts that no rank's exceeds: the first one's, and the largest of each level's other slabs.
    pub(super) fn largest_parts(&self) -> Vec<Part> {
        let mut parts = self.parts();
        let larger = |mut most: Part, own: Part| {
            most.shares.iter_mut().zip(own.shares).for_each(|(most, own)| *most = most.max(own));
            most
        };
        let other = parts.drain(1..).reduce(larger);
        parts.extend(other);
        parts
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(test_support::config(100))]

        #[test]
        fn cuts_leave_each_slab_a_column_and_are_nearly_even(steps in prop::collection::vec(1..9_usize, 1..60), slabs in 1..20_usize) {
            let nodes: Vec<usize> = (0..=steps.len()).map(|k| steps[..k].iter().sum()).collect();
            let slabs = slabs.min(steps.len());
            let cuts = even_cuts(&nodes, slabs);
            prop_assert!(cuts.len() == slabs + 1 && cuts[slabs] == steps.len() && cuts.is_sorted_by(|a, b| a < b));
            let even = nodes[steps.len()] / slabs;
            prop_assert!(even < 8 || cuts.array_windows().all(|&[a, b]| nodes[b] - nodes[a] <= even + 9));
        }
    }
}
