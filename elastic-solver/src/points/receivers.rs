//! A receiver's weights, for each quantity.

use std::collections::HashMap;
use std::sync::Arc;

use mac_grid::{X, Y, Z};
use rayon::prelude::*;
use stencil_core::C64;

use super::{Place, Probe, Shaking};
use crate::checks::require;
use crate::mesh::Mesh;
use crate::stack::Field;
use crate::{Error, Quantity, Receiver, Shot, Waves};

/// A shot on one grid.
#[derive(Clone)]
pub(crate) struct Placed {
    pub source: Shaking,
    pub receivers: Arc<[Arc<Probe>]>,
}

impl Placed {
    pub fn read(&self, field: &Field) -> Vec<C64> {
        let mut data: Vec<C64> = self.receivers.par_iter().with_min_len(64).map(|probe| probe.read(field)).collect();
        field.sum_readings(&mut data);
        data
    }
}

/// A receiver that was checked against the grid.
struct Checked {
    /// Along x, y and z, and of length 1.
    direction: [f64; 3],
    /// The same for the plane of a stress.
    normal: [f64; 3],
    /// Its place, or the two ends of its gauge.
    places: Vec<Place>,
}

impl Mesh {
    /// A receiver's direction or normal as a vector of length 1.
    fn unit_vector(&self, (subject, name): (&str, &str), given: &[f64]) -> Result<[f64; 3], Error> {
        let named = format!("{subject}: {name}");
        let vector = match (self.stack.waves, given) {
            (Waves::Sh, &[y]) => [0.0, y, 0.0],
            (Waves::Sh, &[x, y, z]) => [x, y, z],
            (Waves::Sh, _) if name == "direction" => {
                return Err(Error::input(
                    named,
                    format!("SH waves move along y, so take the component y, or give [x, y, z], not {given:?}"),
                ));
            }
            _ => self.setting.model.grid().expand(&named, given)?,
        };
        let length = vector.iter().fold(0.0, |length: f64, part| length.hypot(*part));
        require!(length.is_finite(), named, "give finite numbers, not {given:?}");
        require!(length.is_normal(), subject, "its {name} is zero");
        Ok(vector.map(|part| part / length))
    }

    fn checked(&self, subject: &str, receiver: &Receiver) -> Result<Checked, Error> {
        let user = self.setting.model.grid();
        let gauge = receiver.gauge_length;
        let own = match receiver.quantity {
            Quantity::Pressure => self.place_hydrophone(subject, &receiver.position)?,
            _ => self.place(subject, &receiver.position)?,
        };
        let vector = |name: &str, given: &Option<Vec<f64>>, otherwise: [f64; 3]| {
            given.as_ref().map_or(Ok(otherwise), |given| self.unit_vector((subject, name), given))
        };
        let last = self.setting.model.axes().last();
        let direction = vector("direction", &receiver.direction, [X, Y, Z].map(|axis| f64::from(Some(&axis) == last)))?;
        let normal = vector("normal", &receiver.normal, direction)?;
        let is_stress = receiver.quantity == Quantity::Stress;
        require!(is_stress || receiver.normal.is_none(), subject, "only a stress acts on a plane");
        require!((0.0..f64::INFINITY).contains(&gauge), subject, "its gauge length, {gauge} m, is not a length");
        if gauge == 0.0 {
            return Ok(Checked { direction, normal, places: vec![own] });
        }
        require!(
            matches!(receiver.quantity, Quantity::Strain | Quantity::StrainRate),
            subject,
            "only a strain has a gauge length"
        );
        let end = |way: f64| {
            let position: Vec<f64> = receiver
                .position
                .iter()
                .zip(user.contract(direction))
                .map(|(x, along)| x + way * gauge * along)
                .collect();
            self.place(&format!("{subject}: an end of its gauge"), &position)
        };
        Ok(Checked { places: vec![end(-0.5)?, end(0.5)?], direction, normal })
    }

