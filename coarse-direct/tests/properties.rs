//! Direct solves recover the vector that made their right-hand side.

use coarse_direct::{Cost, Direct, FactorError, Precision, Substructure, Symmetry};
use proptest::prelude::*;
use stencil_core::Boundary::{Dirichlet, Neumann, Periodic};
use stencil_core::{
    C64, Lattice, LinearOperator, Preconditioner, SparseMatrix, Stencil, StencilOperator, SystemStencil, Vector,
};
use test_support::{assert_recovers, complex_noise, config, distance, noise, product, random_vector};

/// Two unknowns a point, each coupled to all within `reach` points.
fn problem<T: Precision>(
    shape: [usize; 3],
    reach: usize,
    symmetry: Symmetry,
    seed: u64,
) -> (SparseMatrix<T>, Vec<[u32; 3]>) {
    let size = 2 * shape.iter().product::<usize>();
    let point = |i: usize| [i / 2 / shape[2] / shape[1], i / 2 / shape[2] % shape[1], i / 2 % shape[2]];
    let matrix = SparseMatrix::from_rows(size, |i, row| {
        let near = |k: usize| point(i)[k].saturating_sub(reach)..shape[k].min(point(i)[k] + reach + 1);
        for (x, y, z) in near(0).flat_map(|x| near(1).flat_map(move |y| near(2).map(move |z| (x, y, z)))) {
            for j in [0, 1].map(|c| 2 * ((x * shape[1] + y) * shape[2] + z) + c) {
                let key = if symmetry == Symmetry::Symmetric { i.min(j) * size + i.max(j) } else { i * size + j };
                row.push((j, complex_noise(seed, key)));
            }
        }
        row.push((i, C64::new(-1.0, 1.0) * (row.len() as f64).sqrt()));
    });
    (matrix, (0..size).map(|i| point(i).map(|n| n as u32)).collect())
}

fn error<T: Precision>(shape: [usize; 3], reach: usize, symmetry: Symmetry, count: usize, seed: u64) -> f64 {
    let (matrix, positions) = problem::<T>(shape, reach, symmetry, seed);
    let mut direct = Direct::factorise(&matrix, &positions, symmetry).unwrap();
    // Every other solution is a single entry, so that most of its right-hand side is zero.
    let spike = |k: usize| Vector::from_fn(positions.len(), |i| f64::from(i == k % positions.len()).into());
    let solutions: Vec<Vector<T>> =
        (0..count).map(|k| if k % 2 == 0 { spike(k) } else { random_vector(positions.len(), k as u64) }).collect();
    let mut batch: Vec<Vector<T>> = solutions.iter().map(|x| product(&matrix, x)).collect();
    let mut single = random_vector(positions.len(), 0);
    direct.precondition(&mut single, &batch[0]);
    direct.solve_batch(&mut batch);
    let errors =
        batch.iter().zip(&solutions).chain([(&single, &solutions[0])]).map(|(x, solution)| distance(x, solution));
    errors.max_by(f64::total_cmp).unwrap()
}

