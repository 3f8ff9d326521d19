//! Sources and receivers as weights on the unknowns.

mod place;
mod probe;

use std::ops::Range;

use elastic_operator::{Dual, LIFT, Number, Rock, Scheme, divergence, pressure_law};
use mac_grid::{Index, Location, Sampling, X, Y, Z, axis_weights, point_weights, step};
use stencil_core::{C64, Vector};

pub(crate) use self::place::{Place, REACH};
pub(crate) use self::probe::Probe;
use self::probe::{Dependence, Part};
use crate::error::require;
use crate::mesh::Mesh;
use crate::source::Mechanism;
use crate::{Error, Source};

type Taps = Vec<(Index, f64)>;

impl Mesh {
    /// How the displacement is read from its unknowns.
    pub fn sampling(&self) -> Sampling {
        match self.scheme {
            // The paper's mass is not symmetrised, but its spread changes amplitudes in the same way.
            Scheme::Paper { mass_beta, .. } => Sampling::lifted((1.0 - mass_beta) / (4 * self.grid.dimension()) as f64),
            _ => Sampling::lifted(LIFT),
        }
    }

    /// The height of a cell, in metres.
    fn height(&self, n: Index) -> f64 {
        let (column, row) = self.in_rows(n);
        self.spacing[Z] * self.rows.stretch(column, row)
    }

    /// In sloping rows the lift also holds these multiples of the mixed derivatives with z, along x and y.
    pub fn skews(&self, place: &Place) -> [f64; 2] {
        [X, Y].map(|axis| LIFT * self.shape(place.home).skew(axis, self.spacing[axis] / self.height(place.home)))
    }

    pub fn horizontal_weights(
        &self,
        location: Location,
        axis: usize,
        position: f64,
        sampling: Sampling,
    ) -> Vec<(isize, f64)> {
        axis_weights(location, axis, 0..self.grid.extent(location)[axis] as isize, position, sampling)
    }

    /// The product of the weights along each axis. Beside the steps of a staircase they go round the other phase.
    fn taps(&self, location: Location, place: &Place, rows: &Range<isize>, samplings: [Sampling; 3]) -> Taps {
        let [xs, ys] =
            [X, Y].map(|axis| self.horizontal_weights(location, axis, place.position[axis], samplings[axis]));
        let zs = self.vertical_weights(location, place, rows, samplings[Z]);
        let columns = xs.iter().flat_map(|&(x, wx)| ys.iter().map(move |&(y, wy)| (x, y, wx * wy)));
        columns.flat_map(|(x, y, weight)| zs.iter().map(move |&(z, wz)| ([x, y, z], weight * wz))).collect()
    }

    /// Reads one unknown, or its derivative along the rows or the columns, per cell.
    fn unknown(&self, component: usize, place: &Place, derivative: Option<usize>) -> Probe {
        let (location, layout, z) = (self.grid.location(component), self.grid.layout(), self.grid.dimension() - 1);
        let lifted = if component > z { Sampling::default() } else { self.sampling() };
        let sampling = derivative.map_or(lifted, |axis| lifted.derivative(axis));
        let stepped = self.has_staircase(place.home, place.home[Z] - REACH / 2..place.home[Z] + REACH / 2 + 1);
        let part = |span: place::Span| {
            let usable = |cell: Index| self.is_fluid(cell) == place.fluid && span.rows.contains(&cell[Z]);
            let mut taps = match stepped {
                true => {
                    point_weights(self.grid, location, place.position, sampling, |cell| usable(self.grid.cell_at(cell)))
                }
                false => self.taps(location, place, &span.rows, [sampling; 3]),
            };
            for (axis, skew) in self.skews(place).into_iter().enumerate() {
                if skew != 0.0 && component <= z && derivative.is_none() && !stepped {
                    let samplings =
                        [X, Y, Z].map(|k| if k == axis || k == Z { Sampling::default().derivative(k) } else { lifted });
                    taps.extend(
                        self.taps(location, place, &span.rows, samplings).into_iter().map(|(n, w)| (n, skew * w)),
                    );
                }
            }
            let mut weights: Vec<_> = taps.iter().map(|&(n, weight)| (layout.index(component, n), weight)).collect();
            if component == z && place.fluid && !self.rows.level {
                weights.extend(taps.iter().flat_map(|&(n, weight)| self.slip(n, weight)));
            }
            let dependences = span.changes.iter().flat_map(|&(node, change)| {
                let cells = [node - 1, node].map(|z| [place.home[X], place.home[Y], z]);
                let sides = cells.into_iter().zip(self.barrier_gradient(place.home, node));
                sides.map(move |(cell, gradient)| Dependence { cell, gradient, factor: change.into(), real: true })
            });
            Part { scale: span.share.into(), weights: merged(weights), dependences: dependences.collect() }
        };
        Probe(self.spans(place, |node| self.barrier(place.home, node)).into_iter().map(part).collect())
    }

