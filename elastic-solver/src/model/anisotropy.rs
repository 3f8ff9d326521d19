//! VTI and orthorhombic rock: their parameters, their checks, and their speeds by direction.

use std::array::from_fn;
use std::f64::consts::FRAC_PI_2;
use std::sync::Arc;

use elastic_operator::{Number, Rock};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use stencil_core::C64;

use super::{CellArray, Grid, Model, NOMINAL_RATIO};
use crate::checks::{require, rounded};
use crate::{Error, Waves};

/// The names of Thomsen's parameters.
pub const THOMSEN_NAMES: [&str; 3] = ["epsilon", "delta", "gamma"];
/// The names of the stiffnesses, in the order of a [`Rock`]'s members.
pub const STIFFNESS_NAMES: [&str; 9] = ["c11", "c22", "c33", "c23", "c13", "c12", "c44", "c55", "c66"];
/// Those of them that 2D has.
const IN_PLANE: [usize; 4] = [0, 2, 4, 7];
/// The directions that are tried in each plane of symmetry, between its axes.
const DIRECTIONS: usize = 16;

#[derive(Debug, Deserialize, Serialize)]
pub(super) enum Anisotropy<A = CellArray> {
    None,
    Thomsen([A; 3]),
    /// Empty where 2D has no use for one.
    Stiffnesses([A; 9]),
}

impl<A> Anisotropy<A> {
    pub fn map<B>(&self, change: impl FnMut(&A) -> B) -> Anisotropy<B> {
        match self {
            Self::None => Anisotropy::None,
            Self::Thomsen(all) => Anisotropy::Thomsen(all.each_ref().map(change)),
            Self::Stiffnesses(all) => Anisotropy::Stiffnesses(all.each_ref().map(change)),
        }
    }
}

/// The stiffnesses of orthorhombic rock in each cell, in pascals and in Voigt's notation, with 1, 2, 3 for x, y, z.
///
/// 3D needs all nine. 2D needs `c11`, `c13`, `c33` and `c55`, and ignores the others. `c55 = 0` marks a fluid, whose
/// bulk modulus is `c33`.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Stiffnesses(Vec<(String, CellArray)>);

impl Stiffnesses {
    /// Sets the one called `name`, such as `"c13"`.
    pub fn with(self, name: &str, values: Vec<f64>) -> Self {
        self.with_array(name, values.into())
    }

    /// The same from a [`CellArray`].
    pub fn with_array(mut self, name: &str, values: CellArray) -> Self {
        self.0.push((name.to_owned(), values));
        self
    }
}

/// `vp` and `vs`. A negative stiffness keeps its sign, so that the checks see it.
fn vertical_speeds(stiffnesses: &[CellArray; 9], rho: &CellArray) -> [CellArray; 2] {
    let speed = |(c, rho): (f64, f64)| (c / rho).abs().sqrt().copysign(c);
    [2, 7].map(|number| stiffnesses[number].iter().zip(rho.iter()).map(speed).collect::<Vec<_>>().into())
}

impl Model {
    /// A lossless model of orthorhombic rock, whose planes of symmetry are the grid's. Air is marked as in
    /// [`Model::from_speeds`].
    ///
    /// # Errors
    /// If a stiffness is missing or unknown. Names the first cell that is not positive definite, and why.
    pub fn from_stiffnesses(grid: Grid, stiffnesses: Stiffnesses, rho: Vec<f64>) -> Result<Self, Error> {
        Self::from_stiffness_arrays(grid, stiffnesses, rho.into())
    }

