//! A source's weights: the transpose of a receiver's.

use super::{Place, Probe};
use crate::checks::require;
use crate::incidence::Incident;
use crate::mesh::{Mesh, Units};
use crate::source::{Mechanism, tensor_axes};
use crate::{Error, Source, Waves};

/// A source in the units of the discrete system, whose solution is then in metres.
#[derive(Clone, Default)]
pub(crate) struct Shaking {
    pub points: Probe,
    pub plane_waves: Vec<Incident>,
}

impl Mesh {
    pub fn check_sources<'a>(&self, sources: impl IntoIterator<Item = &'a Source>) -> Result<(), Error> {
        let check =
            |(number, source)| self.check_source(source).map_err(|error| error.within(format!("source {number}")));
        sources.into_iter().enumerate().try_for_each(check)
    }

    fn check_source(&self, source: &Source) -> Result<(), Error> {
        source.check(&self.setting.model)?;
        match source.mechanism {
            Mechanism::PlaneWave(_) => drop(self.source(source)?),
            _ if source.has_plane_wave() => {}
            _ => drop(self.place_source(source)?),
        }
        source.factor(self.setting.frequency)?;
        let Mechanism::Array(members) = &source.mechanism else { return Ok(()) };
        let check =
            |(number, member)| self.check_source(member).map_err(|error| error.within(format!("point {number}")));
        members.iter().enumerate().try_for_each(check)
    }

    fn place_source(&self, source: &Source) -> Result<Place, Error> {
        let place = self.place("position", source.position())?;
        let problem = "it lies in a fluid, which carries no shear; use an explosion, or move it into the solid";
        match &source.mechanism {
            Mechanism::MomentTensor(tensor) if place.fluid => {
                let (normal, shear) = tensor.split_at(self.setting.dimension());
                let isotropic = normal.iter().all(|&m| m == normal[0]) && shear.iter().all(|&m| m == 0.0);
                require!(isotropic, "moment_tensor", "{problem}");
            }
            Mechanism::Fault(_) => require!(!place.fluid, "strike", "{problem}"),
            _ => {}
        }
        Ok(place)
    }

    pub fn source(&self, source: &Source) -> Result<Shaking, Error> {
        source.check(&self.setting.model)?;
        let factor = source.factor(self.setting.frequency)?;
        let mut all = Shaking::default();
        match &source.mechanism {
            Mechanism::PlaneWave(wave) => all.plane_waves.push(self.incident(wave, source.position())?.times(factor)),
            Mechanism::Array(members) => {
                for member in members {
                    let own = self.source(member)?;
                    all.points.0.extend(own.points.times(factor, None));
                    all.plane_waves.extend(own.plane_waves.into_iter().map(|wave| wave.times(factor)));
                }
            }
            _ => {
                let Units { length, modulus } = self.top().units;
                let scale = factor / (modulus * length.powi(self.setting.dimension() as i32 - 2));
                all.points.0.extend(self.point_source(source)?.times(scale, None));
            }
        }
        Ok(all)
    }

    /// In SI units, without its factors.
    fn point_source(&self, source: &Source) -> Result<Probe, Error> {
        let place = self.place_source(source)?;
        if !self.is_near(&place) {
            return Ok(Probe::default());
        }
        let reader = self.reader(&place);
        let axes = self.setting.model.axes();
        let mut parts = Vec::new();
        let mut add = |probe: &dyn Fn() -> Probe, strength: f64| {
            if strength != 0.0 {
                parts.extend(probe().times(strength.into(), None));
            }
        };
        let tensor = match &source.mechanism {
            Mechanism::Force(force) => {
                force.iter().enumerate().for_each(|(c, &part)| add(&|| reader.displacement(c, &place), part));
                Vec::new()
            }
            Mechanism::Explosion(moment) => {
                add(&|| reader.divergence(&place), *moment);
                Vec::new()
            }
            Mechanism::Fault(fault) => fault.acting_along(axes),
            _ => source.strengths().to_vec(),
        };
        let diagonal = if self.stack.waves == Waves::Sh { 0 } else { axes.len() };
        let mean = tensor.iter().take(diagonal).sum::<f64>() / axes.len() as f64;
        add(&|| reader.divergence(&place), mean);
        for (&[i, j], &part) in tensor_axes(axes).iter().zip(&tensor) {
            add(&|| reader.gradient([i, j], &place), if i == j { part - mean } else { part });
            add(&|| reader.gradient([j, i], &place), if i == j { 0.0 } else { part });
        }
        Ok(Probe(parts).within(&self.held))
    }
}