    pub fn receiver(&self, subject: &str, receiver: &Receiver) -> Result<Probe, Error> {
        let Checked { direction, normal, places } = self.checked(subject, receiver)?;
        if !places.iter().any(|place| self.is_near(place)) {
            return Ok(Probe::default());
        }
        let mut parts = Vec::new();
        let in_time = (C64::I * self.setting.frequency.omega()).powi(receiver.quantity.time_derivatives());
        let shares =
            |axes: &'static [usize]| axes.iter().map(|&axis| direction[axis]).enumerate().filter(|own| own.1 != 0.0);
        let components = || shares(self.setting.model.axes());
        let axes = self.top().grid().axes();
        let mut add = |probe: Probe, factor: f64| parts.extend(probe.times(in_time * factor, None));
        match (receiver.quantity, &places[..]) {
            (Quantity::Pressure, _) => add(self.reader(&places[0]).pressure(&places[0]), 1.0),
            (Quantity::Stress, _) => add(self.reader(&places[0]).traction([direction, normal], &places[0]), 1.0),
            // The mean of `d . grad (d . u)` along a straight fibre is the difference of `d . u` at its ends.
            (_, [start, end]) => {
                for (c, share) in components() {
                    for (place, sign) in [(end, 1.0), (start, -1.0)].into_iter().filter(|own| self.is_near(own.0)) {
                        add(self.reader(place).displacement(c, place), sign * share / receiver.gauge_length);
                    }
                }
            }
            (Quantity::Strain | Quantity::StrainRate, _) => {
                for ((i, first), (j, second)) in
                    components().flat_map(|first| shares(axes).map(move |second| (first, second)))
                {
                    add(self.reader(&places[0]).derivative(i, axes[j], &places[0]), first * second);
                }
            }
            _ => components().for_each(|(c, share)| add(self.reader(&places[0]).displacement(c, &places[0]), share)),
        }
        parts.shrink_to_fit();
        Ok(Probe(parts).within(&self.held))
    }

    pub fn receivers(&self, receivers: &[Receiver]) -> Result<Vec<Probe>, Error> {
        let names: Vec<String> = names(receivers).collect();
        let probes: Vec<_> =
            receivers.par_iter().zip(names).map(|(receiver, name)| self.receiver(&name, receiver)).collect();
        probes.into_iter().collect()
    }

    /// Checks every source and receiver, without finding their weights.
    pub fn check_shots(&self, shots: &[Shot]) -> Result<(), Error> {
        self.check_sources(shots.iter().map(|shot| &shot.source))?;
        for (number, Shot { receivers, .. }) in shots.iter().enumerate() {
            if number == 0 || !Arc::ptr_eq(receivers, &shots[number - 1].receivers) {
                let checked = receivers
                    .iter()
                    .zip(names(receivers))
                    .try_for_each(|(receiver, name)| self.checked(&name, receiver).map(drop));
                checked.map_err(|error| if number > 0 { error.within(format!("source {number}")) } else { error })?;
            }
        }
        Ok(())
    }

    /// Places one shot after another. A receiver that the shot before had too is not placed again, so a rolling spread
    /// costs what a fixed one does.
    pub fn placing<'a>(&'a self, shots: &'a [Shot]) -> impl Iterator<Item = Result<Placed, Error>> + 'a {
        let mut last: Option<(&Shot, Arc<[Arc<Probe>]>)> = None;
        shots.iter().map(move |shot| {
            let receivers = match last.take() {
                Some((before, probes)) if Arc::ptr_eq(&before.receivers, &shot.receivers) => probes,
                before => {
                    let pairs = before
                        .iter()
                        .flat_map(|(before, probes)| before.receivers.iter().map(Receiver::key).zip(probes.iter()));
                    let known: HashMap<_, _> = pairs.collect();
                    let probe = |own: &Receiver| {
                        known
                            .get(&own.key())
                            .map_or_else(|| self.receiver("receiver", own).map(Arc::new), |&probe| Ok(probe.clone()))
                    };
                    shot.receivers.par_iter().map(probe).collect::<Result<Vec<_>, Error>>()?.into()
                }
            };
            last = Some((shot, receivers.clone()));
            Ok(Placed { source: self.source(&shot.source)?, receivers })
        })
    }
}

/// For messages. Channels that follow each other at one position count as one receiver.
fn names(receivers: &[Receiver]) -> impl Iterator<Item = String> {
    let groups = receivers.chunk_by(|a, b| a.position == b.position).enumerate();
    groups.flat_map(|(number, group)| std::iter::repeat_n(format!("receiver {number}"), group.len()))
}
