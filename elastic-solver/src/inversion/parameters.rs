//! One array for each of a model's parameters.

use std::ops::{Add, AddAssign, Mul};

use crate::checks::require;
use crate::{Error, Model};

/// One number for each of a model's [parameters](Model::parameters) in each of its cells, in C order: a gradient, or a
/// change in the model.
///
/// Fluid cells stay fluid and isotropic, so their `vs` has no effect and a zero gradient; so has all in the air. A model
/// of stiffnesses has zeros for `vp` and `vs`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Parameters {
    /// For the P speed.
    pub vp: Vec<f64>,
    /// For the S speed.
    pub vs: Vec<f64>,
    /// For the density.
    pub rho: Vec<f64>,
    others: Vec<(String, Vec<f64>)>,
}

impl Parameters {
    /// From the three arrays.
    pub fn new(vp: Vec<f64>, vs: Vec<f64>, rho: Vec<f64>) -> Self {
        Self { vp, vs, rho, others: Vec::new() }
    }

    /// Sets the array of any parameter, such as `"epsilon"`, `"c13"` or `"qs"`. In a change, those left out are zero.
    #[must_use]
    pub fn with(mut self, name: &str, values: Vec<f64>) -> Self {
        self.others.retain(|known| known.0 != name);
        match name {
            "vp" => self.vp = values,
            "vs" => self.vs = values,
            "rho" => self.rho = values,
            _ => self.others.push((name.to_owned(), values)),
        }
        self
    }

    /// The array of any parameter, if it has one.
    pub fn get(&self, name: &str) -> Option<&[f64]> {
        self.all().find(|known| known.0 == name).map(|known| known.1)
    }

    /// Each array, with its name.
    pub fn all(&self) -> impl Iterator<Item = (&str, &[f64])> {
        let others = self.others.iter().map(|(name, values)| (&**name, &values[..]));
        [("vp", &self.vp[..]), ("vs", &self.vs), ("rho", &self.rho)].into_iter().chain(others)
    }

    pub(super) fn map(mut self, change: impl Fn(f64) -> f64) -> Self {
        let others = self.others.iter_mut().map(|other| &mut other.1);
        [&mut self.vp, &mut self.vs, &mut self.rho]
            .into_iter()
            .chain(others)
            .flatten()
            .for_each(|value| *value = change(*value));
        self
    }

    /// As a change in each of a model's parameters.
    pub(super) fn as_change(&self, model: &Model) -> Result<Vec<Option<&[f64]>>, Error> {
        let names: Vec<&str> = model.arrays().iter().map(|parameter| parameter.0).collect();
        for (name, values) in self.all() {
            let subject = format!("change in {name}");
            let is_sound = |place: usize, value: f64| value.is_finite() || model.is_air(place);
            model.grid().check_count(&subject, values.len())?;
            model.grid().check(&subject, values.iter().copied(), is_sound, "it must be finite")?;
            let known = names.contains(&name) || values.iter().all(|&value| value == 0.0);
            require!(known, subject, "the model's parameters are {names:?}");
        }
        Ok(names.iter().map(|name| self.get(name)).collect())
    }
}

/// Sums the arrays of one name. One that only a side has is kept.
///
/// # Panics
/// If two of one name differ in length.
impl AddAssign<&Self> for Parameters {
    fn add_assign(&mut self, other: &Self) {
        for (name, values) in other.all() {
            let sum = self.get(name).map_or(values.to_vec(), |own| {
                assert_eq!(own.len(), values.len(), "the arrays of {name} are of different models");
                own.iter().zip(values).map(|(a, b)| a + b).collect()
            });
            *self = std::mem::replace(self, Self::new(Vec::new(), Vec::new(), Vec::new())).with(name, sum);
        }
    }
}

impl Add for Parameters {
    type Output = Self;

    fn add(mut self, other: Self) -> Self {
        self += &other;
        self
    }
}

impl Mul<f64> for Parameters {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        self.map(|value| value * factor)
    }
}
