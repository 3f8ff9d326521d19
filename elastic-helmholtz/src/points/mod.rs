//! Sources and receivers as weights on the unknowns. They are each other's transposes, so reciprocity is exact.

use elastic_operator::{LIFT, Scheme, divergence};
use mac_grid::{Index, Location, Sampling, X, Y, Z, point_weights};
use stencil_core::{C64, Vector};

use crate::mesh::Mesh;
use crate::source::Mechanism;
use crate::{Error, Source};

/// Places in a field's vector, and their weights.
pub(crate) type Weights = Vec<(usize, f64)>;

pub(crate) fn sample(weights: &Weights, field: &Vector<f64>) -> C64 {
    weights.iter().map(|&(place, weight)| weight * field.get(place)).sum()
}

pub(crate) fn inject(field: &mut Vector<f64>, weights: &Weights, strength: C64) {
    weights.iter().for_each(|&(place, weight)| field.add(place, weight * strength));
}

impl Mesh {
    /// How the displacement is read from its unknowns.
    pub fn sampling(&self) -> Sampling {
        match self.scheme {
            // The paper's mass is not symmetrised, but its spread changes amplitudes in the same way.
            Scheme::Paper { mass_beta, .. } => Sampling::lifted((1.0 - mass_beta) / (4 * self.grid.dimension()) as f64),
            _ => Sampling::lifted(LIFT),
        }
    }

    /// The cell that holds a position. A point on a contact belongs to the cell below it.
    pub fn home(&self, position: [f64; 3]) -> Index {
        self.grid.cell_at(self.grid.nearest_cell(position.map(|x| (x + 1e-9).floor() as isize)))
    }

    /// Tangential displacement and pressure jump at a sea bed, so weights stay on the position's side of it.
    fn one_sided(&self, location: Location, position: [f64; 3], sampling: Sampling) -> Vec<(Index, f64)> {
        let home = self.home(position);
        let (fluid, position) = (self.is_fluid(home), [X, Y, Z].map(|k| position[k].max(home[k] as f64)));
        point_weights(self.grid, location, position, sampling, |place| self.is_fluid(self.grid.cell_at(place)) == fluid)
    }

    /// Reads a component at a position in cells.
    pub fn weights(&self, component: usize, position: [f64; 3], sampling: Sampling) -> Weights {
        let (layout, taps) = (self.grid.layout(), self.one_sided(self.grid.location(component), position, sampling));
        taps.into_iter().map(|(n, weight)| (layout.index(component, n), weight)).collect()
    }

    /// Reads each component of the displacement at each receiver.
    pub fn receiver_weights(&self, receivers: &[impl AsRef<[f64]>]) -> Result<Vec<Weights>, Error> {
        let components = |position| (0..self.grid.dimension()).map(move |c| self.weights(c, position, self.sampling()));
        Ok(self.place_receivers(receivers)?.into_iter().flat_map(components).collect())
    }

    /// Reads the pressure at each receiver, when multiplied by the factor beside the weights.
    pub fn pressure_weights(&self, receivers: &[impl AsRef<[f64]>]) -> Result<Vec<(Weights, C64)>, Error> {
        let dimension = self.grid.dimension();
        let reading = |position: [f64; 3]| {
            // The unknown is `-(lambda + mu) div u`, and the bulk modulus is `lambda + 2 mu / dimension`.
            let cell = self.cell(self.home(position));
            let ratio = 1.0 + cell.shear / cell.bulk * (2.0 / dimension as f64 - 1.0);
            (self.weights(dimension, position, Sampling::default()), ratio * (self.modulus / self.length))
        };
        Ok(self.place_receivers(receivers)?.into_iter().map(reading).collect())
    }

    fn place_receivers(&self, receivers: &[impl AsRef<[f64]>]) -> Result<Vec<[f64; 3]>, Error> {
        let place =
            |(number, receiver)| Ok(self.in_cells(self.model.grid().locate(&format!("receiver {number}"), receiver)?));
        receivers.iter().map(AsRef::as_ref).enumerate().map(place).collect()
    }

    /// Reads the divergence of the displacement, per metre.
    fn divergence_weights(&self, position: [f64; 3]) -> Weights {
        let welded = |a: Index, b: Index| self.grid.cell(b).is_some() && self.is_fluid(a) == self.is_fluid(b);
        let (layout, cells) = (self.grid.layout(), self.one_sided(Location::CELL, position, Sampling::default()));
        let taps = |(cell, share): (Index, f64)| {
            let taps = divergence(self.grid.axes(), self.spacing, cell, welded).into_iter();
            taps.map(move |(component, n, weight)| (layout.index(component, n), share * weight))
        };
        cells.into_iter().flat_map(taps).collect()
    }

    /// Converts newtons to the units of the discrete system, whose solution is then in metres.
    fn force_scale(&self) -> f64 {
        1.0 / (self.modulus * self.length.powi(self.grid.dimension() as i32 - 2))
    }

    pub fn check_sources(&self, sources: &[Source]) -> Result<(), Error> {
        let check =
            |(number, source)| self.place(source).map(drop).map_err(|error| error.within(format!("source {number}")));
        sources.iter().enumerate().try_for_each(check)
    }

    /// Checks a source, and returns its position in cells.
    fn place(&self, source: &Source) -> Result<[f64; 3], Error> {
        let position = self.in_cells(source.locate(&self.model.grid())?);
        if let Mechanism::MomentTensor(tensor) = &source.mechanism {
            let (normal, shear) = tensor.split_at(self.grid.dimension());
            let isotropic = normal.iter().all(|&m| m == normal[0]) && shear.iter().all(|&m| m == 0.0);
            let problem = "it lies in a fluid, which carries no shear; use an explosion, or move it into the solid";
            crate::error::require!(isotropic || !self.is_fluid(self.home(position)), "moment_tensor", "{problem}");
        }
        Ok(position)
    }

    /// The right-hand side of a source.
    pub fn load(&self, source: &Source) -> Result<Vector<f64>, Error> {
        self.load_onto(Vector::zeros(self.grid.layout().size()), source)
    }

    /// The same, added to `rhs`.
    pub fn load_onto(&self, mut rhs: Vector<f64>, source: &Source) -> Result<Vector<f64>, Error> {
        let (position, axes) = (self.place(source)?, self.grid.axes());
        let mut add = |weights: Weights, strength: f64| {
            inject(&mut rhs, &weights, source.amplitude * (strength * self.force_scale()));
        };
        match &source.mechanism {
            Mechanism::Force(force) => {
                (0..axes.len()).for_each(|c| add(self.weights(c, position, self.sampling()), force[c]));
            }
            Mechanism::Explosion(moment) => add(self.divergence_weights(position), *moment),
            Mechanism::MomentTensor(tensor) => {
                let mean = tensor[..axes.len()].iter().sum::<f64>() / axes.len() as f64;
                add(self.divergence_weights(position), mean);
                for (i, j) in (0..axes.len()).flat_map(|i| (0..axes.len()).map(move |j| (i, j))) {
                    let deviator = if i == j { tensor[i] - mean } else { tensor[axes.len() + i + j - 1] };
                    add(
                        self.weights(i, position, self.sampling().derivative(axes[j])),
                        deviator / self.spacing[axes[j]],
                    );
                }
            }
        }
        Ok(rhs)
    }
}
