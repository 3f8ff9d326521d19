//! The computational grid for one frequency: the model's box, perhaps resampled, inside absorbing layers.

mod averaging;
mod resampling;

use std::f64::consts::TAU;

use elastic_operator::{Cell, Layer, Medium, sponge};
use mac_grid::{Index, Z};
use stencil_core::C64;

use self::resampling::Overlaps;
use crate::error::{require, rounded};
use crate::{Error, Model, Options, Scheme, Top};

/// Grids coarser than this give errors of order one, and are refused.
const LEAST_POINTS: f64 = 4.0;
/// Grids coarser than this get a warning.
const SAFE_POINTS: f64 = 8.0;
/// The most cells in a solve, layers included, so that its unknowns can be numbered in 32 bits.
const MOST_CELLS: f64 = 5e8;

/// The frequency of a solve.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Frequency {
    pub hertz: f64,
    /// The field is that of traces multiplied by `exp(-decay t)`.
    pub decay: f64,
    /// The frequency that sets the resampled grid.
    pub resolved: f64,
}

impl Frequency {
    pub fn real(hertz: f64) -> Self {
        Self { hertz, decay: 0.0, resolved: hertz }
    }

    pub fn omega(&self) -> C64 {
        C64::new(TAU * self.hertz, -self.decay)
    }
}

pub(crate) struct Mesh {
    pub model: Model,
    pub frequency: Frequency,
    pub scheme: elastic_operator::Scheme,
    /// With the layers.
    pub grid: mac_grid::Grid,
    /// The cells before the model's corner.
    pub corner: [usize; 3],
    /// In metres.
    pub spacing: [f64; 3],
    /// The unit of length in the discrete system, in metres.
    pub length: f64,
    /// The unit of moduli, in pascals.
    pub modulus: f64,
    /// In that unit of length.
    pub widths: [Vec<C64>; 3],
    pub has_fluid: bool,
    /// For each cell along each axis, the model's cells that it covers.
    overlaps: [Vec<Overlaps>; 3],
    /// For each cell along each axis, its depth into the paper's sponge.
    sponge: Option<[Vec<f64>; 3]>,
}

impl Mesh {
    pub fn new(model: &Model, frequency: Frequency, top: Top, options: &Options) -> Result<Self, Error> {
        let (user, omega, hertz) = (model.grid(), frequency.omega(), frequency.hertz);
        require!(hertz >= 0.0 && (1e-9..1e12).contains(&omega.norm()), "frequency", "{hertz} Hz is not positive");
        require!(frequency.decay >= 0.0, "decay", "{} 1/s is negative", frequency.decay);
        let wavelength = model.slowest_speed() / frequency.resolved.max(1e-12);
        let inner = match options.points_per_wavelength {
            Some(points) => resampling::cell_counts(
                model,
                (wavelength / points).min(model.slowest_speed() / (hertz * LEAST_POINTS)),
                MOST_CELLS,
            )?,
            None => user.cells.cells(),
        };
        let spacing = [0, 1, 2].map(|axis| user.length(axis) / inner[axis] as f64);
        let length = user.contract(spacing).into_iter().fold(f64::INFINITY, f64::min);
        let paper = options.scheme == Scheme::Paper;
        let mut mesh = Self {
            model: model.clone(),
            frequency,
            scheme: elastic_operator::Scheme::Stress { free_surface: top == Top::Free },
            grid: user.cells,
            corner: [0; 3],
            spacing,
            length,
            modulus: model.rho()[0] * model.slowest_speed().powi(2),
            widths: [(); 3].map(|()| vec![C64::ONE]),
            has_fluid: model.vs().contains(&0.0),
            overlaps: [(); 3].map(|()| vec![Overlaps::new(0, 1, 1)]),
            sponge: paper.then(|| [(); 3].map(|()| vec![0.0])),
        };
        let points = mesh.points_per_wavelength(hertz);
        require!(points >= LEAST_POINTS * (1.0 - 1e-9), "frequency", "{}", mesh.resolution_advice(hertz));
        if paper {
            let beta = options.beta.unwrap_or(2.0 / 3.0);
            mesh.scheme = elastic_operator::Scheme::Paper { beta, mass_beta: options.mass_beta.unwrap_or(beta) };
        }
        for &axis in user.cells.axes() {
            mesh.add_layers(axis, inner[axis], axis != Z || top == Top::Absorbing, options);
        }
        let shape = user.contract(mesh.widths.each_ref().map(Vec::len));
        let cells: f64 = shape.iter().map(|&n| n as f64).product();
        require!(cells <= MOST_CELLS, "model", "{shape:?} cells with the layers is past the limit of {MOST_CELLS:e}");
        mesh.grid = mac_grid::Grid::new(&shape).map_err(|error| Error::input("model", error))?;
        Ok(mesh)
    }

