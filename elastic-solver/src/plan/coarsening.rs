//! Which cells each level merges.

use std::ops::Range;

use mac_grid::{Coarsening, Grid, X, Y, Z};
use stencil_core::simd::SEGMENT;

use crate::mesh::{FLATTEST, LENIENCES, Mesh, MeshBlock, STRONG, WIDEST, column_shares};
use crate::shore;

/// Rows on each side of the tread of a staircase that the second grid leaves as they are.
const TREAD_ROWS: usize = 3;

/// A row at which fluid meets solid in this share of the columns is a sea bed.
const BED_SHARE: f64 = 0.2;

/// A strong contact that lies on one node in this share of the columns is level.
const LEVEL_SHARE: f64 = 0.5;

/// The grids after the finest that keep its widest cells, and merge only along the other axes.
pub(super) fn semi_coarsenings(mesh: &Mesh) -> usize {
    let MeshBlock { geometry, units, .. } = mesh.top();
    let widest = geometry.column_width().max(geometry.spacing[Z]) / units.length;
    (widest / WIDEST).log2().ceil().max(0.0) as usize
}

/// How one level's cells merge.
pub(super) struct Merging {
    pub coarsening: Coarsening,
    /// The rows, from the top, down to the last that is flat before they merge.
    pub flat_rows: usize,
    /// As in [`LevelPlan`](super::LevelPlan).
    pub carried: Vec<Grid>,
    pub joins: bool,
}

/// The grid of a block's own rows on top of the next block, which has the same columns.
pub(super) fn joined(upper: Grid, lower: Grid) -> Grid {
    let mut shape = lower.shape();
    shape[lower.dimension() - 1] += upper.cells()[Z] - 1;
    Grid::new(&shape).expect("it is no larger than the mesh")
}

/// Those of a mesh, finest first: `most` of them. It has strong `contrasts`, or not.
///
/// Each level aims at cubic cells twice the size of the last. Cells that are already that wide, in a stretched layer or
/// along a coarsely sampled axis, wait for a later level, since Vanka relaxation cannot smooth across them. A sea bed or a
/// strong level contact stays a grid line: no coarse cell can stand for both of its sides. While there are blocks under
/// the top one, its columns merge into the next one's.
pub(super) fn mergings(mesh: &Mesh, contrasts: bool, most: usize) -> Vec<Merging> {
    let top = &mesh.top().geometry;
    let stack = &mesh.stack;
    let mut grid = top.grid;
    let mut corner = top.corner.map(|cells| cells as usize);
    // Along z, these and the shares are for the rows of all blocks.
    let mut widths = top.widths.each_ref().map(|widths| widths.iter().map(|width| width.re).collect::<Vec<_>>());
    let own_rows = mesh.blocks.iter().flat_map(|block| &block.geometry.widths[Z][..stack.own_rows(block.number)]);
    widths[Z] = own_rows.map(|height| height.re).collect();
    let mut next_block = 1;
    let [mut contacts, mut tops, mut bottoms] =
        mesh.choices.findings.recall(&format!("interfaces {contrasts}"), || level_interfaces(mesh, contrasts));
    let mut all = Vec::new();
    for depth in 0..most {
        // Keeping rows on every level would make their cells too flat to smooth.
        let limit = WIDEST * f64::from(2 << depth);
        let rows = if depth == 0 { TREAD_ROWS } else { 0 };
        let is_strong = |node: usize| tops[node].max(bottoms[node]) > LEVEL_SHARE;
        // A lid of one row cannot stand for one of two, which bends by shearing them against each other.
        let halves_lid = |node: usize| bottoms[node + 1] > LEVEL_SHARE && (node == 1 || tops[node - 1] > LEVEL_SHARE);
        let carried = stack.grids[next_block..].to_vec();
        let next_width = top.column_width() * f64::from(1 << next_block) / mesh.top().units.length;
        let joins = !carried.is_empty() && next_width <= limit;
        let own_rows = grid.cells()[Z] - usize::from(!carried.is_empty());
        let mut kept = [X, Y, Z].map(|axis| {
            if axis != Z && !carried.is_empty() {
                return if joins {
                    stack.joints[next_block - 1].kept[axis].clone()
                } else {
                    (0..=grid.cells()[axis]).collect()
                };
            }
            let pinned = |node: usize| {
                let mut near = contacts.iter().skip(node.saturating_sub(rows)).take(2 * rows + 1);
                // Rows that follow the bed may be flat already, so there the treads of a coast are let go.
                let tread = top.rows.level && near.any(|&share| share > 0.0 && share < 1.0);
                axis == Z && (tread || contacts[node] > BED_SHARE || is_strong(node) || halves_lid(node))
            };
            let within = |&lenience: &f64| {
                let merges = |middle: usize| {
                    widths[axis][middle - 1] + widths[axis][middle] <= lenience * limit && !pinned(middle)
                };
                let mut kept = keep_nodes(if axis == Z { own_rows } else { grid.cells()[axis] }, corner[axis], merges);
                if let Some(bed) = contacts.iter().position(|&share| share > BED_SHARE).filter(|_| axis == Z) {
                    even_out(&mut kept, &widths[Z], corner[Z]..bed, merges);
                }
                kept
            };
            let tried = if axis == Z && grid.dimension() == 3 { &LENIENCES[..] } else { &LENIENCES[..1] };
            let rows_below = if joins { carried[0].cells()[Z] } else { usize::from(!carried.is_empty()) };
            let segments = |kept: &Vec<usize>| (kept.len() + rows_below).div_ceil(SEGMENT);
            tried.iter().map(within).min_by_key(segments).expect("one is always tried")
        });
        let is_flat = |&height: &f64| height < FLATTEST * f64::from(1 << depth);
        let flat_rows = widths[Z][..own_rows].iter().rposition(is_flat).map_or(0, |last| last + 1);
        let merged_rows = kept[Z].len() - 1;
        kept[Z].extend(own_rows + 1..=widths[Z].len());
        for shares in [&mut contacts, &mut tops, &mut bottoms] {
            *shares = kept[Z].iter().map(|&node| shares[node]).collect();
        }
        for axis in 0..3 {
            widths[axis] = kept[axis].windows(2).map(|ends| widths[axis][ends[0]..ends[1]].iter().sum()).collect();
            corner[axis] = kept[axis].partition_point(|&node| node < corner[axis]);
        }
        // The ghost row stays as it is.
        kept[Z].truncate(merged_rows + 1 + usize::from(!carried.is_empty()));
        let Ok(coarsening) = Coarsening::keeping(grid, kept) else { break };
        grid = if joins { joined(coarsening.coarse(), carried[0]) } else { coarsening.coarse() };
        next_block += usize::from(joins);
        all.push(Merging { coarsening, flat_rows, carried, joins });
    }
    all
}

