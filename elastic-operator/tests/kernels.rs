//! The tuned kernels against the schemes' definitions, and the algebra that the stress scheme promises.

use elastic_operator::{
    Cell, Medium, Operator, PlainOperator, Precision, Rock, Scheme, Shape, apply_derivative, apply_rock_derivative,
    correlate, correlate_rock,
};
use mac_grid::{BundleLayout, CellBlocks, Grid, Location, Unknowns, cell_unknown};
use proptest::prelude::*;
use stencil_core::{C64, LinearOperator, Vector};
use test_support::{complex_noise, config, distance, noise, product, random_vector};

/// Rough, with unequal widths and layers at the far ends. The seed's digits choose complex moduli, even heights,
/// anisotropy in all cells or a few, slopes, scattered fluid cells or fluid layers, and cuts, so that every mode of the kernels runs.
fn medium(shape: &[usize], seed: u64, stretched: bool) -> Medium {
    changed(shape, seed, stretched, |_, rock| rock)
}

fn changed(shape: &[usize], seed: u64, stretched: bool, change: impl Fn(usize, Rock) -> Rock + Sync) -> Medium {
    let grid = Grid::new(shape).unwrap();
    let [lossy, anisotropic, sloping, layered] = [0, 1, 2, 3].map(|bit| seed >> bit & 1 == 1);
    let width = |axis: usize, i: usize| match stretched {
        true if axis == 2 && !seed.is_multiple_of(3) && i + 2 < grid.cells()[axis] => 1.3.into(),
        true => C64::new(1.0 + noise(seed, 7 * i + axis), if i + 2 >= grid.cells()[axis] { -0.5 } else { 0.0 }),
        false => (1.0 + 0.3 * axis as f64).into(),
    };
    let medium = Medium::anisotropic(grid, width, |n| {
        let place = grid.nearest_cell(n);
        let random = |k: usize| noise(seed + 1, 16 * place + k);
        let fluid = if layered { noise(seed + 3, n[2] as usize / 3) < 0.35 } else { random(0) < 0.15 };
        let loss = C64::new(1.0, 0.1 * f64::from(lossy));
        let shear = if fluid { C64::ZERO } else { loss * (0.5 + 4.0 * random(1)) };
        let inertia = C64::new(0.2 + 0.2 * random(3), -0.02);
        let mut rock = Rock::from(Cell { shear, bulk: loss * (2.0 + 9.0 * random(2)), inertia });
        let is_cut = noise(seed + 6, place) * (grid.cells()[2] as f64) < 0.2;
        if (anisotropic || (seed >> 6 & 1 == 1 && is_cut)) && stretched && !fluid {
            let members = rock.normal.iter_mut().chain(&mut rock.coupling).chain(&mut rock.shear);
            members.enumerate().for_each(|(k, member)| *member *= 1.0 + 0.2 * random(4 + k));
        }
        change(place, rock)
    });
    let shape = |n| {
        let [stretch, x, y] = [0, 1, 2].map(|k| noise(seed + 4, 3 * grid.nearest_cell(n) + k) - 0.5);
        let level = f64::from(n[2] < 15 + seed as isize % 20);
        Shape::new(1.0 + stretch, [x * level, y * level * f64::from(shape.len() == 3)])
    };
    let medium = medium.unwrap().cut([4, 5].map(|bit| stretched && seed >> bit & 1 == 1 && grid.cells()[2] > 2));
    if sloping && stretched { medium.shaped(shape).unwrap() } else { medium }
}

fn field(grid: Grid, seed: u64) -> Vector<f64> {
    let unknowns = Unknowns::new(grid);
    let mut field = Vector::zeros(grid.layout().size());
    unknowns.unpack(&mut field, &random_vector(unknowns.count(), seed));
    field
}

fn bilinear(a: &Vector<f64>, b: &Vector<f64>) -> C64 {
    (0..a.len()).map(|i| a.get(i) * b.get(i)).sum()
}

/// `rhs - A x` by the tuned kernel in the precision `T`.
fn residual<T: Precision>(medium: &Medium, scheme: Scheme, vectors: [&Vector<f64>; 2]) -> Vector<f64> {
    let [rhs, x] = vectors.map(|vector| Vector::<T>::from_fn(vector.len(), |i| vector.get(i)));
    // Whatever it holds, also in its padding, must be overwritten.
    let mut out = Vector::from_fn(x.len(), |_| C64::new(f64::NAN, 1.0));
    Operator::<T>::new(medium, scheme).residual(&mut out, &rhs, &x);
    Vector::from_fn(out.len(), |i| out.get(i))
}

