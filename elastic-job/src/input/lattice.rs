//! A table of points on its own spacing, interpolated to the model's columns.

use elastic_solver::Grid;
use mac_grid::{X, Y, Z};

/// Values at every pair of some x and some y, which need not be evenly spaced.
pub(crate) struct Lattice {
    axes: [Vec<f64>; 2],
    /// In C order.
    values: Vec<f64>,
}

/// The piecewise cubic through `value(i)` at `knots[i]`, with the slopes of Steffen (1990): those of a parabola where the
/// values are smooth, and never such as to overshoot at a cliff. It is level beyond its ends. A NaN is a gap, which
/// spoils only the two pieces beside it.
fn interpolate(knots: &[f64], value: &dyn Fn(usize) -> f64, at: f64) -> f64 {
    let last = knots.len() - 1;
    if at <= knots[0] || at >= knots[last] {
        return value(if at <= knots[0] { 0 } else { last });
    }
    let first = knots.partition_point(|&knot| knot <= at) - 1;
    if at == knots[first] {
        return value(first);
    }
    let gap = |i: usize| knots[i + 1] - knots[i];
    let chord = |i: usize| (value(i + 1) - value(i)) / (knots[i + 1] - knots[i]);
    let slope = |i: usize| {
        if i == 0 || i == last {
            return chord(i.min(last - 1));
        }
        let (before, after) = (chord(i - 1), chord(i));
        if before.is_nan() || after.is_nan() {
            return before.min(after);
        }
        let parabola = (before * gap(i) + after * gap(i - 1)) / (gap(i - 1) + gap(i));
        if before * after <= 0.0 {
            0.0
        } else {
            parabola.abs().min(2.0 * before.abs().min(after.abs())).copysign(after)
        }
    };
    let t = (at - knots[first]) / gap(first);
    let mean = chord(first);
    value(first)
        + gap(first) * t * (mean + (1.0 - t) * ((slope(first) - mean) * (1.0 - t) - (slope(first + 1) - mean) * t))
}

impl Lattice {
    /// From points in any order.
    pub fn new(mut points: Vec<[f64; 3]>, dimension: usize) -> Result<Self, String> {
        if let Some(point) = points.iter().find(|point| point.iter().any(|value| !value.is_finite())) {
            return Err(format!("the row at x = {} is not finite; fill the gap", point[X]));
        }
        points.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        points.dedup();
        if let Some([a, b]) = points.array_windows().find(|[a, b]| a[..Z] == b[..Z]) {
            return Err(format!(
                "gives both {} and {} m as z at x = {} m; the ground cannot be vertical or overhang",
                a[Z], b[Z], a[X]
            ));
        }
        let axes = [X, Y].map(|axis| {
            let mut knots: Vec<f64> = points.iter().map(|point| point[axis]).collect();
            knots.sort_by(f64::total_cmp);
            knots.dedup();
            knots
        });
        let [nx, ny] = axes.each_ref().map(Vec::len);
        let count = points.len();
        if nx < 2 || (dimension == 3 && ny < 2) {
            return Err("needs at least two points along each horizontal axis".into());
        }
        if nx * ny != count {
            return Err(format!(
                "its {count} points do not fill a lattice of their {nx} x and {ny} y; grid them first"
            ));
        }
        Ok(Self { axes, values: points.iter().map(|point| point[Z]).collect() })
    }

    /// From rising x and y, and values in C order that are NaN where there are none.
    pub fn with_gaps(axes: [Vec<f64>; 2], values: Vec<f64>) -> Self {
        Self { axes, values }
    }

    /// The value at the centre of each column.
    pub fn at_columns(&self, grid: &Grid, warn: &mut dyn FnMut(String)) -> Result<Vec<f64>, String> {
        for axis in 0..grid.dimension() - 1 {
            let name = ["x", "y"][axis];
            let knots = &self.axes[axis];
            let start = grid.corner()[axis];
            let length = grid.length(axis);
            let (first, last) = (knots[0], knots[knots.len() - 1]);
            let missed = (first - start).max(0.0) + (start + length - last).max(0.0);
            let spans = format!("it spans {name} = {first} to {last} m, and the model {start} to {} m", start + length);
            if missed > length / 2.0 + grid.cell_size()[axis] {
                return Err(format!("{spans}; check its unit, the order of its columns and the model's origin"));
            }
            if missed > 2.0 * grid.cell_size()[axis] {
                warn(format!("{spans}; beyond its ends it is taken as level"));
            }
        }
        let [nx, ny, _] = grid.cells().cells();
        let [xs, ys] = &self.axes;
        let centre = |axis: usize, i: usize| grid.corner()[axis] + (i as f64 + 0.5) * grid.cell_size()[axis];
        let along_y = |k: usize| interpolate(ys, &|j| self.values[k / ny * ys.len() + j], centre(Y, k % ny));
        let lines: Vec<f64> = (0..xs.len() * ny).map(along_y).collect();
        Ok((0..nx * ny).map(|k| interpolate(xs, &|i| lines[i * ny + k % ny], centre(X, k / ny))).collect())
    }
}
