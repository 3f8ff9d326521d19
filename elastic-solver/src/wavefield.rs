//! A solution, and what can be read from it.

use std::ops::Range;
use std::sync::Arc;

use mac_grid::{Sampling, X, Y, Z};
use rayon::prelude::*;
use stencil_core::{C64, KrylovVector};

use crate::mesh::Mesh;
use crate::model::Side;
use crate::points::{Place, REACH};
use crate::stack::Field;
use crate::{Error, Quantity, Ranks, Receiver, Statistics};

/// The response to one source at one frequency, with the time factor `exp(+i omega t)`.
///
/// Positions are in metres, and vectors have the model's [components](crate::Model::components), with z down. If
/// [ranks share it](crate::SolverBuilder::across), all must make each call, and only the first gets the arrays of cells.
pub struct Wavefield {
    pub(crate) mesh: Arc<Mesh>,
    pub(crate) values: Field,
    pub(crate) statistics: Statistics,
}

impl Wavefield {
    /// How the solve went.
    pub fn statistics(&self) -> Statistics {
        self.statistics
    }

    /// Those that share it.
    pub fn ranks(&self) -> &Ranks {
        self.mesh.ranks()
    }

    /// What each receiver reads.
    ///
    /// # Errors
    /// If a receiver is outside the model, or has no direction.
    pub fn record(&self, receivers: &[Receiver]) -> Result<Vec<C64>, Error> {
        let mut data: Vec<C64> = self.mesh.receivers(receivers)?.iter().map(|probe| probe.read(&self.values)).collect();
        self.values.sum_readings(&mut data);
        Ok(data)
    }

    /// The displacement in metres, by receiver and then by component.
    ///
    /// # Errors
    /// If a receiver is outside the model.
    pub fn sample(&self, receivers: &[impl AsRef<[f64]>]) -> Result<Vec<C64>, Error> {
        self.sample_quantity(receivers, Quantity::Displacement)
    }

    /// The particle velocity in m/s, by receiver and then by component.
    ///
    /// # Errors
    /// If a receiver is outside the model.
    pub fn sample_velocity(&self, receivers: &[impl AsRef<[f64]>]) -> Result<Vec<C64>, Error> {
        self.sample_quantity(receivers, Quantity::Velocity)
    }

    /// The pressure in pascals at each receiver: minus the mean of the normal stresses, of which 2D has two.
    ///
    /// # Errors
    /// If a receiver is outside the model.
    pub fn sample_pressure(&self, receivers: &[impl AsRef<[f64]>]) -> Result<Vec<C64>, Error> {
        self.sample_quantity(receivers, Quantity::Pressure)
    }

    /// Any quantity, by receiver and then by [channel](crate::Model::channels).
    ///
    /// # Errors
    /// If a receiver is outside the model.
    pub fn sample_quantity(&self, receivers: &[impl AsRef<[f64]>], quantity: Quantity) -> Result<Vec<C64>, Error> {
        self.record(&self.mesh.setting.model.channels(receivers, quantity))
    }

    /// The displacement at the centre of each of the model's cells, in C order and then by component. It is zero in
    /// the air and in voids.
    pub fn displacement(&self) -> Vec<C64> {
        self.on_rows(0..self.mesh.setting.model.grid().cells.cells()[Y], [1; 2])
    }

    /// The same for the vertical plane of cells number `row` along y, which is 0 in 2D.
    ///
    /// # Errors
    /// If the model has no such plane.
    pub fn section(&self, row: usize) -> Result<Vec<C64>, Error> {
        self.thinned_section(row, [1; 2])
    }

    /// The same for the first cell and then one in every so many, along x and along z.
    ///
    /// # Errors
    /// If the model has no such plane, or a step is zero.
    pub fn thinned_section(&self, row: usize, steps: [usize; 2]) -> Result<Vec<C64>, Error> {
        crate::checks::require!(!steps.contains(&0), "steps", "give at least 1, not {steps:?}");
        let rows = self.mesh.setting.model.grid().cells.cells()[Y];
        crate::checks::require!(row < rows, "row", "{row} is outside the model, which has {rows} along y");
        Ok(self.on_rows(row..row + 1, steps))
    }

    fn on_rows(&self, rows: Range<usize>, [across, down]: [usize; 2]) -> Vec<C64> {
        let model = &self.mesh.setting.model;
        let [nx, _, nz] = model.grid().cells.cells();
        let column = nz.div_ceil(down) * model.axes().len();
        let plane = rows.len() * column;
        // Each rank reads the columns that its own planes add to.
        let reach = self.mesh.reach();
        let [first, end] = [reach.start, reach.end]
            .map(|distance| ((distance / model.grid().spacing[X] - 0.5).ceil() as usize).min(nx).div_ceil(across));
        let ranks = self.mesh.ranks();
        let held = if ranks.is_first() { 0..nx.div_ceil(across) } else { first..end };
        let mut out = vec![C64::ZERO; held.len() * plane];
        let number = |k: usize| [(first + k / rows.len()) * across, rows.start + k % rows.len()];
        let own = &mut out[(first - held.start) * plane..(end - held.start) * plane];
        own.par_chunks_mut(column).enumerate().for_each(|(k, out)| self.read_column(out, number(k), down));
        ranks.add_on_first(out, held.start * plane)
    }

