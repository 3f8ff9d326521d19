//! Point sources.

use stencil_core::C64;

use crate::error::require;
use crate::{Error, Grid};

/// What a source does.
#[derive(Clone, Debug, PartialEq)]
pub enum Mechanism {
    /// In newtons.
    Force(Vec<f64>),
    /// In newton metres.
    MomentTensor(Vec<f64>),
    /// Its moment.
    Explosion(f64),
}

/// A point source at any position in the model, in metres. In 2D it is a line source, and strengths are per metre.
#[derive(Clone, Debug, PartialEq)]
pub struct Source {
    position: Vec<f64>,
    pub(crate) mechanism: Mechanism,
    pub(crate) amplitude: C64,
}

impl Source {
    /// A force in newtons, with one component for each axis.
    pub fn force(position: impl Into<Vec<f64>>, force: impl Into<Vec<f64>>) -> Self {
        Self { position: position.into(), mechanism: Mechanism::Force(force.into()), amplitude: C64::ONE }
    }

    /// A moment tensor in newton metres, which acts as the force density `-M . grad delta`. The components are
    /// `[xx, zz, xz]` in 2D and `[xx, yy, zz, xy, xz, yz]` in 3D.
    pub fn moment_tensor(position: impl Into<Vec<f64>>, components: impl Into<Vec<f64>>) -> Self {
        Self { position: position.into(), mechanism: Mechanism::MomentTensor(components.into()), amplitude: C64::ONE }
    }

    /// The moment tensor `moment` times the identity. In a fluid, it injects the volume `moment / (rho vp^2)`.
    pub fn explosion(position: impl Into<Vec<f64>>, moment: f64) -> Self {
        Self { position: position.into(), mechanism: Mechanism::Explosion(moment), amplitude: C64::ONE }
    }

    /// Multiplies the source by a complex amplitude, in place of 1.
    pub fn with_amplitude(self, amplitude: C64) -> Self {
        Self { amplitude, ..self }
    }

    /// Where it is.
    pub fn position(&self) -> &[f64] {
        &self.position
    }

    /// The complex factor on its strength.
    pub fn amplitude(&self) -> C64 {
        self.amplitude
    }

    #[doc(hidden)]
    pub fn mechanism(&self) -> &Mechanism {
        &self.mechanism
    }

    #[doc(hidden)]
    pub fn strengths(&self) -> &[f64] {
        match &self.mechanism {
            Mechanism::Force(values) | Mechanism::MomentTensor(values) => values,
            Mechanism::Explosion(moment) => std::slice::from_ref(moment),
        }
    }

    /// Checks it against the grid, and returns its distances from the corner.
    #[doc(hidden)]
    pub fn locate(&self, grid: &Grid) -> Result<[f64; 3], Error> {
        match &self.mechanism {
            Mechanism::Force(force) => drop(grid.expand("force", force)?),
            Mechanism::MomentTensor(tensor) => {
                let names = if grid.dimension() == 2 { "[xx, zz, xz]" } else { "[xx, yy, zz, xy, xz, yz]" };
                require!(tensor.len() == 3 * (grid.dimension() - 1), "moment_tensor", "give {names}, not {tensor:?}");
            }
            Mechanism::Explosion(_) => {}
        }
        let sound = self.strengths().iter().all(|value| (value * self.amplitude).norm() < 1e100);
        require!(sound, "source", "its strength and amplitude must be finite");
        grid.locate("position", &self.position)
    }
}
