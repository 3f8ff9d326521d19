//! The misfit of one shot's data, and its derivatives in them.
//!
//! With `w` the weights, `d` the predicted data, `o` the observed ones and `N` the normalisation,
//!
//! ```text
//! misfit = |s w N(d) - w N(o)|^2 / 2
//! ```
//!
//! `s` is 1, or the complex number that makes the misfit least. The misfit is then stationary in `s`, so its gradient is
//! the one for a fixed `s` (variable projection; Pratt, 1999).

use std::ops::Range;

use stencil_core::C64;

use crate::Error;
use crate::checks::require;
use crate::options::choice;

choice! {
    /// How predicted and observed data are both scaled before they are compared, at each frequency.
    Normalisation {
        /// Not at all.
        #[default]
        None,
        /// Each shot's weighted data get the norm 1, so all shots count alike.
        Shot,
        /// Each datum gets the modulus 1, so only phases count, and a receiver's coupling does not.
        Trace,
    }
}

/// Observed data, and how they are compared with predicted ones. They lie shot after shot, as
/// [`Solver::record`](crate::Solver::record) gives them.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Objective {
    observed: Vec<C64>,
    weights: Option<Vec<f64>>,
    normalisation: Normalisation,
    pub(super) estimates_source: bool,
}

impl Objective {
    /// Plain least squares.
    pub fn new(observed: impl Into<Vec<C64>>) -> Self {
        Self { observed: observed.into(), weights: None, normalisation: Normalisation::None, estimates_source: false }
    }

    /// Multiplies each residual by a weight. A datum of weight zero is not looked at, and may be NaN.
    pub fn weights(self, weights: impl Into<Vec<f64>>) -> Self {
        Self { weights: Some(weights.into()), ..self }
    }

    /// Sets the normalisation.
    pub fn normalise(self, normalisation: Normalisation) -> Self {
        Self { normalisation, ..self }
    }

    /// Whether to multiply each shot's predicted data by the complex number that fits best, for an unknown wavelet.
    pub fn estimate_source(self, estimates_source: bool) -> Self {
        Self { estimates_source, ..self }
    }

    /// The weight of datum `k`.
    ///
    /// # Panics
    /// If it has weights, and fewer than that.
    #[doc(hidden)]
    pub fn weight(&self, k: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[k])
    }

    /// Those that apply to one shot's data. A datum of zero has no phase.
    fn weights_of(&self, shot: Range<usize>) -> Vec<f64> {
        let has_phase = |k: usize| self.normalisation != Normalisation::Trace || self.observed[k] != C64::ZERO;
        shot.map(|k| self.weight(k) * f64::from(has_phase(k))).collect()
    }

    /// `|w N(o)|^2` for each of one shot's data that has a weight.
    pub(super) fn energies(&self, shot: Range<usize>) -> Vec<Option<f64>> {
        let scaled = Scaled::new(&self.observed[shot.clone()], &self.weights_of(shot), self.normalisation);
        scaled
            .values
            .iter()
            .zip(&scaled.weights)
            .map(|(value, &weight)| (weight > 0.0).then(|| value.norm_sqr()))
            .collect()
    }

    pub(super) fn check(&self, count: usize) -> Result<(), Error> {
        let weights = self.weights.as_deref();
        for (name, length) in [("observed", self.observed.len()), ("weights", weights.map_or(count, <[f64]>::len))] {
            require!(length == count, name, "has {length} values, but the shots' receivers give {count}");
        }
        require!(
            weights.into_iter().flatten().all(|weight| (0.0..f64::INFINITY).contains(weight)),
            "weights",
            "must be finite, and not negative"
        );
        require!(
            (0..count).all(|k| self.observed[k].is_finite() || self.weight(k) == 0.0),
            "observed",
            "holds a NaN or an infinity"
        );
        Ok(())
    }

    /// For the shot whose data start at `first`.
    pub(super) fn fit(&self, first: usize, predicted: &[C64]) -> Fit {
        let weights = self.weights_of(first..first + predicted.len());
        let [predicted, observed] = [predicted, &self.observed[first..][..predicted.len()]]
            .map(|data| Scaled::new(data, &weights, self.normalisation));
        let best = over(inner(&predicted.values, &observed.values), norm_squared(&predicted.values));
        let factor = if self.estimates_source { best } else { C64::ONE };
        let residual = predicted.values.iter().zip(&observed.values).map(|(d, o)| factor * d - o).collect();
        let [d, o] = [&predicted, &observed].map(|scaled| &scaled.weighted);
        let source = over(inner(d, o), norm_squared(d));
        let energy = norm_squared(&observed.values) / 2.0;
        Fit { predicted, residual, factor, source, energy, projects: self.estimates_source }
    }
}

