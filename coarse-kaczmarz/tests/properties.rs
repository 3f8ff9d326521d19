//! The Kaczmarz solver against a dense solve.

use coarse_kaczmarz::{Kaczmarz, KaczmarzError, Settings};
use proptest::prelude::*;
use stencil_core::{C64, Preconditioner, SparseMatrix, Vector};
use test_support::{assert_recovers, complex_noise, config, dense_solve, distance, noise, product, random_vector};

proptest! {
    #![proptest_config(config(32))]

    #[test]
    fn a_tight_solve_matches_a_dense_one(kept in 1..50_usize, eliminated in 0..30_usize, subdomains in 1..12_usize, seed in 0..999_u64) {
        let size = kept + eliminated;
        let entry = |i: usize, j: usize| match i.min(j) < kept && noise(seed, i * size + j) < 0.2 {
            _ if i == j => C64::new(2.0, 1.0),
            true => complex_noise(!seed, i * size + j),
            false => C64::ZERO,
        };
        let matrix = SparseMatrix::<f64>::from_rows(size, |i, row| row.extend((0..size).map(|j| (j, entry(i, j)))));
        let coordinates: Vec<u32> = (0..kept).map(|i| (9.0 * noise(seed, i)) as u32).collect();
        let mut settings = Settings::default();
        settings.subdomains = subdomains;
        settings.drop = 1e-11;
        settings.max_sweeps = 2000;
        let rhs = random_vector(size, seed);
        let mut x = random_vector(size, 0);
        Kaczmarz::new(matrix, &coordinates, settings).unwrap().precondition(&mut x, &rhs);
        prop_assert!(distance(&x, &dense_solve(entry, &rhs)) < 1e-9);
    }
}

#[test]
fn a_coupled_trailing_block_is_refused() {
    let matrix = SparseMatrix::<f64>::from_rows(3, |_, row| row.extend((0..3).map(|j| (j, C64::ONE))));
    assert_eq!(Kaczmarz::new(matrix, &[0], Settings::default()).err(), Some(KaczmarzError::NotDiagonal(1)));
}

#[test]
fn it_takes_any_scale_and_recovers_from_a_nan() {
    for scale in [1e-25, 1.0, 2e19] {
        let matrix = SparseMatrix::<f32>::from_rows(21, |i, row| {
            let neighbours = [i.wrapping_sub(1), i + 1].into_iter().filter(|&j| j < 21);
            row.extend(neighbours.map(|j| (j, C64::from(-scale))).chain([(i, C64::from(4.0 * scale))]));
        });
        let mut solver = Kaczmarz::new(matrix.clone(), &Vec::from_iter(0..20), Settings::default()).unwrap();
        let rhs = random_vector(21, 1);
        assert_recovers(&mut solver, &rhs);
        let mut x = Vector::zeros(21);
        solver.precondition(&mut x, &rhs);
        assert!(distance(&product(&matrix, &x), &rhs) < 0.1, "{scale}");
    }
}