    /// What receivers would read at the centres of every so many cells of one of the model's columns.
    fn read_column(&self, out: &mut [C64], [i, j]: [usize; 2], step: usize) {
        let model = &self.mesh.setting.model;
        let user = self.mesh.setting.model.grid();
        let [x, y] = [(i, X), (j, Y)].map(|(n, axis)| (n as f64 + 0.5) * user.spacing[axis]);
        let [_, ny, nz] = user.cells.cells();
        let water = &model.ground().water[i * ny + j];
        let place = |k: usize| {
            let side = if k < water.end { Side::InWater } else { Side::Below };
            self.mesh.place_on([x, y, (k as f64 + 0.5) * user.spacing[Z]], side)
        };
        let cells = (0..nz).step_by(step).filter(|&k| k >= water.start && !model.is_void((i * ny + j) * nz + k));
        let (slots, places): (Vec<usize>, Vec<Place>) = cells.map(|k| (k / step, place(k))).unzip();
        let components = model.axes().len();
        let mut values = vec![C64::ZERO; places.len() * components];
        let mut first = 0;
        // A place that was moved to a wall is no longer under the others.
        for places in places.chunk_by(|a, b| a.block == b.block && a.position[..Z] == b.position[..Z]) {
            self.read_places(&mut values[first * components..], places);
            first += places.len();
        }
        for (slot, values) in slots.into_iter().zip(values.chunks(components)) {
            out[slot * components..][..components].copy_from_slice(values);
        }
    }

    /// The same for places under each other in one block. Away from a staircase their weights are a product, so the
    /// horizontal part is applied once for all.
    fn read_places(&self, out: &mut [C64], places: &[Place]) {
        let reader = self.mesh.reader(&places[0]);
        let components = self.mesh.setting.model.axes().len();
        let block = reader.own;
        let top = reader.rows().start;
        let first = places[0];
        let depth = block.grid().cells()[Z] as isize;
        let barriers: Vec<f64> = reader.rows().map(|node| reader.barrier(first.home, node)).collect();
        let stepped = reader.has_staircase(first.home, 0..depth);
        // By component: the values along the rows, then their derivatives along x and y if the rows slope.
        let derivatives = if block.geometry.rows.level { 0 } else { components - 1 };
        let profiles: Vec<Vec<_>> = (0..components)
            .map(|c| {
                [None, Some(X), Some(Y)]
                    .iter()
                    .take(1 + derivatives)
                    .map(|&axis| self.profile(c, &first, axis))
                    .collect()
            })
            .collect();
        for (place, out) in places.iter().zip(out.chunks_mut(components)) {
            let near = place.home[Z] - REACH / 2..place.home[Z] + REACH / 2 + 1;
            let slips = derivatives > 0
                && place.fluid
                && near.clone().any(|z| !block.is_fluid([first.home[X], first.home[Y], z]));
            if slips || (stepped && reader.has_staircase(first.home, near)) {
                (0..components)
                    .for_each(|c| out[c] = reader.displacement(c, place).within(&self.mesh.held).read(&self.values));
                continue;
            }
            let skews = if derivatives > 0 { reader.skews(place) } else { [0.0; 2] };
            for span in reader.spans(place, |node| barriers.get((node - top) as usize).copied().unwrap_or(0.0)) {
                for (c, profiles) in profiles.iter().enumerate() {
                    let along_z = |profile: &[C64], sampling: Sampling| -> C64 {
                        let weights = reader.vertical_weights(block.location(c), place, &span.rows, sampling);
                        weights.into_iter().map(|(z, weight)| weight * profile[(z - top) as usize]).sum()
                    };
                    let mixed = |a: usize| skews[a] * along_z(&profiles[1 + a], Sampling::default().derivative(Z));
                    out[c] += span.share
                        * (along_z(&profiles[0], reader.sampling()) + (0..derivatives).map(mixed).sum::<C64>());
                }
            }
        }
    }

    /// A component in each of the reader's rows at the horizontal position of `place`, or its derivative along the row.
    fn profile(&self, component: usize, place: &Place, derivative: Option<usize>) -> Vec<C64> {
        let reader = self.mesh.reader(place);
        let location = reader.own.location(component);
        let derivative = derivative.map(|axis| (axis, Sampling::default()));
        let rows = reader.rows().start..reader.rows().end + isize::from(location.on_nodes(Z));
        let rows: Vec<isize> = rows.collect();
        let mut profile = Vec::with_capacity(rows.len());
        for rows in rows.chunk_by(|&a, &b| reader.reads_alike([a, b])) {
            let (block, first) = reader.holder(rows[0]);
            let sampling = reader.along_row(place, rows[0], reader.sampling());
            let start = profile.len();
            profile.resize(start + rows.len(), C64::ZERO);
            for ([x, y], weight) in reader.columns(block, (location, place), sampling, derivative) {
                let Some(top) = self.mesh.held.own_place(block.number, block.index(component, [x, y, first])) else {
                    continue;
                };
                let [re, im] = self.values.pieces()[block.number].parts().map(|part| &part[top..]);
                let values = re.iter().zip(im).map(|(&re, &im)| C64::new(re, im));
                profile[start..].iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value);
            }
        }
        profile
    }
}