/// Pairs cells outwards from the node `anchor`, so that odd ones are left deep in the layers.
fn keep_nodes(cells: usize, anchor: usize, merges: impl Fn(usize) -> bool) -> Vec<usize> {
    let before = |&node: &usize| (node > 0).then(|| node - 1 - usize::from(node > 1 && merges(node - 1)));
    let after = |&node: &usize| (node < cells).then(|| node + 1 + usize::from(node + 1 < cells && merges(node + 1)));
    let mut kept: Vec<usize> = std::iter::successors(Some(anchor), before).collect();
    kept.reverse();
    kept.extend(std::iter::successors(Some(anchor), after).skip(1));
    kept
}

/// An odd number of rows of `water` leaves one single. This makes it the tallest, so that none stays flat for long.
fn even_out(kept: &mut [usize], heights: &[f64], water: Range<usize>, merges: impl Fn(usize) -> bool) {
    if water.len() % 2 == 1 && (water.start + 1..water.end).all(merges) {
        let single = water.clone().step_by(2).rev().max_by(|&a, &b| heights[a].total_cmp(&heights[b]));
        kept.iter_mut().filter(|node| Some(**node) > single && **node < water.end).for_each(|node| *node -= 1);
    }
}

/// For each node in depth, the share of the columns in which it lies between fluid and solid; and with strong `contrasts`,
/// on the top of a far stiffer layer, and on the bottom of one.
fn level_interfaces(mesh: &Mesh, contrasts: bool) -> [Vec<f64>; 3] {
    let mut all = [(); 3].map(|()| vec![0.0]);
    for block in &mesh.blocks {
        for (all, own) in all.iter_mut().zip(interfaces_in(block, contrasts)) {
            all.extend(&own[1..=mesh.stack.own_rows(block.number)]);
        }
    }
    all
}

/// The same for the nodes of one block.
fn interfaces_in(block: &MeshBlock, contrasts: bool) -> [Vec<f64>; 3] {
    let [nx, ny, nz] = block.grid().cells();
    let none = || vec![0.0; nz + 1];
    let beds = if block.has_fluid() { shore::bed_shares(block.grid(), &|n| block.is_fluid(n)) } else { none() };
    if !contrasts {
        return [beds, none(), none()];
    }
    let [tops, bottoms] = column_shares(nx * ny, nz + 1, |column, mark| {
        let rigidity = |z: usize| block.rigidity([column / ny, column % ny, z].map(|i| i as isize));
        let mut above = rigidity(0);
        for z in 1..nz {
            let below = rigidity(z);
            mark(z, [below > STRONG * above, above > STRONG * below]);
            above = below;
        }
    });
    [beds, tops, bottoms]
}