    fn add_layers(&mut self, axis: usize, inner: usize, both_ends: bool, options: &Options) {
        let sponge = options.sponge.unwrap_or(20);
        let [mut low, mut high] = [false, true].map(|high| match self.sponge {
            Some(_) => vec![C64::ONE; sponge],
            None => self.matched_layer(axis, high),
        });
        if !both_ends {
            low.clear();
        }
        let mut count = low.len() + inner + high.len();
        if let Some(depths) = &mut self.sponge {
            // The paper's levels are uniform, so every one of them must halve.
            count = count.next_multiple_of(1 << (options.levels.unwrap_or(4) - 1));
            high.resize(count - low.len() - inner, C64::ONE);
            let depth = |i: usize| low.len().saturating_sub(i).max((i + 1 + sponge).saturating_sub(count));
            depths[axis] = (0..count).map(|i| depth(i) as f64 / sponge as f64).collect();
        }
        let cells = self.model.grid().cells.cells()[axis];
        self.corner[axis] = low.len();
        self.overlaps[axis] =
            (0..count).map(|i| Overlaps::new(i.saturating_sub(low.len()).min(inner - 1), inner, cells)).collect();
        let relative = low.into_iter().rev().chain(std::iter::repeat_n(C64::ONE, inner)).chain(high);
        self.widths[axis] = relative.map(|width| width * (self.spacing[axis] / self.length)).collect();
    }

    /// The layer for the longest P wave on one side of the model.
    fn matched_layer(&self, axis: usize, high: bool) -> Vec<C64> {
        let (cells, omega) = (self.model.grid().cells, self.frequency.omega());
        let mut side = cells.cells().map(|n| 0..n as isize);
        side[axis] = if high { side[axis].end - 1..side[axis].end } else { 0..1 };
        // In a solid most of the energy is in shorter waves, which decay faster. Sound in a fluid is given as much.
        let speed = |place: usize| self.model.vp()[place] * if self.model.vs()[place] == 0.0 { 1.6 } else { 1.0 };
        let mut fastest: f64 = 0.0;
        for (x, y) in side[0].clone().flat_map(|x| side[1].clone().map(move |y| (x, y))) {
            fastest = side[2].clone().fold(fastest, |most, z| most.max(speed(cells.nearest_cell([x, y, z]))));
        }
        Layer::new(cells.dimension()).widths(TAU * fastest / (omega.norm() * self.spacing[axis]))
    }

    /// Cells in the shortest wavelength at a frequency, along the coarsest axis.
    pub fn points_per_wavelength(&self, hertz: f64) -> f64 {
        let widest = self.model.grid().contract(self.spacing).into_iter().fold(0.0, f64::max);
        self.model.slowest_speed() / (hertz * widest)
    }

    pub fn resolution_warning(&self) -> Option<String> {
        let hertz = self.frequency.resolved;
        (self.points_per_wavelength(hertz) < SAFE_POINTS * (1.0 - 1e-9)).then(|| self.resolution_advice(hertz))
    }

    fn resolution_advice(&self, hertz: f64) -> String {
        let speed = self.model.slowest_speed();
        let numbers = [self.points_per_wavelength(hertz), speed, hertz, speed / hertz / 8.0, speed / hertz / 10.0];
        let [points, speed, hertz, eight, ten] = numbers.map(rounded);
        format!(
            "the slowest wave, {speed} m/s at {hertz} Hz, has only {points} points a wavelength; a spacing of {eight} m \
             gives 8 and {ten} m gives 10. Set points_per_wavelength = 10 to resample, or lower the frequency"
        )
    }

    /// The position, in cells of this grid, of a point at these distances from the model's corner.
    pub fn in_cells(&self, distances: [f64; 3]) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.corner[axis] as f64 + distances[axis] / self.spacing[axis])
    }

    /// Converts a material, or a change in one, to the units of the discrete system.
    #[inline]
    fn scaled(&self, cell: Cell) -> Cell {
        Cell { inertia: cell.inertia * self.length.powi(2), ..cell } * C64::from(1.0 / self.modulus)
    }

    /// The material of cell `n`, in the units of the discrete system.
    #[inline]
    pub fn cell(&self, n: Index) -> Cell {
        let cell = self.scaled(self.average(n));
        match &self.sponge {
            Some(depths) => cell.shifted(sponge([0, 1, 2].map(|axis| depths[axis][n[axis] as usize]))),
            None => cell,
        }
    }

    pub fn medium(&self) -> Result<Medium, Error> {
        Medium::new(self.grid, |axis, i| self.widths[axis][i], |n| self.cell(n))
            .map_err(|error| Error::input("model", format!("{error}; qs may be too low beside qp at this frequency")))
    }
}
