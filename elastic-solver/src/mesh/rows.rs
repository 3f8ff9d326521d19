//! Rows that follow the ground and the sea bed, so that both are grid lines.
//!
//! The water has the same number of rows in every column. The solid's rows start on the sea bed, or on land on the
//! ground, and are squeezed a little under its low parts until they run level, along the model's own. On a resampled
//! grid they have heights of their own.

use elastic_operator::Shape;
use mac_grid::{X, Y, Z};
use rayon::prelude::*;

use super::thickening::Thickening;
use crate::Model;
use crate::model::Curve;

/// The steepest slope that rows follow, along each axis. Past it, relaxation no longer smooths.
const STEEPEST: f64 = 1.0;
/// The share of their height that the solid's rows lose at most.
const SQUEEZE: f64 = 0.25;
/// Heights change only this many rows down, below the reach of most surface waves.
const EVEN_ROWS: f64 = 14.0;
/// Over an uneven bed, the water's rows may be this much taller than level ones where it is deepest, if its waves are as
/// much longer than the shortest. They are then about level ones on average.
const TALLEST: f64 = 1.2;
/// Rows follow all of a sea bed whose least depth is this share of its greatest. With less it counts as a coast.
const SHALLOWEST: f64 = 0.04;
/// Before a coast they follow it only up to this share, and it is a staircase in them from there on. In flatter cells,
/// a staircase stops multigrid.
const AT_COAST: f64 = 0.5;
/// The rows over which an absorbing layer's cells regain their full height.
const REGAIN: f64 = 10.0;

/// A level contact lies along the rows if it strays from them by less than this share of one.
const ALIGNED: f64 = 0.2;

/// The depths of the surface and of the solid's first row, at one place.
pub(crate) type Guides = [f64; 2];

#[derive(Clone)]
pub(crate) struct Rows {
    /// Within the model.
    pub count: usize,
    /// Those that lie over the solid's first row.
    pub water: usize,
    /// Of an even row, in metres.
    height: f64,
    thickening: Thickening,
    /// The level line from which the solid's rows are shifted down.
    base: f64,
    /// The rows over which the shift falls evenly. It then levels off over half as many.
    even: f64,
    /// At the corners of the columns.
    guides: [Curve; 2],
    /// The true sea bed there.
    sea_bed: Option<Curve>,
    /// Whether the guides are.
    pub level: bool,
    /// The most that slumping moved the surface, in metres, and where.
    pub slump: (f64, [f64; 2]),
}

/// `value`, or the whole number that it misses only by rounding.
pub(super) fn snapped(value: f64) -> f64 {
    if (value - value.round()).abs() < 1e-7 { value.round() } else { value }
}

impl Rows {
    /// For `counts` level cells of this `spacing`. Unless `follow`, the rows stay level and a sea bed is a staircase.
    pub fn new(model: &Model, counts: [usize; 3], spacing: [f64; 3], follow: bool) -> Self {
        let ground = model.ground();
        let height = spacing[Z];
        let corners = |curve: &Curve| at_corners(curve, [counts[X], counts[Y]], [spacing[X], spacing[Y]]);
        let surface = corners(&ground.surface);
        let mut sea_bed = ground.sea_bed.as_ref().filter(|_| follow).map(corners);
        let top = surface.clone().slumped(STEEPEST);
        let moves = surface.depths.iter().zip(&top.depths).map(|(a, b)| (a - b).abs()).enumerate();
        let slump = moves.max_by(|a, b| a.1.total_cmp(&b.1)).map_or((0.0, [0.0; 2]), |(k, by)| (by, top.position(k)));
        let mut solid = top.clone();
        let mut water = 0;
        if let Some(bed) = &mut sea_bed {
            // A slump on land must not leave the bed under the ground, as if there were water.
            let dry = |bed: f64, surface: f64, top: f64| if bed - surface < 1e-6 * height { top } else { bed.max(top) };
            (0..bed.depths.len()).for_each(|k| bed.depths[k] = dry(bed.depths[k], surface.depths[k], top.depths[k]));
            let deepest = bed.depths.iter().zip(&top.depths).map(|(bed, top)| bed - top).fold(1e-3 * height, f64::max);
            solid = bed.clone().slumped(STEEPEST);
            if solid.depths.iter().zip(&top.depths).any(|(solid, top)| solid - top < SHALLOWEST * deepest) {
                solid
                    .depths
                    .iter_mut()
                    .zip(&top.depths)
                    .for_each(|(solid, top)| *solid = top + at_least(*solid - top, AT_COAST * deepest));
            }
            let [high, low] = bed.range();
            let tallest = if low > high { (model.slowest_sound() / model.slowest_speed()).min(TALLEST) } else { 1.0 };
            water = snapped(deepest / (tallest * height)).ceil() as usize;
        }
        let [highest, lowest] = solid.range();
        let surface_range = top.range();
        let first = snapped(highest / height).floor().min(counts[Z] as f64 - 1.0);
        Self {
            count: water + (counts[Z] as f64 - first) as usize,
            water,
            height,
            thickening: Thickening::even((counts[Z] as f64 - first) as usize),
            base: first * height,
            even: ((lowest / height - first) / (1.25 * SQUEEZE)).max(EVEN_ROWS),
            level: (lowest - highest).max(surface_range[1] - surface_range[0]) < 1e-7 * height,
            guides: [top, solid],
            sea_bed,
            slump,
        }
    }