proptest! {
    #![proptest_config(config(32))]

    #[test]
    fn solves_are_exact_to_rounding(
        shape in prop_oneof![[1..70_usize, 1..2, 1..70], [1..10_usize, 1..10, 1..10]],
        reach in 1..3_usize,
        symmetry in prop_oneof![Just(Symmetry::Symmetric), Just(Symmetry::General)],
        count in 1..20_usize,
        seed in 0..999_u64,
    ) {
        prop_assert!(error::<f64>(shape, reach, symmetry, count, seed) < 1e-13);
        prop_assert!(error::<f32>(shape, reach, symmetry, count, seed) < 1e-5);
    }

    #[test]
    fn pruned_solves_give_what_whole_ones_do(
        shape in prop_oneof![[1..70_usize, 1..2, 1..70], [1..10_usize, 1..10, 1..10]],
        symmetry in prop_oneof![Just(Symmetry::Symmetric), Just(Symmetry::General)],
        count in 0..20_usize,
        seed in 0..999_u64,
    ) {
        let (matrix, positions) = problem::<f64>(shape, 2, symmetry, seed);
        let size = positions.len();
        let mut direct = Direct::factorise(&matrix, &positions, symmetry).unwrap();
        let sparse = |k: usize| {
            let first = (noise(seed, k) * size as f64) as usize;
            (0..1 + k % 4).map(|j| ((first + j / 2) % size, complex_noise(seed, 4 * k + j))).collect::<Vec<_>>()
        };
        let [sources, receivers] = [0..count, 50..53].map(|numbers| numbers.map(sparse).collect::<Vec<_>>());
        let dense = |entries: &Vec<(usize, C64)>| {
            Vector::<f64>::from_fn(size, |i| entries.iter().filter(|entry| entry.0 == i).map(|entry| entry.1).sum())
        };
        let rhs: Vec<_> = sources.iter().map(dense).collect();
        // The whole solves come first, and leave their numbers in the work space.
        let mut solutions = rhs.clone();
        direct.solve_batch(&mut solutions);
        let expected: Vec<C64> = solutions.iter().flat_map(|x| receivers.iter().map(|own| dense(own).dot(x))).collect();
        let mut again = rhs.clone();
        direct.solve_sparse(&mut again, &sources);
        prop_assert!(again.iter().zip(&solutions).all(|(got, expected)| distance(got, expected) < 1e-14));
        for data in [direct.responses(&sources, &receivers), direct.read_solutions(&rhs, &receivers)] {
            prop_assert_eq!(data.len(), expected.len());
            prop_assert!(data.iter().zip(&expected).all(|(got, expected)| (got - expected).norm() < 1e-13));
        }
    }

    #[test]
    fn a_bundle_is_solved_lane_by_lane(
        shape in prop_oneof![[1..70_usize, 1..2, 1..70], [1..10_usize, 1..10, 1..10]],
        symmetry in prop_oneof![Just(Symmetry::Symmetric), Just(Symmetry::General)],
        rough: bool,
        seed in 0..999_u64,
    ) {
        let (matrix, positions) = problem::<f32>(shape, 1, symmetry, seed);
        let direct = if rough { Direct::factorise_roughly } else { Direct::factorise }(&matrix, &positions, symmetry).unwrap();
        let solutions: Vec<_> = (0..8).map(|lane| random_vector::<f32>(positions.len(), seed + lane)).collect();
        // Each unknown's lanes are followed by as much padding.
        let size = 16 * positions.len();
        let starts = (0..positions.len()).map(|i| 16 * i).collect::<Vec<_>>();
        let bundle = |fields: &[Vector<f32>]| Vector::<f32>::from_fn(size, |k| fields.get(k % 16).map_or(C64::ZERO, |x| x.get(k / 16)));
        let rhs = solutions.iter().map(|x| product(&matrix, x)).collect::<Vec<_>>();
        let mut out = random_vector(size, 0);
        direct.bundled(size, &starts).precondition(&mut out, &bundle(&rhs));
        let limit = if rough { 2.0 / 256.0 } else { 1e-5 };
        prop_assert!(distance(&out, &bundle(&solutions)) < limit);
    }

    #[test]
    fn a_substructure_and_its_interface_solve_the_whole(
        shape in prop_oneof![[1..40_usize, 1..2, 1..40], [1..7_usize, 1..7, 1..7]],
        symmetry in prop_oneof![Just(Symmetry::Symmetric), Just(Symmetry::General)],
        interface in 0..200_usize,
        seed in 0..999_u64,
    ) {
        let (matrix, positions) = problem::<f64>(shape, 1, symmetry, seed);
        let (size, count) = (positions.len(), interface.min(positions.len()));
        let (mut single, schur) = Substructure::factorise(&matrix, &positions, symmetry, interface).unwrap();
        let schur = SparseMatrix::<f64>::from_rows(count, |i, row| row.extend((0..count).map(|j| (j, schur[i * count + j]))));
        let mut direct = Direct::factorise(&schur, &positions[size - count..], symmetry).unwrap();
        let mut bundle = single.bundled(8 * size, &(0..size).map(|i| 8 * i).collect::<Vec<_>>());
        // A solution in the last unknown alone may leave the interior without a right-hand side.
        let spike = Vector::from_fn(size, |i| f64::from(i + 1 == size).into());
        let solutions: Vec<Vector<f64>> = [spike].into_iter().chain((1..8).map(|lane| random_vector(size, seed + lane))).collect();
        let rhs: Vec<_> = solutions.iter().map(|x| product(&matrix, x)).collect();
        for (part, lanes) in [(&mut single, 1), (&mut bundle, 8)] {
            let side_by_side = |all: &[Vector<f64>]| Vector::from_fn(lanes * all[0].len(), |k| all[k % lanes].get(k / lanes));
            let mut vector = side_by_side(&rhs);
            part.solve(&mut vector, &mut |[re, im]| {
                let lane = |k: usize| Vector::from_fn(count, |i| C64::new(re[lanes * i + k], im[lanes * i + k]));
                let mut batch: Vec<_> = (0..lanes).map(lane).collect();
                direct.solve_batch(&mut batch);
                [re, im].into_iter().zip(side_by_side(&batch).parts()).for_each(|(to, from)| to.copy_from_slice(from));
            });
            prop_assert!(distance(&vector, &side_by_side(&solutions)) < 1e-13);
        }
    }

    #[test]
    fn either_triangle_stands_for_a_symmetric_matrix(shape in [2..30_usize, 1..3, 2..30], upper: bool, seed in 0..999_u64) {
        let (matrix, positions) = problem::<f64>(shape, 1, Symmetry::Symmetric, seed);
        let triangle = SparseMatrix::<f64>::from_rows(positions.len(), |i, row| {
            let entries = matrix.row(i).iter().map(|&(j, value)| (j as usize, value));
            row.extend(entries.filter(|&(j, _)| j == i || (j > i) == upper));
        });
        let solution = random_vector(positions.len(), seed);
        let mut batch = [product(&matrix, &solution)];
        let mut direct = Direct::factorise(&triangle, &positions, Symmetry::Symmetric).unwrap();
        direct.solve_batch(&mut batch);
        prop_assert!(distance(&batch[0], &solution) < 1e-13);
        let mut long = [Vector::zeros(positions.len() + 1)];
        prop_assert!(test_support::panics(|| direct.solve_batch(&mut long)));
    }

    #[test]
    fn rough_factors_keep_eight_bits_in_half_the_memory(
        shape in prop_oneof![[9..70_usize, 1..2, 9..70], [4..10_usize, 4..10, 4..10]],
        symmetry in prop_oneof![Just(Symmetry::Symmetric), Just(Symmetry::General)],
        seed in 0..999_u64,
    ) {
        let (matrix, positions) = problem::<f32>(shape, 1, symmetry, seed);
        let mut rough = Direct::factorise_roughly(&matrix, &positions, symmetry).unwrap();
        let solutions = [1, 2, 3].map(|k| random_vector::<f32>(positions.len(), seed + k));
        let mut batch = solutions.each_ref().map(|x| product(&matrix, x));
        rough.solve_batch(&mut batch);
        prop_assert!(batch.iter().zip(&solutions).all(|(x, solution)| distance(x, solution) < 2.0 / 256.0));
        prop_assert!(100 * rough.bytes() < 51 * Direct::factorise(&matrix, &positions, symmetry).unwrap().bytes());
    }
}

