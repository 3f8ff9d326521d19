//! The Jacobian and its adjoint, for one batch of shots whose fields are known.
//!
//! With `A u = b` and `d = R u`, a change in the model changes the data by `R A^-1 (db - dA u) + dR u`. The matrix is
//! symmetric, so the adjoint field `A^-1 R' conj(r)` comes from the forward set-up. `b` and `R` depend on the model only
//! for explosions and pressures, and beside a contact.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use elastic_operator::{
    Cell, Medium, Rock, Scheme, apply_derivative, apply_rock_derivative, correlate_pairs, correlate_rock_pairs, sh,
};
use mac_grid::{Index, X, Z, step};
use rayon::prelude::*;
use stencil_core::{C64, KrylovVector, Vector};

use crate::mesh::{Mesh, MeshBlock};
use crate::points::Placed;
use crate::stack::{Slab, Width};
use crate::{Error, Parameters, Solver, Statistics, Wavefield, Waves};

/// The cells whose shares of the gradient are found together, and those of one task.
const BATCH: usize = 1 << 16;
const TASK: usize = 1 << 9;

/// One value for each cell that is held of a block: a change, or a derivative. Isotropic cells take a third of the memory.
enum ByCell {
    Isotropic(Vec<Cell>),
    Anisotropic(Vec<Rock>),
    Sh(Vec<Rock>),
}

impl ByCell {
    /// One for each block.
    fn all(mesh: &Mesh, value: impl Fn(&MeshBlock, Index) -> Rock + Sync) -> Vec<Self> {
        let of_block = |(block, slab): (&MeshBlock, &Slab)| {
            let grid = slab.grid(block.grid());
            let value = |n: Index| value(block, step(n, X, slab.first() as isize));
            if block.waves() == Waves::Sh {
                Self::Sh(grid.map_cells(&value))
            } else if block.is_isotropic() {
                Self::Isotropic(grid.map_cells(&|n| value(n).vertical()))
            } else {
                Self::Anisotropic(grid.map_cells(&value))
            }
        };
        mesh.blocks.iter().zip(&mesh.held.slabs).map(of_block).collect()
    }

    fn apply(&self, out: &mut Vector<f64>, medium: &Medium, free_surface: bool, field: &Vector<f64>) {
        match self {
            Self::Isotropic(cells) => apply_derivative(out, medium, free_surface, cells, field),
            Self::Anisotropic(rocks) => apply_rock_derivative(out, medium, free_surface, rocks, field),
            Self::Sh(rocks) => sh::apply_derivative(out, medium, &|place| rocks[place], field),
        }
    }

    fn correlate(&mut self, medium: &Medium, free_surface: bool, pairs: &[(&Vector<f64>, &Vector<f64>)]) {
        match self {
            Self::Isotropic(cells) => correlate_pairs(cells, medium, free_surface, pairs),
            Self::Anisotropic(rocks) => correlate_rock_pairs(rocks, medium, free_surface, pairs),
            Self::Sh(rocks) => sh::correlate(rocks, medium, pairs),
        }
    }

    fn derivative(&self, place: usize) -> Rock {
        match self {
            Self::Anisotropic(rocks) | Self::Sh(rocks) => rocks[place],
            Self::Isotropic(cells) => {
                // The transpose of `Rock::vertical`.
                let Cell { shear, bulk, inertia } = cells[place];
                let mut rock = Rock::default();
                rock.shear[1] = shear - bulk;
                rock.normal[Z] = bulk;
                rock.inertia = inertia;
                rock
            }
        }
    }
}

/// Whether the surface is free, if the scheme has derivatives.
pub(super) fn free_surface(mesh: &Mesh) -> Result<bool, Error> {
    match mesh.setting.scheme {
        Scheme::Stress { free_surface } => Ok(free_surface),
        _ => Err(Error::input("scheme", "derivatives need scheme = \"stress\"")),
    }
}

/// A change in the model's cells.
struct Change<'a> {
    /// By parameter.
    fields: Vec<Option<&'a [f64]>>,
    /// Whether each cell is held fixed. Empty if none is.
    held: Vec<bool>,
}

impl Change<'_> {
    fn of_rock(&self, block: &MeshBlock, n: Index) -> Rock {
        let is_free = |place: usize| self.held.get(place) != Some(&true);
        block.rock_change(n, |parameter, place| {
            self.fields[parameter].filter(|_| is_free(place)).map_or(0.0, |own| own[place])
        })
    }
}

