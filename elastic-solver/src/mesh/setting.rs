//! What a mesh is made for.

use std::f64::consts::TAU;

use stencil_core::C64;

use super::{Findings, MOST_CELLS, MOST_SHARED_CELLS};
use crate::checks::require;
use crate::{Error, Model, Options, Scheme, Top, Waves};

/// The cells of the paper's sponge.
const SPONGE: usize = 20;

/// The frequency of a solve, with the one that its grid is made for.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Frequency {
    /// Cycles a second.
    pub hertz: f64,
    /// The field is that of traces multiplied by `exp(-decay t)`.
    pub decay: f64,
    /// The frequency that sets the resampled grid.
    pub resolved: f64,
    /// The grid has this many times the cells along each axis.
    pub(crate) refinement: f64,
}

impl Frequency {
    /// Without decay, on its own grid.
    pub fn real(hertz: f64) -> Self {
        Self { hertz, decay: 0.0, resolved: hertz, refinement: 1.0 }
    }

    /// The same with this decay, in 1/s.
    #[must_use]
    pub fn decaying(self, decay: f64) -> Self {
        Self { decay, ..self }
    }

    /// The same on the grid of another frequency, in Hz. The frequencies of a seismogram share one.
    #[must_use]
    pub fn resolving(self, hertz: f64) -> Self {
        Self { resolved: hertz, ..self }
    }

    /// The complex angular frequency.
    pub fn omega(&self) -> C64 {
        C64::new(TAU * self.hertz, -self.decay)
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let Self { hertz, decay, resolved, .. } = *self;
        require!(
            hertz >= 0.0 && (1e-9..1e12).contains(&self.omega().norm()),
            "frequency",
            "{hertz} Hz is not positive"
        );
        require!(decay >= 0.0, "decay", "{decay} 1/s is negative");
        require!((0.0..1e12).contains(&resolved), "frequency", "no grid resolves {resolved} Hz");
        Ok(())
    }
}

#[derive(Clone)]
pub(crate) struct Setting {
    pub model: Model,
    pub frequency: Frequency,
    pub top: Top,
    pub options: Options,
    pub scheme: elastic_operator::Scheme,
    /// Or a void, which the grid takes for one.
    pub has_fluid: bool,
    /// The most that may share its solves.
    pub ranks: usize,
}

/// The model as this top and this scheme see it.
fn admitted(model: &Model, top: Top, scheme: Scheme) -> Result<Model, Error> {
    let needs = [
        (!model.is_isotropic(), "anisotropic rock needs"),
        (model.waves() == Waves::Sh, "SH waves need"),
        (model.voids.is_some(), "voids need"),
    ];
    for (is_there, what) in needs {
        require!(scheme == Scheme::Stress || !is_there, "scheme", "{what} scheme = \"stress\"");
    }
    if !model.has_air() || (top == Top::Free && scheme == Scheme::Stress) {
        return Ok(model.clone());
    }
    let problem = "the model has air above its ground, which needs top = \"free\" and scheme = \"stress\"";
    model.clone().keeping_air().map_err(|_| Error::input("top", problem))
}

impl Setting {
    pub fn new(model: &Model, frequency: Frequency, top: Top, options: &Options) -> Result<Self, Error> {
        frequency.check()?;
        let model = admitted(model, top, options.scheme)?;
        let has_fluid = model.has_fluid();
        let beta = options.beta.unwrap_or(2.0 / 3.0);
        let scheme = match options.scheme {
            Scheme::Paper => elastic_operator::Scheme::Paper { beta, mass_beta: options.mass_beta.unwrap_or(beta) },
            _ => elastic_operator::Scheme::Stress { free_surface: top == Top::Free },
        };
        Ok(Self { model, frequency, top, options: options.clone(), scheme, has_fluid, ranks: 1 })
    }

    /// The same for another model of the same ground.
    pub fn holding(&self, model: &Model, findings: &Findings) -> Result<Self, Error> {
        let mut model = admitted(model, self.top, self.options.scheme)?;
        require!(model.grid() == self.model.grid(), "sized_for", "the two models must have the same grid");
        require!(model.waves() == self.model.waves(), "sized_for", "the two models must be for the same waves");
        let same_phase = |place: usize| {
            model.is_air(place) == self.model.is_air(place)
                && model.is_void(place) == self.model.is_void(place)
                && (model.is_air(place) || model.is_fluid(place) == self.model.is_fluid(place))
        };
        let same_ground = model.given_curves() == self.model.given_curves()
            && findings.recall("same phases", || (0..model.vs.len()).all(same_phase));
        require!(
            same_ground,
            "sized_for",
            "the two models must have the same air, voids, fluid cells, surface and sea bed"
        );
        model.voids = self.model.voids;
        Ok(Self { model, ..self.clone() })
    }

    /// The most cells of its grid, layers included.
    pub fn most_cells(&self) -> f64 {
        (self.ranks as f64 * MOST_CELLS).min(MOST_SHARED_CELLS)
    }

    pub fn dimension(&self) -> usize {
        self.model.grid().dimension()
    }

    /// The cells of the sponge, if the scheme has one in place of a PML.
    pub fn sponge(&self) -> Option<usize> {
        (self.options.scheme == Scheme::Paper).then(|| self.options.sponge.unwrap_or(SPONGE))
    }

    /// Whether the scheme has terms for the ground, contacts, anisotropy and uneven rows. If not, it takes isotropic boxes
    /// of one size as they are.
    pub fn has_interfaces(&self) -> bool {
        self.options.scheme == Scheme::Stress
    }

    /// The highest frequency that the grid must resolve, in Hz.
    pub fn highest_frequency(&self) -> f64 {
        self.frequency.resolved.max(self.frequency.hertz)
    }
}
