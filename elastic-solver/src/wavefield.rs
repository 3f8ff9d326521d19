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
use crate::{Error, Quantity, Receiver, Statistics};

/// The response to one source at one frequency, with the time factor `exp(+i omega t)`.
///
/// Positions are in metres, and vectors have the components (x, z) or (x, y, z), with z down.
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

    /// What each receiver reads.
    ///
    /// # Errors
    /// If a receiver is outside the model, or has no direction.
    pub fn record(&self, receivers: &[Receiver]) -> Result<Vec<C64>, Error> {
        Ok(self.mesh.receivers(receivers)?.iter().map(|probe| probe.read(&self.values)).collect())
    }

    /// The displacement in metres, by receiver and then by component.
    ///
    /// # Errors
    /// If a receiver is outside the model.
    pub fn sample(&self, receivers: &[impl AsRef<[f64]>]) -> Result<Vec<C64>, Error> {
        self.record(&Receiver::components(receivers, Quantity::Displacement))
    }

    /// The particle velocity in m/s, by receiver and then by component.
    ///
    /// # Errors
    /// If a receiver is outside the model.
    pub fn sample_velocity(&self, receivers: &[impl AsRef<[f64]>]) -> Result<Vec<C64>, Error> {
        self.record(&Receiver::components(receivers, Quantity::Velocity))
    }

    /// The pressure in pascals at each receiver: minus the mean of the normal stresses, of which 2D has two.
    ///
    /// # Errors
    /// If a receiver is outside the model.
    pub fn sample_pressure(&self, receivers: &[impl AsRef<[f64]>]) -> Result<Vec<C64>, Error> {
        self.record(&Receiver::components(receivers, Quantity::Pressure))
    }

    /// The displacement at the centre of each of the model's cells, in C order and then by component. It is zero in
    /// the air.
    pub fn displacement(&self) -> Vec<C64> {
        self.on_rows(0..self.mesh.setting.model.grid().cells.cells()[Y])
    }

    /// The same for the vertical plane of cells number `row` along y, which is 0 in 2D.
    ///
    /// # Errors
    /// If the model has no such plane.
    pub fn section(&self, row: usize) -> Result<Vec<C64>, Error> {
        let rows = self.mesh.setting.model.grid().cells.cells()[Y];
        crate::checks::require!(row < rows, "row", "{row} is outside the model, which has {rows} along y");
        Ok(self.on_rows(row..row + 1))
    }

    fn on_rows(&self, rows: Range<usize>) -> Vec<C64> {
        let user = self.mesh.setting.model.grid();
        let [nx, _, nz] = user.cells.cells();
        let dimension = user.dimension();
        let mut out = vec![C64::ZERO; nx * rows.len() * nz * dimension];
        let columns = out.par_chunks_mut(nz * dimension).enumerate();
        columns.for_each(|(k, out)| self.read_column(out, [k / rows.len(), rows.start + k % rows.len()]));
        out
    }

    /// What receivers at the centres of one of the model's columns would read.
    fn read_column(&self, out: &mut [C64], [i, j]: [usize; 2]) {
        let model = &self.mesh.setting.model;
        let user = self.mesh.setting.model.grid();
        let [x, y] = [(i, X), (j, Y)].map(|(n, axis)| (n as f64 + 0.5) * user.spacing[axis]);
        let water = &model.ground().water[i * user.cells.cells()[Y] + j];
        let place = |k: usize| {
            let side = if k < water.end { Side::InWater } else { Side::Below };
            self.mesh.place_on([x, y, (k as f64 + 0.5) * user.spacing[Z]], side)
        };
        let places: Vec<Place> = (water.start..user.cells.cells()[Z]).map(place).collect();
        let mut first = water.start;
        for places in places.chunk_by(|a, b| a.block == b.block) {
            self.read_places(&mut out[first * user.dimension()..], places);
            first += places.len();
        }
    }

    /// The same for places under each other in one block. Away from a staircase their weights are a product, so the
    /// horizontal part is applied once for all.
    fn read_places(&self, out: &mut [C64], places: &[Place]) {
        let reader = self.mesh.reader(&places[0]);
        let dimension = self.mesh.setting.dimension();
        let block = reader.own;
        let top = reader.rows().start;
        let first = places[0];
        let depth = block.grid().cells()[Z] as isize;
        let barriers: Vec<f64> = reader.rows().map(|node| reader.barrier(first.home, node)).collect();
        let stepped = reader.has_staircase(first.home, 0..depth);
        // By component: the values along the rows, then their derivatives along x and y if the rows slope.
        let derivatives = if block.geometry.rows.level { 0 } else { dimension - 1 };
        let profiles: Vec<Vec<_>> = (0..dimension)
            .map(|c| {
                [None, Some(X), Some(Y)]
                    .iter()
                    .take(1 + derivatives)
                    .map(|&axis| self.profile(c, &first, axis))
                    .collect()
            })
            .collect();
        for (place, out) in places.iter().zip(out.chunks_mut(dimension)) {
            let near = place.home[Z] - REACH / 2..place.home[Z] + REACH / 2 + 1;
            let slips = derivatives > 0
                && place.fluid
                && near.clone().any(|z| !block.is_fluid([first.home[X], first.home[Y], z]));
            if slips || (stepped && reader.has_staircase(first.home, near)) {
                (0..dimension).for_each(|c| out[c] = reader.displacement(c, place).read(&self.values));
                continue;
            }
            let skews = if derivatives > 0 { reader.skews(place) } else { [0.0; 2] };
            for span in reader.spans(place, |node| barriers.get((node - top) as usize).copied().unwrap_or(0.0)) {
                for (c, profiles) in profiles.iter().enumerate() {
                    let along_z = |profile: &[C64], sampling: Sampling| -> C64 {
                        let weights = reader.vertical_weights(block.grid().location(c), place, &span.rows, sampling);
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
        let location = reader.own.grid().location(component);
        let derivative = derivative.map(|axis| (axis, Sampling::default()));
        let rows = reader.rows().start..reader.rows().end + isize::from(location.on_nodes(Z));
        let holders: Vec<_> = rows.map(|z| reader.holder(z)).collect();
        let mut profile = Vec::with_capacity(holders.len());
        for rows in holders.chunk_by(|a, b| a.0.number == b.0.number) {
            let (block, first) = rows[0];
            let start = profile.len();
            profile.resize(start + rows.len(), C64::ZERO);
            for ([x, y], weight) in reader.columns(block, (location, place), reader.sampling(), derivative) {
                let [re, im] =
                    block.grid().layout().pencil(self.values.pieces()[block.number].parts(), component, [x, y, first]);
                let values = re.iter().zip(im).map(|(&re, &im)| C64::new(re, im));
                profile[start..].iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value);
            }
        }
        profile
    }
}