#[test]
fn the_predicted_size_is_near_the_true_one() {
    for shape in [[120, 1, 50], [14, 12, 9]] {
        let (matrix, positions) = problem::<f32>(shape, 1, Symmetry::Symmetric, 0);
        let bytes = Direct::factorise(&matrix, &positions, Symmetry::Symmetric).unwrap().bytes();
        assert!((8.0 * Cost::of_box(shape, 2).entries / bytes as f64 - 1.0).abs() < 0.15);
    }
}

#[test]
fn a_singular_matrix_is_an_error() {
    let matrix = SparseMatrix::<f64>::from_rows(2, |i, row| row.push((i, (i as f64).into())));
    assert_eq!(Direct::factorise(&matrix, &[[0; 3]; 2], Symmetry::General).err(), Some(FactorError::Singular));
}

/// Stokes's equations, with so much compressibility.
fn stokes(lattice: &Lattice, compliance: f64) -> StencilOperator {
    let h = lattice.spacing();
    let block = |row: usize, column: usize| match (row == h.len(), column == h.len()) {
        (false, true) => Stencil::backward(row, h[row]),
        (true, false) => -Stencil::forward(column, h[column]),
        (true, true) => Stencil::point(-compliance),
        _ => -Stencil::laplacian(h) * f64::from(row == column),
    };
    StencilOperator::new(lattice, SystemStencil::from_fn(h.len() + 1, block)).unwrap()
}

