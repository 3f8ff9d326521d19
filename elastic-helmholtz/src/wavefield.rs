//! A solution, and what can be read from it.

use std::ops::Range;
use std::sync::Arc;

use mac_grid::{Index, X, Y, Z, axis_weights};
use rayon::prelude::*;
use stencil_core::{C64, Vector};

use crate::mesh::Mesh;
use crate::points::sample;
use crate::{Error, Statistics};

/// The response to one source at one frequency, with the time factor `exp(+i omega t)`.
///
/// Positions are in metres, and vectors have the components (x, z) or (x, y, z), with z down.
pub struct Wavefield {
    pub(crate) mesh: Arc<Mesh>,
    pub(crate) values: Vector<f64>,
    pub(crate) statistics: Statistics,
}

impl Wavefield {
    /// How the solve went.
    pub fn statistics(&self) -> Statistics {
        self.statistics
    }

    /// The displacement in metres, by receiver and then by component.
    ///
    /// # Errors
    /// If a receiver is outside the model.
    pub fn sample(&self, receivers: &[impl AsRef<[f64]>]) -> Result<Vec<C64>, Error> {
        Ok(self.mesh.receiver_weights(receivers)?.iter().map(|weights| sample(weights, &self.values)).collect())
    }

    /// The particle velocity in m/s, by receiver and then by component.
    ///
    /// # Errors
    /// If a receiver is outside the model.
    pub fn sample_velocity(&self, receivers: &[impl AsRef<[f64]>]) -> Result<Vec<C64>, Error> {
        Ok(self.sample(receivers)?.into_iter().map(|u| C64::I * self.mesh.frequency.omega() * u).collect())
    }

    /// The pressure in pascals at each receiver: minus the mean of the normal stresses, of which 2D has two.
    ///
    /// # Errors
    /// If a receiver is outside the model.
    pub fn sample_pressure(&self, receivers: &[impl AsRef<[f64]>]) -> Result<Vec<C64>, Error> {
        Ok(self
            .mesh
            .pressure_weights(receivers)?
            .iter()
            .map(|(weights, scale)| scale * sample(weights, &self.values))
            .collect())
    }

    /// The displacement at the centre of each of the model's cells, in C order and then by component.
    pub fn displacement(&self) -> Vec<C64> {
        self.on_rows(0..self.mesh.model.grid().cells.cells()[Y])
    }

    /// The same for the vertical plane of cells number `row` along y, which is 0 in 2D.
    ///
    /// # Errors
    /// If the model has no such plane.
    pub fn section(&self, row: usize) -> Result<Vec<C64>, Error> {
        let rows = self.mesh.model.grid().cells.cells()[Y];
        crate::error::require!(row < rows, "row", "{row} is outside the model, which has {rows} along y");
        Ok(self.on_rows(row..row + 1))
    }

    fn on_rows(&self, rows: Range<usize>) -> Vec<C64> {
        let (mesh, user) = (&*self.mesh, self.mesh.model.grid());
        let ([nx, _, nz], ny, dimension, layout) =
            (user.cells.cells(), rows.len(), user.dimension(), mesh.grid.layout());
        let centre = |n: Index| mesh.in_cells([X, Y, Z].map(|k| (n[k] as f64 + 0.5) * user.spacing[k]));
        let mut out = vec![C64::ZERO; nx * ny * nz * dimension];
        for component in 0..dimension {
            let (location, extent) = (mesh.grid.location(component), mesh.grid.extent(mesh.grid.location(component)));
            let taps = [X, Y, Z].map(|k| -> Vec<Vec<(isize, f64)>> {
                let at = |i| axis_weights(location, k, 0..extent[k] as isize, centre([i; 3])[k], mesh.sampling());
                (0..user.cells.cells()[k] as isize).map(at).collect()
            });
            // Away from fluids the weights are a product, so the axes are interpolated one after another.
            out.par_chunks_mut(ny * nz * dimension).enumerate().for_each(|(x, out)| {
                let across = |y: isize, z: isize| -> C64 {
                    taps[X][x].iter().map(|&(i, w)| w * self.values.get(layout.index(component, [i, y, z]))).sum()
                };
                let used = taps[Y][rows.start][0].0..taps[Y][rows.end - 1].last().map_or(0, |tap| tap.0 + 1);
                let plane: Vec<C64> =
                    used.clone().flat_map(|y| (0..extent[Z] as isize).map(move |z| across(y, z))).collect();
                for (y, out) in rows.clone().zip(out.chunks_mut(nz * dimension)) {
                    let mix = |z: usize| {
                        taps[Y][y].iter().map(|&(j, w)| w * plane[(j - used.start) as usize * extent[Z] + z]).sum()
                    };
                    let row: Vec<C64> = (0..extent[Z]).map(mix).collect();
                    for (z, out) in out.chunks_mut(dimension).enumerate() {
                        let position = centre([x, y, z].map(|i| i as isize));
                        out[component] = if mesh.has_fluid && self.near_contact(position) {
                            sample(&mesh.weights(component, position, mesh.sampling()), &self.values)
                        } else {
                            taps[Z][z].iter().map(|&(k, w)| w * row[k as usize]).sum()
                        };
                    }
                }
            });
        }
        out
    }

    /// Whether a cell of the other phase lies at a corner of the box that the weights span, or on its axis.
    fn near_contact(&self, position: [f64; 3]) -> bool {
        let (mesh, reach) = (&*self.mesh, [-3.0, 3.0]);
        let fluid = |shift: [f64; 3]| mesh.is_fluid(mesh.home([X, Y, Z].map(|k| position[k] + shift[k])));
        let corners = (0..8).map(|k| [reach[k & 1], reach[k >> 1 & 1], reach[k >> 2]]);
        let own = fluid([0.0; 3]);
        corners.chain((-3..=3).map(|dz| [0.0, 0.0, f64::from(dz)])).any(|shift| fluid(shift) != own)
    }
}
