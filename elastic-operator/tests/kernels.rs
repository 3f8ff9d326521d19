//! The tuned kernels against the schemes' definitions, and the algebra that the stress scheme promises.

use elastic_operator::{Cell, Medium, Operator, PlainOperator, Precision, Scheme, apply_derivative, correlate};
use mac_grid::{CellBlocks, Grid, Location, Unknowns, cell_unknown};
use proptest::prelude::*;
use stencil_core::{C64, LinearOperator, Vector};
use test_support::{config, distance, noise, product, random_vector};

/// Rough, with fluid cells, unequal widths and layers at the far ends. Odd seeds have complex moduli, and two seeds in
/// three have even heights, so that every mode of the kernels runs.
fn medium(shape: &[usize], seed: u64, stretched: bool) -> Medium {
    let grid = Grid::new(shape).unwrap();
    let width = |axis: usize, i: usize| match stretched {
        true if axis == 2 && !seed.is_multiple_of(3) && i + 2 < grid.cells()[axis] => 1.3.into(),
        true => C64::new(1.0 + noise(seed, 7 * i + axis), if i + 2 >= grid.cells()[axis] { -0.5 } else { 0.0 }),
        false => (1.0 + 0.3 * axis as f64).into(),
    };
    Medium::new(grid, width, |n| {
        let [a, b, c, d] = [0, 1, 2, 3].map(|k| noise(seed + 1, 4 * grid.nearest_cell(n) + k));
        let loss = C64::new(1.0, 0.1 * (seed % 2) as f64);
        let shear = if a < 0.15 { C64::ZERO } else { loss * (0.5 + 4.0 * b) };
        Cell { shear, bulk: loss * (1.0 + 9.0 * c), inertia: C64::new(0.2 + 0.2 * d, -0.02) }
    })
    .unwrap()
}

fn field(grid: Grid, seed: u64) -> Vector<f64> {
    let (unknowns, mut field) = (Unknowns::new(grid), Vector::zeros(grid.layout().size()));
    unknowns.unpack(&mut field, &random_vector(unknowns.count(), seed));
    field
}

fn bilinear(a: &Vector<f64>, b: &Vector<f64>) -> C64 {
    (0..a.len()).map(|i| a.get(i) * b.get(i)).sum()
}

/// `rhs - A x` by the tuned kernel in the precision `T`.
fn residual<T: Precision>(medium: &Medium, scheme: Scheme, vectors: [&Vector<f64>; 2]) -> Vector<f64> {
    let [rhs, x] = vectors.map(|vector| Vector::<T>::from_fn(vector.len(), |i| vector.get(i)));
    let mut out = x.clone();
    Operator::<T>::new(medium, scheme).residual(&mut out, &rhs, &x);
    Vector::from_fn(out.len(), |i| out.get(i))
}

fn shapes() -> impl Strategy<Value = Vec<usize>> {
    prop_oneof![
        (1..40_usize, 1..70_usize).prop_map(|(x, z)| vec![x, z]),
        (1..7_usize, 1..7_usize, 1..40_usize).prop_map(|(x, y, z)| vec![x, y, z]),
        Just(vec![150, 31]),
        Just(vec![3, 90, 31]),
    ]
}

fn schemes() -> impl Strategy<Value = Scheme> {
    prop_oneof![
        any::<bool>().prop_map(|free_surface| Scheme::Stress { free_surface }),
        (0.4..1.0, 0.4..1.0).prop_map(|(beta, mass_beta)| Scheme::Paper { beta, mass_beta }),
    ]
}