fn shapes() -> impl Strategy<Value = Vec<usize>> {
    prop_oneof![
        (1..40_usize, 1..70_usize).prop_map(|(x, z)| vec![x, z]),
        (1..7_usize, 1..7_usize, 1..40_usize).prop_map(|(x, y, z)| vec![x, y, z]),
        Just(vec![150, 31]),
        Just(vec![4, 90, 31]),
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
        let x = field(medium.grid(), seed);
        let rhs = field(medium.grid(), !seed);
        let plain = PlainOperator::new(&medium, scheme);
        prop_assert!(distance(&product(&Operator::<f64>::new(&medium, scheme), &x), &product(&plain, &x)) < 1e-14);
        let mut expected = Vector::zeros(x.len());
        plain.residual(&mut expected, &rhs, &x);
        prop_assert!(distance(&residual::<f64>(&medium, scheme, [&rhs, &x]), &expected) < 1e-14);
        prop_assert!(distance(&residual::<f32>(&medium, scheme, [&rhs, &x]), &expected) < 2e-6);
        let narrow = Vector::<f32>::from_fn(x.len(), |i| x.get(i));
        let narrowed = Operator::<f64>::new(&medium, scheme).narrowed(&medium);
        prop_assert!(distance(&product(&narrowed, &narrow), &product(&Operator::<f32>::new(&medium, scheme), &narrow)) < 1e-7);
        let widened = Operator::<f32>::new(&medium, scheme).widened(&medium);
        prop_assert!(distance(&product(&widened, &x), &product(&plain, &x)) < 1e-7);
        // Only its moduli are rounded, so it is linear to double precision.
        let mut sum = x.clone();
        let mut expected = product(&widened, &x);
        sum.update(1.0, 1.0, &rhs);
        expected.update(1.0, 1.0, &product(&widened, &rhs));
        prop_assert!(distance(&product(&widened, &sum), &expected) < 1e-14);
    }

    #[test]
    fn each_field_of_a_bundle_matches_the_plain_kernel(shape in shapes(), free_surface in any::<bool>(), seed in 0..1000_u64) {
        let medium = medium(&shape, seed, true);
        let scheme = Scheme::Stress { free_surface };
        let grid = medium.grid();
        let layout = BundleLayout::new(medium.grid());
        let plain = PlainOperator::new(&medium, scheme);
        let [xs, rhs] = [seed, !seed].map(|seed| (0..8).map(|lane| field(grid, seed ^ lane << 20)).collect::<Vec<_>>());
        let bundle = |fields: &[Vector<f64>]| {
            let mut bundle = Vector::zeros(layout.size());
            layout.pack(&mut bundle, fields, &[1.0; 8]);
            bundle
        };
        let mut expected: Vec<_> = xs.iter().map(|x| product(&plain, x)).collect();
        let double = Operator::<f64>::new(&medium, scheme).bundled().unwrap();
        prop_assert!(distance(&product(&*double, &bundle(&xs)), &bundle(&expected)) < 1e-14);
        let widened = Operator::<f32>::new(&medium, scheme).widened(&medium).bundled().unwrap();
        prop_assert!(distance(&product(&*widened, &bundle(&xs)), &bundle(&expected)) < 1e-7);
        expected.iter_mut().zip(&rhs).for_each(|(product, rhs)| product.update(-1.0, 1.0, rhs));
        let [x, rhs] = [bundle(&xs), bundle(&rhs)].map(|wide| Vector::<f32>::from_fn(wide.len(), |i| wide.get(i)));
        let mut out = Vector::from_fn(x.len(), |_| C64::new(f64::NAN, 1.0));
        Operator::<f32>::new(&medium, scheme).bundled().unwrap().residual(&mut out, &rhs, &x);
        prop_assert!(distance(&Vector::<f64>::from_fn(out.len(), |i| out.get(i)), &bundle(&expected)) < 2e-6);
    }

    #[test]
    fn matrix_and_cell_blocks_are_those_of_the_operator(shape in shapes(), scheme in schemes(), seed in 0..1000_u64) {
        let medium = medium(&shape, seed, matches!(scheme, Scheme::Stress { .. }));
        let grid = medium.grid();
        let operator = Operator::<f64>::new(&medium, scheme);
        let unknowns = Unknowns::new(grid);
        let matrix = operator.assemble();
        let x = field(grid, seed);
        let [packed, expected] = [&x, &product(&operator, &x)].map(|field| {
            let mut packed = Vector::zeros(unknowns.count());
            unknowns.pack(&mut packed, field);
            packed
        });
        prop_assert!(distance(&product(&matrix, &packed), &expected) < 1e-14);
        let size = 2 * grid.dimension() + 1;
        let pitch = grid.layout().pitch();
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
        let mut u = field(medium.grid(), seed);
        let v = field(medium.grid(), !seed);
        let mut au = product(&operator, &u);
        let av = product(&operator, &v);
        prop_assert!((bilinear(&v, &au) - bilinear(&u, &av)).norm() < 1e-13 * au.norm() * v.norm());
        u.combine(2.0, &[C64::I], &[v]);
        au.combine(2.0, &[C64::I], &[av]);
        prop_assert!(distance(&product(&operator, &u), &au) < 1e-14);
    }

    #[test]
    fn derivatives_match_differences_and_each_other(shape in shapes(), seed in 0..1000_u64) {
        let medium = medium(&shape, seed, true);
        let grid = medium.grid();
        let scheme = Scheme::Stress { free_surface: true };
        let change: Vec<Rock> = medium.cells().iter().enumerate().map(|(i, cell)| {
            let [a, b, c] = [0, 1, 2].map(|k| noise(seed + 2, 3 * i + k) - 0.5);
            let mut change = Rock::from(Cell { shear: cell.shear * a, bulk: cell.bulk * b, inertia: cell.inertia * c });
            if !cell.is_fluid() {
                let members = change.normal.iter_mut().chain(&mut change.coupling).chain(&mut change.shear);
                members.enumerate().for_each(|(k, member)| *member += complex_noise(seed + 5, 9 * i + k));
            }
            change
        }).collect();
        let u = field(grid, seed);
        let v = field(grid, !seed);
        let mut tangent = Vector::zeros(grid.layout().size());
        apply_rock_derivative(&mut tangent, &medium, true, &change, &u);
        let [mut ahead, behind] = [1e-6, -1e-6].map(|step| {
            let moved = changed(&shape, seed, true, |place, rock| rock.zip(change[place], |a, b| a + b * step));
            product(&Operator::<f64>::new(&moved, scheme), &u)
        });
        ahead.update(0.5e6, -0.5e6, &behind);
        prop_assert!(distance(&tangent, &ahead) < 1e-8);
        let fields = (std::slice::from_ref(&v), std::slice::from_ref(&u));
        let mut sums = vec![Rock::default(); change.len()];
        correlate_rock(&mut sums, &medium, true, fields.0, fields.1);
        let total: C64 = sums.iter().zip(&change).map(|(sum, change)| sum.dot(change)).sum();
        prop_assert!((total - bilinear(&v, &tangent)).re.abs() < 1e-12 * tangent.norm() * v.norm());

        let mut sums = vec![Cell::default(); change.len()];
        let change: Vec<Cell> = change.iter().map(Rock::vertical).collect();
        apply_derivative(&mut tangent, &medium, true, &change, &u);
        correlate(&mut sums, &medium, true, fields.0, fields.1);
        let total: C64 = sums.iter().zip(&change).map(|(sum, change)| sum.dot(change)).sum();
        prop_assert!((total - bilinear(&v, &tangent)).re.abs() < 1e-12 * tangent.norm() * v.norm());
    }
}

#[test]
fn vectors_of_another_grid_are_refused() {
    let medium = medium(&[5, 4], 0, false);
    let operator = Operator::<f64>::new(&medium, Scheme::Stress { free_surface: true });
    let own = field(medium.grid(), 1);
    let long = Vector::zeros(9999);
    assert!(test_support::panics(|| operator.apply(&mut own.clone(), &long)));
    assert!(test_support::panics(|| operator.residual(&mut own.clone(), &long, &own)));
}