/// The matrix times `scale`, with its unknowns in reverse if `reversed`, and their positions.
fn assembled<T: Precision>(operator: &StencilOperator, scale: f64, reversed: bool) -> (SparseMatrix<T>, Vec<[u32; 3]>) {
    let size = operator.lattice().size();
    let own = |i: usize| if reversed { size - 1 - i } else { i };
    let matrix = SparseMatrix::from_rows(size, |i, row| {
        operator.for_each_entry(own(i), |j, value| row.push((own(j), scale * value)));
    });
    (matrix, (0..size).map(|i| operator.lattice().locate(own(i)).1.map(|n| n as u32)).collect())
}

fn residual<T: Precision>(matrix: &SparseMatrix<T>, mut direct: Direct<T>) -> f64 {
    let rhs = product(matrix, &random_vector(matrix.size(), 1));
    let mut x = Vector::zeros(rhs.len());
    assert_recovers(&mut direct, &rhs);
    direct.precondition(&mut x, &rhs);
    distance(&product(matrix, &x), &rhs) / T::epsilon().double()
}

fn boxes() -> impl Strategy<Value = Vec<usize>> {
    prop_oneof![prop::collection::vec(2..40_usize, 2), prop::collection::vec(2..9_usize, 3)]
}

proptest! {
    #![proptest_config(config(32))]

    /// The fluid is open at one side, so the pressure has no null space.
    #[test]
    fn saddle_points_are_solved_in_any_numbering(
        cells in boxes(), compliance in prop_oneof![Just(0.0), Just(1e-17)], reversed: bool, is_symmetric: bool,
    ) {
        let sides = |component| if component == cells.len() { [Neumann, Dirichlet] } else { [Dirichlet, Neumann] };
        let operator = stokes(&Lattice::staggered(&cells, Dirichlet).unwrap().with_sides(0, sides).unwrap(), compliance);
        // Mirror images double some entries in the rows on the open side, and a symmetric matrix halves those rows.
        let operator = StencilOperator::from_taps(operator.lattice(), &|row, index, taps| {
            let share = if is_symmetric && row == 0 && index[0] == cells[0] as isize { 0.5 } else { 1.0 };
            operator.for_each_entry(operator.lattice().place(row, &index).unwrap(), |j, value| {
                let (column, other) = operator.lattice().locate(j);
                taps.push((column, [0, 1, 2].map(|k| other[k] - index[k]), share * value));
            });
        }).unwrap();
        let symmetry = if is_symmetric { Symmetry::Symmetric } else { Symmetry::General };
        let (double, positions) = assembled::<f64>(&operator, 1e-170, reversed);
        prop_assert!(residual(&double, Direct::factorise(&double, &positions, symmetry).unwrap()) < 1e3);
        let (single, _) = assembled::<f32>(&operator, 2e19, reversed);
        prop_assert!(residual(&single, Direct::factorise(&single, &positions, symmetry).unwrap()) < 1e3);
    }

    #[test]
    fn singular_matrices_are_refused_unless_they_are_to_precondition(cells in boxes(), is_stokes: bool, periodic: bool) {
        let lattice = match is_stokes {
            true => Lattice::staggered(&cells, if periodic { Periodic } else { Dirichlet }),
            false => Lattice::centres(&cells, if periodic { Periodic } else { Neumann }),
        };
        let lattice = lattice.unwrap().with_spacing(&[0.37]).unwrap();
        let laplacian = || StencilOperator::new(&lattice, Stencil::laplacian(lattice.spacing())).unwrap();
        let operator = if is_stokes { stokes(&lattice, 0.0) } else { laplacian() };
        let (double, positions) = assembled::<f64>(&operator, 1.0, false);
        let (single, _) = assembled::<f32>(&operator, 1.0, false);
        prop_assert_eq!(Direct::factorise(&double, &positions, Symmetry::Symmetric).err(), Some(FactorError::Singular));
        prop_assert_eq!(Direct::factorise(&single, &positions, Symmetry::General).err(), Some(FactorError::Singular));
        prop_assert!(residual(&double, Direct::for_stencil(&operator).unwrap()) < 1e4);
    }
}

