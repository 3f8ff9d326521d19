//! Relaxation by direct solves on sets of cells, where single cells are not enough.

use std::sync::Mutex;

use coarse_direct::{Direct, Symmetry};
use elastic_operator::{Medium, Operator};
use mac_grid::{CellBlocks, Grid, Index, Responses, Z};
use stencil_core::simd::BUNDLE;
use stencil_core::{Guess, LinearOperator, Preconditioner, Smoother, SparseMatrix, Vector};

use super::Float;
use super::twin::Twin;
use crate::Error;
use crate::stack::Width;

/// A component and one of its points.
pub(super) type Unknown = (usize, Index);

/// The factors of an operator's rows and columns for the unknowns of some cells.
pub(super) struct Subdomain<T: Float> {
    grid: Grid,
    unknowns: Vec<Unknown>,
    direct: Direct<T>,
}

/// A subdomain at work on vectors of one width.
struct Patch<T: Float> {
    places: Vec<usize>,
    solve: Mutex<LocalSolve<T>>,
}

struct LocalSolve<T: Float> {
    solver: Box<dyn Preconditioner<T>>,
    residual: Vector<T>,
    correction: Vector<T>,
}

pub(super) type Smoothers<T> = Twin<Box<dyn Smoother<T>>>;

/// The rows and columns of `unknowns`, by probing with 3 colours along each horizontal axis and 5 in depth. The terms of
/// an interface reach further sideways and fold onto nearer columns, which is close enough for a smoother.
fn probe<T: Float>(
    operator: &Operator<T>,
    unknowns: &[Unknown],
    places: &[usize],
    coupled: impl Fn(Unknown, Unknown) -> bool + Sync,
) -> SparseMatrix<T> {
    let grid = operator.grid();
    let apply = |out: &mut Vector<T>, x: &Vector<T>| operator.apply(out, x);
    let own_rows = |response: &mut Vector<T>| Vector::from_fn(places.len(), |row| response.get(places[row]));
    let responses = Responses::<T, 5>::new(grid, unknowns.iter().copied(), &apply, &own_rows);
    SparseMatrix::from_rows(places.len(), |row, entries| {
        let [x, y, z] = unknowns[row].1;
        for (component, k) in (0..=grid.dimension()).flat_map(|component| (0..9).map(move |k| (component, k))) {
            let [top, bottom] = [-2, 2].map(|dz| (component, [x + k / 3 - 1, y + k % 3 - 1, z + dz]));
            if coupled(unknowns[row], top) {
                let columns = (unknowns.partition_point(|&unknown| unknown < top)..unknowns.len())
                    .take_while(|&column| unknowns[column] <= bottom);
                entries.extend(columns.map(|column| (column, responses.to(component, unknowns[column].1).get(row))));
            }
        }
    })
}

/// Those of a ghost row are held fixed, and so left out.
fn unknowns_of(medium: &Medium, inside: impl Fn(usize) -> bool + Copy) -> Vec<Unknown> {
    let grid = medium.grid();
    let ghost_row = if medium.own_rows() < grid.cells()[Z] { medium.own_rows() as isize } else { isize::MAX };
    let touches = |component: usize, n: Index| {
        n[Z] < ghost_row && grid.location(component).cells_around(n).any(|cell| grid.cell(cell).is_some_and(inside))
    };
    (0..=grid.dimension())
        .flat_map(|c| grid.points(grid.location(c)).filter(move |&n| touches(c, n)).map(move |n| (c, n)))
        .collect()
}