    /// On a sloping bed the grid's `w` is the solid's. This is what the water's has more, times `weight`.
    fn slip(&self, face: Index, weight: f64) -> Vec<(usize, f64)> {
        let cells = [step(face, Z, -1), face];
        let (mut taps, signs) = (Vec::new(), cells.map(|cell| if self.is_fluid(cell) { 0.5 } else { -0.5 }));
        for axis in (0..self.grid.dimension() - 1).filter(|_| signs[0] != signs[1]) {
            let slope = cells.iter().map(|&cell| self.shape(cell).slopes[axis] / 2.0).sum::<f64>();
            for (cell, sign) in cells.into_iter().zip(signs) {
                taps.extend(
                    [cell, step(cell, axis, 1)].map(|n| (self.grid.layout().index(axis, n), weight * sign * slope)),
                );
            }
        }
        taps
    }

    /// Reads a component of the displacement.
    pub fn displacement(&self, component: usize, place: &Place) -> Probe {
        self.unknown(component, place, None)
    }

    /// Reads the derivative of a component along a Cartesian axis, per metre.
    fn derivative(&self, component: usize, axis: usize, place: &Place) -> Probe {
        let along = |axis: usize, factor: f64| self.unknown(component, place, Some(axis)).times(factor.into(), None);
        if axis == Z {
            return Probe(along(Z, self.height(place.home).recip()).collect());
        }
        let slope = self.shape(place.home).slopes[axis];
        let tilt = (slope != 0.0).then(|| along(Z, -slope / self.height(place.home)));
        Probe(along(axis, self.spacing[axis].recip()).chain(tilt.into_iter().flatten()).collect())
    }

    /// Reads the divergence, per metre. The pressure unknown gives it, so an explosion excites only sound in a fluid, and
    /// next to no S waves in soft rock.
    fn divergence(&self, place: &Place) -> Probe {
        let (dimension, layout, mut parts) = (self.grid.dimension(), self.grid.layout(), Vec::new());
        let law = |n: Index, member: &dyn Fn(Dual, [Dual; 3]) -> Dual| {
            let rock = self.rock(n);
            let along = |change: Rock| {
                let (bulk, alpha) = pressure_law(&rock.along(change), dimension);
                member(bulk, alpha)
            };
            (along(Rock::default()).value, Some((n, Rock::gradient(|change| along(change).change))))
        };
        let near = |axis: usize| {
            (place.home[axis] - REACH).max(0)..(place.home[axis] + REACH + 1).min(self.grid.cells()[axis] as isize)
        };
        let cells = near(X).flat_map(|x| near(Y).flat_map(move |y| near(Z).map(move |z| [x, y, z])));
        let cells: Vec<(usize, Index)> = cells.map(|n| (layout.index(dimension, n), n)).collect();
        for part in self.unknown(dimension, place, None).0 {
            for &(unknown, weight) in &part.weights {
                let n = cells[cells.partition_point(|cell| cell.0 < unknown)].1;
                let own = |weights| Part { scale: part.scale, weights, dependences: part.dependences.clone() };
                if let Scheme::Paper { .. } = self.scheme {
                    let welded =
                        |a: Index, b: Index| self.grid.cell(b).is_some() && self.is_fluid(a) == self.is_fluid(b);
                    let taps = divergence(self.grid.axes(), self.spacing, n, welded).into_iter();
                    parts.push(own(taps.map(|(c, m, share)| (layout.index(c, m), weight * share)).collect()));
                } else {
                    let (compliance, gradient) = law(n, &|bulk, _| bulk.recip());
                    parts.push(own(vec![(unknown, -weight / self.length)]).times(compliance, gradient));
                }
            }
        }
        for axis in (0..dimension - 1).filter(|_| !place.fluid && !self.is_isotropic()) {
            let (rest, gradient) = law(place.home, &|_, alpha| -alpha[axis] + 1.0);
            parts.extend(self.derivative(axis, axis, place).times(rest, gradient));
        }
        Probe(parts)
    }

