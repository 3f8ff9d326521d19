//! Recovers matrix entries from a matrix-free operator, so that they cannot drift from what it computes.

use std::sync::atomic::{AtomicBool, Ordering};

use stencil_core::{C64, LinearOperator, Real, SparseMatrix, Stencil, SystemStencil, Vector};

use crate::{Grid, Index, Unknowns, X, Y, Z};

/// The furthest that [`assemble`] looks for an operator's entries. Its work grows as the volume within that reach.
const MOST_REACH: usize = 4;

/// Combs of impulses, whose teeth are so many points apart along each axis.
#[derive(Clone, Copy)]
struct Combs([usize; 3]);

impl Combs {
    /// The number of the comb that has a tooth at this column.
    #[inline(always)]
    fn colour(self, component: usize, n: Index) -> usize {
        self.colour_at(component, [X, Y, Z].map(|k| n[k] as usize % self.0[k]))
    }

    /// The same from the column's remainders after division by the periods.
    #[inline(always)]
    fn colour_at(self, component: usize, remainders: [usize; 3]) -> usize {
        (0..3).fold(component, |colour, k| colour * self.0[k] + remainders[k])
    }

    /// By colour; empty where a comb has no teeth. The arguments are those of [`Responses::new`].
    fn responses<T: Real>(
        self,
        grid: Grid,
        columns: impl Iterator<Item = (usize, Index)>,
        apply: &dyn Fn(&mut Vector<T>, &Vector<T>),
        keep: &dyn Fn(&mut Vector<T>) -> Vector<T>,
    ) -> Vec<Vector<T>> {
        let layout = grid.layout();
        let mut combs = vec![Vec::new(); (grid.dimension() + 1) * self.0.iter().product::<usize>()];
        columns.for_each(|(component, n)| combs[self.colour(component, n)].push(layout.index(component, n)));
        let mut impulses = Vector::zeros(layout.size());
        let mut response = Vector::default();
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
        combs.into_iter().map(respond).collect()
    }
}

/// An operator's responses to combs of impulses. The teeth of a comb are 3 points apart sideways and `DEPTH` apart
/// along z. Each row feels only one of them, as long as the operator reaches less than half as far. Nothing checks that.
pub struct Responses<T: Real, const DEPTH: usize> {
    responses: Vec<Vector<T>>,
}

impl<T: Real, const DEPTH: usize> Responses<T, DEPTH> {
    const COMBS: Combs = Combs([3, 3, DEPTH]);

    /// Applies the operator once for each component and each colour of comb. Impulses go to the `columns`,
    /// each a component and a point. `keep` takes from a response what is worth storing.
    ///
    /// # Panics
    /// If a column is not on the grid.
    pub fn new(
        grid: Grid,
        columns: impl Iterator<Item = (usize, Index)>,
        apply: &dyn Fn(&mut Vector<T>, &Vector<T>),
        keep: &dyn Fn(&mut Vector<T>) -> Vector<T>,
    ) -> Self {
        Self { responses: Self::COMBS.responses(grid, columns, apply, keep) }
    }

    /// What was kept of the response to the comb that has a tooth at this column.
    #[inline(always)]
    pub fn to(&self, component: usize, n: Index) -> &Vector<T> {
        &self.responses[Self::COMBS.colour(component, n)]
    }
}

/// One of a sequence without any pattern that a stencil could miss. Its modulus is about 1.
fn rough_number(k: usize) -> C64 {
    // The fractional digits of the golden ratio, as in Fibonacci hashing.
    let bits = (k as u64 + 1).wrapping_pow(2).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let part = |bits: u32| 0.5 + f64::from(bits) / f64::from(u32::MAX);
    C64::new(part((bits >> 32) as u32), part((bits >> 16) as u32) - 1.0)
}

