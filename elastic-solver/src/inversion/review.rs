//! Which data count in a misfit, and how much: a misfit can be zero, or blind to most traces, and still look sound.

use serde::Serialize;

use super::{Objective, count};
use crate::checks::rounded;
use crate::{Error, Quantity, Shot};

/// A kind of data with under this share of the whole hardly counts, and nor does all else beside one trace with the rest.
const NEGLIGIBLE: f64 = 0.01;
/// Among fewer traces, one may well hold nearly all.
const MANY_TRACES: usize = 10;

/// What an [`Objective`] makes of its data.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Review {
    /// The channels of all shots.
    pub traces: usize,
    /// Those with a weight.
    pub counted: usize,
    /// One for each quantity that has any, in the order of their first channels.
    pub kinds: Vec<Share>,
    /// Why the misfit may mean less than it seems to.
    #[serde(skip)]
    pub warnings: Vec<String>,
}

/// The part of one quantity in an [`Objective`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Share {
    /// What its channels record.
    pub quantity: Quantity,
    /// How many have a weight.
    pub counted: usize,
    /// Its share of the [energy](crate::Misfit::energy), from 0 to 1.
    pub share: f64,
}

/// A channel that has a weight.
struct Counted {
    shot: usize,
    receiver: usize,
    quantity: Quantity,
    energy: f64,
}

fn counted(objective: &Objective, shots: &[Shot]) -> Vec<Counted> {
    let mut all = Vec::new();
    let mut first = 0;
    for (shot, Shot { receivers, .. }) in shots.iter().enumerate() {
        let energies = objective.energies(first..first + receivers.len());
        all.extend(receivers.iter().zip(energies).enumerate().filter_map(|(receiver, (own, energy))| {
            Some(Counted { shot, receiver, quantity: own.quantity, energy: energy? })
        }));
        first += receivers.len();
    }
    all
}

fn shares(traces: &[Counted]) -> Vec<Share> {
    let whole: f64 = traces.iter().map(|trace| trace.energy).sum();
    let mut kinds: Vec<Share> = Vec::new();
    for &Counted { quantity, energy, .. } in traces {
        let share = if whole > 0.0 { energy / whole } else { 0.0 };
        match kinds.iter_mut().find(|kind| kind.quantity == quantity) {
            Some(kind) => *kind = Share { quantity, counted: kind.counted + 1, share: kind.share + share },
            None => kinds.push(Share { quantity, counted: 1, share }),
        }
    }
    kinds
}

fn lopsidedness(traces: &[Counted], kinds: &[Share]) -> Vec<String> {
    let whole: f64 = traces.iter().map(|trace| trace.energy).sum();
    let drowned = kinds.iter().filter(|kind| kind.share > 0.0 && kind.share < NEGLIGIBLE).map(|kind| {
        let name = kind.quantity.name();
        format!("the {name} hardly counts in the misfit beside data in other units; balance them, or give weights")
    });
    let loud = traces.iter().find(|trace| traces.len() >= MANY_TRACES && trace.energy > (1.0 - NEGLIGIBLE) * whole);
    let loud = loud.map(|Counted { shot, receiver, .. }| {
        format!(
            "channel {receiver} of shot {shot} holds over {} % of the data, so the others hardly count; leave it out, or \
             normalise each trace",
            rounded(100.0 * (1.0 - NEGLIGIBLE))
        )
    });
    drowned.chain(loud).collect()
}

impl Objective {
    /// Counts the data of these `shots` that have a weight, and each quantity's share.
    ///
    /// # Errors
    /// If the data or the weights do not fit the shots, or are not finite.
    pub fn review(&self, shots: &[Shot]) -> Result<Review, Error> {
        self.check(count(shots))?;
        let traces = counted(self, shots);
        let kinds = shares(&traces);
        let mut warnings = lopsidedness(&traces, &kinds);
        let lone = traces.chunk_by(|a, b| a.shot == b.shot).filter(|shot| shot.len() == 1).count();
        if traces.is_empty() {
            warnings.push("no trace has a weight, so the misfit is 0".into());
        } else if self.estimates_source && lone > 0 {
            warnings.push(format!(
                "{lone} of {} shots have one trace, which an estimated source fits exactly, so they add nothing to the misfit; \
                 give the wavelet, or check the records' numbers",
                shots.len()
            ));
        }
        Ok(Review { traces: count(shots), counted: traces.len(), kinds, warnings })
    }

    /// Scales the weights of each quantity so that its observed data count as much as the first one's. Otherwise pressures
    /// in Pa outweigh velocities in m/s by the square of the ground's impedance.
    ///
    /// # Errors
    /// As [`Objective::review`].
    pub fn balanced(self, shots: &[Shot]) -> Result<Self, Error> {
        self.check(count(shots))?;
        let mut kinds = shares(&counted(&self, shots));
        kinds.retain(|kind| kind.share > 0.0);
        if kinds.len() < 2 {
            return Ok(self);
        }
        let factor = |quantity: Quantity| {
            kinds.iter().find(|kind| kind.quantity == quantity).map_or(1.0, |kind| (kinds[0].share / kind.share).sqrt())
        };
        let receivers = shots.iter().flat_map(|shot| shot.receivers.iter()).enumerate();
        let weights: Vec<f64> = receivers.map(|(k, receiver)| self.weight(k) * factor(receiver.quantity)).collect();
        Ok(self.weights(weights))
    }
}
