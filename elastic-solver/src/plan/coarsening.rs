//! Which cells each level merges.

use std::ops::Range;

use mac_grid::{Coarsening, Z};
use rayon::prelude::*;

use crate::mesh::Mesh;

/// Rows on each side of the tread of a staircase that the second grid leaves as they are.
const TREAD_ROWS: usize = 3;

/// Two cells merge unless they would be wider than this many of the level's own, which is about the square root of 2.
const WIDEST: f64 = 1.45;

/// A row at which fluid meets solid in this share of the columns is a sea bed.
const BED_SHARE: f64 = 0.2;

/// The coarsenings of a mesh, finest first: `most` of them.
///
/// Each level aims at cubic cells twice the size of the last. Cells that are already that wide, in a stretched layer or
/// along a coarsely sampled axis, wait for a later level, since Vanka relaxation cannot smooth across them. A sea bed
/// stays a grid line: no coarse cell can stand for both sides of a slip.
pub(super) fn coarsenings(mesh: &Mesh, most: usize) -> Vec<Coarsening> {
    let (mut grid, mut corner) = (mesh.grid, mesh.corner);
    let mut widths = mesh.widths.each_ref().map(|widths| widths.iter().map(|width| width.re).collect::<Vec<_>>());
    let mut contacts = contact_shares(mesh);
    let mut all = Vec::new();
    for depth in 0..most {
        // Keeping rows on every level would make their cells too flat to smooth.
        let (limit, rows) = (WIDEST * f64::from(2 << depth), if depth == 0 { TREAD_ROWS } else { 0 });
        let kept = [0, 1, 2].map(|axis| {
            let pinned = |node: usize| {
                let mut near = contacts.iter().skip(node.saturating_sub(rows)).take(2 * rows + 1);
                // Rows that follow the bed may be flat already, so there the treads of a coast are let go.
                let tread = mesh.rows.level && near.any(|&share| share > 0.0 && share < 1.0);
                axis == Z && (tread || contacts[node] > BED_SHARE)
            };
            let merges = |middle: usize| widths[axis][middle - 1] + widths[axis][middle] <= limit && !pinned(middle);
            let mut kept = keep_nodes(widths[axis].len(), corner[axis], merges);
            if let Some(bed) = contacts.iter().position(|&share| share > BED_SHARE).filter(|_| axis == Z) {
                even_out(&mut kept, &widths[Z], corner[Z]..bed, merges);
            }
            kept
        });
        contacts = kept[Z].iter().map(|&node| contacts[node]).collect();
        for axis in 0..3 {
            widths[axis] = kept[axis].windows(2).map(|ends| widths[axis][ends[0]..ends[1]].iter().sum()).collect();
            corner[axis] = kept[axis].partition_point(|&node| node < corner[axis]);
        }
        let Ok(coarsening) = Coarsening::keeping(grid, kept) else { break };
        grid = coarsening.coarse();
        all.push(coarsening);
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

/// For each node in depth, the share of the columns in which fluid meets solid there.
fn contact_shares(mesh: &Mesh) -> Vec<f64> {
    let [nx, ny, nz] = mesh.grid.cells();
    let mut counts = vec![0; nz + 1];
    for column in 0..nx * ny {
        let phases = mesh.phases([column / ny, column % ny].map(|i| i as isize));
        counts[1..]
            .iter_mut()
            .zip(phases.windows(2))
            .for_each(|(count, pair)| *count += usize::from(pair[0] != pair[1]));
    }
    counts.into_iter().map(|count| count as f64 / (nx * ny) as f64).collect()
}

/// The columns of cells in which a sea bed steps up or down from the last one.
pub(super) fn staircase_columns(mesh: &Mesh) -> usize {
    let [nx, ny, nz] = mesh.grid.cells().map(|n| n as isize);
    let steps = |x: isize, y: isize, z| {
        [[(x - 1).max(0), y, z], [x, (y - 1).max(0), z]]
            .iter()
            .any(|&last| mesh.is_fluid(last) != mesh.is_fluid([x, y, z]))
    };
    (0..nx * ny).into_par_iter().filter(|k| mesh.has_fluid && (0..nz).any(|z| steps(k / ny, k % ny, z))).count()
}
