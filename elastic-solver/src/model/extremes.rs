//! The least and the greatest speeds in a model, and on each of its sides. They are found once, so that no grid has to read all cells.

use mac_grid::{X, Y, Z};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Model;

/// Of all cells that hold rock or water, in m/s.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub(super) struct Extremes {
    /// Of any wave in any direction.
    pub slowest: f64,
    /// The place of a cell that has it.
    pub slowest_cell: usize,
    /// In a fluid. It is infinite if there is none.
    pub slowest_sound: f64,
    /// Vertically.
    pub fastest_shear: f64,
}

/// The waves in the cells on one side of a model, under the ground. Speeds are in m/s.
#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
pub(crate) struct SideWaves {
    pub slowest: f64,
    pub fastest_in_solid: f64,
    /// Zero if the side is dry.
    pub fastest_sound: f64,
    /// Whether any [runs backwards](Model::has_backward_waves) across the side.
    pub run_backwards: bool,
}

impl Extremes {
    /// Of no cells.
    pub const NONE: Self =
        Self { slowest: f64::INFINITY, slowest_cell: 0, slowest_sound: f64::INFINITY, fastest_shear: 0.0 };

    fn with(self, other: Self) -> Self {
        let slower = if (other.slowest, other.slowest_cell) < (self.slowest, self.slowest_cell) { other } else { self };
        Self {
            slowest_sound: self.slowest_sound.min(other.slowest_sound),
            fastest_shear: self.fastest_shear.max(other.fastest_shear),
            ..slower
        }
    }
}

impl Model {
    pub(super) fn measure_extremes(&self) -> Extremes {
        let of_cell = |place: usize| {
            let (slowest, vs) = (self.speeds(place)[0], self.vs.at(place));
            let slowest_sound = if vs == 0.0 { slowest } else { f64::INFINITY };
            Extremes { slowest, slowest_cell: place, slowest_sound, fastest_shear: vs }
        };
        self.places().map(of_cell).reduce(|| Extremes::NONE, Extremes::with)
    }

    /// By axis, the low side and the high one. Its voids must have been measured.
    pub(super) fn measure_sides(&self) -> [[SideWaves; 2]; 3] {
        let cells = self.grid.cells;
        let measure = |axis: usize, high: bool| {
            let mut side = cells.cells().map(|count| 0..count as isize);
            side[axis] = if high { side[axis].end - 1..side[axis].end } else { 0..1 };
            let columns = side[X].clone().flat_map(|x| side[Y].clone().map(move |y| [x, y]));
            let places = columns.flat_map(|[x, y]| side[Z].clone().map(move |z| cells.nearest_cell([x, y, z])));
            let mut waves = SideWaves { slowest: f64::INFINITY, ..SideWaves::default() };
            for place in places.filter(|&place| !self.is_air(place)) {
                let [slow, fast] = self.speeds(place);
                let is_wet = self.is_fluid(place) && !self.is_void(place);
                let fastest = if is_wet { &mut waves.fastest_sound } else { &mut waves.fastest_in_solid };
                *fastest = fastest.max(fast);
                waves.slowest = waves.slowest.min(slow);
                waves.run_backwards = waves.run_backwards || self.has_backward_waves(place, axis);
            }
            waves
        };
        let both = |axis: usize| rayon::join(|| measure(axis, false), || measure(axis, true)).into();
        [X, Y, Z].map(|axis| if cells.axes().contains(&axis) { both(axis) } else { Default::default() })
    }

    /// The least S speed of a solid in any direction, or P speed of a fluid. It sets the shortest wavelength.
    pub fn slowest_speed(&self) -> f64 {
        self.extremes.slowest
    }

    /// The place of a cell that has that speed.
    pub(crate) fn slowest_cell(&self) -> usize {
        self.extremes.slowest_cell
    }

    /// The least speed in a fluid.
    pub(crate) fn slowest_sound(&self) -> f64 {
        self.extremes.slowest_sound
    }

    /// The greatest vertical S speed.
    #[doc(hidden)]
    pub fn fastest_shear(&self) -> f64 {
        self.extremes.fastest_shear
    }

    /// Or a void, under the ground.
    pub(crate) fn has_fluid(&self) -> bool {
        self.slowest_sound().is_finite() || self.voids.is_some()
    }

    /// At the low or the `high` end of one of its axes.
    pub(crate) fn side(&self, axis: usize, high: bool) -> SideWaves {
        self.sides[axis][usize::from(high)]
    }
}
