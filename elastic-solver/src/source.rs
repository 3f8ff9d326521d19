//! Sources: points, plane waves, and arrays of them.

use std::sync::Arc;

use mac_grid::{X, Y, Z};
use stencil_core::C64;

use crate::checks::{require, rounded};
use crate::mesh::Frequency;
use crate::{Error, Fault, Grid, Model, PlaneWave, Waves};

/// What a source does.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Mechanism {
    /// In newtons.
    Force(Vec<f64>),
    /// In newton metres.
    MomentTensor(Vec<f64>),
    /// Its moment.
    Explosion(f64),
    /// Several, fired as one.
    Array(Vec<Source>),
    /// Slip at a point.
    Fault(Fault),
    /// A wave that rises through the rock at the model's bottom.
    PlaneWave(PlaneWave),
}

/// A point source at any position in the model, in metres, a [plane wave](Source::plane_wave), or an [array](Source::array) of
/// them. In 2D a point is a line, and strengths are per metre.
#[derive(Clone, Debug, PartialEq)]
pub struct Source {
    position: Vec<f64>,
    pub(crate) mechanism: Mechanism,
    amplitude: C64,
    onset: f64,
    /// A further factor for each of some frequencies, in Hz.
    spectrum: Option<Arc<[(f64, C64)]>>,
}

impl Source {
    fn new(position: Vec<f64>, mechanism: Mechanism) -> Self {
        Self { position, mechanism, amplitude: C64::ONE, onset: 0.0, spectrum: None }
    }

    /// A force in newtons, with one component for each axis, or `[y]` for SH waves.
    pub fn force(position: impl Into<Vec<f64>>, force: impl Into<Vec<f64>>) -> Self {
        Self::new(position.into(), Mechanism::Force(force.into()))
    }

    /// A moment tensor in newton metres, which acts as the force density `-M . grad delta`. The components are
    /// `[xx, zz, xz]` in 2D, `[xy, yz]` for SH waves, and `[xx, yy, zz, xy, xz, yz]` in 3D.
    pub fn moment_tensor(position: impl Into<Vec<f64>>, components: impl Into<Vec<f64>>) -> Self {
        Self::new(position.into(), Mechanism::MomentTensor(components.into()))
    }

    /// The moment tensor `moment` times the identity. In a fluid, it injects the volume `moment / (rho vp^2)`.
    pub fn explosion(position: impl Into<Vec<f64>>, moment: f64) -> Self {
        Self::new(position.into(), Mechanism::Explosion(moment))
    }

    /// Slip on a fault. A 2D model takes the part of its moment tensor that excites the model's [`Waves`].
    pub fn fault(position: impl Into<Vec<f64>>, fault: Fault) -> Self {
        Self::new(position.into(), Mechanism::Fault(fault))
    }

    /// A plane wave from below. If the rock at the model's bottom filled all space, it would have an amplitude of 1 m and no
    /// phase at `position`, which may lie anywhere. Beyond the model's sides its last columns go on for ever, and receivers
    /// record the total field.
    pub fn plane_wave(position: impl Into<Vec<f64>>, wave: PlaneWave) -> Self {
        Self::new(position.into(), Mechanism::PlaneWave(wave))
    }

    /// Several sources fired as one, in one solve: an air-gun array, encoded shots or a finite fault. Each keeps its own
    /// amplitude, onset and spectrum. Its [position](Self::position) is the first one's.
    pub fn array(members: impl Into<Vec<Self>>) -> Self {
        let members = members.into();
        Self::new(members.first().map_or(Vec::new(), |first| first.position.clone()), Mechanism::Array(members))
    }

    /// Multiplies the source by a complex amplitude, in place of 1.
    pub fn with_amplitude(self, amplitude: C64) -> Self {
        Self { amplitude, ..self }
    }

    /// Fires it so many seconds late, which multiplies it by `exp(-i omega onset)`.
    pub fn with_onset(self, onset: f64) -> Self {
        Self { onset, ..self }
    }

    /// Multiplies it by an amplitude for each frequency, in Hz. It can then be solved only at those.
    pub fn with_spectrum(self, amplitudes: impl IntoIterator<Item = (f64, C64)>) -> Self {
        Self { spectrum: Some(amplitudes.into_iter().collect()), ..self }
    }

    /// The same source with its [position](Self::position) at another place. An array moves as a whole.
    pub fn moved_to(mut self, position: impl Into<Vec<f64>>) -> Self {
        let old = std::mem::replace(&mut self.position, position.into());
        let new = &self.position;
        if let Mechanism::Array(members) = &mut self.mechanism {
            for member in members {
                let shifted: Vec<f64> = member
                    .position
                    .iter()
                    .zip(old.iter().zip(new))
                    .map(|(own, (old, new))| new + (own - old))
                    .collect();
                *member = member.clone().moved_to(shifted);
            }
        }
        self
    }

