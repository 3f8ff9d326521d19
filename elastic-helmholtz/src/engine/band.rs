//! Exact relaxation around the steps of a sea bed.
//!
//! A coarse cell that straddles a step is wholly fluid or wholly solid, and interpolation runs across the slip, so the
//! coarse correction is badly wrong there. Solving for all unknowns near the steps at once removes that error.

use std::sync::Mutex;

use coarse_direct::{Direct, Symmetry};
use elastic_operator::{Medium, Operator};
use mac_grid::{CellBlocks, Grid, Index};
use stencil_core::{C64, Guess, LinearOperator, Preconditioner, Smoother, SparseMatrix, Vector};

use super::Float;
use super::steps::Steps;
use crate::Error;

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

fn unknowns_of(grid: Grid, in_band: impl Fn(usize) -> bool + Copy) -> Vec<(usize, Index)> {
    let inside = |component: usize, n: Index| {
        grid.location(component).cells_around(n).any(|cell| grid.cell(cell).is_some_and(in_band))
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
    steps: &Steps,
    reach: usize,
) -> Result<Box<dyn Smoother<T>>, Error> {
    if reach == 0 || steps.is_empty() {
        return Ok(smoother);
    }
    let (layout, unknowns) =
        (medium.grid().layout(), unknowns_of(medium.grid(), |place| steps.within(reach, place).is_some()));
    let places: Vec<usize> = unknowns.iter().map(|&(component, n)| layout.index(component, n)).collect();
    let positions: Vec<[u32; 3]> = unknowns.iter().map(|unknown| unknown.1.map(|i| i as u32)).collect();
    // The band ends in a sponge. A hard edge would give it resonances, and an even shift would hide those of the steps.
    let shift =
        |place: usize| steps.within(reach, place).map_or(1.0, |distance| f64::from(distance) / reach as f64).powi(2);
    let matrix =
        probe(&operator.with_inertia(|place| medium.cells()[place].shifted(shift(place)).inertia), &unknowns, &places);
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
