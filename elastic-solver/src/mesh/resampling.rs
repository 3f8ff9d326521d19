//! The size of a resampled grid, and how its cells overlap the model's.

use mac_grid::Z;

use super::{Frequency, LEAST_POINTS, MOST_CELLS};
use crate::error::require;
use crate::{Error, Model};

/// Long waves must not shrink the model to a few cells, on which sources and receivers would blur together.
const FEWEST_CELLS: usize = 16;

/// The model's cells along one axis that a computational cell covers, and their shares of it.
#[derive(Clone, Debug)]
pub(super) struct Overlaps {
    pub first: usize,
    pub shares: Vec<f64>,
}

impl Overlaps {
    /// For cell `i` of `count`, where the model has `cells`. Integers keep shared grid lines exact.
    pub fn new(i: usize, count: usize, cells: usize) -> Self {
        let (low, high) = (i * cells, (i + 1) * cells);
        let share = |j: usize| (high.min((j + 1) * count) - low.max(j * count)) as f64 / cells as f64;
        Self { first: low / count, shares: (low / count..high.div_ceil(count)).map(share).collect() }
    }
}

/// The counts of level cells that fill the model's box: its own, or those that give so many `points` a wavelength.
pub(super) fn cell_counts(model: &Model, frequency: Frequency, points: Option<f64>) -> Result<[usize; 3], Error> {
    let speed = model.slowest_speed();
    let spacing =
        |points: f64| (speed / (frequency.resolved.max(1e-12) * points)).min(speed / (frequency.hertz * LEAST_POINTS));
    let mut counts = points.map_or(Ok(model.grid().cells.cells()), |points| resampled(model, spacing(points)))?;
    for &axis in model.grid().cells.axes() {
        counts[axis] = (counts[axis] as f64 * frequency.refinement).ceil() as usize;
    }
    let total: f64 = counts.iter().map(|&count| count as f64).product();
    require!(total <= MOST_CELLS, "model", "it needs {total:.1e} cells, past the limit of {MOST_CELLS:e}");
    Ok(counts)
}

/// Cell counts for a spacing of at most `spacing`.
///
/// A contact is most accurate on a grid line. So the vertical count is raised, by up to a third, until flat contacts lie
/// as near to grid lines as they can.
fn resampled(model: &Model, spacing: f64) -> Result<[usize; 3], Error> {
    let (grid, mut counts) = (model.grid(), [1.0; 3]);
    let own = grid.cells.cells();
    for &axis in grid.cells.axes() {
        counts[axis] = (grid.length(axis) / spacing - 1e-9).ceil().max(own[axis].min(FEWEST_CELLS) as f64);
    }
    let total: f64 = counts.iter().product();
    require!(
        total <= MOST_CELLS,
        "points_per_wavelength",
        "it needs {total:.1e} cells, past the limit of {MOST_CELLS:e}"
    );
    let mut counts = counts.map(|count| count as usize);
    let contacts = flat_contacts(model);
    let misfit = |count: usize| {
        let miss = |node: usize| (node * count % own[Z]).min(own[Z] - node * count % own[Z]) as f64 / own[Z] as f64;
        contacts.iter().map(|&node| 2.0 * miss(node)).sum::<f64>() + count as f64 / counts[Z] as f64
    };
    counts[Z] = (counts[Z]..=counts[Z] * 4 / 3).min_by(|&a, &b| misfit(a).total_cmp(&misfit(b))).unwrap_or(counts[Z]);
    Ok(counts)
}

/// The model's nodes in depth at which most columns jump.
pub(super) fn flat_contacts(model: &Model) -> Vec<usize> {
    let depth = model.grid().cells.cells()[Z];
    let mut jumps = vec![0; depth];
    for ((vp, vs), water) in model.vp().chunks(depth).zip(model.vs().chunks(depth)).zip(&model.ground().water) {
        // The rows follow the ground and the sea bed on any grid.
        for z in water.end + 1..depth {
            let jumps_in = |speed: &[f64]| speed[z].max(speed[z - 1]) > 1.25 * speed[z].min(speed[z - 1]);
            jumps[z] += usize::from(jumps_in(vp) || jumps_in(vs));
        }
    }
    let most = |count: usize| 2 * count * depth > model.vp().len();
    (1..depth).filter(|&z| most(jumps[z])).collect()
}
