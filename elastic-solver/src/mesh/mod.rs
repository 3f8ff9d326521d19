//! The computational grid for one frequency: the model's box, perhaps resampled, with rows that follow the ground, inside
//! absorbing layers.

mod absorbers;
mod advice;
mod averaging;
mod column;
mod estimate;
mod jumps;
mod resampling;
mod rows;
mod sizing;
mod steep;
mod strata;
mod thickening;

pub(crate) use self::jumps::column_shares;
use std::f64::consts::TAU;

use elastic_operator::{Cell, Medium, Number, Rock, Shape, sponge};
use mac_grid::{Index, X, Y, Z};
use rayon::prelude::*;
use stencil_core::C64;

use self::absorbers::Absorber;
use self::averaging::Filling;
use self::resampling::Overlaps;
use self::rows::Rows;
use self::sizing::Fineness;
use crate::error::require;
use crate::{Error, Model, Options, Scheme, Top};

/// Grids coarser than this give errors of order one, and are refused.
pub const LEAST_POINTS: f64 = 4.0;
/// The most cells in a solve, layers included, so that its unknowns can be numbered in 32 bits.
const MOST_CELLS: f64 = 5e8;

/// Relaxation smooths cells down to about this height over their width. Multigrid first merges flatter ones along z alone.
pub(crate) const FLATTEST: f64 = 0.45;

/// A contact is strong if its shear moduli differ by over this ratio.
pub(crate) const STRONG: f64 = 4.0;
/// Up to this ratio the plain cycle is the faster one, unless such contacts have rows of their own.
const SEVERE: f64 = 9.0;

/// The scheme's squared phase speed errs by `(k h)^4` times -1/240 along an axis, and 1/1440 along a diagonal. Taking the
/// mean of that over all directions off the inertia cuts the worst error by two fifths.
const MEAN_DISPERSION: f64 = 1.0 / 576.0;

/// The frequency of a solve.
#[derive(Clone, Copy, Debug)]
pub struct Frequency {
    /// Cycles a second.
    pub hertz: f64,
    /// The field is that of traces multiplied by `exp(-decay t)`.
    pub decay: f64,
    /// The frequency that sets the resampled grid.
    pub resolved: f64,
    /// The grid has this many times the cells along each axis.
    pub refinement: f64,
}

impl Frequency {
    /// Without decay, on its own grid.
    pub fn real(hertz: f64) -> Self {
        Self { hertz, decay: 0.0, resolved: hertz, refinement: 1.0 }
    }

    /// The complex angular frequency.
    pub fn omega(&self) -> C64 {
        C64::new(TAU * self.hertz, -self.decay)
    }
}

/// What solving the model's columns decided about a mesh. It is made again more quickly from these.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Choices {
    fineness: Option<Fineness>,
    /// For the two sides along each axis.
    has_backward_waves: [Option<[bool; 2]>; 3],
}

pub(crate) struct Mesh {
    pub model: Model,
    pub choices: Choices,
    top: Top,
    options: Options,
    pub frequency: Frequency,
    pub scheme: elastic_operator::Scheme,
    /// With the layers.
    pub grid: mac_grid::Grid,
    /// The cells before the model's corner.
    pub corner: [usize; 3],
    /// Of a cell in an even, level row, in metres.
    pub spacing: [f64; 3],
    /// The unit of length in the discrete system, in metres: about the shortest side of most cells.
    pub length: f64,
    /// The unit of moduli, in pascals.
    pub modulus: f64,
    /// In that unit of length.
    pub widths: [Vec<C64>; 3],
    pub rows: Rows,
    pub has_fluid: bool,
    /// Whether its cells are the model's.
    pub is_models_own: bool,
    /// The share of the inertia that is trimmed, over the fourth power of the wavenumber: for the horizontal axes, and for an even row.
    dispersion: [f64; 2],
    /// [`Rows::thick_rows_rate`] of the model.
    thick_rows_rate: f64,
    /// Whether a side has backward guided waves, and less of a buffer than they need.
    has_short_buffer: bool,
    /// Whether its rows were made to end on a strong contact.
    has_strong_strata: bool,
    /// Of each cell, once the layers are there; empty without a fluid.
    fluid: Vec<bool>,
    /// Of the cells within the model; empty if they are its own.
    filling: Filling,
    /// For each cell along x and y, the model's cells that it covers.
    overlaps: [Vec<Overlaps>; 2],
    /// For each cell along each axis, the damping that a buffer adds, or its depth into the paper's sponge.
    damping: [Vec<f64>; 3],
}

