//! Weights that read a field at any position, and, transposed, that inject a point source.

use std::ops::Range;

use crate::{Grid, Index, Location, X, Y, Z};

const TAPS: usize = 6;

/// What to read from a field.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Sampling {
    lift: f64,
    derivative: Option<usize>,
}

impl Sampling {
    /// The value of `(1 + lift d^2)` times the field, along each axis, with `d` the derivative in cells.
    pub fn lifted(lift: f64) -> Self {
        Self { lift, derivative: None }
    }

    /// Its derivative along `axis` instead, per cell.
    pub fn derivative(self, axis: usize) -> Self {
        Self { derivative: Some(axis), ..self }
    }
}

/// Lagrange weights on up to six of the points `range` of a location along `axis`, for `position` in cells from the
/// first node. They are centred where there is room, and one-sided near the ends.
pub fn axis_weights(
    location: Location,
    axis: usize,
    range: Range<isize>,
    position: f64,
    sampling: Sampling,
) -> Vec<(isize, f64)> {
    let x = position - if location.on_nodes(axis) { 0.0 } else { 0.5 };
    // A high degree would amplify noise when it extrapolates far.
    let beyond = (range.start as f64 - x).max(x - (range.end - 1) as f64);
    let taps = range.len().min(if beyond > 0.51 { TAPS / 2 } else { TAPS }) as isize;
    let first = (x.floor() as isize - taps / 2 + 1).min(range.end - taps).max(range.start);
    let weight = |i: isize| {
        // Taylor coefficients about `x` of the polynomial that is 1 at `i` and 0 at the other taps.
        let mut series = [1.0, 0.0, 0.0, 0.0];
        for other in (first..first + taps).filter(|&other| other != i) {
            for k in (0..4).rev() {
                let lower = if k == 0 { 0.0 } else { series[k - 1] };
                series[k] = (series[k] * (x - other as f64) + lower) / (i - other) as f64;
            }
        }
        if sampling.derivative == Some(axis) {
            series[1] + 6.0 * sampling.lift * series[3]
        } else {
            series[0] + 2.0 * sampling.lift * series[2]
        }
    };
    (first..first + taps).map(|i| (i, weight(i))).collect()
}

/// The points of a location, and their weights, that sample a field at `position`, in cells from the grid's corner.
///
/// Only points that touch a cell for which `usable` holds are taken, so the weights do not straddle a contact where the
/// field jumps. The cell that holds `position` must be usable.
///
/// # Panics
/// In 2D, where the axes are 0 and 2, if the location or the derivative is along axis 1.
pub fn point_weights(
    grid: Grid,
    location: Location,
    position: [f64; 3],
    sampling: Sampling,
    usable: impl Fn(usize) -> bool,
) -> Vec<(Index, f64)> {
    let uses_y = location.on_nodes(Y) || sampling.derivative == Some(Y);
    assert!(grid.dimension() == 3 || !uses_y, "the axes in 2D are 0 and 2");
    let home = grid.cell_at(grid.nearest_cell(position.map(|x| x.floor() as isize)));
    let good = |n: Index| location.cells_around(n).any(|cell| grid.cell(cell).is_some_and(&usable));
    let seed = |x: isize, y: isize| [0, 1, -1].map(|dz| home[Z] + dz).into_iter().find(|&z| good([x, y, z]));
    let line = |axis: usize, start: isize, test: &dyn Fn(isize) -> bool| {
        let reach = |way: isize| (1..=TAPS as isize).take_while(|k| test(start + way * k)).count() as isize;
        axis_weights(location, axis, start - reach(-1)..start + reach(1) + 1, position[axis], sampling)
    };
    let mut weights = Vec::new();
    for (x, wx) in line(X, home[X], &|x| seed(x, home[Y]).is_some()) {
        let along_y = if grid.dimension() == 3 { line(Y, home[Y], &|y| seed(x, y).is_some()) } else { vec![(0, 1.0)] };
        for (y, wy) in along_y {
            let column = seed(x, y).into_iter().flat_map(|start| line(Z, start, &|z| good([x, y, z])));
            weights.extend(column.map(|(z, wz)| ([x, y, z], wx * wy * wz)));
        }
    }
    weights
}
