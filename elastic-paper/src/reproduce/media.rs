//! The paper's media, in its units (km, km/s and g/cm3 for the real ones). Grid sizes include the sponge.

use std::f64::consts::{PI, TAU};
use std::path::Path;

use elastic_operator::{Cell, Medium, sponge};
use mac_grid::{Grid, Index, Location, X, Y, Z};
use seismic_io::{Format, ReadOptions, Volume};
use stencil_core::{C64, Vector};

use elastic_solver::Error;

const SPONGE: usize = 20;
const DAMPING: f64 = 0.01;
/// Cells added below the real models.
const EXTENSION: usize = 16;

/// `lambda`, `mu` and `rho` of a cell, on a grid with the given cells.
type Lame = Box<dyn Fn([usize; 3], Index) -> [f64; 3] + Sync>;

pub(super) struct Earth {
    /// The length along x.
    pub width: f64,
    pub lame: Lame,
}

fn load(data: Option<&Path>, name: &str, shape: [usize; 2]) -> Result<Vec<f64>, Error> {
    let folder = data.ok_or_else(|| Error::input("data", format!("name the folder that holds {name}")))?;
    let mut options = ReadOptions::default();
    options.format = Some(Format::Raw);
    options.shape = Some(shape.to_vec());
    Ok(Volume::read(&folder.join(name), &options).map_err(|error| Error::input("data", error))?.values)
}

fn from_speeds(vp: f64, vs: f64, rho: f64) -> [f64; 3] {
    [rho * (vp * vp - 2.0 * vs * vs), rho * vs * vs, rho]
}

/// The centre of a cell as shares of the real model's sides.
fn shares(mut cells: [usize; 3], n: Index) -> [f64; 3] {
    cells[Z] -= EXTENSION;
    [X, Y, Z].map(|k| ((n[k] as usize).min(cells[k] - 1) as f64 + 0.5) / cells[k] as f64)
}

impl Earth {
    pub fn named(name: &str, data: Option<&Path>) -> Result<Self, Error> {
        let (width, lame): (f64, Lame) = match name {
            "homogeneous" => (4.0, Box::new(|_, _| [20.0, 1.0, 1.0])),
            "linear" => {
                let at = |depth: f64| [4.0 + 16.0 * depth, 1.0 + 14.0 * depth, 2.0 + depth];
                (4.0, Box::new(move |cells, n| at(n[Z] as f64 / (cells[Z] - 1) as f64)))
            }
            "marmousi" => {
                let [vp, vs, rho] = ["vp", "vs", "rho"]
                    .map(|key| load(data, &format!("marmousi2/marmousi2_{key}_1701x350_dh10.bin"), [1701, 350]));
                let (vp, vs, rho) = (vp?, vs?, rho?);
                // The top 46 samples are water, which the paper leaves out.
                let place = |[x, _, z]: [f64; 3]| (x * 1701.0) as usize * 350 + 46 + (z * 304.0) as usize;
                let at = move |i: usize| from_speeds(vp[i] / 1e3, vs[i] / 1e3, rho[i]);
                (17.0, Box::new(move |cells, n| at(place(shares(cells, n)))))
            }
            _ => {
                // A stand-in for the 3D volume: its 2D section, slid along x and stretched in depth as y advances.
                let section = load(data, "overthrust/overthrust_true.vp", [800, 186])?;
                let at = move |[x, y, z]: [f64; 3]| {
                    let (i, k) = (800.0 * (x + 0.1 * (TAU * y).sin()), 186.0 * z * (1.0 + 0.1 * (3.0 * PI * y).cos()));
                    let vp = section[(i as usize).min(799) * 186 + (k as usize).min(185)] / 1e3;
                    from_speeds(vp, vp / 2.0, 0.25 * vp + 1.5)
                };
                (20.0, Box::new(move |cells, n| at(shares(cells, n))))
            }
        };
        Ok(Self { width, lame })
    }

    /// The angular frequency at which the slowest S wave is `points` cells long.
    pub fn omega(&self, grid: Grid, points: f64) -> f64 {
        let speeds =
            grid.points(Location::CELL).map(|n| (self.lame)(grid.cells(), n)).map(|[_, mu, rho]| (mu / rho).sqrt());
        TAU * speeds.fold(f64::INFINITY, f64::min) * grid.cells()[X] as f64 / (points * self.width)
    }

    /// The medium with its sponge. Cells are one wide and moduli are divided by `h`, which multiplies all equations of
    /// the paper's system by one number, so residuals weigh displacement and pressure as they do there.
    pub fn medium(&self, grid: Grid, omega: f64) -> Result<Medium, Error> {
        let cells = grid.cells();
        let h = self.width / grid.cells()[X] as f64;
        let cell = |n: Index| {
            let depth = |k: usize| {
                let before = if k == Z { 0 } else { SPONGE.saturating_sub(n[k] as usize) };
                let after = (n[k] as usize + 1 + SPONGE).saturating_sub(cells[k]);
                if cells[k] == 1 { 0.0 } else { before.max(after) as f64 / SPONGE as f64 }
            };
            let [lambda, mu, rho] = (self.lame)(cells, n);
            let cell =
                Cell { shear: mu.into(), bulk: (lambda + mu).into(), inertia: (rho * (omega * h).powi(2)).into() };
            cell.shifted(DAMPING + sponge([X, Y, Z].map(depth))) * C64::from(1.0 / h)
        };
        Medium::new(grid, |_, _| C64::ONE, cell).map_err(|error| Error::input("data", error))
    }
}

/// A vertical force in the middle of the row of nodes at `depth`.
pub(super) fn point_force(grid: Grid, depth: usize) -> Vector<f64> {
    let layout = grid.layout();
    let [nx, ny, _] = grid.cells();
    let mut rhs = Vector::zeros(layout.size());
    rhs.set(layout.index(grid.dimension() - 1, [nx / 2, ny / 2, depth].map(|i| i as isize)), C64::ONE);
    rhs
}

pub(super) fn grid(shape: &[usize]) -> Result<Grid, Error> {
    Grid::new(shape).map_err(|error| Error::input("grid", error))
}