/// What a mesh is made for.
#[derive(Clone, Copy)]
struct Setting<'a> {
    model: &'a Model,
    frequency: Frequency,
    top: Top,
    options: &'a Options,
    has_fluid: bool,
}

/// The model as this top and this scheme see it.
fn admitted(model: &Model, top: Top, scheme: Scheme) -> Result<Model, Error> {
    require!(scheme == Scheme::Stress || model.is_isotropic(), "scheme", "anisotropic rock needs scheme = \"stress\"");
    if !model.has_air() || (top == Top::Free && scheme == Scheme::Stress) {
        return Ok(model.clone());
    }
    let problem = "the model has air above its ground, which needs top = \"free\" and scheme = \"stress\"";
    model.clone().keeping_air().map_err(|_| Error::input("top", problem))
}

impl Mesh {
    pub fn new(
        model: &Model,
        frequency: Frequency,
        top: Top,
        options: &Options,
        choices: Choices,
    ) -> Result<Self, Error> {
        let (user, omega, hertz) = (model.grid(), frequency.omega(), frequency.hertz);
        require!(hertz >= 0.0 && (1e-9..1e12).contains(&omega.norm()), "frequency", "{hertz} Hz is not positive");
        require!(frequency.decay >= 0.0, "decay", "{} 1/s is negative", frequency.decay);
        let model = admitted(model, top, options.scheme)?;
        let has_fluid = model.vs().par_iter().enumerate().any(|(place, &vs)| vs == 0.0 && !model.is_air(place));
        let mut mesh = Setting { model: &model, frequency, top, options, has_fluid }.cells(choices.fineness)?;
        mesh.choices.has_backward_waves = choices.has_backward_waves;
        mesh.thick_rows_rate = mesh.rows.thick_rows_rate(&mesh.model);
        mesh.check_resolution()?;
        mesh.fill();
        user.cells.axes().iter().rev().for_each(|&axis| mesh.add_layers(axis));
        mesh.enclosed(user.cells.axes())
    }

    /// Cells of this `spacing` in the model's box, without layers. Rows in the slowest ground have the `thinnest` share of it.
    fn bare(
        setting: Setting<'_>,
        (spacing, thinnest): ([f64; 3], f64),
        rows: Rows,
        overlaps: [Vec<Overlaps>; 2],
    ) -> Self {
        let Setting { model, frequency, top, options, has_fluid } = setting;
        let (user, beta) = (model.grid(), options.beta.unwrap_or(2.0 / 3.0));
        let mut length = user.contract(spacing).into_iter().fold(f64::INFINITY, f64::min);
        while thinnest * spacing[Z] < FLATTEST * length {
            length /= 2.0;
        }
        let fourth_power = |axis: usize| MEAN_DISPERSION * (spacing[axis] / length).powi(4) / user.dimension() as f64;
        Self {
            model: model.clone(),
            choices: Choices::default(),
            top,
            options: options.clone(),
            frequency,
            scheme: match options.scheme {
                Scheme::Paper => elastic_operator::Scheme::Paper { beta, mass_beta: options.mass_beta.unwrap_or(beta) },
                _ => elastic_operator::Scheme::Stress { free_surface: top == Top::Free },
            },
            grid: user.cells,
            corner: [0; 3],
            spacing,
            length,
            dispersion: [(0..user.dimension() - 1).map(fourth_power).sum(), fourth_power(Z)],
            thick_rows_rate: f64::INFINITY,
            modulus: model.rho()[model.ground().water[0].start] * model.slowest_speed().powi(2),
            widths: [(); 3].map(|()| vec![C64::ONE]),
            has_fluid,
            is_models_own: false,
            has_short_buffer: false,
            has_strong_strata: false,
            fluid: Vec::new(),
            filling: Filling::default(),
            damping: [overlaps[X].len(), overlaps[Y].len(), rows.count].map(|count| vec![0.0; count]),
            overlaps,
            rows,
        }
    }

