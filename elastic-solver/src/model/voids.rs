//! Voids: cells under the ground that hold nothing, and whose walls are free.

use elastic_operator::{Number, Rock};
use mac_grid::{Index, X, Y, Z, step};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use stencil_core::C64;

use super::Model;
use crate::Waves;

/// The P-SV and 3D schemes solve a void as a fluid with this share of the ground's impedance. Its walls then bear about that
/// share of the waves' stresses. It is damped so heavily that it cannot ring.
const FAINTNESS: C64 = C64::new(1e-4, -1e-4);

/// What a grid must resolve of a model's voids.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub(crate) struct Voids {
    pub cells: usize,
    /// The least speed of the cells on their walls, in m/s.
    pub wall_speed: f64,
    /// The place of a cell that has it.
    pub wall_cell: usize,
    /// Their volume over the area of their walls, in metres: half the radius of a tunnel.
    pub breadth: f64,
    /// Whether any wall is slanted, so that cells stand out of it.
    pub is_stepped: bool,
    /// The density and the speed of the ground that their fluid is a faint copy of. Gradients hold them fixed.
    pub ground: [f64; 2],
}

impl Model {
    /// Whether a cell would be a void if it lay under the ground. SH waves do not enter a fluid either.
    #[inline]
    pub(super) fn is_empty(&self, place: usize) -> bool {
        self.rho.at(place) == 0.0 || (self.waves == Waves::Sh && self.vs.at(place) == 0.0)
    }

    /// Whether the cell at this place in the arrays lies under the ground and has no density, so that its walls are free.
    #[inline]
    pub fn is_void(&self, place: usize) -> bool {
        self.voids.is_some() && place < self.rho.len() && self.is_empty(place) && !self.is_air(place)
    }

    /// Whether a cell bears no shear. A void does not.
    #[inline]
    pub(crate) fn is_fluid(&self, place: usize) -> bool {
        self.vs.at(place) == 0.0 || self.is_void(place)
    }

    /// What stands for a void at the angular frequency `omega`.
    pub(super) fn faint_fluid<S: Number>(&self, omega: C64) -> Rock<S> {
        let [density, speed] = self.voids.map_or([0.0; 2], |voids| voids.ground);
        let bulk = FAINTNESS.re * density * speed * speed;
        Rock::isotropic(S::real(bulk), S::real(0.0), (FAINTNESS * density * omega * omega).into())
    }

    /// `None` if it has none.
    pub(super) fn measure_voids(&self) -> Option<Voids> {
        let grid = self.grid.cells;
        let spacing = self.grid.spacing;
        let measure = |place: usize| {
            let mut own = (1, 0.0, (f64::INFINITY, 0));
            for (axis, way) in grid.axes().iter().flat_map(|&axis| [(axis, -1), (axis, 1)]) {
                let wall = grid.cell(step(grid.cell_at(place), axis, way));
                if let Some(wall) = wall.filter(|&wall| !self.is_empty(wall) && !self.is_air(wall)) {
                    let speed = (self.speeds(wall)[0], wall);
                    own = (1, own.1 + spacing[axis].recip(), if speed < own.2 { speed } else { own.2 });
                }
            }
            own
        };
        let empty = self.under_ground().filter(|&place| self.is_empty(place));
        let (cells, walls, (wall_speed, wall_cell)) =
            empty.map(measure).reduce_with(|a, b| (a.0 + b.0, a.1 + b.1, if b.2 < a.2 { b.2 } else { a.2 }))?;
        let is_hollow = |n: Index| grid.cell(n).is_some_and(|place| self.is_empty(place) && !self.is_air(place));
        let is_tooth = |place: usize| {
            let beside =
                |axis: &&usize| [-1, 1].into_iter().any(|way| is_hollow(step(grid.cell_at(place), **axis, way)));
            grid.axes().iter().filter(beside).count() > 1
        };
        Some(Voids {
            cells,
            wall_speed,
            wall_cell,
            breadth: cells as f64 / walls,
            is_stepped: self.places().any(is_tooth),
            ground: [self.rho.at(self.slowest_cell()), self.slowest_speed()],
        })
    }

    /// Whether cell `n` and all around it hold nothing. A point nearer to a wall than that counts as on it.
    pub(super) fn is_deep_in_void(&self, n: Index) -> bool {
        let grid = self.grid.cells;
        let around = (0..27).map(|k| grid.nearest_cell([n[X] + k / 9 - 1, n[Y] + k / 3 % 3 - 1, n[Z] + k % 3 - 1]));
        self.is_void(grid.nearest_cell(n)) && around.into_iter().all(|place| self.is_void(place) || self.is_air(place))
    }

    /// The depth of the floor of a void that is open at the top of the column at these distances from the corner.
    pub(super) fn open_floor(&self, [x, y]: [f64; 2]) -> Option<f64> {
        let depth = self.grid.cells.cells()[Z];
        let top =
            self.grid.cells.nearest_cell([x / self.grid.spacing[X], y / self.grid.spacing[Y], 0.0].map(|i| i as isize));
        let air = self.air[top / depth];
        let floor = (air..depth).find(|z| !self.is_void(top + z)).filter(|&floor| floor > air)?;
        Some(floor as f64 * self.grid.spacing[Z])
    }

    /// Which columns have a void under a given ground, where `above` is how many cells of each lie above that. Those whose
    /// air ends only just under it have none, unless they are the rim of one that goes `deep`.
    pub(super) fn open_columns(&self, above: &[usize], deep: impl Fn(usize) -> bool) -> Vec<bool> {
        let [nx, ny, nz] = self.grid.cells.cells();
        let is_hollow = |column: usize| {
            above[column] < self.air[column]
                && (above[column]..self.air[column]).all(|z| self.is_empty(column * nz + z))
        };
        let mut open = vec![false; above.len()];
        let mut next: Vec<usize> = (0..above.len()).filter(|&column| deep(column)).collect();
        while let Some(column) = next.pop() {
            if !open[column] && is_hollow(column) {
                open[column] = true;
                let [x, y] = [column / ny, column % ny];
                let beside = [[x.wrapping_sub(1), y], [x + 1, y], [x, y.wrapping_sub(1)], [x, y + 1]];
                next.extend(beside.into_iter().filter(|&[x, y]| x < nx && y < ny).map(|[x, y]| x * ny + y));
            }
        }
        open
    }
}
