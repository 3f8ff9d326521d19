//! What is recorded, where, and for which source.

use std::sync::Arc;

use mac_grid::{X, Y, Z};

use crate::options::choice;
use crate::source::{tensor_axes, tensor_names};
use crate::{Model, Source, Waves};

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
        /// The traction along a direction [on a plane](Receiver::on_plane), in Pa. Tension is positive.
        Stress,
    }
}

impl Quantity {
    /// The name that jobs use.
    pub fn name(self) -> &'static str {
        ["displacement", "velocity", "acceleration", "pressure", "strain", "strain-rate", "stress"][self as usize]
    }

    /// Its SI unit.
    pub fn unit(self) -> &'static str {
        ["m", "m/s", "m/s2", "Pa", "m/m", "1/s", "Pa"][self as usize]
    }

    /// How many times it is differentiated in time: from the displacement, the pressure, the strain or the stress.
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
    /// Downwards if absent, or for SH waves along y.
    pub(crate) direction: Option<Vec<f64>>,
    /// That of the plane on which a stress acts. It is the direction if absent.
    pub(crate) normal: Option<Vec<f64>>,
    pub(crate) gauge_length: f64,
}

impl Receiver {
    /// It points down, along z. For SH waves it points along y.
    pub fn new(position: impl Into<Vec<f64>>, quantity: Quantity) -> Self {
        Self { position: position.into(), quantity, direction: None, normal: None, gauge_length: 0.0 }
    }

    /// As [`Model::channels`], for a model that is not for SH waves.
    pub fn components(positions: &[impl AsRef<[f64]>], quantity: Quantity) -> Vec<Self> {
        positions.iter().flat_map(|position| Self::all_at(position.as_ref(), quantity, Waves::PSv)).collect()
    }

    fn all_at(position: &[f64], quantity: Quantity, waves: Waves) -> Vec<Self> {
        let plain = Self::new(position, quantity);
        let given: &[usize] = if position.len() == 2 && waves != Waves::Sh { &[X, Z] } else { &[X, Y, Z] };
        let axes = if waves == Waves::Sh { &[Y] } else { given };
        let unit = |axis: usize| given.iter().map(|&own| f64::from(own == axis)).collect::<Vec<_>>();
        match quantity {
            Quantity::Stress => {
                tensor_axes(axes).iter().map(|&[i, j]| plain.clone().along(unit(i)).on_plane(unit(j))).collect()
            }
            Quantity::Pressure => vec![plain.along(unit(axes[0]))],
            _ => axes.iter().map(|&axis| plain.clone().along(unit(axis))).collect(),
        }
    }

    /// Points it along a vector of any length, with one component for each axis. For SH waves give `[x, y, z]`, or `[y]`.
    pub fn along(self, direction: impl Into<Vec<f64>>) -> Self {
        Self { direction: Some(direction.into()), ..self }
    }

    /// Makes a stress that on the plane with this normal, and not on the one across its direction.
    pub fn on_plane(self, normal: impl Into<Vec<f64>>) -> Self {
        Self { normal: Some(normal.into()), ..self }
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

    /// The normal of the plane that it was [put on](Self::on_plane).
    pub fn normal(&self) -> Option<&[f64]> {
        self.normal.as_deref()
    }

    /// Its gauge length in metres; zero for a point.
    pub fn gauge(&self) -> f64 {
        self.gauge_length
    }

    /// What tells it from any other.
    #[doc(hidden)]
    pub fn key(&self) -> Vec<u64> {
        let vectors = self.direction.iter().chain(&self.normal).flatten();
        let numbers = self.position.iter().chain([&self.gauge_length]).chain(vectors);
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

    /// As [`Model::shots`], for a model that is not for SH waves.
    pub fn sharing(sources: &[Source], positions: &[impl AsRef<[f64]>], quantity: Quantity) -> Vec<Self> {
        Self::each(sources, &Receiver::components(positions, quantity).into())
    }

    fn each(sources: &[Source], receivers: &Arc<[Receiver]>) -> Vec<Self> {
        sources.iter().map(|source| Self::new(source.clone(), receivers.clone())).collect()
    }
}

impl Model {
    /// A receiver for each component of a quantity at each position, in the order of
    /// [`Solver::forward`](crate::Solver::forward). The pressure has one, and the stress has those of a moment tensor.
    pub fn channels(&self, positions: &[impl AsRef<[f64]>], quantity: Quantity) -> Vec<Receiver> {
        positions.iter().flat_map(|position| Receiver::all_at(position.as_ref(), quantity, self.waves())).collect()
    }

    /// The name of each of those at one position, such as `"z"` or `"xz"`.
    pub fn channel_names(&self, quantity: Quantity) -> Vec<String> {
        match quantity {
            Quantity::Stress => tensor_names(self.axes()),
            Quantity::Pressure => vec!["p".to_owned()],
            _ => self.components().into_iter().map(str::to_owned).collect(),
        }
    }

    /// A shot for each source, with all [channels](Self::channels) at the same positions.
    pub fn shots(&self, sources: &[Source], positions: &[impl AsRef<[f64]>], quantity: Quantity) -> Vec<Shot> {
        Shot::each(sources, &self.channels(positions, quantity).into())
    }
}
