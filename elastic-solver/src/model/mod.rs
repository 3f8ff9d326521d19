//! The earth model, on the user's grid.

mod air;
mod anisotropy;
mod array;
mod bending;
mod curve;
mod doubts;
mod extremes;
mod grid;
mod ground;
mod pages;
mod shared;
mod voids;

use std::f64::consts::PI;
use std::sync::{Arc, OnceLock};

use elastic_operator::{Number, Rock};
use mac_grid::Z;
use rayon::prelude::*;
use stencil_core::C64;

use self::anisotropy::Anisotropy;
pub use self::anisotropy::Stiffnesses;
pub use self::anisotropy::{STIFFNESS_NAMES, THOMSEN_NAMES};
pub(crate) use self::anisotropy::{christoffel, symmetry_planes};
pub use self::array::CellArray;
pub(crate) use self::curve::Curve;
use self::extremes::{Extremes, SideWaves};
pub use self::grid::Grid;
pub use self::ground::Datum;
pub(crate) use self::ground::{Ground, Side};
pub(crate) use self::voids::Voids;
use crate::checks::{is_positive, require, rounded};
use crate::{Error, Waves};

/// The vp / vs that a model for SH waves is given, so that its cells are whole rocks. No result depends on it.
const NOMINAL_RATIO: f64 = 2.0;

/// Quality factors, and the frequency at which the model's speeds hold.
#[derive(Debug)]
pub(crate) struct Attenuation {
    pub qp: CellArray,
    pub qs: CellArray,
    pub reference: f64,
}

/// The rock or fluid in each cell, in SI units, and the shape of the ground and the sea bed. Clones share their arrays.
#[derive(Clone, Debug)]
pub struct Model {
    grid: Grid,
    pub(crate) vp: CellArray,
    pub(crate) vs: CellArray,
    pub(crate) rho: CellArray,
    anisotropy: Arc<Anisotropy>,
    /// For each column, the cells at its top that lie above the ground.
    air: Arc<[usize]>,
    /// The ground and the sea bed, where the caller gave them.
    given: [Option<Arc<Curve>>; 2],
    ground: Arc<OnceLock<Ground>>,
    waves: Waves,
    pub(crate) voids: Option<Voids>,
    extremes: Extremes,
    sides: [[SideWaves; 2]; 3],
    pub(crate) damping: f64,
    pub(crate) attenuation: Option<Arc<Attenuation>>,
}

impl Model {
    /// A lossless, isotropic model. `vs = 0` marks a fluid.
    ///
    /// Cells at the top of a column are air, and lie above the ground, if their `vp` or `rho` is zero, negative or NaN,
    /// or if they have the speed of air and its density or no `vs`. The ground and the sea bed are then smooth curves
    /// through the cells, unless [`Model::with_surface`] and [`Model::with_sea_bed`] give them. Other cells whose `rho` is
    /// zero are a [void](Model::is_void).
    ///
    /// # Errors
    /// Names the first other cell with a NaN, a value that is not positive, or a `vs` too high for its `vp`.
    pub fn from_speeds(grid: Grid, vp: Vec<f64>, vs: Vec<f64>, rho: Vec<f64>) -> Result<Self, Error> {
        Self::from_speed_arrays(grid, vp.into(), vs.into(), rho.into())
    }

    /// The same from arrays that may be in single precision, which halves the model's memory.
    ///
    /// # Errors
    /// As [`Model::from_speeds`].
    pub fn from_speed_arrays(grid: Grid, vp: CellArray, vs: CellArray, rho: CellArray) -> Result<Self, Error> {
        Self::new(grid, Waves::PSv, [vp, vs, rho], Anisotropy::None)
    }

