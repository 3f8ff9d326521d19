//! Sources and receivers as weights on the unknowns. This file reads the displacement and its derivatives at a place.

mod ground;
mod place;
mod probe;
mod reader;
mod receivers;
mod sources;

use std::ops::Range;

use elastic_operator::{Dual, LIFT, Number, Rock, Scheme, Shape, divergence, pressure_law, sh};
use mac_grid::{Index, Location, Sampling, X, Y, Z, axis_weights, point_weights, step};
use stencil_core::C64;

pub(crate) use self::place::{Place, REACH, WALL_REACH};
pub(crate) use self::probe::Probe;
use self::probe::{CellGradient, Dependence, Part};
pub(crate) use self::reader::Reader;
pub(crate) use self::receivers::Placed;
pub(crate) use self::sources::Shaking;
use crate::Waves;

/// Each has its block's number, its point there, and its weight.
type Taps = Vec<(usize, Index, f64)>;

impl Reader<'_> {
    /// How the displacement is read from its unknowns.
    pub fn sampling(&self) -> Sampling {
        match self.own.setting.scheme {
            // The paper's mass is not symmetrised, but its spread changes amplitudes in the same way.
            Scheme::Paper { mass_beta, .. } => {
                Sampling::lifted((1.0 - mass_beta) / (4 * self.own.grid().dimension()) as f64)
            }
            _ if self.own.waves() == Waves::Sh => Sampling::default(),
            _ => Sampling::lifted(LIFT),
        }
    }

    /// The same along the row of points at `z`. SH waves are lifted only there, by as much as the flatter cells beside it.
    pub fn along_row(&self, place: &Place, z: isize, plain: Sampling) -> Sampling {
        if self.own.waves() != Waves::Sh {
            return plain;
        }
        let geometry = &self.own.geometry;
        let lift = |row: isize| {
            let n = [place.home[X], 0, row.clamp(0, geometry.own_rows() - 1)];
            sh::lift(geometry.height(n) / geometry.spacing[X], Shape::new(1.0, geometry.shape(n).slopes))
        };
        Sampling::lifted(lift(z - 1).max(lift(z)))
    }

    /// Whether two rows of points have the same weights along them.
    pub fn reads_alike(&self, rows: [isize; 2]) -> bool {
        self.own.waves() != Waves::Sh && self.holder(rows[0]).0.number == self.holder(rows[1]).0.number
    }

    /// How fast the depth grows at a place, in metres a row. Where rows thicken, that is what a component's own weights
    /// give for the derivative of the depth, so that a uniform strain is read exactly.
    fn local_height(&self, component: usize, place: &Place, rows: &Range<isize>) -> f64 {
        let location = self.own.location(component);
        let home = place.home[Z];
        let thickness = |row: isize| self.own.geometry.rows.thickness(row - self.own.geometry.corner[Z]);
        let excess = |row: isize| thickness(row) / thickness(home) - 1.0;
        let deeper = |row: isize| {
            let centre = if location.on_nodes(Z) { 0.0 } else { excess(row) / 2.0 };
            (home..row).map(excess).sum::<f64>() - (row..home).map(excess).sum::<f64>() + centre
        };
        let rows = rows.start.max(self.rows().start)..rows.end.min(self.rows().end) + isize::from(location.on_nodes(Z));
        let weights = axis_weights(location, Z, rows, place.position[Z], self.sampling().derivative(Z));
        self.own.geometry.height(place.home)
            * (1.0 + weights.into_iter().map(|(row, weight)| weight * deeper(row)).sum::<f64>())
    }

    /// In sloping rows the lift also holds these multiples of the mixed derivatives with z, along x and y.
    pub fn skews(&self, place: &Place) -> [f64; 2] {
        if self.own.waves() == Waves::Sh {
            return [0.0; 2];
        }
        let geometry = &self.own.geometry;
        let shape = geometry.shape(place.home);
        let height = geometry.height(place.home);
        [X, Y].map(|axis| LIFT * shape.skew(axis, geometry.spacing[axis] / height))
    }

    /// The product of the weights along z and those of the [columns](Self::columns), by block.
    fn taps(
        &self,
        at: (Location, &Place),
        vertical: &[(isize, f64)],
        sampling: Sampling,
        derivative: Option<(usize, Sampling)>,
    ) -> Taps {
        let mut taps = Vec::new();
        for rows in vertical.chunk_by(|a, b| self.reads_alike([a.0, b.0])) {
            let block = self.holder(rows[0].0).0;
            let along_row = |plain: Sampling| self.along_row(at.1, rows[0].0, plain);
            let derivative = derivative.map(|(axis, own)| (axis, along_row(own)));
            for ([x, y], weight) in self.columns(block, at, along_row(sampling), derivative) {
                taps.extend(rows.iter().map(|&(z, wz)| (block.number, [x, y, self.holder(z).1], weight * wz)));
            }
        }
        taps
    }

    /// Those of [`Reader::unknown`] within some `rows`. Beside the steps of a staircase they go round the other phase.
    fn taps_within(&self, rows: &Range<isize>, component: usize, place: &Place, derivative: Option<usize>) -> Taps {
        let own = self.own;
        let grid = self.own.grid();
        let at @ (location, _) = (own.location(component), place);
        let is_displacement = component < grid.dimension();
        let lifted = if is_displacement { self.sampling() } else { Sampling::default() };
        let sampling = derivative.map_or(lifted, |axis| lifted.derivative(axis));
        if self.has_staircase(place.home, place.home[Z] - REACH / 2..place.home[Z] + REACH / 2 + 1) {
            let rows = rows.start..rows.end.min(own.geometry.own_rows());
            let usable = |cell: Index| own.is_fluid(cell) == place.fluid && rows.contains(&cell[Z]);
            let weights = point_weights(grid, location, place.position, sampling, |cell| usable(grid.cell_at(cell)));
            return weights.into_iter().map(|(n, weight)| (own.number, n, weight)).collect();
        }
        let vertical = self.vertical_weights(location, place, rows, sampling);
        let mut taps = self.taps(at, &vertical, lifted, derivative.map(|axis| (axis, lifted)));
        for (axis, skew) in self.skews(place).into_iter().enumerate() {
            if skew != 0.0 && is_displacement && derivative.is_none() {
                let vertical = self.vertical_weights(location, place, rows, Sampling::default().derivative(Z));
                let mixed = self.taps(at, &vertical, lifted, Some((axis, Sampling::default())));
                taps.extend(mixed.into_iter().map(|(block, n, weight)| (block, n, skew * weight)));
            }
        }
        taps
    }

    /// Reads one unknown, or its derivative per cell along the rows, or per metre along the columns.
    fn unknown(&self, component: usize, place: &Place, derivative: Option<usize>) -> Probe {
        let slips = component + 1 == self.own.grid().dimension() && place.fluid && !self.own.geometry.rows.level;
        let mut parts = Vec::new();
        for span in self.spans(place, |node| self.barrier(place.home, node)) {
            let height = if derivative == Some(Z) { self.local_height(component, place, &span.rows) } else { 1.0 };
            let of_node = |&(node, change): &(isize, f64)| {
                let dependence = move |of_cell| Dependence { of_cell, factor: change.into(), real: true };
                self.barrier_gradient(place.home, node).map(dependence)
            };
            let dependences: Vec<Dependence> = span.changes.iter().flat_map(of_node).collect();
            let mut taps = self.taps_within(&span.rows, component, place, derivative);
            taps.sort_by_key(|tap| tap.0);
            for taps in taps.chunk_by(|a, b| a.0 == b.0) {
                let block = taps[0].0;
                let mut weights: Vec<_> =
                    taps.iter().map(|&(_, n, weight)| (self.blocks[block].index(component, n), weight)).collect();
                if slips && block == self.own.number {
                    weights.extend(taps.iter().flat_map(|&(_, n, weight)| self.slip(n, weight)));
                }
                weights.iter_mut().for_each(|tap| tap.1 /= height);
                parts.push(Part {
                    block,
                    scale: span.share.into(),
                    weights: merged(weights),
                    dependences: dependences.clone(),
                });
            }
        }
        Probe(parts)
    }

    /// On a sloping bed the grid's `w` is the solid's. This is what the water's has more, times `weight`.
    fn slip(&self, face: Index, weight: f64) -> Vec<(usize, f64)> {
        let cells = [step(face, Z, -1), face];
        let mut taps = Vec::new();
        let signs = cells.map(|cell| if self.own.is_fluid(cell) { 0.5 } else { -0.5 });
        for axis in (0..self.own.grid().dimension() - 1).filter(|_| signs[0] != signs[1]) {
            let slope = cells.iter().map(|&cell| self.own.geometry.shape(cell).slopes[axis] / 2.0).sum::<f64>();
            for (cell, sign) in cells.into_iter().zip(signs) {
                taps.extend(
                    [cell, step(cell, axis, 1)]
                        .map(|n| (self.own.grid().layout().index(axis, n), weight * sign * slope)),
                );
            }
        }
        taps
    }

    /// Reads a component of the displacement.
    pub fn displacement(&self, component: usize, place: &Place) -> Probe {
        self.unknown(component, place, None)
    }

    /// Reads the derivative along `axis` of the displacement along `moved`, if the grid has both. All others are zero.
    fn gradient(&self, [moved, axis]: [usize; 2], place: &Place) -> Probe {
        let component = self.own.setting.model.axes().iter().position(|&own| own == moved);
        let component = component.filter(|_| self.own.grid().axes().contains(&axis));
        component.map_or_else(Probe::default, |component| self.derivative(component, axis, place))
    }

    /// Reads the derivative of a component along a Cartesian axis, per metre.
    fn derivative(&self, component: usize, axis: usize, place: &Place) -> Probe {
        if axis == Z {
            return self.depth_derivative(component, place);
        }
        let along_rows =
            self.unknown(component, place, Some(axis)).times(self.own.geometry.spacing[axis].recip().into(), None);
        let slope = self.own.geometry.shape(place.home).slopes[axis];
        let tilt = (slope != 0.0).then(|| self.depth_derivative(component, place).times((-slope).into(), None));
        Probe(along_rows.chain(tilt.into_iter().flatten()).collect())
    }

    /// A function of the rock of cell `n`, and its gradient.
    fn of_rock(&self, n: Index, function: &dyn Fn(&Rock<Dual>) -> Dual) -> (C64, Option<CellGradient>) {
        let rock = self.own.rock(n);
        let along = |change: Rock| function(&rock.along(change));
        let gradient = Rock::gradient(|change| along(change).change);
        (along(Rock::default()).value, Some(CellGradient { block: self.own.number, cell: n, gradient }))
    }

    /// Reads the divergence, per metre. The pressure unknown gives it, so an explosion excites only sound in a fluid, and
    /// next to no S waves in soft rock.
    fn divergence(&self, place: &Place) -> Probe {
        let dimension = self.own.grid().dimension();
        let mut parts = Vec::new();
        for part in self.unknown(dimension, place, None).0 {
            let holder = Self::new(self.blocks, part.block);
            let layout = self.blocks[part.block].grid().layout();
            for &(unknown, weight) in &part.weights {
                let n = layout.point(unknown);
                let own = |weights| Part {
                    block: part.block,
                    scale: part.scale,
                    weights,
                    dependences: part.dependences.clone(),
                };
                if let Scheme::Paper { .. } = self.own.setting.scheme {
                    let welded = |a: Index, b: Index| {
                        self.own.grid().cell(b).is_some() && self.own.is_fluid(a) == self.own.is_fluid(b)
                    };
                    let taps = divergence(self.own.grid().axes(), self.own.geometry.spacing, n, welded).into_iter();
                    parts.push(own(taps.map(|(c, m, share)| (layout.index(c, m), weight * share)).collect()));
                } else {
                    let (compliance, gradient) = holder.of_rock(n, &|rock| pressure_law(rock, dimension).0.recip());
                    parts.push(own(vec![(unknown, -weight / self.own.units.length)]).times(compliance, gradient));
                }
            }
        }
        for axis in (0..dimension - 1).filter(|_| !place.fluid && !self.own.is_isotropic()) {
            let (rest, gradient) = self.of_rock(place.home, &|rock| -pressure_law(rock, dimension).1[axis] + 1.0);
            parts.extend(self.derivative(axis, axis, place).times(rest, gradient));
        }
        Probe(parts)
    }

    /// Reads minus the mean of the normal stresses, in pascals.
    fn pressure(&self, place: &Place) -> Probe {
        let axes = self.own.grid().axes();
        self.normal_stresses([X, Y, Z].map(|axis| -f64::from(axes.contains(&axis)) / axes.len() as f64), place)
    }

    /// Reads the traction along a `direction` on the plane with a `normal`, in pascals. Both are of length 1.
    fn traction(&self, [direction, normal]: [[f64; 3]; 2], place: &Place) -> Probe {
        let mut parts = self.normal_stresses([X, Y, Z].map(|axis| direction[axis] * normal[axis]), place).0;
        for [i, j] in [[X, Y], [X, Z], [Y, Z]].into_iter().filter(|_| !place.fluid) {
            let share = direction[i] * normal[j] + direction[j] * normal[i];
            if share != 0.0 {
                let scale = share * self.own.units.modulus / self.own.kept_shares(place.home)[1];
                let (rigidity, gradient) = self.of_rock(place.home, &|rock| rock.shear[3 - i - j] * scale);
                parts.extend(
                    [[i, j], [j, i]].into_iter().flat_map(|axes| self.gradient(axes, place).times(rigidity, gradient)),
                );
            }
        }
        Probe(parts)
    }

    /// Reads the sum of the normal stresses along x, y and z, each times its share. SH waves have none.
    fn normal_stresses(&self, shares: [f64; 3], place: &Place) -> Probe {
        if shares == [0.0; 3] || self.own.waves() == Waves::Sh {
            return Probe::default();
        }
        let axes = self.own.grid().axes();
        let modulus = self.own.units.modulus / self.own.kept_shares(place.home)[1];
        // That sum for a unit strain along each axis. The pressure unknown gives the vertical strain.
        let of_strain = |rock: &Rock<Dual>, j: usize| {
            let part = |i: usize| rock.stiffness([i, i, j, j]) * (shares[i] * modulus);
            axes.iter().fold(Dual::default(), |sum, &i| sum + part(i))
        };
        let (factor, gradient) = self.of_rock(place.home, &|rock| {
            -of_strain(rock, Z) / pressure_law(rock, axes.len()).0 * self.own.units.length.recip()
        });
        let mut parts: Vec<Part> = self.unknown(axes.len(), place, None).times(factor, gradient).collect();
        let needs_strain = |&axis: &usize| !place.fluid && (!self.own.is_isotropic() || shares[axis] != shares[Z]);
        for axis in (0..axes.len() - 1).filter(needs_strain) {
            let (rest, gradient) = self.of_rock(place.home, &|rock| {
                of_strain(rock, axis) - of_strain(rock, Z) * pressure_law(rock, axes.len()).1[axis]
            });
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