proptest! {
    #![proptest_config(config(48))]

    #[test]
    fn tuned_kernels_match_the_plain_ones(shape in shapes(), scheme in schemes(), seed in 0..1000_u64) {
        let medium = medium(&shape, seed, matches!(scheme, Scheme::Stress { .. }));
        let (x, rhs, plain) = (field(medium.grid(), seed), field(medium.grid(), !seed), PlainOperator::new(&medium, scheme));
        prop_assert!(distance(&product(&Operator::<f64>::new(&medium, scheme), &x), &product(&plain, &x)) < 1e-14);
        let mut expected = Vector::zeros(x.len());
        plain.residual(&mut expected, &rhs, &x);
        prop_assert!(distance(&residual::<f64>(&medium, scheme, [&rhs, &x]), &expected) < 1e-14);
        prop_assert!(distance(&residual::<f32>(&medium, scheme, [&rhs, &x]), &expected) < 2e-6);
    }

    #[test]
    fn matrix_and_cell_blocks_are_those_of_the_operator(shape in shapes(), scheme in schemes(), seed in 0..1000_u64) {
        let medium = medium(&shape, seed, matches!(scheme, Scheme::Stress { .. }));
        let (grid, operator) = (medium.grid(), Operator::<f64>::new(&medium, scheme));
        let (unknowns, matrix, x) = (Unknowns::new(grid), operator.assemble(), field(grid, seed));
        let [packed, expected] = [&x, &product(&operator, &x)].map(|field| {
            let mut packed = Vector::zeros(unknowns.count());
            unknowns.pack(&mut packed, field);
            packed
        });
        prop_assert!(distance(&product(&matrix, &packed), &expected) < 1e-14);
        let (size, pitch) = (2 * grid.dimension() + 1, grid.layout().pitch());
        let mut blocks = vec![1.0; 2 * size * size * pitch];
        for cell in grid.points(Location::CELL) {
            if cell[2] == 0 {
                operator.cell_blocks(&mut blocks, cell[0], cell[1]);
            }
            for k in 0..size * size {
                let [i, j] = [k / size, k % size].map(|a| cell_unknown(grid, a, cell)).map(|(c, n)| unknowns.number(c, n));
                let entry = C64::new(blocks[2 * k * pitch + cell[2] as usize], blocks[(2 * k + 1) * pitch + cell[2] as usize]);
                prop_assert!((entry - matrix.entry(i, j)).norm() < 1e-12, "cell {cell:?}, entry {k}");
            }
        }
    }

    #[test]
    fn stress_scheme_is_linear_and_complex_symmetric(shape in shapes(), seed in 0..1000_u64) {
        let medium = medium(&shape, seed, true);
        let operator = Operator::<f64>::new(&medium, Scheme::Stress { free_surface: true });
        let (mut u, v) = (field(medium.grid(), seed), field(medium.grid(), !seed));
        let (mut au, av) = (product(&operator, &u), product(&operator, &v));
        prop_assert!((bilinear(&v, &au) - bilinear(&u, &av)).norm() < 1e-13 * au.norm() * v.norm());
        u.combine(2.0, &[C64::I], &[v]);
        au.combine(2.0, &[C64::I], &[av]);
        prop_assert!(distance(&product(&operator, &u), &au) < 1e-14);
    }

    #[test]
    fn derivatives_match_differences_and_each_other(shape in shapes(), seed in 0..1000_u64) {
        let medium = medium(&shape, seed, true);
        let (grid, scheme) = (medium.grid(), Scheme::Stress { free_surface: true });
        let change: Vec<Cell> = medium.cells().iter().enumerate().map(|(i, cell)| {
            let [a, b, c] = [0, 1, 2].map(|k| noise(seed + 2, 3 * i + k) - 0.5);
            Cell { shear: cell.shear * a, bulk: cell.bulk * b, inertia: cell.inertia * c }
        }).collect();
        let (u, v, mut tangent) = (field(grid, seed), field(grid, !seed), Vector::zeros(grid.layout().size()));
        apply_derivative(&mut tangent, &medium, true, &change, &u);
        let [mut ahead, behind] = [1e-5, -1e-5].map(|step| {
            let mut moved = medium.clone();
            moved.transform(|n, cell| cell + change[grid.nearest_cell(n)] * C64::from(step));
            product(&Operator::<f64>::new(&moved, scheme), &u)
        });
        ahead.update(0.5e5, -0.5e5, &behind);
        prop_assert!(distance(&tangent, &ahead) < 1e-8);
        let mut sums = vec![Cell::default(); change.len()];
        correlate(&mut sums, &medium, true, std::slice::from_ref(&v), &[u]);
        let total: C64 = sums.iter().zip(&change).map(|(sum, change)| sum.dot(change)).sum();
        prop_assert!((total - bilinear(&v, &tangent)).norm() < 1e-12 * tangent.norm() * v.norm());
    }
}