    /// Reads minus the mean of the normal stresses, in pascals.
    fn pressure(&self, place: &Place) -> Probe {
        let (axes, rock) = (self.grid.axes(), self.rock(place.home));
        let (bulk, alpha) = pressure_law(&rock, axes.len());
        // The mean normal stress for a unit strain along each axis. The pressure unknown gives the vertical strain.
        let stiffness = |i: usize, j: usize| if i == j { rock.normal[i] } else { rock.coupling[3 - i - j] };
        let mean = |j: usize| axes.iter().map(|&i| stiffness(i, j)).sum::<C64>() * self.modulus / axes.len() as f64;
        let mut parts: Vec<Part> =
            self.unknown(axes.len(), place, None).times(mean(Z) / (bulk * self.length), None).collect();
        for axis in (0..axes.len() - 1).filter(|_| !place.fluid && !self.is_isotropic()) {
            parts.extend(self.derivative(axis, axis, place).times(mean(Z) * alpha[axis] - mean(axis), None));
        }
        Probe(parts)
    }

    /// Reads each component of the displacement at each receiver.
    pub fn receivers(&self, receivers: &[impl AsRef<[f64]>]) -> Result<Vec<Probe>, Error> {
        let components = |place: Place| (0..self.grid.dimension()).map(move |c| self.displacement(c, &place));
        Ok(self.place_receivers(receivers)?.into_iter().flat_map(components).collect())
    }

    /// Reads the pressure at each receiver. Their dependence on the model is not recorded.
    pub fn hydrophones(&self, receivers: &[impl AsRef<[f64]>]) -> Result<Vec<Probe>, Error> {
        Ok(self.place_receivers(receivers)?.iter().map(|place| self.pressure(place)).collect())
    }

    pub fn place_receivers(&self, receivers: &[impl AsRef<[f64]>]) -> Result<Vec<Place>, Error> {
        let place = |(number, receiver)| self.place(&format!("receiver {number}"), receiver);
        receivers.iter().map(AsRef::as_ref).enumerate().map(place).collect()
    }

    pub fn check_sources(&self, sources: &[Source]) -> Result<(), Error> {
        let check = |(number, source)| {
            self.place_source(source).map(drop).map_err(|error| error.within(format!("source {number}")))
        };
        sources.iter().enumerate().try_for_each(check)
    }

    fn place_source(&self, source: &Source) -> Result<Place, Error> {
        source.locate(&self.model.grid())?;
        let place = self.place("position", source.position())?;
        if let Mechanism::MomentTensor(tensor) = &source.mechanism {
            let (normal, shear) = tensor.split_at(self.grid.dimension());
            let isotropic = normal.iter().all(|&m| m == normal[0]) && shear.iter().all(|&m| m == 0.0);
            let problem = "it lies in a fluid, which carries no shear; use an explosion, or move it into the solid";
            require!(isotropic || !place.fluid, "moment_tensor", "{problem}");
        }
        Ok(place)
    }

    /// A source in the units of the discrete system, whose solution is then in metres.
    pub fn source(&self, source: &Source) -> Result<Probe, Error> {
        let (place, axes, mut parts) = (self.place_source(source)?, self.grid.axes(), Vec::new());
        let scale = source.amplitude / (self.modulus * self.length.powi(axes.len() as i32 - 2));
        let mut add = |probe: &dyn Fn() -> Probe, strength: f64| {
            if strength != 0.0 {
                parts.extend(probe().times(scale * strength, None));
            }
        };
        match &source.mechanism {
            Mechanism::Force(force) => (0..axes.len()).for_each(|c| add(&|| self.displacement(c, &place), force[c])),
            Mechanism::Explosion(moment) => add(&|| self.divergence(&place), *moment),
            Mechanism::MomentTensor(tensor) => {
                let mean = tensor[..axes.len()].iter().sum::<f64>() / axes.len() as f64;
                add(&|| self.divergence(&place), mean);
                for (i, j) in (0..axes.len()).flat_map(|i| (0..axes.len()).map(move |j| (i, j))) {
                    let deviator = if i == j { tensor[i] - mean } else { tensor[axes.len() + i + j - 1] };
                    add(&|| self.derivative(i, axes[j], &place), deviator);
                }
            }
        }
        Ok(Probe(parts))
    }

    /// The right-hand side of a source.
    pub fn load(&self, source: &Source) -> Result<Vector<f64>, Error> {
        self.load_onto(Vector::zeros(self.grid.layout().size()), source)
    }

    /// The same, added to `rhs`.
    pub fn load_onto(&self, mut rhs: Vector<f64>, source: &Source) -> Result<Vector<f64>, Error> {
        self.source(source)?.inject(&mut rhs, C64::ONE);
        Ok(rhs)
    }
}

/// One weight for each place.
fn merged(mut weights: Vec<(usize, f64)>) -> Vec<(usize, f64)> {
    weights.sort_by_key(|tap| tap.0);
    weights.chunk_by(|a, b| a.0 == b.0).map(|taps| (taps[0].0, taps.iter().map(|tap| tap.1).sum())).collect()
}