/// Assembles an operator that couples only points at most four indices apart along each axis.
///
/// `apply(out, x)` is called once for each component and each of 9 (in 3D, 27) colours, and once more as a check. If it reaches
/// past the next points, the check fails, and more colours follow.
/// `extra(component, n, entries)` may add entries of any reach to that row, as `(component, point, value)`.
///
/// # Panics
/// If the operator reaches further, or is not linear.
pub fn assemble<T: Real>(
    grid: Grid,
    apply: impl Fn(&mut Vector<T>, &Vector<T>),
    extra: impl Fn(usize, Index, &mut dyn FnMut(usize, Index, C64)) + Sync,
) -> SparseMatrix<T> {
    let layout = grid.layout();
    let unknowns = Unknowns::new(grid);
    let columns = || (0..=grid.dimension()).flat_map(|c| grid.points(grid.location(c)).map(move |n| (c, n)));
    let trial = Vector::<T>::from_fn(unknowns.count(), rough_number);
    let [mut field, mut image] = [(); 2].map(|()| Vector::zeros(layout.size()));
    unknowns.unpack(&mut field, &trial);
    apply(&mut image, &field);
    // The operator may sum in single precision, and its terms may cancel.
    let tolerance = (1e4 * T::epsilon().double()).max(1e-6);
    for reach in 1..=MOST_REACH {
        let period = 2 * reach + 1;
        let combs = Combs([period; 3]);
        let responses = combs.responses(grid, columns(), &apply, &std::mem::take);
        let is_wider = AtomicBool::new(false);
        let matrix = SparseMatrix::from_rows(unknowns.count(), |row, entries| {
            let (own, n) = unknowns.locate(row);
            let place = layout.index(own, n);
            // Along each axis, the first point in reach and its place in the combs. Dividing for each entry would take longest.
            let starts = n.map(|i| (i - reach as isize).max(0)).map(|first| (first, first as usize % period));
            for component in 0..=grid.dimension() {
                let extent = grid.extent(grid.location(component));
                let near = |k: usize| {
                    let teeth = std::iter::successors(Some(starts[k].1), |&tooth| {
                        Some(if tooth + 1 == period { 0 } else { tooth + 1 })
                    });
                    (starts[k].0..(n[k] + reach as isize + 1).min(extent[k] as isize)).zip(teeth)
                };
                for (x, tooth_x) in near(X) {
                    for (y, tooth_y) in near(Y) {
                        let first = unknowns.number(component, [x, y, 0]);
                        let along_z = &responses[combs.colour_at(component, [tooth_x, tooth_y, 0])..];
                        entries.extend(near(Z).map(|(z, tooth)| (first + z as usize, along_z[tooth].get(place))));
                    }
                }
            }
            let product: C64 = entries.iter().map(|&(column, value)| value * trial.get(column)).sum();
            let size: f64 = entries.iter().map(|entry| entry.1.l1_norm()).sum();
            if (product - image.get(place)).l1_norm() > tolerance * size {
                is_wider.store(true, Ordering::Relaxed);
            }
            extra(own, n, &mut |component, m, value| entries.push((unknowns.number(component, m), value)));
        });
        if !is_wider.into_inner() {
            return matrix;
        }
    }
    panic!("the operator couples points over {MOST_REACH} apart, or is not linear")
}

/// The stencil of a constant-coefficient operator, read from its response to an impulse in the middle of `grid`. The grid
/// must hold all of that response, with room to spare for any terms at the boundary.
///
/// # Panics
/// If the operator is not of the grid's size.
pub fn impulse_response(grid: Grid, operator: &dyn LinearOperator<f64>) -> SystemStencil {
    let layout = grid.layout();
    let middle = grid.cells().map(|n| n as isize / 2);
    SystemStencil::from_fn(grid.dimension() + 1, |row, column| {
        let mut impulse = Vector::zeros(layout.size());
        let mut response = Vector::zeros(layout.size());
        impulse.set(layout.index(column, middle), C64::ONE);
        operator.apply(&mut response, &impulse);
        let tap = |n: Index| (std::array::from_fn(|k| middle[k] - n[k]), response.get(layout.index(row, n)));
        Stencil::new(grid.points(grid.location(row)).map(tap))
    })
}