#[test]
fn a_pivot_that_cancels_is_an_error_only_in_a_singular_matrix() {
    let factorised = |last: f64| {
        let entries = [[1.0, 1.0, 0.0], [1.0, 1.0, last], [0.0, last, 1.0]];
        let matrix =
            SparseMatrix::<f64>::from_rows(3, |i, row| row.extend(entries[i].map(C64::from).into_iter().enumerate()));
        Direct::factorise(&matrix, &[[0; 3]; 3], Symmetry::Symmetric).err()
    };
    assert_eq!([factorised(1.0), factorised(0.0)], [None, Some(FactorError::Singular)]);
}

#[test]
fn couplings_that_reach_further_need_not_widen_the_separators() {
    // Each point's second unknown couples to the first unknowns of the next points, and those to each other. With a reach
    // of two as well, the first unknowns of two lines still separate: as many as all those of one line.
    let bytes = |reach: usize| {
        let point = |i: usize| [i / 2 / 40, 0, i / 2 % 40];
        let matrix = SparseMatrix::<f64>::from_rows(2 * 160 * 40, |i, row| {
            let [x, _, z] = point(i);
            for (j, [u, _, w]) in (i.saturating_sub(250)..(i + 250).min(2 * 160 * 40)).map(|j| (j, point(j))) {
                let along = if i % 2 + j % 2 == 0 { reach } else { 1 };
                let is_near = x.abs_diff(u) <= if i % 2 + j % 2 == 2 { 0 } else { along } && z.abs_diff(w) <= 1;
                row.extend(is_near.then_some((j, C64::from(if i == j { 40.0 } else { -1.0 }))));
            }
        });
        let positions: Vec<_> = (0..matrix.size()).map(|i| point(i).map(|n| n as u32)).collect();
        let mut direct = Direct::factorise(&matrix, &positions, Symmetry::Symmetric).unwrap();
        let solution = random_vector(matrix.size(), 1);
        let mut batch = [product(&matrix, &solution)];
        direct.solve_batch(&mut batch);
        assert!(distance(&batch[0], &solution) < 1e-13);
        direct.bytes() as f64
    };
    // Separators of three unknowns a point would take 1.5 times as much.
    assert!(bytes(2) < 1.2 * bytes(1), "{}", bytes(2) / bytes(1));
}