    /// A lossless 2D model for [SH waves](Waves::Sh). They do not enter a fluid, so cells with `vs = 0` are air on top, and a
    /// void elsewhere. Of Thomsen's parameters only `gamma` counts, and of the quality factors only `qs`.
    ///
    /// # Errors
    /// As [`Model::from_speeds`], or if the grid is 3D.
    pub fn from_shear_speeds(grid: Grid, vs: impl Into<CellArray>, rho: impl Into<CellArray>) -> Result<Self, Error> {
        require!(grid.dimension() == 2, "waves", "\"sh\" is for 2D models; a 3D model has SH waves among its others");
        let vs = vs.into();
        grid.check_count("vs", vs.len())?;
        Self::new(grid, Waves::Sh, [vs.clone().scaled(NOMINAL_RATIO), vs, rho.into()], Anisotropy::None)
    }

    fn new(grid: Grid, waves: Waves, fields: [CellArray; 3], anisotropy: Anisotropy) -> Result<Self, Error> {
        for (name, field) in ["vp", "vs", "rho"].iter().zip(&fields) {
            grid.check_count(name, field.len())?;
        }
        let air = air::cells(&grid, &fields).into();
        let [vp, vs, rho] = fields;
        let (given, ground) = Default::default();
        Self {
            grid,
            vp,
            vs,
            rho,
            anisotropy: Arc::new(anisotropy),
            air,
            given,
            ground,
            waves,
            voids: None,
            extremes: Extremes::NONE,
            sides: Default::default(),
            damping: 0.0,
            attenuation: None,
        }
        .checked()
    }

    /// Checks the cells below the ground, and measures them.
    fn checked(self) -> Result<Self, Error> {
        let Self { vp, vs, rho, grid, .. } = &self;
        let sound = |value: f64| (1e-12..1e12).contains(&value);
        require!(
            self.places().any(|_| true),
            "rho",
            "every cell is empty; the waves need rock, with a positive density and speed"
        );
        if self.waves != Waves::Sh {
            let rule =
                "it must be a positive speed; fill gaps in the model. Air must reach the top, and a void has rho = 0";
            self.check("vp", vp, sound, rule)?;
        }
        self.check("vs", vs, |v| v == 0.0 || sound(v), "it must be a positive speed, or 0 in a fluid")?;
        self.check("rho", rho, sound, "it must be a positive density, or 0 in a void; fill gaps in the model")?;
        let too_fast = |&i: &usize| 4.0 * vs.at(i).powi(2) >= 3.0 * vp.at(i).powi(2);
        if let Some(i) = self.places().find_first(too_fast).filter(|_| !self.has_stiffnesses()) {
            let [vs, vp] = [vs.at(i), vp.at(i)].map(rounded);
            let problem = format!(
                "cell {} holds {vs}, too high for its vp of {vp}; a positive bulk modulus needs vs below 0.866 vp. \
                 Are vp and vs swapped, or in different units?",
                grid.name(i)
            );
            return Err(Error::input("vs", problem));
        }
        self.check_anisotropy()?;
        let model = Self { voids: None, ..self };
        let model = Self { extremes: model.measure_extremes(), ground: Arc::default(), ..model };
        let model = Self { voids: model.measure_voids(), ..model };
        Ok(Self { sides: model.measure_sides(), ..model })
    }

    /// The places of the cells that hold rock or water.
    fn places(&self) -> impl ParallelIterator<Item = usize> {
        self.under_ground().filter(|&place| !self.is_empty(place))
    }

    fn under_ground(&self) -> impl ParallelIterator<Item = usize> {
        let depth = self.grid.cells.cells()[Z];
        self.air.par_iter().enumerate().flat_map_iter(move |(column, air)| column * depth + air..(column + 1) * depth)
    }

    /// Checks that `values` has one entry for each cell, and that those of rock or water pass `test`.
    fn check(&self, name: &str, values: &CellArray, test: impl Fn(f64) -> bool, rule: &str) -> Result<(), Error> {
        self.grid.check_count(name, values.len())?;
        self.grid.check(
            name,
            values.iter(),
            |place, value| test(value) || self.is_air(place) || self.is_empty(place),
            rule,
        )
    }