    /// The same with a [`CellArray`] for the density.
    ///
    /// # Errors
    /// As [`Model::from_stiffnesses`].
    pub fn from_stiffness_arrays(grid: Grid, stiffnesses: Stiffnesses, rho: CellArray) -> Result<Self, Error> {
        let mut all: [CellArray; 9] = Default::default();
        for (name, values) in stiffnesses.0 {
            let Some(number) = STIFFNESS_NAMES.iter().position(|known| *known == name) else {
                return Err(Error::input(name, format!("is unknown; orthorhombic rock has {STIFFNESS_NAMES:?}")));
            };
            grid.check_count(&name, values.len())?;
            all[number] =
                if grid.dimension() == 3 || IN_PLANE.contains(&number) { values } else { CellArray::default() };
        }
        for number in (0..9).filter(|number| grid.dimension() == 3 || IN_PLANE.contains(number)) {
            let needed = if grid.dimension() == 2 { "2D needs c11, c13, c33 and c55" } else { "3D needs all nine" };
            require!(!all[number].is_empty(), STIFFNESS_NAMES[number], "is missing; {needed}");
        }
        grid.check_count("rho", rho.len())?;
        let [vp, vs] = vertical_speeds(&all, &rho);
        Self::new(grid, Waves::PSv, [vp, vs, rho], Anisotropy::Stiffnesses(all)).map_err(|error| match error {
            Error::Input { subject, problem } if subject == "vp" || subject == "vs" => {
                let name = if subject == "vp" { "c33" } else { "c55" };
                Error::input(name, format!("as the speed sqrt({name} / rho), {problem}"))
            }
            other => other,
        })
    }

    /// Makes the solids transversely isotropic about z (VTI), by Thomsen's (1986) parameters. `vp` and `vs` are then the
    /// vertical speeds. Fluids stay isotropic. In 2D, `gamma` acts on SH waves, and the other two on P-SV.
    ///
    /// # Errors
    /// Names the first cell whose stiffnesses are not positive definite, and why.
    pub fn with_thomsen(self, epsilon: Vec<f64>, delta: Vec<f64>, gamma: Vec<f64>) -> Result<Self, Error> {
        self.with_thomsen_arrays(epsilon.into(), delta.into(), gamma.into())
    }

    /// The same from [`CellArray`]s.
    ///
    /// # Errors
    /// As [`Model::with_thomsen`].
    pub fn with_thomsen_arrays(self, epsilon: CellArray, delta: CellArray, gamma: CellArray) -> Result<Self, Error> {
        require!(!self.has_stiffnesses(), "epsilon", "give Thomsen's parameters or the stiffnesses, not both");
        let all = [epsilon, delta, gamma];
        let solid = self.places().any(|place| self.vs.at(place) != 0.0);
        for (name, values) in THOMSEN_NAMES.iter().zip(&all) {
            let test = |place: usize, value: f64| value.is_finite() || self.is_air(place) || self.is_fluid(place);
            self.grid.check_count(name, values.len())?;
            self.grid.check(name, values.iter(), test, "it must be a number; use 0 for isotropic rock")?;
            let problem = "fluids are isotropic, and every cell has vs = 0; give the rock its vs";
            require!(solid || self.places().all(|place| values.at(place) == 0.0), name, "{problem}");
        }
        Self { anisotropy: Arc::new(Anisotropy::Thomsen(all)), ..self }.checked()
    }

    /// The name and the values of each property that a gradient is taken in: `vp`, `vs` and `rho`, and then Thomsen's
    /// parameters if the model has them; or else `rho` and the stiffnesses. Last come `qp` and `qs`, if it has them.
    pub fn parameters(&self) -> Vec<(&'static str, &[f64])> {
        self.arrays().into_iter().map(|(name, array)| (name, array.doubles())).collect()
    }

    /// The same without any copy.
    pub fn arrays(&self) -> Vec<(&'static str, &CellArray)> {
        let speeds = ["vp", "vs", "rho"].into_iter().zip(self.speed_arrays());
        let all: Vec<_> = match &*self.anisotropy {
            Anisotropy::None => speeds.collect(),
            Anisotropy::Thomsen(all) => speeds.chain(THOMSEN_NAMES.into_iter().zip(all)).collect(),
            Anisotropy::Stiffnesses(all) => speeds.skip(2).chain(STIFFNESS_NAMES.into_iter().zip(all)).collect(),
        };
        let quality = self.attenuation.iter().flat_map(|law| [("qp", &law.qp), ("qs", &law.qs)]);
        all.into_iter().chain(quality).filter(|(_, values)| !values.is_empty()).collect()
    }

