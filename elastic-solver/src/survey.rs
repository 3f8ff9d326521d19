//! What is recorded, where, and for which source.

use std::sync::Arc;

use crate::Source;
use crate::options::choice;

choice! {
    /// What a receiver measures.
    Quantity {
        /// In m.
        #[default]
        Displacement,
        /// In m/s, as a geophone does.
        Velocity,
        /// In m/s2.
        Acceleration,
        /// Minus the mean of the normal stresses, in Pa, as a hydrophone does. It has no direction.
        Pressure,
        /// The stretch along a direction, as a fibre does (DAS).
        Strain,
        /// The same for each second.
        #[serde(alias = "strain_rate")]
        StrainRate,
    }
}

impl Quantity {
    /// The name that jobs use.
    pub fn name(self) -> &'static str {
        ["displacement", "velocity", "acceleration", "pressure", "strain", "strain-rate"][self as usize]
    }

    /// Its SI unit.
    pub fn unit(self) -> &'static str {
        ["m", "m/s", "m/s2", "Pa", "m/m", "1/s"][self as usize]
    }

    /// How many times it is differentiated in time: from the displacement, the pressure or the strain.
    pub fn time_derivatives(self) -> i32 {
        match self {
            Self::Velocity | Self::StrainRate => 1,
            Self::Acceleration => 2,
            _ => 0,
        }
    }
}

/// One channel: a quantity at a position in metres, along a direction. It gives one complex number for each source.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Receiver {
    pub(crate) position: Vec<f64>,
    pub(crate) quantity: Quantity,
    /// Downwards if absent.
    pub(crate) direction: Option<Vec<f64>>,
    pub(crate) gauge_length: f64,
}

impl Receiver {
    /// It points down, along z.
    pub fn new(position: impl Into<Vec<f64>>, quantity: Quantity) -> Self {
        Self { position: position.into(), quantity, direction: None, gauge_length: 0.0 }
    }

    /// One for each component at each position, in the order of [`Solver::forward`](crate::Solver::forward). The
    /// pressure has one.
    pub fn components(positions: &[impl AsRef<[f64]>], quantity: Quantity) -> Vec<Self> {
        let at = |position: &[f64]| {
            let plain = Self::new(position, quantity);
            let axes = position.len();
            let along =
                move |axis: usize| plain.clone().along((0..axes).map(|k| f64::from(k == axis)).collect::<Vec<_>>());
            (0..if quantity == Quantity::Pressure { 1 } else { axes.max(1) }).map(along)
        };
        positions.iter().map(AsRef::as_ref).flat_map(at).collect()
    }

    /// Points it along a vector of any length, with one component for each axis.
    pub fn along(self, direction: impl Into<Vec<f64>>) -> Self {
        Self { direction: Some(direction.into()), ..self }
    }

    /// Makes a strain the mean over so many metres of a straight fibre, centred on the position, and not that at a point.
    pub fn gauge_length(self, gauge_length: f64) -> Self {
        Self { gauge_length, ..self }
    }

    /// Where it is.
    pub fn position(&self) -> &[f64] {
        &self.position
    }

    /// What it measures.
    pub fn quantity(&self) -> Quantity {
        self.quantity
    }

    /// Which way it points, unless that is down by default.
    pub fn direction(&self) -> Option<&[f64]> {
        self.direction.as_deref()
    }

    /// Its gauge length in metres; zero for a point.
    pub fn gauge(&self) -> f64 {
        self.gauge_length
    }

    /// What tells it from any other.
    #[doc(hidden)]
    pub fn key(&self) -> Vec<u64> {
        let numbers = self.position.iter().chain([&self.gauge_length]).chain(self.direction.iter().flatten());
        numbers.map(|number| number.to_bits()).chain([self.quantity as u64, self.position.len() as u64]).collect()
    }
}

/// A source, and the receivers that record it. Shots may share their receivers, or have their own.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shot {
    /// What is fired.
    pub source: Source,
    /// Its data come in their order.
    pub receivers: Arc<[Receiver]>,
}

impl Shot {
    /// From its two parts.
    pub fn new(source: Source, receivers: impl Into<Arc<[Receiver]>>) -> Self {
        Self { source, receivers: receivers.into() }
    }

    /// A shot for each source, with all components of a quantity at the same positions.
    pub fn sharing(sources: &[Source], positions: &[impl AsRef<[f64]>], quantity: Quantity) -> Vec<Self> {
        let receivers: Arc<[Receiver]> = Receiver::components(positions, quantity).into();
        sources.iter().map(|source| Self::new(source.clone(), receivers.clone())).collect()
    }
}