/// A change in the model, as the operator feels it.
pub(super) struct Tangent<'a> {
    mesh: Arc<Mesh>,
    change: Change<'a>,
    /// Those of each block.
    media: Vec<Medium>,
    cells: Vec<ByCell>,
}

impl<'a> Tangent<'a> {
    pub fn new(mesh: &Arc<Mesh>, change: &'a Parameters, holds_sides: bool) -> Result<Self, Error> {
        free_surface(mesh)?;
        let held = if holds_sides { mesh.continued_cells() } else { Vec::new() };
        let change = Change { fields: change.as_change(&mesh.setting.model)?, held };
        Ok(Self {
            cells: ByCell::all(mesh, |block, n| change.of_rock(block, n)),
            media: mesh.media()?,
            mesh: mesh.clone(),
            change,
        })
    }

    /// The change in the data of shots with these `fields`. It takes one solve for each.
    pub fn data(&self, solver: &mut Solver, shots: &[Placed], fields: &[Wavefield]) -> Result<Vec<C64>, Error> {
        let of_cell = |block: usize, n: Index| self.change.of_rock(&self.mesh.blocks[block], n);
        let free_surface = free_surface(&self.mesh)?;
        let load = |(shot, field): (&Placed, &Wavefield)| {
            let mut load = solver.zeros();
            for (k, piece) in load.pieces_mut().iter_mut().enumerate() {
                self.cells[k].apply(piece, &self.media[k], free_surface, &field.values.pieces()[k]);
            }
            self.mesh.held.fold(Width::Single, &mut load);
            shot.source.points.inject_change(&mut load, -C64::ONE, &of_cell);
            load
        };
        let loads = shots.iter().zip(fields).map(load).collect();
        let mut data = Vec::new();
        for ((shot, field), attempt) in shots.iter().zip(fields).zip(solver.solve_loads(loads, &[])?) {
            let scattered = attempt.converged()?.values;
            let first = data.len();
            data.extend(
                shot.receivers.iter().map(|probe| probe.read_change(&field.values, &of_cell) - probe.read(&scattered)),
            );
            scattered.sum_readings(&mut data[first..]);
            solver.recycle(scattered);
        }
        Ok(data)
    }
}

/// A gradient, while it is summed over shots.
pub(super) struct Gradient {
    mesh: Arc<Mesh>,
    media: Vec<Medium>,
    /// The derivatives of `adjoint' A forward` with respect to each cell of each block. Both fields have their ghosts, so
    /// each block's share is that of a whole grid.
    sums: Vec<ByCell>,
    /// Those of the sources' and the receivers' weights, with respect to the few cells that they depend on.
    of_points: BTreeMap<(usize, Index), Rock>,
    holds_sides: bool,
}

impl Gradient {
    pub fn new(mesh: &Arc<Mesh>, holds_sides: bool) -> Result<Self, Error> {
        free_surface(mesh)?;
        Ok(Self {
            media: mesh.media()?,
            sums: ByCell::all(mesh, |_, _| Rock::default()),
            of_points: BTreeMap::new(),
            holds_sides,
            mesh: mesh.clone(),
        })
    }

    /// Adds the gradient of `Re <slopes, data>` for shots with these `fields`. It takes one solve for each.
    pub fn add(
        &mut self,
        solver: &mut Solver,
        shots: &[Placed],
        fields: &[Wavefield],
        slopes: &[C64],
    ) -> Result<Vec<Statistics>, Error> {
        let mut add = |block: usize, n: Index, part: Rock| {
            let sum = self.of_points.entry((block, n)).or_default();
            *sum = sum.zip(part, |a, b| a + b);
        };
        let mut loads = Vec::new();
        let mut slopes = slopes.iter();
        for (shot, field) in shots.iter().zip(fields) {
            let mut load = solver.zeros();
            for (probe, slope) in shot.receivers.iter().zip(&mut slopes) {
                probe.inject(&mut load, slope.conj());
                probe.gradient(&field.values, slope.conj(), &mut add);
            }
            loads.push(load);
        }
        let mut adjoints = Vec::new();
        let mut solves = Vec::new();
        for (shot, attempt) in shots.iter().zip(solver.solve_loads(loads, &[])?) {
            let adjoint = attempt.converged()?;
            shot.source.points.gradient(&adjoint.values, C64::ONE, &mut add);
            solves.push(adjoint.statistics);
            adjoints.push(adjoint.values);
        }
        for (k, (sums, medium)) in self.sums.iter_mut().zip(&self.media).enumerate() {
            let pairs =
                adjoints.iter().zip(fields).map(|(adjoint, field)| (&adjoint.pieces()[k], &field.values.pieces()[k]));
            sums.correlate(medium, free_surface(&self.mesh)?, &pairs.collect::<Vec<_>>());
        }
        adjoints.into_iter().for_each(|adjoint| solver.recycle(adjoint));
        Ok(solves)
    }