    /// Multiplies the density by `1 - i gamma`, which damps all waves like a quality factor of `1 / gamma`.
    ///
    /// # Errors
    /// Unless `gamma` is from 0 to 10.
    pub fn with_damping(self, gamma: f64) -> Result<Self, Error> {
        require!((0.0..=10.0).contains(&gamma), "damping", "{gamma} is not from 0 to 10; it is 1/Q, such as 0.01");
        Ok(Self { damping: gamma, ..self })
    }

    /// Adds Kjartansson's (1979) causal constant-Q attenuation. The model's speeds become the phase speeds at
    /// `reference_frequency`, in Hz. `qs` is ignored in fluids, and an infinite Q means no loss. In anisotropic rock,
    /// `qp` and `qs` hold along all three axes.
    ///
    /// # Errors
    /// Names the first cell whose Q is below 1 or NaN.
    pub fn with_quality(self, qp: Vec<f64>, qs: Vec<f64>, reference_frequency: f64) -> Result<Self, Error> {
        self.with_quality_arrays(qp.into(), qs.into(), reference_frequency)
    }

    /// The same from [`CellArray`]s.
    ///
    /// # Errors
    /// As [`Model::with_quality`].
    pub fn with_quality_arrays(self, qp: CellArray, qs: CellArray, reference_frequency: f64) -> Result<Self, Error> {
        require!(is_positive(reference_frequency), "reference_frequency", "{reference_frequency} Hz is not positive");
        let fluid = (0..qs.len().min(self.vs.len())).filter(|&place| self.vs.at(place) == 0.0);
        let qs = qs.overwritten(fluid.map(|place| place..place + 1), f32::INFINITY);
        for (name, values) in [("qp", &qp), ("qs", &qs)] {
            self.check(name, values, |q| q >= 1.0, "a quality factor must be at least 1; use inf for no loss")?;
        }
        Ok(Self { attenuation: Some(Arc::new(Attenuation { qp, qs, reference: reference_frequency })), ..self })
    }

    /// The same model with other values of some of its [parameters](Self::parameters). Its air stays as it is.
    ///
    /// # Errors
    /// If it has no such parameter, or as its constructors.
    pub fn with_parameters(mut self, parameters: &[(&str, CellArray)]) -> Result<Self, Error> {
        let names: Vec<&str> = self.arrays().iter().map(|own| own.0).collect();
        for (name, values) in parameters {
            require!(names.contains(name), name, "the model's parameters are {names:?}");
            self.grid.check_count(name, values.len())?;
        }
        let latest = |name: &str, old: &CellArray| {
            parameters.iter().rfind(|own| own.0 == name).map_or(old, |own| &own.1).clone()
        };
        self.vs = latest("vs", &self.vs);
        self.vp = if self.waves == Waves::Sh { self.vs.clone().scaled(NOMINAL_RATIO) } else { latest("vp", &self.vp) };
        self.rho = latest("rho", &self.rho);
        self.replace_anisotropy(&latest);
        let model = self.checked()?;
        match model.attenuation.clone() {
            Some(law) => model.with_quality_arrays(latest("qp", &law.qp), latest("qs", &law.qs), law.reference),
            None => Ok(model),
        }
    }

    /// The grid.
    pub fn grid(&self) -> Grid {
        self.grid
    }

    /// The motion that it is solved for.
    pub fn waves(&self) -> Waves {
        self.waves
    }

