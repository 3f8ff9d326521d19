//! The memory that a solver's work takes beside the solver: the receivers' weights, their data, and a gradient.

use std::sync::Arc;

use elastic_operator::{Cell, Rock};
use serde::{Deserialize, Serialize};
use stencil_core::C64;

use super::sharing::Part;
use crate::mesh::{Mesh, MeshBlock};
use crate::stack::Width;
use crate::{Receiver, Reciprocal, Shot, SolverBuilder};

/// The receivers of a shot whose weights are found, to learn their size.
const SAMPLED: usize = 16;
/// A receiver's position and direction, as the allocator hands them out.
const RECEIVER_HEAP: usize = 64;
/// The copies of a batch's data: as they are read and stored, and for a gradient as they are weighted and fitted.
const DATA_COPIES: [f64; 2] = [3.0, 10.0];
/// Those of the model's arrays in a gradient: as it is summed, returned and stored.
const GRADIENT_COPIES: f64 = 3.0;
/// The fields that forming the load of a plane wave takes at once.
const PLANE_WAVE_FIELDS: f64 = 4.0;

#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
pub(crate) struct Workload {
    /// The bytes that are held throughout.
    held: f64,
    /// Those that each source of a batch adds.
    each: f64,
    /// The same two for what lies on the grid, of which a rank has only its slab.
    on_grid: [f64; 2],
    /// Those of a gradient's arrays. The first rank has them whole, and the others one copy of their part.
    arrays: f64,
    /// The same for a wavefield's displacements.
    displacements: f64,
    /// Whether ranks that share it hold only their own parts of the model.
    pub is_in_parts: bool,
}

impl Workload {
    /// For shots that were checked, and the solver of a `builder`.
    pub fn new(mesh: &Mesh, shots: &[Shot], builder: &SolverBuilder) -> Self {
        let gradient = builder.gradient;
        let model = &mesh.setting.model;
        let has_plane_waves = shots.iter().any(|shot| shot.source.has_plane_wave());
        let spreads = || shots.chunk_by(|a, b| Arc::ptr_eq(&a.receivers, &b.receivers)).map(|same| &same[0].receivers);
        let listed: usize = spreads().map(|spread| spread.len() * (size_of::<Receiver>() + RECEIVER_HEAP)).sum();
        let longest = spreads().max_by_key(|spread| spread.len()).map_or(&[][..], |spread| spread);
        let weights = longest.len() as f64 * mean_probe_bytes(mesh, longest);
        let data = DATA_COPIES[usize::from(gradient.is_some())] * size_of_val(&C64::ZERO) as f64 * longest.len() as f64;
        // The last batch's weights are kept, for those that the next shares with it.
        let mut own = Self {
            held: listed as f64 + weights,
            each: data + if spreads().count() > 1 { weights } else { 0.0 },
            // A plane wave's load comes from the ground all along the model's sides.
            is_in_parts: builder.in_parts && !has_plane_waves,
            ..Self::default()
        };
        if gradient.is_none() && Reciprocal::solves(shots, &mesh.setting.options).is_some() {
            own.held += shots.len() as f64 * mean_source_bytes(mesh, shots);
            own.each = own.each.max(DATA_COPIES[0] * (size_of::<C64>() * shots.len()) as f64);
        }
        if builder.gives_displacements {
            own.displacements = (model.vp.len() * model.axes().len() * size_of::<C64>()) as f64;
        }
        if has_plane_waves {
            own.on_grid[0] += PLANE_WAVE_FIELDS * (mesh.stack.size(Width::Single) * size_of::<C64>()) as f64;
        }
        if let Some(observed) = gradient {
            let by_cell = |block: &MeshBlock| {
                block.grid().cell_count() * if block.is_isotropic() { size_of::<Cell>() } else { size_of::<Rock>() }
            };
            let arrays = model.arrays().len() * model.vp.len() * size_of::<f64>();
            // The medium, and the sums by cell.
            own.on_grid[0] += (2 * mesh.blocks.iter().map(by_cell).sum::<usize>()) as f64;
            own.held += observed;
            own.arrays = arrays as f64;
            // The forward field waits for the adjoint one.
            own.on_grid[1] += (mesh.stack.size(Width::Single) * size_of::<C64>()) as f64;
        }
        own
    }

    /// For one rank's `part`, with so many sources solved together.
    pub fn bytes(&self, batch: usize, part: &Part) -> f64 {
        let copies = if part.is_first { GRADIENT_COPIES } else { part.share(0) };
        let on_grid = self.on_grid[0] + self.on_grid[1] * batch as f64;
        let whole = copies * self.arrays + if part.is_first { 1.0 } else { part.share(0) } * self.displacements;
        self.held + self.each * batch as f64 + part.share(0) * on_grid + whole
    }
}

fn mean_probe_bytes(mesh: &Mesh, receivers: &[Receiver]) -> f64 {
    // Channels of one station follow each other, so whole runs of them are taken.
    let run = mesh.setting.dimension() + 1;
    let sample = receivers.chunks(run).step_by(receivers.len().div_ceil(run * SAMPLED).max(1)).flatten();
    mean(sample.filter_map(|own| Some(mesh.receiver("", own).ok()?.bytes())))
}

fn mean_source_bytes(mesh: &Mesh, shots: &[Shot]) -> f64 {
    let sample = shots.iter().step_by(shots.len().div_ceil(SAMPLED));
    mean(sample.filter_map(|shot| Some(mesh.source(&shot.source).ok()?.points.bytes())))
}

fn mean(sizes: impl Iterator<Item = usize>) -> f64 {
    let (count, sum) = sizes.fold((0, 0), |(count, sum), size| (count + 1, sum + size));
    sum as f64 / f64::from(count).max(1.0)
}