    /// The same model in other [bare](Self::bare) cells.
    fn recut(&self, spacing: [f64; 3], rows: Rows, overlaps: [Vec<Overlaps>; 2]) -> Self {
        let Self { model, options, frequency, top, has_fluid, .. } = self;
        Self::bare(
            Setting { model, options, frequency: *frequency, top: *top, has_fluid: *has_fluid },
            (spacing, 1.0),
            rows,
            overlaps,
        )
    }

    /// Numbers the cells along these `axes`, once all the layers are there.
    fn enclosed(mut self, axes: &[usize]) -> Result<Self, Error> {
        let shape: Vec<usize> = axes.iter().map(|&axis| self.widths[axis].len()).collect();
        let cells: f64 = shape.iter().map(|&n| n as f64).product();
        require!(cells <= MOST_CELLS, "model", "{shape:?} cells with the layers is past the limit of {MOST_CELLS:e}");
        self.grid = mac_grid::Grid::new(&shape).map_err(|error| Error::input("model", error))?;
        let places = (0..self.grid.cell_count() * usize::from(self.has_fluid)).into_par_iter();
        self.fluid = places.map(|place| self.covers_fluid(self.grid.cell_at(place))).collect();
        Ok(self)
    }

    /// The same grid, layers and units, holding another model of the same ground.
    pub fn holding(self, model: &Model) -> Result<Self, Error> {
        let model = admitted(model, self.top, self.options.scheme)?;
        require!(model.grid() == self.model.grid(), "sized_for", "the two models must have the same grid");
        let same_phase = |place: usize| {
            model.is_air(place) == self.model.is_air(place)
                && (model.is_air(place) || (model.vs()[place] == 0.0) == (self.model.vs()[place] == 0.0))
        };
        let same_ground = model.given_curves() == self.model.given_curves() && (0..model.vs().len()).all(same_phase);
        require!(same_ground, "sized_for", "the two models must have the same air, fluid cells, surface and sea bed");
        let mut mesh = Self { thick_rows_rate: self.rows.thick_rows_rate(&model), model, ..self };
        mesh.check_resolution()?;
        mesh.refill();
        Ok(mesh)
    }

    fn check_resolution(&self) -> Result<(), Error> {
        let hertz = self.frequency.hertz;
        require!(
            self.points_per_wavelength(hertz) >= LEAST_POINTS * (1.0 - 1e-9),
            "frequency",
            "{}",
            self.resolution_advice(hertz)
        );
        Ok(())
    }

    /// Whether a field on one is a field on the other.
    pub fn is_like(&self, other: &Self) -> bool {
        self.grid == other.grid && self.widths == other.widths && self.modulus == other.modulus
    }

    fn add_layers(&mut self, axis: usize) {
        if axis != Z && self.options.scheme == Scheme::Stress && self.choices.has_backward_waves[axis].is_none() {
            self.choices.has_backward_waves[axis] =
                Some([false, true].map(|high| self.guides_backward_waves(axis, high)));
        }
        let (options, both_ends) = (&self.options, axis != Z || self.top == Top::Absorbing);
        let (inner, sponge, paper) =
            (self.damping[axis].len(), options.sponge.unwrap_or(20), options.scheme == Scheme::Paper);
        let [low, mut high] = [false, true].map(|high| match high || both_ends {
            false => Absorber::default(),
            true if paper => Absorber::sponge(sponge),
            true => self.absorber(axis, high, options.absorber.unwrap_or(1.0)),
        });
        if paper {
            // The paper's levels are uniform, so every one of them must halve.
            let count = low.widths.len() + inner + sponge;
            high = high.after(count.next_multiple_of(1 << (options.levels.unwrap_or(4) - 1)) - count);
        }
        self.has_short_buffer |= low.is_short || high.is_short;
        let before = low.widths.len();
        self.corner[axis] = before;
        // Level rows have their heights here, and others in their shapes.
        let height = |i: usize| {
            let row = i as isize - before as isize;
            let stretch = if axis == Z && self.rows.level { self.rows.stretch([0, 0], row) } else { 1.0 };
            stretch * if axis == Z { self.rows.thickness(row) } else { 1.0 }
        };
        let relative = low.widths.into_iter().rev().chain(std::iter::repeat_n(C64::ONE, inner)).chain(high.widths);
        let widths: Vec<C64> =
            relative.enumerate().map(|(i, width)| width * (height(i) * self.spacing[axis] / self.length)).collect();
        self.damping[axis] =
            low.damping.into_iter().rev().chain(std::iter::repeat_n(0.0, inner)).chain(high.damping).collect();
        if let Some(overlaps) = self.overlaps.get_mut(axis) {
            *overlaps = (0..widths.len()).map(|i| overlaps[i.saturating_sub(before).min(inner - 1)].clone()).collect();
        }
        self.widths[axis] = widths;
    }

