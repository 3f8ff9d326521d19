//! The model that the benchmarks share: speeds that double with depth, ten points a wavelength at the top, and
//! absorbing layers of 16 cells.

use elastic_operator::{Cell, Medium, Scheme};
use mac_grid::{Grid, Unknowns, Z};
use stencil_core::{C64, Real, Vector};

/// With a free surface.
pub const SCHEME: Scheme = Scheme::Stress { free_surface: true };

/// The model on so many cells.
///
/// # Panics
/// If no grid has this shape.
pub fn medium(shape: &[usize]) -> Medium {
    let grid = Grid::new(shape).unwrap();
    let absorbs = |axis: usize, i: usize| i + 16 >= grid.cells()[axis] || (i < 16 && axis != Z);
    Medium::new(
        grid,
        |axis, i| C64::new(1.0, -0.7 * f64::from(absorbs(axis, i))),
        |n| {
            let shear = C64::from((1.0 + n[Z] as f64 / grid.cells()[Z] as f64).powi(2));
            Cell { shear, bulk: 3.0 * shear, inertia: C64::new(0.39, -0.004) }
        },
    )
    .unwrap()
}

/// Noise on the unknowns.
pub fn field<T: Real>(grid: Grid) -> Vector<T> {
    let unknowns = Unknowns::new(grid);
    let mut field = Vector::zeros(grid.layout().size());
    unknowns.unpack(&mut field, &test_support::random_vector(unknowns.count(), 1));
    field
}