impl<T: Float> Subdomain<T> {
    /// For the cells whose places are `inside`, of which there must be some. Only unknowns that are `coupled` keep their
    /// entries; that may not depend on their depths.
    pub fn new(
        operator: &Operator<T>,
        medium: &Medium,
        inside: impl Fn(usize) -> bool + Copy,
        coupled: impl Fn(Unknown, Unknown) -> bool + Sync,
    ) -> Result<Self, Error> {
        let layout = operator.grid().layout();
        let unknowns = unknowns_of(medium, inside);
        let places: Vec<usize> = unknowns.iter().map(|&(component, n)| layout.index(component, n)).collect();
        let positions: Vec<[u32; 3]> = unknowns.iter().map(|unknown| unknown.1.map(|i| i as u32)).collect();
        let matrix = probe(operator, &unknowns, &places, coupled);
        let direct =
            Direct::factorise_leniently(&matrix, &positions, Symmetry::Symmetric).map_err(|_| Error::Singular)?;
        Ok(Self { grid: operator.grid(), unknowns, direct })
    }

    fn patch(self) -> Patch<T> {
        Patch::new(self.grid, &self.unknowns, Width::Single, Box::new(self.direct))
    }

    fn bundled_patch(&self) -> Patch<T> {
        let starts: Vec<usize> = (0..self.unknowns.len()).map(|k| k * BUNDLE).collect();
        Patch::new(
            self.grid,
            &self.unknowns,
            Width::Bundle,
            Box::new(self.direct.bundled(starts.len() * BUNDLE, &starts)),
        )
    }
}

impl<T: Float> Patch<T> {
    fn new(grid: Grid, unknowns: &[Unknown], width: Width, solver: Box<dyn Preconditioner<T>>) -> Self {
        let places: Vec<usize> = unknowns.iter().flat_map(|&(component, n)| width.places(grid, component, n)).collect();
        let [residual, correction] = [(); 2].map(|()| Vector::zeros(places.len()));
        Self { places, solve: Mutex::new(LocalSolve { solver, residual, correction }) }
    }
}

/// Follows each smoother with the `subdomains` in turn, which take the share `damping` of their corrections. With
/// `before` they also go first, unless the sweep starts from zero.
pub(super) fn with_subdomains<T: Float>(
    smoothers: Smoothers<T>,
    subdomains: Vec<Subdomain<T>>,
    damping: f64,
    before: bool,
) -> Smoothers<T> {
    if subdomains.is_empty() {
        return smoothers;
    }
    let bundle = smoothers.bundle.as_ref().map(|_| subdomains.iter().map(Subdomain::bundled_patch).collect());
    let patches = Twin { single: subdomains.into_iter().map(Subdomain::patch).collect(), bundle };
    let wrap = |_, (smoother, patches)| Box::new(WithSubdomains { smoother, patches, damping, before }) as _;
    smoothers.zip(patches).map(wrap)
}

struct WithSubdomains<T: Float> {
    smoother: Box<dyn Smoother<T>>,
    patches: Vec<Patch<T>>,
    damping: f64,
    before: bool,
}

impl<T: Float> WithSubdomains<T> {
    fn relax(&self, operator: &dyn LinearOperator<T>, x: &mut Vector<T>, rhs: &Vector<T>, residual: &mut Vector<T>) {
        for Patch { places, solve } in &self.patches {
            let LocalSolve { solver, residual: local, correction } =
                &mut *solve.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
            operator.residual(residual, rhs, x);
            places.iter().enumerate().for_each(|(k, &place)| local.set(k, residual.get(place)));
            solver.precondition(correction, local);
            places.iter().enumerate().for_each(|(k, &place)| x.add(place, self.damping * correction.get(k)));
        }
    }
}

impl<T: Float> Smoother<T> for WithSubdomains<T> {
    fn smooth(
        &self,
        operator: &dyn LinearOperator<T>,
        x: &mut Vector<T>,
        rhs: &Vector<T>,
        guess: Guess,
        scratch: &mut Vector<T>,
    ) {
        if self.before && guess == Guess::Given {
            self.relax(operator, x, rhs, scratch);
        }
        self.smoother.smooth(operator, x, rhs, guess, scratch);
        self.relax(operator, x, rhs, scratch);
    }
}