    /// The column and the row of cell `n`, counted from the model's corner.
    #[inline]
    pub fn in_rows(&self, n: Index) -> ([isize; 2], isize) {
        ([X, Y].map(|axis| n[axis] - self.corner[axis] as isize), n[Z] - self.corner[Z] as isize)
    }

    /// Of cell `n`, or the nearest one.
    #[inline]
    pub fn is_fluid(&self, n: Index) -> bool {
        self.has_fluid
            && if self.fluid.is_empty() { self.covers_fluid(n) } else { self.fluid[self.grid.nearest_cell(n)] }
    }

    /// Whether each cell of the column at `(x, y)` is fluid; empty if none in the model is.
    pub fn phases(&self, [x, y]: [isize; 2]) -> &[bool] {
        let start = self.grid.nearest_cell([x, y, 0]);
        self.fluid.get(start..start + self.grid.cells()[Z]).unwrap_or(&[])
    }

    /// Whether every cell is sure to be isotropic.
    pub fn is_isotropic(&self) -> bool {
        self.is_models_own && self.model.is_isotropic()
    }

    /// Converts the rock of cell `n` to the units of the discrete system, damps it, and trims its dispersion.
    #[inline]
    fn scaled<S: Number>(&self, n: Index, rock: Rock<S>) -> Rock<S> {
        let added = [X, Y, Z].map(|axis| self.damping[axis][n[axis] as usize]);
        let mut rock = rock.map(|member| member * self.modulus.recip());
        let inertia = rock.inertia * self.length.powi(2);
        rock.inertia = match self.scheme {
            elastic_operator::Scheme::Paper { .. } => {
                Cell { inertia: inertia.value(), ..Cell::default() }.shifted(sponge(added)).inertia.into()
            }
            _ => {
                let squared_wavenumber = inertia * if rock.is_fluid() { rock.normal[Z] } else { rock.shear[Y] }.recip();
                let dispersion =
                    self.dispersion[0] + self.dispersion[1] * self.rows.thickness(self.in_rows(n).1).powi(4);
                let trim = -(squared_wavenumber * squared_wavenumber * dispersion) + 1.0;
                inertia * trim * S::from(C64::new(1.0, -added.into_iter().fold(0.0, f64::max)))
            }
        };
        rock
    }

    /// The rock of cell `n`, in the units of the discrete system.
    #[inline]
    pub fn rock(&self, n: Index) -> Rock {
        self.scaled(n, self.mean_rock(n))
    }

    #[inline]
    pub fn cell(&self, n: Index) -> Cell {
        self.rock(n).vertical()
    }

    pub fn shape(&self, n: Index) -> Shape {
        let (column, row) = self.in_rows(n);
        if self.rows.level { Shape::LEVEL } else { self.rows.shape(column, row) }
    }

    pub fn medium(&self) -> Result<Medium, Error> {
        let width = |axis: usize, i: usize| self.widths[axis][i];
        let medium = match self.is_isotropic() || matches!(self.scheme, elastic_operator::Scheme::Paper { .. }) {
            true => Medium::new(self.grid, width, |n| self.cell(n)),
            false => Medium::anisotropic(self.grid, width, |n| self.rock(n)),
        };
        let medium = if self.rows.level { medium } else { medium.and_then(|medium| medium.shaped(|n| self.shape(n))) };
        medium.map_err(|error| Error::input("model", format!("{error}; qs may be too low beside qp at this frequency")))
    }
}
