//! Relaxation at a sea bed.
//!
//! A coarse cell that straddles a step is wholly fluid or wholly solid, and interpolation runs across the slip, so the
//! coarse correction is badly wrong there. Solving for all unknowns near the steps at once removes that error.

use std::sync::Mutex;

use coarse_direct::{Direct, Symmetry};
use elastic_operator::{Medium, Operator};
use mac_grid::{CellBlocks, Grid, Index, Location, Z, step};
use rayon::prelude::*;
use stencil_core::{C64, Guess, LinearOperator, Preconditioner, Smoother, SparseMatrix, Vector};

use super::Float;
use crate::Error;

/// An operator's cell blocks, in which a fluid cell feels the bulk modulus of a solid beside it.
///
/// That modulus acts through the solid's own pressure, which is outside the block. Without it the shared face seems soft,
/// the block can be nearly singular, and relaxation diverges.
pub(super) struct WalledBlocks<'a, T: Float> {
    pub operator: &'a Operator<T>,
    pub medium: &'a Medium,
}

impl<T: Float> CellBlocks<T> for WalledBlocks<'_, T> {
    fn grid(&self) -> Grid {
        self.operator.grid()
    }

    fn is_symmetric(&self) -> bool {
        self.operator.is_symmetric()
    }

    fn cell_blocks(&self, out: &mut [T], x: isize, y: isize) {
        self.operator.cell_blocks(out, x, y);
        let (grid, medium) = (self.grid(), self.medium);
        let (size, pitch) = (2 * grid.dimension() + 1, grid.layout().pitch());
        let cell = |n: Index| medium.cells()[grid.nearest_cell(n)];
        for z in (0..grid.cells()[Z]).filter(|&z| cell([x, y, z as isize]).is_fluid()) {
            for (face, axis) in (0..size - 1).map(|face| (face, grid.axes()[face / 2])) {
                let n = step([x, y, z as isize], axis, 2 * (face % 2) as isize - 1);
                if !cell(n).is_fluid() {
                    let widths = [0, 1, 2].map(|k| medium.widths(k)[n[k] as usize]);
                    let stiffness = cell(n).bulk * widths.iter().product::<C64>() / widths[axis].powi(2);
                    out[2 * face * (size + 1) * pitch + z] += T::of(stiffness.re);
                    out[(2 * face * (size + 1) + 1) * pitch + z] += T::of(stiffness.im);
                }
            }
        }
    }
}

/// For each cell within `reach` of one whose horizontal neighbour is of the other phase, its distance from the nearest.
pub(super) fn near_steps(medium: &Medium, reach: isize) -> Vec<Option<u8>> {
    let (grid, mut near) = (medium.grid(), vec![None; medium.cells().len()]);
    if !medium.cells().par_iter().any(|cell| cell.is_fluid()) {
        return near;
    }
    let fluid = |n: Index| medium.cells()[grid.nearest_cell(n)].is_fluid();
    let is_step = |n: Index| {
        grid.axes().iter().any(|&axis| axis != Z && [-1, 1].iter().any(|&way| fluid(step(n, axis, way)) != fluid(n)))
    };
    for n in grid.points(Location::CELL).filter(|&n| fluid(n) && is_step(n)) {
        let side = 2 * reach + 1;
        let around = (0..side.pow(3))
            .map(|k| [n[0] + k / side / side, n[1] + k / side % side, n[2] + k % side].map(|i| i - reach));
        for (cell, place) in around.filter_map(|cell| Some((cell, grid.cell(cell)?))) {
            let distance = (0..3).fold(0, |most, k| most.max(cell[k].abs_diff(n[k]))) as u8;
            near[place] = Some(near[place].map_or(distance, |known| distance.min(known)));
        }
    }
    near
}

/// A smoother between two direct solves in a band of cells. The second mends the smoother's own errors at the steps.
pub(super) struct WithBand<T: Float> {
    smoother: Box<dyn Smoother<T>>,
    places: Vec<usize>,
    /// The factors, the band's residual and its correction.
    solve: Mutex<(Direct<T>, Vector<T>, Vector<T>)>,
}

