//! Recovers matrix entries from a matrix-free operator, so that they cannot drift from what it computes.

use stencil_core::{C64, LinearOperator, Real, SparseMatrix, Stencil, SystemStencil, Vector};

use crate::{Grid, Index, Unknowns, X, Y, Z};

/// An operator's responses to combs of impulses. The teeth of a comb are 3 points apart sideways and `DEPTH` apart
/// along z. Each row feels only one of them, as long as the operator reaches less than half as far.
pub struct Responses<T: Real, const DEPTH: usize> {
    /// By component and colour; empty where a comb has no teeth.
    responses: Vec<Vector<T>>,
}

impl<T: Real, const DEPTH: usize> Responses<T, DEPTH> {
    /// Applies the operator once for each component and each colour of comb. Impulses go to the `columns`,
    /// each a component and a point. `keep` takes from a response what is worth storing.
    pub fn new(
        grid: Grid,
        columns: impl Iterator<Item = (usize, Index)>,
        apply: &dyn Fn(&mut Vector<T>, &Vector<T>),
        keep: &dyn Fn(&mut Vector<T>) -> Vector<T>,
    ) -> Self {
        let layout = grid.layout();
        let mut combs = vec![Vec::new(); (grid.dimension() + 1) * 9 * DEPTH];
        columns.for_each(|(component, n)| combs[Self::colour(component, n)].push(layout.index(component, n)));
        let (mut impulses, mut response) = (Vector::zeros(layout.size()), Vector::default());
        let respond = |teeth: Vec<usize>| {
            if teeth.is_empty() {
                return Vector::default();
            }
            if response.len() != layout.size() {
                response = Vector::zeros(layout.size());
            }
            teeth.iter().for_each(|&place| impulses.set(place, C64::ONE));
            apply(&mut response, &impulses);
            teeth.iter().for_each(|&place| impulses.set(place, C64::ZERO));
            keep(&mut response)
        };
        Self { responses: combs.into_iter().map(respond).collect() }
    }

    #[inline(always)]
    fn colour(component: usize, n: Index) -> usize {
        let [x, y, z] = n.map(|i| i as usize);
        ((3 * component + x % 3) * 3 + y % 3) * DEPTH + z % DEPTH
    }

    /// What was kept of the response to the comb that has a tooth at this column.
    #[inline(always)]
    pub fn to(&self, component: usize, n: Index) -> &Vector<T> {
        &self.responses[Self::colour(component, n)]
    }
}

/// Assembles a compact operator: one that couples only points at most one index apart along each axis.
///
/// `apply(out, x)` is called at most once for each component and each of 9 (in 3D, 27) colours.
/// `extra(component, n, entries)` may add entries of any reach to that row, as `(component, point, value)`.
pub fn assemble<T: Real>(
    grid: Grid,
    apply: impl Fn(&mut Vector<T>, &Vector<T>),
    extra: impl Fn(usize, Index, &mut dyn FnMut(usize, Index, C64)) + Sync,
) -> SparseMatrix<T> {
    let (layout, unknowns) = (grid.layout(), Unknowns::new(grid));
    let columns = (0..=grid.dimension()).flat_map(|c| grid.points(grid.location(c)).map(move |n| (c, n)));
    let responses = Responses::<T, 3>::new(grid, columns, &apply, &std::mem::take);
    SparseMatrix::from_rows(unknowns.count(), |row, entries| {
        let (own, n) = unknowns.locate(row);
        let place = layout.index(own, n);
        for component in 0..=grid.dimension() {
            let extent = grid.extent(grid.location(component));
            let near = |k: usize| (n[k] - 1).max(0)..(n[k] + 2).min(extent[k] as isize);
            for x in near(X) {
                for y in near(Y) {
                    let first = unknowns.number(component, [x, y, 0]);
                    for z in near(Z) {
                        entries.push((first + z as usize, responses.to(component, [x, y, z]).get(place)));
                    }
                }
            }
        }
        extra(own, n, &mut |component, m, value| entries.push((unknowns.number(component, m), value)));
    })
}

/// The stencil of a constant-coefficient operator, read from its response to an impulse in the middle of `grid`.
pub fn impulse_response(grid: Grid, operator: &dyn LinearOperator<f64>) -> SystemStencil {
    let (layout, middle) = (grid.layout(), grid.cells().map(|n| n as isize / 2));
    SystemStencil::from_fn(grid.dimension() + 1, |row, column| {
        let (mut impulse, mut response) = (Vector::zeros(layout.size()), Vector::zeros(layout.size()));
        impulse.set(layout.index(column, middle), C64::ONE);
        operator.apply(&mut response, &impulse);
        let tap = |n: Index| (std::array::from_fn(|k| middle[k] - n[k]), response.get(layout.index(row, n)));
        Stencil::new(grid.points(grid.location(row)).map(tap))
    })
}
