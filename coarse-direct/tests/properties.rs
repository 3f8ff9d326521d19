//! Direct solves recover the vector that made their right-hand side.

use coarse_direct::{Cost, Direct, FactorError, Precision, Symmetry};
use proptest::prelude::*;
use stencil_core::{C64, Preconditioner, SparseMatrix, Vector};
use test_support::{complex_noise, config, distance, product, random_vector};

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
    let mut block: Vec<Vector<T>> = solutions.iter().map(|x| product(&matrix, x)).collect();
    let mut single = random_vector(positions.len(), 0);
    direct.precondition(&mut single, &block[0]);
    direct.solve_block(&mut block);
    let errors =
        block.iter().zip(&solutions).chain([(&single, &solutions[0])]).map(|(x, solution)| distance(x, solution));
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
        let (size, starts) = (16 * positions.len(), (0..positions.len()).map(|i| 16 * i).collect::<Vec<_>>());
        let bundle = |fields: &[Vector<f32>]| Vector::<f32>::from_fn(size, |k| fields.get(k % 16).map_or(C64::ZERO, |x| x.get(k / 16)));
        let (rhs, mut out) = (solutions.iter().map(|x| product(&matrix, x)).collect::<Vec<_>>(), random_vector(size, 0));
        direct.bundled(size, &starts).precondition(&mut out, &bundle(&rhs));
        let limit = if rough { 2.0 / 256.0 } else { 1e-5 };
        prop_assert!(distance(&out, &bundle(&solutions)) < limit);
    }

    #[test]
    fn either_triangle_stands_for_a_symmetric_matrix(shape in [2..30_usize, 1..3, 2..30], upper: bool, seed in 0..999_u64) {
        let (matrix, positions) = problem::<f64>(shape, 1, Symmetry::Symmetric, seed);
        let triangle = SparseMatrix::<f64>::from_rows(positions.len(), |i, row| {
            let entries = matrix.row(i).iter().map(|&(j, value)| (j as usize, value));
            row.extend(entries.filter(|&(j, _)| j == i || (j > i) == upper));
        });
        let solution = random_vector(positions.len(), seed);
        let mut block = [product(&matrix, &solution)];
        let mut direct = Direct::factorise(&triangle, &positions, Symmetry::Symmetric).unwrap();
        direct.solve_block(&mut block);
        prop_assert!(distance(&block[0], &solution) < 1e-13);
        let mut long = [Vector::zeros(positions.len() + 1)];
        prop_assert!(test_support::panics(|| direct.solve_block(&mut long)));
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
        let mut block = solutions.each_ref().map(|x| product(&matrix, x));
        rough.solve_block(&mut block);
        prop_assert!(block.iter().zip(&solutions).all(|(x, solution)| distance(x, solution) < 2.0 / 256.0));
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