    /// Replaces each array of the anisotropy by `latest(name, array)`. The density must be the latest already.
    pub(super) fn replace_anisotropy(&mut self, latest: &dyn Fn(&str, &CellArray) -> CellArray) {
        self.anisotropy = Arc::new(match &*self.anisotropy {
            Anisotropy::None => Anisotropy::None,
            Anisotropy::Thomsen(all) => Anisotropy::Thomsen(from_fn(|k| latest(THOMSEN_NAMES[k], &all[k]))),
            Anisotropy::Stiffnesses(all) => {
                let all = from_fn(|k| latest(STIFFNESS_NAMES[k], &all[k]));
                [self.vp, self.vs] = vertical_speeds(&all, &self.rho);
                Anisotropy::Stiffnesses(all)
            }
        });
    }

    /// Those of its [parameters](Self::parameters) that its waves depend on.
    pub fn parameter_names(&self) -> Vec<&'static str> {
        let counts = |name: &&str| self.waves != Waves::Sh || ["vs", "rho", "gamma", "qs"].contains(name);
        self.arrays().into_iter().map(|own| own.0).filter(counts).collect()
    }

    /// `c66 / c44` of a model for SH waves.
    #[inline]
    fn sh_anisotropy<S: Number>(&self, place: usize, vary: impl Fn(usize, f64) -> S) -> S {
        let Anisotropy::Thomsen([.., gamma]) = &*self.anisotropy else { return S::real(1.0) };
        vary(5, gamma.at(place)) * 2.0 + 1.0
    }

    /// The number of its parameters before `qp`.
    #[inline]
    pub(super) fn lossless_parameters(&self) -> usize {
        match &*self.anisotropy {
            Anisotropy::None => 3,
            Anisotropy::Thomsen(_) => 6,
            Anisotropy::Stiffnesses(all) => 1 + all.iter().filter(|values| !values.is_empty()).count(),
        }
    }

    pub(crate) fn is_isotropic(&self) -> bool {
        matches!(*self.anisotropy, Anisotropy::None)
    }

    pub(super) fn has_stiffnesses(&self) -> bool {
        matches!(*self.anisotropy, Anisotropy::Stiffnesses(_))
    }

    /// A cell's stiffnesses, with its density as the inertia, from `vary(number, value)` for each of its parameters.
    #[inline]
    pub(super) fn lossless_rock<S: Number>(&self, place: usize, vary: impl Fn(usize, f64) -> S) -> Rock<S> {
        let fluid = self.vs.at(place) == 0.0;
        let zero = S::real(0.0);
        if let Anisotropy::Stiffnesses(all) = &*self.anisotropy {
            let number = |k: usize| 1 + all[..k].iter().filter(|values| !values.is_empty()).count();
            let c = |k: usize| vary(number(k), all[k].at(place));
            let rho = vary(0, self.rho.at(place));
            return match self.grid.dimension() {
                _ if fluid => Rock::isotropic(c(2), zero, rho),
                2 => transversely_isotropic([c(0), c(2), c(4), c(7), c(7)], rho),
                _ => Rock::new([c(0), c(1), c(2)], [c(3), c(4), c(5)], [c(6), c(7), c(8)], rho),
            };
        }
        let [vp, vs, rho] = [0, 1, 2].map(|k| vary(k, self.speed_arrays()[k].at(place)));
        let c33 = rho * vp * vp;
        let c55 = if fluid { zero } else { rho * vs * vs };
        if self.waves == Waves::Sh {
            let c33 = c55 * NOMINAL_RATIO.powi(2);
            return transversely_isotropic(
                [c33, c33, c33 - c55 * 2.0, c55, c55 * self.sh_anisotropy(place, &vary)],
                rho,
            );
        }
        let (Anisotropy::Thomsen(all), false) = (&*self.anisotropy, fluid) else {
            return Rock::isotropic(c33, c55, rho);
        };
        let [epsilon, delta, gamma] = [0, 1, 2].map(|k| vary(3 + k, all[k].at(place)) * 2.0 + 1.0);
        let c13 = ((c33 - c55) * (c33 * delta - c55)).sqrt() - c55;
        transversely_isotropic(
            [c33 * epsilon, c33, c13, c55, if self.grid.dimension() == 2 { c55 } else { c55 * gamma }],
            rho,
        )
    }

    pub(super) fn check_anisotropy(&self) -> Result<(), Error> {
        if let (Waves::Sh, Anisotropy::Thomsen([.., gamma])) = (self.waves, &*self.anisotropy) {
            return self.check("gamma", gamma, |gamma| gamma > -0.5 && gamma < 1.0, "it must be over -0.5 and under 1");
        }
        let fault = |place: usize| {
            let rock = self.lossless_rock(place, |_, value| C64::from(value));
            Some((place, instability(&rock, self.grid.dimension()).filter(|_| !rock.is_fluid())?))
        };
        let Some((place, cause)) = (!self.is_isotropic()).then(|| self.places().find_map_first(fault)).flatten() else {
            return Ok(());
        };
        let values: Vec<_> =
            self.arrays().iter().map(|(name, all)| format!("{name} = {}", rounded(all.at(place)))).collect();
        let subject = if self.has_stiffnesses() { "stiffnesses" } else { "epsilon, delta and gamma" };
        Err(Error::input(subject, format!("in cell {}, {cause}. It has {}", self.grid.name(place), values.join(", "))))
    }

    /// The slowest and the fastest phase speed of a cell, over the directions in its planes of symmetry.
    #[inline]
    pub(crate) fn speeds(&self, place: usize) -> [f64; 2] {
        let [vp, vs] = [self.vp.at(place), self.vs.at(place)];
        // The walls of a void need the smallest cells.
        if self.is_void(place) {
            return [self.slowest_speed(); 2];
        }
        if self.waves == Waves::Sh {
            let level = vs * self.sh_anisotropy(place, |_, value| C64::from(value)).re.sqrt();
            return [vs.min(level), vs.max(level)];
        }
        if self.is_isotropic() || vs == 0.0 {
            return [if vs > 0.0 { vs } else { vp }, vp];
        }
        let rock = self.lossless_rock(place, |_, value| C64::from(value)).map(|member| member.re);
        let mut range = [f64::INFINITY, 0.0_f64];
        for plane in symmetry_planes(self.grid.dimension()) {
            for [slow, fast] in (0..=DIRECTIONS).map(|k| christoffel(&rock, plane, k as f64 / DIRECTIONS as f64)) {
                range = [range[0].min(slow), range[1].max(fast)];
            }
        }
        range.map(|modulus| (modulus / rock.inertia).sqrt())
    }

    /// Whether some plane wave in a cell carries its energy against its phase along `axis`. A PML across that axis
    /// amplifies such a wave (Becache, Fauqueux and Joly, 2003).
    pub(crate) fn has_backward_waves(&self, place: usize, axis: usize) -> bool {
        if self.is_isotropic() || self.is_fluid(place) || self.waves == Waves::Sh {
            return false;
        }
        let rock = self.lossless_rock(place, |_, value| C64::from(value)).map(|member| member.re);
        symmetry_planes(self.grid.dimension()).filter(|plane| plane.contains(&axis)).any(|[a, b]| {
            // The frequency of the slow wave at a fixed wavenumber along the other axis, as that along `axis` grows.
            let squared_frequency = |k: usize| {
                let share = (FRAC_PI_2 * k as f64 / DIRECTIONS as f64).sin().powi(2);
                christoffel(&rock, [axis, a + b - axis], share)[0] / (1.0 - share)
            };
            (1..DIRECTIONS).any(|k| squared_frequency(k) < squared_frequency(k - 1) * (1.0 - 1e-4))
        })
    }
}