    /// The same with these heights in the solid, and so many times the rows in the water.
    pub(super) fn with_heights(self, thickening: Thickening, in_water: f64) -> Self {
        let water = (self.water as f64 * in_water).round() as usize;
        Self { count: water + thickening.rows(), water, thickening, ..self }
    }

    /// The rows that lie at these distances from the model's corner, as if they went on level.
    pub(super) fn levelled_at(&self, position: [f64; 2]) -> Self {
        let level = |curve: &Curve| Curve {
            depths: vec![curve.at(position)],
            counts: [1; 2],
            spacing: curve.spacing,
            start: 0.0,
        };
        let guides = self.guides.each_ref().map(level);
        Self {
            guides,
            sea_bed: self.sea_bed.as_ref().map(level),
            level: true,
            thickening: self.thickening.clone(),
            ..*self
        }
    }

    /// How many even rows into the solid a depth lies, if that is about the same in all columns.
    pub(super) fn level_of(&self, depth: f64) -> Option<f64> {
        let [high, low] = self.guides[1].range().map(|solid| self.row(depth, [0.0, solid]) - self.water as f64);
        (low > 0.0 && high - low < ALIGNED).then(|| snapped((high + low) / 2.0))
    }

    /// The same rows over columns that are so many times as wide.
    pub(super) fn widened(&self, widening: usize) -> Self {
        let sea_bed = self.sea_bed.as_ref().map(|bed| bed.thinned(widening));
        Self { guides: self.guides.each_ref().map(|guide| guide.thinned(widening)), sea_bed, ..self.clone() }
    }

    /// The most that the solid's first row strays from the straight lines between the nodes of such columns, in metres.
    pub(super) fn roughness(&self, widening: usize) -> f64 {
        self.guides[1].sag(widening / 2)
    }

    /// The share of that row's relief that the top of a row in the solid has.
    pub(super) fn following(&self, row: usize) -> f64 {
        self.fading(self.thickening.level((row - self.water) as f64))
    }

    pub(super) fn are_even(&self) -> bool {
        self.thickening.is_even()
    }

    /// The least `value(place)` of the model's cells in each of the solid's rows.
    pub(super) fn least_by_row(&self, model: &Model, value: &(impl Fn(usize) -> f64 + Sync)) -> Vec<f64> {
        let grid = model.grid();
        let none = || vec![f64::INFINITY; self.thickening.rows()];
        let [nx, ny, nz] = grid.cells.cells();
        let lower = |mut least: Vec<f64>, column: usize| {
            let guides =
                self.at([(column / ny, X), (column % ny, Y)].map(|(i, axis)| (i as f64 + 0.5) * grid.spacing[axis]));
            let cell = |row: usize| snapped(self.depth((self.water + row) as f64, guides) / grid.spacing[Z]);
            let ground = model.ground().water[column].start;
            for (row, least) in least.iter_mut().enumerate() {
                let first = (cell(row) as usize).clamp(ground, nz - 1);
                for z in first..(cell(row + 1).ceil() as usize).clamp(first + 1, nz) {
                    *least = least.min(value(column * nz + z));
                }
            }
            least
        };
        let least = |a: Vec<f64>, b: Vec<f64>| a.into_iter().zip(b).map(|(a, b)| a.min(b)).collect();
        (0..nx * ny).into_par_iter().with_min_len(64).fold(none, lower).reduce(none, least)
    }

    /// That of a row or of the nearest one, over an even row's, where they are level.
    #[inline]
    pub fn thickness(&self, row: isize) -> f64 {
        if row < self.water as isize { 1.0 } else { self.thickening.thickness(row - self.water as isize) }
    }

    /// The share of the shift that is left, so many even rows into the solid.
    #[inline]
    fn fading(&self, rows: f64) -> f64 {
        let part = rows / self.even;
        if part < 1.0 { 1.0 - 0.8 * part } else { 0.8 * (1.5 - part).max(0.0).powi(2) }
    }

    /// The depth in metres of a row's top, or of any place between two.
    #[inline]
    pub fn depth(&self, row: f64, [top, solid]: Guides) -> f64 {
        match row - self.water as f64 {
            below if below < 0.0 => top + (solid - top) * row / self.water as f64,
            below => self.depth_of_level(self.thickening.level(below), solid),
        }
    }

    #[inline]
    fn depth_of_level(&self, level: f64, solid: f64) -> f64 {
        self.base + level * self.height + (solid - self.base) * self.fading(level)
    }

    /// The inverse of [`Rows::depth`].
    pub fn row(&self, depth: f64, [top, solid]: Guides) -> f64 {
        if depth < solid {
            return if self.water == 0 { 0.0 } else { self.water as f64 * ((depth - top) / (solid - top)).max(0.0) };
        }
        // Each step gains a factor of `SQUEEZE` at least.
        let mut level = (depth - solid) / self.height;
        for _ in 0..24 {
            let change = (depth - self.depth_of_level(level, solid)) / self.height;
            level += change;
            if change.abs() < 1e-13 {
                break;
            }
        }
        self.water as f64 + self.thickening.row(level)
    }

