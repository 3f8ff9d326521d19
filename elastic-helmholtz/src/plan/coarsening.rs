//! Which cells each level merges.

use mac_grid::{Coarsening, Z};
use rayon::prelude::*;

use crate::mesh::Mesh;

/// Rows on each side of a sea bed that stay as they are.
const CONTACT_ROWS: usize = 3;

/// The coarsenings of a mesh, finest first: `most` of them.
///
/// Each level aims at cubic cells twice the size of the last. Cells that are already that wide, in a stretched layer or
/// along a coarsely sampled axis, wait for a later level, since Vanka relaxation cannot smooth across them. Rows at a sea
/// bed are not merged either: no coarse cell can stand for both sides of a slip.
pub(super) fn coarsenings(mesh: &Mesh, most: usize) -> Vec<Coarsening> {
    let (mut grid, mut corner) = (mesh.grid, mesh.corner);
    let mut widths = mesh.widths.each_ref().map(|widths| widths.iter().map(|width| width.re).collect::<Vec<_>>());
    let mut contacts = contact_nodes(mesh);
    let mut all = Vec::new();
    for depth in 0..most {
        // Keeping rows on every level would make their cells too flat to smooth.
        let (limit, rows) = (1.45 * f64::from(2 << depth), if depth == 0 { CONTACT_ROWS } else { 0 });
        let kept = [0, 1, 2].map(|axis| {
            let pinned = |node: usize| {
                axis == Z && contacts[node.saturating_sub(rows)..].iter().take(2 * rows + 1).any(|&is| is)
            };
            let merges = |middle: usize| widths[axis][middle - 1] + widths[axis][middle] <= limit && !pinned(middle);
            keep_nodes(widths[axis].len(), corner[axis], merges)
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

/// For each node in depth, whether fluid meets solid there in some column.
fn contact_nodes(mesh: &Mesh) -> Vec<bool> {
    let [nx, ny, nz] = mesh.grid.cells().map(|n| n as isize);
    let differs = |x, y, z| mesh.is_fluid([x, y, z - 1]) != mesh.is_fluid([x, y, z]);
    let contact = |z: isize| mesh.has_fluid && z > 0 && z < nz && (0..nx).any(|x| (0..ny).any(|y| differs(x, y, z)));
    (0..=nz).map(contact).collect()
}

/// The columns of cells in which a sea bed steps up or down from the last one.
pub(super) fn stepped_columns(mesh: &Mesh) -> usize {
    let [nx, ny, nz] = mesh.grid.cells().map(|n| n as isize);
    let steps = |x: isize, y: isize, z| {
        [[(x - 1).max(0), y, z], [x, (y - 1).max(0), z]]
            .iter()
            .any(|&last| mesh.is_fluid(last) != mesh.is_fluid([x, y, z]))
    };
    (0..nx * ny).into_par_iter().filter(|k| mesh.has_fluid && (0..nz).any(|z| steps(k / ny, k % ny, z))).count()
}
