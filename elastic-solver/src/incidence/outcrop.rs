//! The rock at a model's bottom, and how a plane wave would shake it if it reached up to the ground.

use elastic_operator::Rock;
use mac_grid::{X, Y, Z};
use stencil_core::C64;

use super::wave::{Mode, decaying_root};
use super::{PlaneWave, Polarisation};
use crate::checks::require;
use crate::fault::sin_cos_degrees;
use crate::mesh::Frequency;
use crate::{Error, Mechanism, Model, Source};

/// A cell is unlike the bedrock if its slowest wave differs in speed by over this share.
const UNLIKE: f64 = 0.1;
/// With over this share of such cells, the bottom gets a warning.
const UNLIKE_SHARE: f64 = 0.02;

impl Model {
    /// The speed and the place of each cell in its last row that is no void, slowest first.
    fn bottom_row(&self) -> Vec<(f64, usize)> {
        let depth = self.grid().cells.cells()[Z];
        let places = (depth - 1..self.vs.len()).step_by(depth).filter(|&place| !self.is_void(place));
        let mut row: Vec<_> = places.map(|place| (self.speeds(place)[0], place)).collect();
        row.sort_by(|a, b| a.0.total_cmp(&b.0));
        row
    }

    /// The place of the median one, through which this wave rises.
    pub(super) fn bedrock(&self, wave: &PlaneWave) -> Result<usize, Error> {
        let row = self.bottom_row();
        require!(!row.is_empty(), "plane_wave", "it rises through the model's bottom, and that is all void");
        let place = row[row.len() / 2].1;
        let is_borne = wave.polarisation == Polarisation::P || !self.is_fluid(place);
        require!(is_borne, "plane_wave", "the model's bottom is a fluid, which carries only \"P\"");
        Ok(place)
    }

    /// A doubt about plane waves in this model, if the rock along its bottom is not all alike.
    pub fn bedrock_warning(&self) -> Option<String> {
        let row = self.bottom_row();
        let (speed, _) = *row.get(row.len() / 2)?;
        let unlike: Vec<_> = row.iter().filter(|own| (own.0 / speed - 1.0).abs() > UNLIKE).collect();
        (unlike.len() as f64 > UNLIKE_SHARE * row.len() as f64).then(|| {
            format!(
                "a plane wave needs one rock along the model's bottom, but {:.0} % of the cells there, such as {}, are unlike \
                 the rest. Over them the motion can be wholly wrong; deepen the model until it ends in bedrock",
                100.0 * unlike.len() as f64 / row.len() as f64,
                self.grid().name(unlike[0].1)
            )
        })
    }

    /// When the first plane wave in a source would pass a position if the rock at the bottom filled the model, in seconds.
    #[doc(hidden)]
    pub fn arrival(&self, source: &Source, position: &[f64]) -> Option<f64> {
        let own = match source.mechanism() {
            Mechanism::Array(members) => {
                members.iter().filter_map(|own| self.arrival(own, position)).reduce(f64::min)?
            }
            Mechanism::PlaneWave(wave) => {
                let omega = Frequency::real(self.reference_frequency().unwrap_or(1.0)).omega();
                let wavenumber =
                    self.grid().contract(wave.in_rock(&self.rock(self.bedrock(wave).ok()?, omega)).wavenumber);
                let way = position.iter().zip(source.position()).map(|(to, from)| to - from);
                way.zip(wavenumber).map(|(way, k)| way * k.re / omega.re).sum()
            }
            _ => return None,
        };
        Some(source.timing().0 + own)
    }