/// The pairs of axes that span a rock's planes of symmetry.
pub(crate) fn symmetry_planes(dimension: usize) -> impl Iterator<Item = [usize; 2]> {
    [[0, 2], [1, 2], [0, 1]].into_iter().take(2 * dimension - 3)
}

#[inline]
fn transversely_isotropic<S: Number>([c11, c33, c13, c55, c66]: [S; 5], rho: S) -> Rock<S> {
    Rock::new([c11, c11, c33], [c13, c13, c11 - c66 * 2.0], [c55, c55, c66], rho)
}

/// The two values of `rho v^2` for waves polarised in the plane of axes `a` and `b`, where `share` is the squared cosine of
/// their direction with `a`.
#[inline]
pub(crate) fn christoffel(rock: &Rock<f64>, [a, b]: [usize; 2], share: f64) -> [f64; 2] {
    let shear = rock.shear[3 - a - b];
    let coupling = rock.coupling[3 - a - b];
    let rest = 1.0 - share;
    let along_a = rock.normal[a] * share + shear * rest;
    let along_b = rock.normal[b] * rest + shear * share;
    let spread = ((along_a - along_b).powi(2) + 4.0 * (coupling + shear).powi(2) * share * rest).sqrt();
    [(along_a + along_b - spread) / 2.0, (along_a + along_b + spread) / 2.0]
}