    /// Hands the cells' derivatives down to the model's parameters, on the first rank.
    pub fn finish(self) -> Parameters {
        let model = &self.mesh.setting.model;
        let ranks = self.mesh.ranks();
        let names = model.arrays();
        let places = self.places();
        let mut arrays = vec![vec![0.0; places.len()]; names.len()];
        self.mesh.blocks.iter().for_each(|block| self.hand_down(block, &mut arrays, places.start));
        let mut arrays: Vec<_> = arrays.into_iter().map(|array| ranks.add_on_first(array, places.start)).collect();
        if self.holds_sides && ranks.is_first() {
            let held = self.mesh.continued_cells();
            arrays
                .iter_mut()
                .flat_map(|array| array.iter_mut().zip(&held))
                .filter(|own| *own.1)
                .for_each(|own| *own.0 = 0.0);
        }
        let zeros = vec![0.0; arrays[0].len()];
        let none = Parameters::new(zeros.clone(), zeros, Vec::new());
        names.iter().zip(arrays).fold(none, |all, ((name, _), values)| all.with(name, values))
    }

    /// The columns along x of a block that this rank has a share in: its own, and those that its points depend on.
    fn columns(&self, block: usize) -> Range<isize> {
        let own = self.mesh.held.slabs[block].slabs.columns(self.mesh.ranks().rank());
        let of_points = self.of_points.keys().filter(|key| key.0 == block).map(|key| key.1[X]);
        of_points.fold(own.start as isize..own.end as isize, |all, x| all.start.min(x)..all.end.max(x + 1))
    }

    /// Those of the model's cells that it sums for.
    fn places(&self) -> Range<usize> {
        let cells = self.mesh.setting.model.grid().cells;
        let plane = cells.cell_count() / cells.cells()[X];
        let columns = self.mesh.blocks.iter().map(|block| block.model_columns(self.columns(block.number)));
        let all =
            columns.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).filter(|_| !self.mesh.ranks().is_first());
        all.map_or(0..cells.cell_count(), |all| all.start * plane..all.end * plane)
    }

    /// Adds one block's share to the array of each parameter, which starts at the place `start`.
    fn hand_down(&self, block: &MeshBlock, arrays: &mut [Vec<f64>], start: usize) {
        let slab = &self.mesh.held.slabs[block.number];
        let plane = block.grid().cell_count() / block.grid().cells()[X];
        let columns = self.columns(block.number);
        let [first, end] =
            [columns.start, columns.end].map(|x| (x.max(0) as usize * plane).min(block.grid().cell_count()));
        let parameters = arrays.len();
        let shares = |first: usize| {
            let mut shares = Vec::new();
            for (place, n) in (first..end.min(first + TASK)).map(|place| (place, block.grid().cell_at(place))) {
                let mut derivative = self.of_points.get(&(block.number, n)).copied().unwrap_or_default();
                if slab.slabs.columns(slab.ranks.rank()).contains(&(n[X] as usize)) {
                    derivative =
                        derivative.zip(self.sums[block.number].derivative(place - slab.first() * plane), |a, b| a - b);
                }
                block.hand_down(n, derivative, parameters, |parameter, place, part| {
                    shares.push((parameter, place - start, part))
                });
            }
            shares
        };
        for first in (first..end).step_by(BATCH) {
            let batch: Vec<_> = (first..end.min(first + BATCH)).into_par_iter().step_by(TASK).map(shares).collect();
            batch.into_iter().flatten().for_each(|(parameter, place, share)| arrays[parameter][place] += share);
        }
    }
}
