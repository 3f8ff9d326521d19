//! A source's weights: the transpose of a receiver's.

use stencil_core::C64;

use super::{Place, Probe};
use crate::checks::require;
use crate::mesh::{Mesh, Units};
use crate::source::Mechanism;
use crate::stack::{Field, Width};
use crate::{Error, Source};

impl Mesh {
    pub fn check_sources<'a>(&self, sources: impl IntoIterator<Item = &'a Source>) -> Result<(), Error> {
        let check =
            |(number, source)| self.check_source(source).map_err(|error| error.within(format!("source {number}")));
        sources.into_iter().enumerate().try_for_each(check)
    }

    fn check_source(&self, source: &Source) -> Result<(), Error> {
        self.place_source(source)?;
        source.factor(self.setting.frequency)?;
        let Mechanism::Array(members) = &source.mechanism else { return Ok(()) };
        let check =
            |(number, member)| self.check_source(member).map_err(|error| error.within(format!("point {number}")));
        members.iter().enumerate().try_for_each(check)
    }

    fn place_source(&self, source: &Source) -> Result<Place, Error> {
        source.locate(&self.setting.model.grid())?;
        let place = self.place("position", source.position())?;
        if let Mechanism::MomentTensor(tensor) = &source.mechanism {
            let (normal, shear) = tensor.split_at(self.setting.dimension());
            let isotropic = normal.iter().all(|&m| m == normal[0]) && shear.iter().all(|&m| m == 0.0);
            let problem = "it lies in a fluid, which carries no shear; use an explosion, or move it into the solid";
            require!(isotropic || !place.fluid, "moment_tensor", "{problem}");
        }
        Ok(place)
    }

    /// A source in the units of the discrete system, whose solution is then in metres.
    pub fn source(&self, source: &Source) -> Result<Probe, Error> {
        let place = self.place_source(source)?;
        let axes = self.top().grid().axes();
        let mut parts = Vec::new();
        let factor = source.factor(self.setting.frequency)?;
        let Units { length, modulus } = self.top().units;
        let scale = factor / (modulus * length.powi(axes.len() as i32 - 2));
        let mut add = |probe: &dyn Fn() -> Probe, strength: f64| {
            if strength != 0.0 {
                parts.extend(probe().times(scale * strength, None));
            }
        };
        match &source.mechanism {
            Mechanism::Force(force) => {
                (0..axes.len()).for_each(|c| add(&|| self.reader(&place).displacement(c, &place), force[c]))
            }
            Mechanism::Array(members) => {
                for member in members {
                    parts.extend(self.source(member)?.times(factor, None));
                }
            }
            Mechanism::Explosion(moment) => add(&|| self.reader(&place).divergence(&place), *moment),
            Mechanism::MomentTensor(tensor) => {
                let mean = tensor[..axes.len()].iter().sum::<f64>() / axes.len() as f64;
                add(&|| self.reader(&place).divergence(&place), mean);
                for (i, j) in (0..axes.len()).flat_map(|i| (0..axes.len()).map(move |j| (i, j))) {
                    let deviator = if i == j { tensor[i] - mean } else { tensor[axes.len() + i + j - 1] };
                    add(&|| self.reader(&place).derivative(i, axes[j], &place), deviator);
                }
            }
        }
        Ok(Probe(parts))
    }

    /// The right-hand side of a source.
    pub fn load(&self, source: &Source) -> Result<Field, Error> {
        let mut rhs = self.stack.zeros(Width::Single);
        self.source(source)?.inject(&mut rhs, C64::ONE);
        Ok(rhs)
    }
}
