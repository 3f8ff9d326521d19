//! Local Fourier analysis of the solver's own stencils.

use std::f64::consts::TAU;

use elastic_operator::{Cell, Medium, Operator};
use elastic_solver::checks::{require, require_range};
use elastic_solver::paper::vanka_settings;
use elastic_solver::{Block, Error, Order, Scheme};
use lfa::{Relaxation, TwoGrid, search};
use mac_grid::{Restriction, impulse_response};
use stencil_core::C64;

/// A two-grid cycle in a uniform medium. The defaults are those of Yovel and Treister's tuning experiment.
///
/// The stencils are read from the operators that the solver runs, by their response to an impulse.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Analysis {
    /// The discretisation: the paper's.
    pub scheme: Scheme,
    /// 2 or 3: 2.
    pub dimension: usize,
    /// Fine cells in an S wavelength: 10.
    pub points_per_wavelength: f64,
    /// `lambda / mu`: 500.
    pub lame_ratio: f64,
    /// The damping and shift together: 0.1.
    pub shift: f64,
    /// The paper scheme's weight of the standard stencil: 2/3.
    pub beta: f64,
    /// Its weight of the centre in the mass, if that is not `beta`.
    pub mass_beta: Option<f64>,
    /// Vanka's damping: 0.7.
    pub relaxation: f64,
    /// Vanka's order: lexicographic.
    pub order: Order,
    /// Vanka's block: economic.
    pub block: Block,
    /// Sweeps in a cycle: 2.
    pub sweeps: usize,
}

impl Default for Analysis {
    fn default() -> Self {
        Self {
            scheme: Scheme::Paper,
            dimension: 2,
            points_per_wavelength: 10.0,
            lame_ratio: 500.0,
            shift: 0.1,
            beta: 2.0 / 3.0,
            mass_beta: None,
            relaxation: 0.7,
            order: Order::Lexicographic,
            block: Block::Economic,
            sweeps: 2,
        }
    }
}

impl Analysis {
    /// The factor by which one sweep damps short waves.
    ///
    /// # Errors
    /// If a setting is out of range; so do the other methods.
    pub fn smoothing_factor(&self) -> Result<f64, Error> {
        Ok(self.cycle()?.smoothing_factor())
    }

    /// The factor by which one cycle reduces the error. Above 1 it diverges, unless a Krylov method surrounds it.
    pub fn two_grid_factor(&self) -> Result<f64, Error> {
        Ok(self.cycle()?.factor())
    }

    /// The `beta` from 0.5 to 1 with the least two-grid factor, and that factor.
    pub fn best_beta(&self) -> Result<(f64, f64), Error> {
        require!(self.scheme == Scheme::Paper, "beta", "only the paper scheme has one");
        self.cycle()?;
        Ok(search::minimum(0.5..=1.0, |beta| Self { beta, ..*self }.two_grid_factor().unwrap_or(f64::INFINITY)))
    }

    /// The damping from 0.1 to 1 with the least smoothing factor, and that factor.
    pub fn best_relaxation(&self) -> Result<(f64, f64), Error> {
        self.cycle()?;
        let factor = |relaxation| Self { relaxation, ..*self }.smoothing_factor().unwrap_or(f64::INFINITY);
        Ok(search::minimum(0.1..=1.0, factor))
    }

    /// The least shift up to 1 at which the cycle converges, if there is one.
    pub fn least_shift(&self) -> Result<Option<f64>, Error> {
        self.cycle()?;
        Ok(search::threshold(0.0..=1.0, |shift| {
            Self { shift, ..*self }.two_grid_factor().is_ok_and(|factor| factor < 1.0)
        }))
    }

    pub(crate) fn discretisation(&self) -> elastic_operator::Scheme {
        match self.scheme {
            Scheme::Paper => {
                elastic_operator::Scheme::Paper { beta: self.beta, mass_beta: self.mass_beta.unwrap_or(self.beta) }
            }
            _ => elastic_operator::Scheme::Stress { free_surface: false },
        }
    }

    /// A cube of the medium, with cells `width` wide.
    pub(crate) fn medium(&self, cells: usize, width: f64) -> Result<Medium, Error> {
        let grid =
            mac_grid::Grid::new(&vec![cells; self.dimension]).map_err(|error| Error::input("dimension", error))?;
        let inertia = (TAU / self.points_per_wavelength).powi(2).into();
        let cell = Cell { shear: C64::ONE, bulk: (self.lame_ratio + 1.0).into(), inertia }.shifted(self.shift);
        Medium::new(grid, |_, _| width.into(), |_| cell).map_err(|error| Error::input("lame_ratio", error))
    }

    fn cycle(&self) -> Result<TwoGrid, Error> {
        let limits = [
            ("dimension", self.dimension as f64, 2.0, 3.0),
            ("points_per_wavelength", self.points_per_wavelength, 1.0, 1e6),
            ("lame_ratio", self.lame_ratio, -0.6, 1e9),
            ("shift", self.shift, 0.0, 10.0),
            ("beta", self.beta, 0.0, 1.0),
            ("mass_beta", self.mass_beta.unwrap_or(1.0), 0.0, 1.0),
            ("relaxation", self.relaxation, 0.001, 2.0),
            ("sweeps", self.sweeps as f64, 1.0, 100.0),
        ];
        limits.into_iter().try_for_each(|(key, value, low, high)| require_range(key, value, low, high))?;
        let (fine, mut coarse) = (self.medium(7, 1.0)?, self.medium(7, 2.0)?);
        if self.scheme == Scheme::Stress {
            coarse.match_dispersion(1.0);
        }
        let stencils = [fine, coarse]
            .map(|medium| impulse_response(medium.grid(), &Operator::new(&medium, self.discretisation())));
        let vanka = vanka_settings(self.block, self.order, self.relaxation);
        let mut relaxation = Relaxation::new(vanka.order, vanka.block.into(), vanka.damping);
        relaxation.centre_damping = vanka.centre_damping;
        TwoGrid::new(stencils, relaxation, self.sweeps, Restriction::Compact)
            .map_err(|error| Error::input("dimension", error))
    }
}
