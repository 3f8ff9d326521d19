//! Relaxation by direct solves on sets of cells, where single cells are not enough.

use std::sync::Mutex;

use coarse_direct::{Direct, Symmetry};
use elastic_operator::{Medium, Operator};
use krylov::Identity;
use mac_grid::{CellBlocks, Grid, Index, Responses, X, Z, step};
use stencil_core::simd::BUNDLE;
use stencil_core::{C64, Guess, LinearOperator, Preconditioner, Smoother, SparseMatrix, Vector};

use super::Float;
use super::regrouped::{Journey, Regrouped};
use super::relaxation::Smoothers;
use super::twin::Twin;
use crate::Error;
use crate::ranks::{Planes, Ranks, Route};
use crate::stack::{SOLUTION, Slab, Width};

/// A component and one of its points.
pub(super) type Unknown = (usize, Index);

/// The factors of an operator's rows and columns for the unknowns of some cells.
pub(super) struct Subdomain<T: Float> {
    grid: Grid,
    unknowns: Vec<Unknown>,
    /// Absent if there are no unknowns, or another rank has the factors.
    direct: Option<Direct<T>>,
    /// If the first rank solves for all: where each one's unknowns start among those, and where the last end.
    gathered: Option<(Ranks, Vec<usize>)>,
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

/// The rows and columns of `unknowns`, by probing with 3 colours along each horizontal axis and 5 in depth. The terms of
/// an interface reach further sideways and fold onto nearer columns, which is close enough for a smoother.
fn probe<T: Float>(
    operator: &Operator<T>,
    unknowns: &[Unknown],
    coupled: impl Fn(Unknown, Unknown) -> bool + Sync,
) -> SparseMatrix<T> {
    let grid = operator.grid();
    let places: Vec<usize> = unknowns.iter().map(|&(component, n)| grid.layout().index(component, n)).collect();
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

/// `None` without any unknowns.
fn factorise<T: Float>(
    points: impl Iterator<Item = Index>,
    matrix: impl FnOnce() -> SparseMatrix<T>,
) -> Result<Option<Direct<T>>, Error> {
    let positions: Vec<[u32; 3]> = points.map(|n| n.map(|i| i as u32)).collect();
    let factorise = || Direct::factorise_leniently(&matrix(), &positions, Symmetry::Symmetric);
    (!positions.is_empty()).then(factorise).transpose().map_err(|_| Error::Singular)
}

impl<T: Float> Subdomain<T> {
    /// For the cells whose places are `inside`. Only unknowns that are `coupled` keep their entries; that may not depend on
    /// their depths.
    pub fn new(
        operator: &Operator<T>,
        medium: &Medium,
        inside: impl Fn(usize) -> bool + Copy,
        coupled: impl Fn(Unknown, Unknown) -> bool + Sync,
    ) -> Result<Self, Error> {
        let unknowns = unknowns_of(medium, inside);
        let direct = factorise(unknowns.iter().map(|unknown| unknown.1), || probe(operator, &unknowns, coupled))?;
        Ok(Self { grid: operator.grid(), unknowns, direct, gathered: None })
    }

    /// The same for cells that are all coupled, and may reach across the cuts of a `slab`. Cutting them there would give each part
    /// resonances, so the ranks send their rows to the first.
    pub fn connected(
        operator: &Operator<T>,
        (medium, slab): (&Medium, &Slab),
        inside: impl Fn(usize) -> bool + Copy,
    ) -> Result<Self, Error> {
        if slab.is_whole() {
            return Self::new(operator, medium, inside, |_, _| true);
        }
        let ranks = &slab.ranks;
        let stored = unknowns_of(medium, inside);
        // Its place in a field of the whole grid, which orders the unknowns by rank.
        let layout = medium.grid().with_columns(slab.slabs.width()).layout();
        let key = |&(component, n): &Unknown| layout.index(component, step(n, X, slab.first() as isize));
        let mut rows: Vec<usize> =
            (0..stored.len()).filter(|&row| slab.planes(0).contains(&(stored[row].1[X] as usize))).collect();
        rows.sort_by_key(|&row| key(&stored[row]));
        let (mut lengths, mut columns, mut values) = (Vec::new(), Vec::new(), Vec::new());
        if !rows.is_empty() {
            let matrix = probe(operator, &stored, |_, _| true);
            for entries in rows.iter().map(|&row| matrix.row(row)) {
                lengths.push(entries.len());
                columns.extend(entries.iter().map(|entry| key(&stored[entry.0 as usize])));
                values.extend(entries.iter().map(|entry| [entry.1.re, entry.1.im]));
            }
        }
        let unknowns: Vec<Unknown> = rows.into_iter().map(|row| stored[row]).collect();
        let counts = ranks.broadcast(0, ranks.gather(vec![unknowns.len()]));
        let [keys, lengths, columns] =
            [unknowns.iter().map(key).collect(), lengths, columns].map(|own| ranks.gather(own));
        let values = ranks.gather(values);
        let matrix = || {
            let (starts, columns, values) = (starts_of(&lengths), columns, values);
            SparseMatrix::from_rows(keys.len(), |row, entries| {
                let value = |[re, im]: [T; 2]| C64::new(re.double(), im.double());
                let entry = |k: usize| (keys.partition_point(|&own| own < columns[k]), value(values[k]));
                entries.extend((starts[row]..starts[row + 1]).map(entry));
                entries.sort_unstable_by_key(|entry| entry.0);
            })
        };
        let direct = factorise(keys.iter().map(|&key| layout.point(key)), matrix)?;
        Ok(Self { grid: medium.grid(), unknowns, direct, gathered: Some((ranks.clone(), starts_of(&counts))) })
    }

    fn patches(self, bundles: bool) -> Twin<Patch<T>> {
        let count = self.gathered.as_ref().map_or(self.unknowns.len(), |(ranks, starts)| starts[ranks.size()]);
        let bundled = |direct: &Direct<T>| {
            let starts: Vec<usize> = (0..count).map(|k| k * BUNDLE).collect();
            Box::new(direct.bundled(count * BUNDLE, &starts)) as _
        };
        let bundle = bundles.then(|| self.direct.as_ref().map(bundled));
        let solvers: Twin<Option<Box<dyn Preconditioner<T>>>> =
            Twin { bundle, single: self.direct.map(|direct| Box::new(direct) as _) };
        solvers.map(|width, solver| {
            let solver = match &self.gathered {
                Some((ranks, starts)) => Box::new(on_first_rank(solver, (ranks, starts), width)),
                None => solver.unwrap_or_else(|| Box::new(Identity)),
            };
            Patch::new(self.grid, &self.unknowns, width, solver)
        })
    }
}

/// Where runs of these `lengths` start if they lie end to end, and where the last ends.
fn starts_of(lengths: &[usize]) -> Vec<usize> {
    let ends = lengths.iter().scan(0, |end, length| {
        *end += length;
        Some(*end)
    });
    [0].into_iter().chain(ends).collect()
}

/// The first rank's `solver`, for the unknowns of each from its place in `starts` on.
fn on_first_rank<T: Float>(
    solver: Option<Box<dyn Preconditioner<T>>>,
    (ranks, starts): (&Ranks, &[usize]),
    width: Width,
) -> Regrouped<T, Vector<T>> {
    let lanes = if width == Width::Single { 1 } else { BUNDLE };
    let count = starts[ranks.size()];
    let own = |rank: usize| starts[rank]..starts[rank + 1];
    let all = |rank: usize| if rank == 0 { 0..count } else { 0..0 };
    let journey = Journey {
        there: Route::new(ranks, [&own, &own, &all]),
        back: Route::new(ranks, [&all, &all, &own]),
        layouts: [starts[ranks.rank()], 0].map(|first| Planes::from(first, lanes)),
    };
    let inner = solver.map(|solver| (solver, [(); 2].map(|()| Vector::zeros(count * lanes))));
    Regrouped { journeys: vec![journey], inner }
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
    (subdomains, slab): (Vec<Subdomain<T>>, &Slab),
    damping: f64,
    before: bool,
) -> Smoothers<T> {
    let Some(grid) = subdomains.first().map(|first| first.grid) else { return smoothers };
    let bundles = smoothers.bundle.is_some();
    let mut patches = Twin { single: Vec::new(), bundle: bundles.then(Vec::new) };
    for subdomain in subdomains {
        patches = patches.pushed(subdomain.patches(bundles));
    }
    smoothers.zip(patches).map(|width, (smoother, patches)| {
        let slab = (slab.clone(), slab.layout(width, grid));
        Box::new(WithSubdomains { smoother, patches, slab, damping, before }) as _
    })
}

struct WithSubdomains<T: Float> {
    smoother: Box<dyn Smoother<T>>,
    patches: Vec<Patch<T>>,
    slab: (Slab, Planes),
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
            self.slab.0.fill(SOLUTION, (x, self.slab.1), &mut |_| {});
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