    /// Where it is.
    pub fn position(&self) -> &[f64] {
        &self.position
    }

    /// The complex factor on its strength.
    pub fn amplitude(&self) -> C64 {
        self.amplitude
    }

    /// What it does.
    pub fn mechanism(&self) -> &Mechanism {
        &self.mechanism
    }

    /// Whether it is a plane wave, or an array with one.
    pub fn has_plane_wave(&self) -> bool {
        match &self.mechanism {
            Mechanism::Array(members) => members.iter().any(Self::has_plane_wave),
            own => matches!(own, Mechanism::PlaneWave(_)),
        }
    }

    /// Its onset and its spectrum.
    #[doc(hidden)]
    pub fn timing(&self) -> (f64, &[(f64, C64)]) {
        (self.onset, self.spectrum.as_deref().unwrap_or_default())
    }

    #[doc(hidden)]
    pub fn strengths(&self) -> &[f64] {
        match &self.mechanism {
            Mechanism::Force(values) | Mechanism::MomentTensor(values) => values,
            Mechanism::Explosion(moment) => std::slice::from_ref(moment),
            Mechanism::Fault(fault) => std::slice::from_ref(&fault.moment),
            Mechanism::PlaneWave(_) => &[1.0],
            Mechanism::Array(_) => &[],
        }
    }

    /// All its factors at one frequency.
    pub(crate) fn factor(&self, frequency: Frequency) -> Result<C64, Error> {
        let own = self.amplitude * (-C64::I * frequency.omega() * self.onset).exp();
        require!(own.norm() < 1e100, "onset", "{} s is too early for the decay", self.onset);
        let Some(spectrum) = &self.spectrum else { return Ok(own) };
        let given = spectrum.iter().find(|(hertz, _)| (hertz - frequency.hertz).abs() <= 1e-9 * hertz.abs());
        let missing = || Error::input("spectrum", format!("it has no amplitude for {} Hz", rounded(frequency.hertz)));
        Ok(own * given.ok_or_else(missing)?.1)
    }

    /// Checks it against the grid, and returns its distances from the corner.
    #[doc(hidden)]
    pub fn locate(&self, grid: &Grid) -> Result<[f64; 3], Error> {
        self.check_mechanism(grid, Waves::PSv)?;
        grid.locate("position", &self.position)
    }

    /// Checks it against a model's box and its waves. The members of an array are left out.
    #[doc(hidden)]
    pub fn check(&self, model: &Model) -> Result<(), Error> {
        let grid = model.grid();
        self.check_mechanism(&grid, model.waves())?;
        if self.has_plane_wave() {
            grid.expand("position", &self.position)
        } else {
            grid.locate("position", &self.position)
        }
        .map(drop)
    }

    fn check_mechanism(&self, grid: &Grid, waves: Waves) -> Result<(), Error> {
        let axes = waves.axes(grid.cells);
        let is_sh = waves == Waves::Sh;
        match &self.mechanism {
            Mechanism::Force(force) if is_sh => {
                require!(force.len() == 1, "force", "SH waves move along y alone, so give [y], not {force:?}");
            }
            Mechanism::Force(force) => drop(grid.expand("force", force)?),
            Mechanism::MomentTensor(tensor) => {
                let names = tensor_names(axes);
                require!(tensor.len() == names.len(), "moment_tensor", "give [{}], not {tensor:?}", names.join(", "));
            }
            Mechanism::Array(members) => require!(!members.is_empty(), "points", "an array needs at least one"),
            Mechanism::Explosion(_) => {
                require!(!is_sh, "explosion", "it makes no SH waves; give a force or a moment tensor")
            }
            Mechanism::Fault(fault) => fault.check(axes)?,
            Mechanism::PlaneWave(wave) => wave.check(axes)?,
        }
        let factors = self.timing().1.iter().map(|own| own.1).chain([self.amplitude, self.onset.into()]);
        let sound = self
            .strengths()
            .iter()
            .map(|value| value * self.amplitude)
            .chain(factors)
            .all(|value| value.norm() < 1e100);
        require!(sound, "source", "its strength, amplitude and onset must be finite");
        Ok(())
    }
}

/// The two axes of each component of a moment tensor or a stress, where the ground moves along these `axes`.
pub(crate) fn tensor_axes(axes: &[usize]) -> &'static [[usize; 2]] {
    match axes.len() {
        1 => &[[X, Y], [Y, Z]],
        2 => &[[X, X], [Z, Z], [X, Z]],
        _ => &[[X, X], [Y, Y], [Z, Z], [X, Y], [X, Z], [Y, Z]],
    }
}

pub(crate) fn tensor_names(axes: &[usize]) -> Vec<String> {
    tensor_axes(axes).iter().map(|pair| pair.map(|axis| ["x", "y", "z"][axis]).concat()).collect()
}
