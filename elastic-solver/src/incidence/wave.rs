//! A plane wave in uniform rock.

use std::array::from_fn;

use elastic_operator::Rock;
use mac_grid::{X, Y, Z};
use serde::{Deserialize, Serialize};
use stencil_core::C64;

use crate::Error;
use crate::checks::{require, rounded};
use crate::fault::sin_cos_degrees;

/// Two S waves whose squared speeds are coupled by less than this share do not split, and any polarisation is kept.
const UNSPLIT: f64 = 1e-3;
/// Jacobi's method converges quadratically, so these leave only rounding.
const SWEEPS: usize = 6;

/// How a plane wave moves the ground. In anisotropic rock it is the wave that moves it most nearly so.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq, Serialize)]
#[serde(rename_all = "UPPERCASE")]
#[non_exhaustive]
pub enum Polarisation {
    /// Along its way: `(sin a cos b, sin a sin b, -cos a)`, for the angle `a` and the azimuth `b`.
    #[serde(alias = "p")]
    P,
    /// Across it, in the vertical plane: `(cos a cos b, cos a sin b, sin a)`.
    #[serde(alias = "sv")]
    Sv,
    /// Across it and level: `(-sin b, cos b, 0)`.
    #[serde(alias = "sh")]
    Sh,
}

impl std::str::FromStr for Polarisation {
    type Err = Error;

    /// Reads `P`, `SV` or `SH`.
    fn from_str(name: &str) -> Result<Self, Error> {
        serde_json::from_value(name.to_uppercase().into())
            .map_err(|_| Error::input("plane_wave", format!("give \"P\", \"SV\" or \"SH\", not {name:?}")))
    }
}

/// The kind and the direction of a [plane wave](crate::Source::plane_wave).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PlaneWave {
    /// Its kind.
    pub polarisation: Polarisation,
    /// In degrees from straight up, between -90 and 90.
    pub angle: f64,
    /// Where it heads, in degrees from +x towards +y. In 2D it is 0 or 180.
    pub azimuth: f64,
}

/// A plane wave in some rock: `motion exp(-i wavenumber . x)`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mode {
    /// Along x, y and z, in 1/m.
    pub wavenumber: [C64; 3],
    pub motion: [C64; 3],
}

impl PlaneWave {
    /// One that rises straight up.
    pub fn new(polarisation: Polarisation) -> Self {
        Self { polarisation, angle: 0.0, azimuth: 0.0 }
    }

    /// Sets its [`angle`](Self::angle).
    #[must_use]
    pub fn at_angle(self, angle: f64) -> Self {
        Self { angle, ..self }
    }

    /// Sets its [`azimuth`](Self::azimuth).
    #[must_use]
    pub fn towards(self, azimuth: f64) -> Self {
        Self { azimuth, ..self }
    }

    /// For a model whose ground moves along these `axes`.
    pub(crate) fn check(&self, axes: &[usize]) -> Result<(), Error> {
        let [angle, azimuth] = [self.angle, self.azimuth].map(rounded);
        let problem = "it is in degrees from the vertical, and must lie between -90 and 90";
        require!(self.angle.abs() < 90.0, "angle", "a wave at {angle} does not rise; {problem}");
        require!(self.azimuth.abs() <= 360.0, "azimuth", "{azimuth} is out of range; give degrees from -360 to 360");
        let in_plane = axes.len() == 3 || self.azimuth % 180.0 == 0.0;
        require!(in_plane, "azimuth", "a 2D model holds only waves that head along x, so give 0 or 180, not {azimuth}");
        let is_sh = self.polarisation == Polarisation::Sh;
        require!(axes.len() != 2 || !is_sh, "plane_wave", "in 2D an SH wave needs a model with waves = \"sh\"");
        require!(axes.len() != 1 || is_sh, "plane_wave", "a model with waves = \"sh\" holds only \"SH\"");
        Ok(())
    }

    /// The motions of P, SV and SH waves in isotropic rock. The first is also its way.
    fn motions(&self) -> [[f64; 3]; 3] {
        let [(sin_a, cos_a), (sin_b, cos_b)] = [self.angle, self.azimuth].map(sin_cos_degrees);
        [[sin_a * cos_b, sin_a * sin_b, -cos_a], [cos_a * cos_b, cos_a * sin_b, sin_a], [-sin_b, cos_b, 0.0]]
    }

    /// For `rock` in SI units. Christoffel's matrix is made diagonal by Jacobi's rotations from the isotropic motions. Each is
    /// the smallest that does it, so the three waves keep their names.
    pub(super) fn in_rock(&self, rock: &Rock) -> Mode {
        let way = self.motions()[0];
        let christoffel: [[C64; 3]; 3] = from_fn(|i| {
            from_fn(|k| (0..9).map(|m| rock.stiffness([i, m / 3, k, m % 3]) * (way[m / 3] * way[m % 3])).sum())
        });
        let modulus =
            |a: [C64; 3], b: [C64; 3]| (0..9).map(|m| a[m / 3] * christoffel[m / 3][m % 3] * b[m % 3]).sum::<C64>();
        let mut motions = self.motions().map(|motion| motion.map(C64::from));
        for [i, j] in [[0, 1], [0, 2], [1, 2]].repeat(SWEEPS) {
            let [a, b] = [motions[i], motions[j]];
            let coupling = modulus(a, b);
            if coupling.norm() > if i == 0 { 1e-14 } else { UNSPLIT } * modulus(a, a).norm() && !rock.is_fluid() {
                let gap = modulus(a, a) - modulus(b, b);
                let turn = if gap == C64::ZERO {
                    std::f64::consts::FRAC_PI_4.into()
                } else {
                    (2.0 * coupling / gap).atan() / 2.0
                };
                motions[i] = [X, Y, Z].map(|k| a[k] * turn.cos() + b[k] * turn.sin());
                motions[j] = [X, Y, Z].map(|k| b[k] * turn.cos() - a[k] * turn.sin());
            }
        }
        let motion = motions[self.polarisation as usize];
        let size = decaying_root(rock.inertia / modulus(motion, motion));
        Mode { wavenumber: way.map(|part| size * part), motion }
    }
}

/// The root `k` for which `exp(-i k x)` runs or decays towards greater `x`.
pub(super) fn decaying_root(square: C64) -> C64 {
    let root = square.sqrt();
    if root.im > root.re { -root } else { root }
}