    /// Whether these are the level rows that fill the model's box.
    pub fn are_plain(&self) -> bool {
        let nodes = self.in_column([0, 0]).map(|depth| snapped(depth / self.height));
        self.level && self.thickening.is_even() && nodes == [0.0, self.water as f64]
    }

    /// At any distances from the model's corner.
    pub fn at(&self, position: [f64; 2]) -> Guides {
        self.guides.each_ref().map(|curve| curve.at(position))
    }

    /// At the corners of a column, which is counted from the model's first. Beyond its sides all is level.
    #[inline]
    fn corners(curve: &Curve, column: [isize; 2]) -> [[f64; 2]; 2] {
        let node = |axis: usize, by: isize| (column[axis] + by).clamp(0, curve.counts[axis] as isize - 1) as usize;
        [0, 1].map(|dx| [0, 1].map(|dy| curve.depths[node(X, dx) * curve.counts[Y] + node(Y, dy)]))
    }

    #[inline]
    fn mean(curve: &Curve, column: [isize; 2]) -> f64 {
        let [[a, b], [c, d]] = Self::corners(curve, column);
        ((a + b) + (c + d)) / 4.0
    }

    /// The means over a column's corners. With these heights and slopes, a uniform pressure is in balance exactly.
    #[inline]
    pub fn in_column(&self, column: [isize; 2]) -> Guides {
        self.guides.each_ref().map(|curve| Self::mean(curve, column))
    }

    /// The depth of the true sea bed in a column, if the rows know of one.
    #[inline]
    pub fn sea_bed(&self, column: [isize; 2]) -> Option<f64> {
        self.sea_bed.as_ref().map(|bed| Self::mean(bed, column))
    }

    /// The height of a cell over that of its row where that is level. `row` may lie in an absorbing layer.
    #[inline]
    pub fn stretch(&self, column: [isize; 2], row: isize) -> f64 {
        let inside = row.clamp(0, self.count as isize - 1);
        let guides = self.in_column(column);
        let height = self.depth(inside as f64 + 1.0, guides) - self.depth(inside as f64, guides);
        let own = snapped(height / (self.height * self.thickness(inside)));
        own + (1.0 - own) * ((row - inside).abs() as f64 / REGAIN).min(1.0)
    }

    pub fn shape(&self, column: [isize; 2], row: isize) -> Shape {
        let [top, solid] = self.guides.each_ref().map(|curve| {
            let [[a, b], [c, d]] = Self::corners(curve, column);
            [(c - a + d - b) / (2.0 * curve.spacing[X]), (b - a + d - c) / (2.0 * curve.spacing[Y])]
        });
        let at = |node: isize, axis: usize| match (node.clamp(0, self.count as isize) as usize).checked_sub(self.water)
        {
            Some(below) => solid[axis] * self.fading(self.thickening.level(below as f64)),
            None => top[axis] + (solid[axis] - top[axis]) * node.max(0) as f64 / self.water as f64,
        };
        Shape::new(self.stretch(column, row), [X, Y].map(|axis| (at(row, axis) + at(row + 1, axis)) / 2.0))
    }

    /// The steepest slope of the surface and of the solid's first row, and where.
    pub fn steepest(&self) -> [(f64, [f64; 2]); 2] {
        self.guides.each_ref().map(Curve::steepest)
    }
}

/// The greater of the two, with the corner rounded off where they are within a quarter of `floor`.
fn at_least(value: f64, floor: f64) -> f64 {
    value.max(floor) + (floor / 4.0 - (value - floor).abs()).max(0.0).powi(2) / floor
}

/// A curve at the corners of `counts` columns. Where they are wider than its own, it is averaged over one.
fn at_corners(curve: &Curve, counts: [usize; 2], spacing: [f64; 2]) -> Curve {
    let flat = curve.counts[Y] == 1 && counts[Y] == 1;
    let mut corners =
        Curve { depths: Vec::new(), counts: [counts[X] + 1, counts[Y] + usize::from(!flat)], spacing, start: 0.0 };
    let [low, high] = curve.range();
    let samples = [X, Y].map(|axis| (spacing[axis] / curve.spacing[axis]).round().max(1.0) as usize);
    let depth = |place: usize| {
        let centre = corners.position(place);
        let at = |k: usize| {
            let steps = [k / samples[Y], k % samples[Y]];
            curve.at([X, Y]
                .map(|axis| centre[axis] + ((steps[axis] as f64 + 0.5) / samples[axis] as f64 - 0.5) * spacing[axis]))
        };
        if low == high {
            low
        } else {
            (0..samples[X] * samples[Y]).map(at).sum::<f64>() / (samples[X] * samples[Y]) as f64
        }
    };
    corners.depths = (0..corners.counts[X] * corners.counts[Y]).map(depth).collect();
    corners
}
