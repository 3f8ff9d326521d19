//! FGMRES against a dense solve, and each of its reasons to stop.

use std::ops::ControlFlow;
use std::sync::Arc;

use krylov::{Convergence, Failure, Fgmres, InnerSolve, Reason, Stopping};
use proptest::prelude::*;
use stencil_core::{C64, Preconditioner, Real, SparseMatrix, Vector};
use test_support::{Identity, complex_noise, config, dense_solve, distance, random_vector};

fn matrix<T: Real>(size: usize, entry: &(dyn Fn(usize, usize) -> C64 + Sync)) -> SparseMatrix<T> {
    SparseMatrix::from_rows(size, |i, row| row.extend((0..size).map(|j| (j, entry(i, j)))))
}

fn solve<T: Real>(
    entry: &(dyn Fn(usize, usize) -> C64 + Sync),
    rhs: &Vector<f64>,
    preconditioner: &mut dyn Preconditioner<T>,
    (restart, stopping, interrupt_at): (usize, Stopping, usize),
) -> (Vector<f64>, Result<Convergence, Failure>) {
    let (size, mut x, mut scratch) = (rhs.len(), Vector::zeros(rhs.len()), rhs.clone());
    let monitor = &mut |now: Convergence| {
        if now.iterations == interrupt_at { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let operators = (matrix::<f64>(size, entry), matrix::<T>(size, entry));
    let outcome = Fgmres::new(size, restart).solve(
        (&operators.0, &operators.1),
        preconditioner,
        [&mut x, &mut scratch],
        rhs,
        stopping,
        monitor,
    );
    (x, outcome)
}

proptest! {
    #![proptest_config(config(48))]

    #[test]
    fn every_precision_and_nesting_matches_a_dense_solve(size in 1..40_usize, restart in 1..12_usize, power in -9..9, seed in 0..999_u64) {
        let entry = |i: usize, j: usize| (complex_noise(seed, i * size + j) / (size as f64).sqrt() + C64::new(1.0, 0.7) * f64::from(i == j)) * 10_f64.powi(power);
        let (rhs, settings) = (random_vector(size, !seed), (restart, Stopping::at(1e-12), 0));
        let mut nested = InnerSolve::new(Arc::new(matrix::<f32>(size, &entry)), Box::new(Identity), 5, 2).until(0.01);
        let runs = [solve::<f64>(&entry, &rhs, &mut Identity, settings), solve::<f32>(&entry, &rhs, &mut Identity, settings), solve(&entry, &rhs, &mut nested, settings)];
        for (x, outcome) in runs {
            prop_assert!(outcome.unwrap().residual <= 1e-12);
            prop_assert!(distance(&x, &dense_solve(entry, &rhs)) < 1e-10);
        }
    }
}

#[test]
fn each_failure_has_its_reason() {
    // On a cyclic shift, GMRES makes no progress until its basis spans everything.
    let (shift, rhs) =
        (|i: usize, j: usize| C64::from(f64::from(i == (j + 1) % 9)), Vector::from_fn(9, |i| f64::from(i == 0).into()));
    let reason = |entry: &(dyn Fn(usize, usize) -> C64 + Sync), settings| {
        solve::<f64>(entry, &rhs, &mut Identity, settings).1.map_err(|failure| failure.reason)
    };
    let stopping = Stopping::at(1e-9);
    assert_eq!(reason(&shift, (9, stopping, 0)).unwrap().iterations, 9);
    assert_eq!(reason(&shift, (4, stopping, 0)), Err(Reason::Stalled));
    assert_eq!(reason(&shift, (4, stopping.max_iterations(7), 0)), Err(Reason::IterationLimit));
    assert_eq!(reason(&shift, (4, stopping, 3)), Err(Reason::Interrupted));
    assert_eq!(reason(&|_, _| f64::NAN.into(), (4, stopping, 0)), Err(Reason::NotFinite));
    assert_eq!(reason(&|_, _| C64::ZERO, (4, stopping, 0)), Err(Reason::Stalled));
}