    /// The name of each component of its displacement: x and z, or y alone, or all three.
    pub fn components(&self) -> Vec<&'static str> {
        self.axes().iter().map(|&axis| ["x", "y", "z"][axis]).collect()
    }

    /// Their axes.
    pub(crate) fn axes(&self) -> &'static [usize] {
        self.waves.axes(self.grid.cells)
    }

    /// The P speed of each cell, in m/s. In anisotropic rock it is the vertical one. For SH waves it means nothing.
    ///
    /// This and the other slices are copies, made once, of any [`CellArray`] that is not in double precision.
    pub fn vp(&self) -> &[f64] {
        self.vp.doubles()
    }

    /// The S speed of each cell, in m/s. In anisotropic rock it is the vertical one, polarised along x.
    pub fn vs(&self) -> &[f64] {
        self.vs.doubles()
    }

    /// The density of each cell, in kg/m3.
    pub fn rho(&self) -> &[f64] {
        self.rho.doubles()
    }

    /// The damping `gamma`.
    pub fn damping(&self) -> f64 {
        self.damping
    }

    /// `qp`, `qs` and their reference frequency, if it has them.
    pub fn quality(&self) -> Option<(&[f64], &[f64], f64)> {
        self.attenuation.as_deref().map(|law| (law.qp.doubles(), law.qs.doubles(), law.reference))
    }

    /// That frequency alone.
    pub fn reference_frequency(&self) -> Option<f64> {
        self.attenuation.as_deref().map(|law| law.reference)
    }

    /// `vp`, `vs` and `rho`, without any copy.
    #[doc(hidden)]
    pub fn speed_arrays(&self) -> [&CellArray; 3] {
        [&self.vp, &self.vs, &self.rho]
    }

    /// The memory that its arrays take.
    pub(crate) fn bytes(&self) -> usize {
        let derived = if self.has_stiffnesses() { self.vp.bytes() + self.vs.bytes() } else { 0 };
        derived + self.arrays().iter().map(|(_, array)| array.bytes()).sum::<usize>()
    }

    /// Whether the cell at this place in the arrays lies above the ground, and so is ignored.
    pub fn is_air(&self, place: usize) -> bool {
        let depth = self.grid.cells.cells()[Z];
        self.air.get(place / depth).is_some_and(|&air| place % depth < air)
    }

    /// The vertical shear modulus of a cell, without any loss.
    #[inline]
    pub(crate) fn rigidity(&self, place: usize) -> f64 {
        if self.is_void(place) { 0.0 } else { self.rho.at(place) * self.vs.at(place).powi(2) }
    }

    /// The stiffnesses and the inertia of a cell at the angular frequency `omega`.
    #[inline]
    pub(crate) fn rock(&self, place: usize, omega: C64) -> Rock {
        self.varied_rock(place, omega, |_, value| value.into())
    }

    /// The same from `vary(number, value)` for each of the [parameters](Self::parameters).
    #[inline]
    pub(crate) fn varied_rock<S: Number>(&self, place: usize, omega: C64, vary: impl Fn(usize, f64) -> S) -> Rock<S> {
        if self.is_void(place) {
            return self.faint_fluid(omega);
        }
        let mut rock = self.lossless_rock(place, &vary);
        rock.inertia = rock.inertia * S::from(omega * omega * C64::new(1.0, -self.damping));
        let Some(law) = self.attenuation.as_deref() else { return rock };
        // M = rho c^2 cos^2(pi g / 2) (i omega / omega_0)^(2 g), with tan(pi g) = 1 / Q.
        let logarithm = C64::new(0.0, PI / 2.0) + (omega / (2.0 * PI * law.reference)).ln();
        let [p, s] = [(0, law.qp.at(place)), (1, law.qs.at(place))].map(|(k, q)| {
            let g = q.recip().atan() / PI;
            let (sine, cosine) = (PI * g / 2.0).sin_cos();
            let factor = cosine * cosine * (2.0 * g * logarithm).exp();
            // Q may be infinite, so it is varied about zero, along its slope.
            let slope = factor * (2.0 * logarithm - PI * sine / cosine) * (-PI * (1.0 + q * q)).recip();
            S::from(factor) + vary(self.lossless_parameters() + k, 0.0) * S::from(slope)
        });
        let p = if self.waves == Waves::Sh { s } else { p };
        let coupling = [0, 1, 2].map(|k| rock.coupling[k] * p + rock.shear[k] * (p - s) * 2.0);
        Rock::new(rock.normal.map(|c| c * p), coupling, rock.shear.map(|c| c * s), rock.inertia)
    }
}