    /// The displacement that a plane wave would give the ground over each position, by component, if the rock at the model's
    /// bottom reached up to it and lay level. That level is the mean of the ground's at the model's corners.
    ///
    /// In orthorhombic rock it is exact only for waves that head along x or y.
    ///
    /// # Errors
    /// Unless the source is one plane wave that fits the model, and the positions have its dimension.
    pub fn outcrop(
        &self,
        source: &Source,
        frequency: Frequency,
        positions: &[impl AsRef<[f64]>],
    ) -> Result<Vec<C64>, Error> {
        let Mechanism::PlaneWave(wave) = source.mechanism() else {
            return Err(Error::input("source", "only a plane wave has a motion at an outcrop"));
        };
        source.check(self)?;
        frequency.check()?;
        let grid = self.grid();
        let rock = self.rock(self.bedrock(wave)?, frequency.omega());
        let mode = wave.in_rock(&rock);
        let motion = at_free_surface(&rock, &mode, wave.azimuth);
        let corners =
            [[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0]].map(|[x, y]| [x * grid.length(X), y * grid.length(Y)]);
        let level = grid.origin[Z] + corners.map(|corner| self.ground().surface.at(corner)).iter().sum::<f64>() / 4.0;
        let start = grid.expand("position", source.position())?;
        let factor = source.factor(frequency)?;
        let mut all = Vec::new();
        for position in positions {
            let [x, y, _] = grid.expand("position", position.as_ref())?;
            let phase: C64 =
                [x, y, level].iter().zip(start).zip(mode.wavenumber).map(|((to, from), k)| k * (to - from)).sum();
            all.extend(self.axes().iter().map(|&axis| motion[axis] * factor * (-C64::I * phase).exp()));
        }
        Ok(all)
    }
}

/// The sum of a rising wave and its reflections, at a level free surface.
///
/// With `r` along the azimuth, a falling wave `(u_r, u_z) exp(-i (k r + q z))` needs a `q^2` that zeroes the determinant of
/// Christoffel's equation in that plane. The two such waves cancel the rising one's traction. Level motion across the plane is
/// simply doubled.
fn at_free_surface(rock: &Rock, rising: &Mode, azimuth: f64) -> [C64; 3] {
    let [ux, uy, uz] = rising.motion;
    if rock.is_fluid() {
        return [C64::ZERO, C64::ZERO, 2.0 * uz];
    }
    let (sin, cos) = sin_cos_degrees(azimuth);
    let k = rising.wavenumber[X] * cos + rising.wavenumber[Y] * sin;
    let [along, across] = [ux * cos + uy * sin, uy * cos - ux * sin];
    let turned = |[of_y, of_x, _]: [C64; 3]| of_x * cos * cos + of_y * sin * sin;
    let [c13, c55] = [rock.coupling, rock.shear].map(turned);
    let c11 = rock.normal[X] * cos.powi(4)
        + rock.normal[Y] * sin.powi(4)
        + (2.0 * rock.coupling[Z] + 4.0 * rock.shear[Z]) * (sin * cos).powi(2);
    let c33 = rock.normal[Z];

    let [level_rest, upright_rest] = [c11, c55].map(|modulus| modulus * k * k - rock.inertia);
    let middle = c33 * level_rest + c55 * upright_rest - ((c13 + c55) * k).powi(2);
    let spread = (middle * middle - 4.0 * c33 * c55 * level_rest * upright_rest).sqrt();
    let traction = |q: C64, [r, z]: [C64; 2]| [c55 * (q * r + k * z), c13 * k * r + c33 * q * z];
    let [(first, first_traction), (second, second_traction)] = [spread, -spread].map(|spread| {
        let q = decaying_root((spread - middle) / (2.0 * c33 * c55));
        let mixed = (c13 + c55) * k * q;
        let [level, upright] = [level_rest + c55 * q * q, upright_rest + c33 * q * q];
        let motion = if level.norm() > upright.norm() { [-mixed, level] } else { [upright, -mixed] };
        (motion, traction(q, motion))
    });
    let load = traction(rising.wavenumber[Z], [along, uz]);
    let cross = |a: [C64; 2], b: [C64; 2]| a[0] * b[1] - a[1] * b[0];
    let whole = cross(first_traction, second_traction);
    let shares = [cross(second_traction, load).fdiv(whole), cross(load, first_traction).fdiv(whole)];
    let [along, down] = [0, 1].map(|c| [along, uz][c] + shares[0] * first[c] + shares[1] * second[c]);
    [along * cos - 2.0 * across * sin, along * sin + 2.0 * across * cos, down]
}
