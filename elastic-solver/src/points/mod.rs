//! Sources and receivers as weights on the unknowns. This file reads the displacement and its derivatives at a place.

mod ground;
mod place;
mod probe;
mod receivers;
mod sources;

use std::ops::Range;

use elastic_operator::{Dual, LIFT, Number, Rock, Scheme, divergence, pressure_law};
use mac_grid::{Index, Location, Sampling, X, Y, Z, axis_weights, point_weights, step};
use stencil_core::C64;

pub(crate) use self::place::{Place, REACH};
pub(crate) use self::probe::Probe;
use self::probe::{Dependence, Part};
pub(crate) use self::receivers::Placed;
use crate::mesh::Mesh;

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
        self.spacing[Z] * self.rows.thickness(row) * self.rows.stretch(column, row)
    }

    /// How fast the depth grows at a place, in metres a row. Where rows thicken, that is what a component's own weights
    /// give for the derivative of the depth, so that a uniform strain is read exactly.
    fn local_height(&self, component: usize, place: &Place, rows: &Range<isize>) -> f64 {
        let (location, home) = (self.grid.location(component), place.home[Z]);
        let thickness = |row: isize| self.rows.thickness(row - self.corner[Z] as isize);
        let excess = |row: isize| thickness(row) / thickness(home) - 1.0;
        let deeper = |row: isize| {
            let centre = if location.on_nodes(Z) { 0.0 } else { excess(row) / 2.0 };
            (home..row).map(excess).sum::<f64>() - (row..home).map(excess).sum::<f64>() + centre
        };
        let rows = rows.start.max(0)..rows.end.min(self.grid.cells()[Z] as isize) + isize::from(location.on_nodes(Z));
        let weights = axis_weights(location, Z, rows, place.position[Z], self.sampling().derivative(Z));
        self.height(place.home) * (1.0 + weights.into_iter().map(|(row, weight)| weight * deeper(row)).sum::<f64>())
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

    /// Reads one unknown, or its derivative per cell along the rows, or per metre along the columns.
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
            if derivative == Some(Z) {
                let height = self.local_height(component, place, &span.rows);
                weights.iter_mut().for_each(|tap| tap.1 /= height);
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
        if axis == Z {
            return self.depth_derivative(component, place);
        }
        let along_rows = self.unknown(component, place, Some(axis)).times(self.spacing[axis].recip().into(), None);
        let slope = self.shape(place.home).slopes[axis];
        let tilt = (slope != 0.0).then(|| self.depth_derivative(component, place).times((-slope).into(), None));
        Probe(along_rows.chain(tilt.into_iter().flatten()).collect())
    }

    /// A function of the rock of cell `n`, and its gradient.
    fn of_rock(&self, n: Index, function: &dyn Fn(&Rock<Dual>) -> Dual) -> (C64, Option<(Index, Rock)>) {
        let rock = self.rock(n);
        let along = |change: Rock| function(&rock.along(change));
        (along(Rock::default()).value, Some((n, Rock::gradient(|change| along(change).change))))
    }

    /// Reads the divergence, per metre. The pressure unknown gives it, so an explosion excites only sound in a fluid, and
    /// next to no S waves in soft rock.
    fn divergence(&self, place: &Place) -> Probe {
        let (dimension, layout, mut parts) = (self.grid.dimension(), self.grid.layout(), Vec::new());
        for part in self.unknown(dimension, place, None).0 {
            for &(unknown, weight) in &part.weights {
                let n = layout.point(unknown);
                let own = |weights| Part { scale: part.scale, weights, dependences: part.dependences.clone() };
                if let Scheme::Paper { .. } = self.scheme {
                    let welded =
                        |a: Index, b: Index| self.grid.cell(b).is_some() && self.is_fluid(a) == self.is_fluid(b);
                    let taps = divergence(self.grid.axes(), self.spacing, n, welded).into_iter();
                    parts.push(own(taps.map(|(c, m, share)| (layout.index(c, m), weight * share)).collect()));
                } else {
                    let (compliance, gradient) = self.of_rock(n, &|rock| pressure_law(rock, dimension).0.recip());
                    parts.push(own(vec![(unknown, -weight / self.length)]).times(compliance, gradient));
                }
            }
        }
        for axis in (0..dimension - 1).filter(|_| !place.fluid && !self.is_isotropic()) {
            let (rest, gradient) = self.of_rock(place.home, &|rock| -pressure_law(rock, dimension).1[axis] + 1.0);
            parts.extend(self.derivative(axis, axis, place).times(rest, gradient));
        }
        Probe(parts)
    }

    /// Reads minus the mean of the normal stresses, in pascals.
    fn pressure(&self, place: &Place) -> Probe {
        let axes = self.grid.axes();
        // The mean normal stress for a unit strain along each axis. The pressure unknown gives the vertical strain.
        let mean = |rock: &Rock<Dual>, j: usize| {
            let stiffness = |i: usize| if i == j { rock.normal[i] } else { rock.coupling[3 - i - j] };
            axes.iter().fold(Dual::default(), |sum, &i| sum + stiffness(i)) * (self.modulus / axes.len() as f64)
        };
        let (factor, gradient) =
            self.of_rock(place.home, &|rock| mean(rock, Z) / pressure_law(rock, axes.len()).0 * self.length.recip());
        let mut parts: Vec<Part> = self.unknown(axes.len(), place, None).times(factor, gradient).collect();
        for axis in (0..axes.len() - 1).filter(|_| !place.fluid && !self.is_isotropic()) {
            let (rest, gradient) = self
                .of_rock(place.home, &|rock| mean(rock, Z) * pressure_law(rock, axes.len()).1[axis] - mean(rock, axis));
            parts.extend(self.derivative(axis, axis, place).times(rest, gradient));
        }
        Probe(parts)
    }
}

/// One weight for each place.
fn merged(mut weights: Vec<(usize, f64)>) -> Vec<(usize, f64)> {
    weights.sort_by_key(|tap| tap.0);
    weights.chunk_by(|a, b| a.0 == b.0).map(|taps| (taps[0].0, taps.iter().map(|tap| tap.1).sum())).collect()
}