/// The band's rows and columns, by probing with 3^d colours of each component. The surface terms reach further and
/// fold onto nearer columns, which is close enough for a smoother.
fn probe<T: Float>(operator: &Operator<T>, unknowns: &[(usize, Index)], places: &[usize]) -> SparseMatrix<T> {
    let (grid, size) = (operator.grid(), operator.size());
    let colour =
        |component: usize, n: Index| n.iter().fold(component, |colour, i| 3 * colour + i.rem_euclid(3) as usize);
    let (mut impulses, mut response, mut responses) =
        (Vector::zeros(size), Vector::zeros(size), vec![Vector::default(); 108]);
    for (chosen, kept) in responses.iter_mut().enumerate() {
        let members = || unknowns.iter().zip(places).filter(|&(&(component, n), _)| colour(component, n) == chosen);
        if members().next().is_some() {
            members().for_each(|(_, &place)| impulses.set(place, C64::ONE));
            operator.apply(&mut response, &impulses);
            members().for_each(|(_, &place)| impulses.set(place, C64::ZERO));
            *kept = Vector::<T>::from_fn(places.len(), |row| response.get(places[row]));
        }
    }
    SparseMatrix::from_rows(places.len(), |row, entries| {
        let [x, y, z] = unknowns[row].1;
        for (component, k) in (0..=grid.dimension()).flat_map(|component| (0..27).map(move |k| (component, k))) {
            let n = [x + k / 9 - 1, y + k / 3 % 3 - 1, z + k % 3 - 1];
            if let Ok(column) = unknowns.binary_search(&(component, n)) {
                entries.push((column, responses[colour(component, n)].get(row)));
            }
        }
    })
}

fn unknowns_of(grid: Grid, cells: &[Option<u8>]) -> Vec<(usize, Index)> {
    let inside = |component: usize, n: Index| {
        grid.location(component).cells_around(n).any(|cell| grid.cell(cell).is_some_and(|place| cells[place].is_some()))
    };
    (0..=grid.dimension())
        .flat_map(|c| grid.points(grid.location(c)).filter(move |&n| inside(c, n)).map(move |n| (c, n)))
        .collect()
}

/// Adds to `smoother` a band that reaches `reach` cells from the medium's steps. `operator` is the medium's own.
pub(super) fn with_band<T: Float>(
    smoother: Box<dyn Smoother<T>>,
    operator: &Operator<T>,
    medium: &Medium,
    reach: usize,
) -> Result<Box<dyn Smoother<T>>, Error> {
    let cells = if reach == 0 { Vec::new() } else { near_steps(medium, reach as isize) };
    if !cells.contains(&Some(0)) {
        return Ok(smoother);
    }
    let (layout, unknowns) = (medium.grid().layout(), unknowns_of(medium.grid(), &cells));
    let places: Vec<usize> = unknowns.iter().map(|&(component, n)| layout.index(component, n)).collect();
    let positions: Vec<[u32; 3]> = unknowns.iter().map(|unknown| unknown.1.map(|i| i as u32)).collect();
    // The band ends in a sponge. A hard edge would give it resonances, and an even shift would hide those of the steps.
    let shift = |place: usize| cells[place].map_or(1.0, |distance| f64::from(distance) / reach as f64).powi(2);
    let matrix = probe(&operator.shifted(medium, shift), &unknowns, &places);
    let direct = Direct::factorise(&matrix, &positions, Symmetry::Symmetric).map_err(|_| Error::Singular)?;
    let solve = Mutex::new((direct, Vector::zeros(places.len()), Vector::zeros(places.len())));
    Ok(Box::new(WithBand { smoother, places, solve }))
}

impl<T: Float> WithBand<T> {
    fn relax_band(
        &self,
        operator: &dyn LinearOperator<T>,
        x: &mut Vector<T>,
        rhs: &Vector<T>,
        residual: &mut Vector<T>,
    ) {
        let (direct, local, correction) = &mut *self.solve.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        operator.residual(residual, rhs, x);
        self.places.iter().enumerate().for_each(|(k, &place)| local.set(k, residual.get(place)));
        direct.precondition(correction, local);
        self.places.iter().enumerate().for_each(|(k, &place)| x.add(place, correction.get(k)));
    }
}

impl<T: Float> Smoother<T> for WithBand<T> {
    fn smooth(
        &self,
        operator: &dyn LinearOperator<T>,
        x: &mut Vector<T>,
        rhs: &Vector<T>,
        guess: Guess,
        scratch: &mut Vector<T>,
    ) {
        if guess == Guess::Given {
            self.relax_band(operator, x, rhs, scratch);
        }
        self.smoother.smooth(operator, x, rhs, guess, scratch);
        self.relax_band(operator, x, rhs, scratch);
    }
}
