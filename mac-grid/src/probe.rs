//! Recovers matrix entries from a matrix-free operator, so that they cannot drift from what it computes.

use stencil_core::{C64, LinearOperator, Real, SparseMatrix, Stencil, SystemStencil, Vector};

use crate::{Grid, Index, Unknowns, Y};

/// Assembles a compact operator: one that couples only points at most one index apart along each axis.
///
/// `apply(out, x)` is called once for each component and each of 9 (in 3D, 27) colours. `extra(component, n, entries)`
/// may add entries of any reach to that row, as `(component, point, value)`.
pub fn assemble<T: Real>(
    grid: Grid,
    apply: impl Fn(&mut Vector<T>, &Vector<T>),
    extra: impl Fn(usize, Index, &mut dyn FnMut(usize, Index, C64)) + Sync,
) -> SparseMatrix<T> {
    let (layout, unknowns) = (grid.layout(), Unknowns::new(grid));
    let colours_y = if grid.dimension() == 3 { 3 } else { 1 };
    let mut probe = Vector::zeros(layout.size());
    let mut responses = Vec::new();
    for component in 0..=grid.dimension() {
        let [nx, ny, nz] = grid.extent(grid.location(component)).map(|n| n as isize);
        for colour in 0..9 * colours_y {
            let fill = |probe: &mut Vector<T>, value: T| {
                let [re, _] = probe.parts_mut();
                for x in (colour / 3 / colours_y..nx).step_by(3) {
                    for y in (colour / 3 % colours_y..ny).step_by(3) {
                        (colour % 3..nz).step_by(3).for_each(|z| re[layout.index(component, [x, y, z])] = value);
                    }
                }
            };
            let mut response = Vector::zeros(layout.size());
            fill(&mut probe, T::one());
            apply(&mut response, &probe);
            fill(&mut probe, T::zero());
            responses.push(response);
        }
    }
    SparseMatrix::from_rows(unknowns.count(), |row, entries| {
        let (own, n) = unknowns.locate(row);
        let place = layout.index(own, n);
        for component in 0..=grid.dimension() {
            let extent = grid.extent(grid.location(component));
            let near = |k: usize| (n[k] - 1).max(0)..(n[k] + 2).min(extent[k] as isize);
            for x in near(0) {
                for y in near(Y) {
                    let first = unknowns.number(component, [x, y, 0]);
                    for z in near(2) {
                        let colour = ((component as isize * 3 + x % 3) * colours_y + y % 3) * 3 + z % 3;
                        entries.push((first + z as usize, responses[colour as usize].get(place)));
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