fn inner(a: &[C64], b: &[C64]) -> C64 {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

fn norm_squared(a: &[C64]) -> f64 {
    a.iter().map(C64::norm_sqr).sum()
}

/// The quotient, or zero where there are no data.
fn over(a: C64, b: f64) -> C64 {
    if b > 0.0 { a / b } else { C64::ZERO }
}

/// Data that are weighted and normalised. The data in a group share one norm.
struct Scaled {
    weights: Vec<f64>,
    /// `w d`
    weighted: Vec<C64>,
    /// `w N(d)`
    values: Vec<C64>,
    /// The length of a group; `None` without normalisation.
    group: Option<usize>,
    /// The factor from `w d` to `w N(d)` for each datum.
    gains: Vec<f64>,
}

impl Scaled {
    fn new(data: &[C64], weights: &[f64], normalisation: Normalisation) -> Self {
        let weighted: Vec<C64> =
            data.iter().zip(weights).map(|(d, &w)| if w == 0.0 { C64::ZERO } else { w * d }).collect();
        let reciprocal = |norm: f64| over(C64::ONE, norm).re;
        let (group, gains) = match normalisation {
            Normalisation::None => (None, vec![1.0; data.len()]),
            Normalisation::Shot => {
                (Some(data.len().max(1)), vec![reciprocal(norm_squared(&weighted).sqrt()); data.len()])
            }
            Normalisation::Trace => {
                (Some(1), weighted.iter().zip(weights).map(|(d, w)| w * reciprocal(d.norm())).collect())
            }
        };
        let values = weighted.iter().zip(&gains).map(|(d, gain)| d * gain).collect();
        Self { weights: weights.to_vec(), weighted, values, group, gains }
    }

    /// Removes from each group the part that only changes its norm. That is a symmetric map.
    fn across_norms(&self, mut change: Vec<C64>) -> Vec<C64> {
        if let Some(length) = self.group {
            for (change, own) in change.chunks_mut(length).zip(self.values.chunks(length)) {
                let along = over(inner(own, change), norm_squared(own)).re;
                change.iter_mut().zip(own).for_each(|(change, own)| *change -= along * own);
            }
        }
        change
    }

    fn scaled(&self, change: &[C64]) -> Vec<C64> {
        change
            .iter()
            .zip(self.weights.iter().zip(&self.gains))
            .map(|(change, (weight, gain))| change * weight * gain)
            .collect()
    }

    /// The change in `w N(d)` for a change in `d`.
    fn tangent(&self, change: &[C64]) -> Vec<C64> {
        self.across_norms(self.scaled(change))
    }

    fn adjoint(&self, slope: Vec<C64>) -> Vec<C64> {
        self.scaled(&self.across_norms(slope))
    }
}

/// How one shot's predicted data fit.
pub(super) struct Fit {
    predicted: Scaled,
    residual: Vec<C64>,
    /// `s`
    factor: C64,
    /// The factor on the source that fits the weighted data best, whether it is applied or not.
    pub source: C64,
    /// The misfit of data that are all zero.
    pub energy: f64,
    projects: bool,
}

impl Fit {
    pub fn value(&self) -> f64 {
        norm_squared(&self.residual) / 2.0
    }

    /// `g`, such that the misfit changes by `Re <g, change in d>`.
    pub fn slope(&self) -> Vec<C64> {
        self.predicted.adjoint(self.residual.iter().map(|residual| self.factor.conj() * residual).collect())
    }

    /// The Gauss-Newton Hessian in the data, times a change in them. An estimated source takes up the part along the
    /// data themselves (Kaufman, 1975).
    pub fn gauss_newton(&self, change: &[C64]) -> Vec<C64> {
        let own = &self.predicted.values;
        let mut change = self.predicted.tangent(change);
        let along = over(inner(own, &change), norm_squared(own)) * f64::from(self.projects);
        change.iter_mut().zip(own).for_each(|(change, own)| *change = self.factor.norm_sqr() * (*change - along * own));
        self.predicted.adjoint(change)
    }
}