/// Why a solid cannot be solved, if so.
fn instability(rock: &Rock, dimension: usize) -> Option<String> {
    if rock.coupling[1].im != 0.0 {
        return Some("delta is too low for any c13: 1 + 2 delta must be over (vs / vp)^2".into());
    }
    let Rock { normal, coupling, shear, .. } = rock.map(|member| member.re);
    let name = |group: usize, k: usize| STIFFNESS_NAMES[3 * group + k];
    let planes = if dimension == 2 { 1..2 } else { 0..3 };
    let indefinite = |why: String| Some(format!("the stiffnesses are not positive definite: {why}"));
    for (k, [a, b]) in planes.clone().map(|k| (k, [[1, 2], [0, 2], [0, 1]][k])) {
        let own = [(name(0, a), normal[a]), (name(0, b), normal[b]), (name(2, k), shear[k])];
        if let Some((name, value)) = own.into_iter().find(|(_, value)| !crate::checks::is_positive(*value)) {
            return indefinite(format!("{name} is {} Pa", rounded(value)));
        }
        if !crate::checks::is_positive(normal[a] * normal[b] - coupling[k].powi(2)) {
            let [size, limit] = [coupling[k], (normal[a] * normal[b]).sqrt()].map(rounded);
            return indefinite(format!(
                "{} is {size} Pa, past sqrt({} {}) = {limit} Pa",
                name(1, k),
                name(0, a),
                name(0, b)
            ));
        }
    }
    let squares: f64 = (0..3).map(|k| normal[k] * coupling[k].powi(2)).sum();
    if dimension == 3 && normal.iter().product::<f64>() + 2.0 * coupling.iter().product::<f64>() <= squares {
        return indefinite("c12, c13 and c23 together are too large, so some compression would release energy".into());
    }
    let k = planes.into_iter().find(|&k| coupling[k] + shear[k] <= 0.0 || (dimension == 2 && normal[0] <= shear[k]))?;
    Some(format!(
        "P and S waves swap their polarisations, which is not supported: {} + {} must be positive, and c11 over c55",
        name(1, k),
        name(2, k)
    ))
}
