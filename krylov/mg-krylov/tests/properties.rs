//! Both methods against a dense solve and against what theory promises, and each reason to stop.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use krylov::{
    BiCgStab, Convergence, Failure, Fgmres, Identity, InnerSolve, Method, OnSlices, Reason, Restarts, Solve, Stopping,
    System,
};
use proptest::prelude::*;
use stencil_core::{C64, Composite, KrylovVector, LinearOperator, Preconditioner, Real, SparseMatrix, Vector};
use test_support::{assert_recovers, complex_noise, config, dense_solve, distance, panics, product, random_vector};

fn matrix<T: Real>(size: usize, entry: &(dyn Fn(usize, usize) -> C64 + Sync)) -> SparseMatrix<T> {
    SparseMatrix::from_rows(size, |i, row| row.extend((0..size).map(|j| (j, entry(i, j)))))
}

fn solve<T: Real>(
    entry: &(dyn Fn(usize, usize) -> C64 + Sync),
    rhs: &Vector<f64>,
    preconditioner: &mut dyn Preconditioner<T>,
    (restart, stopping, interrupt_at): (usize, Stopping, usize),
) -> (Vector<f64>, Result<Convergence, Failure>) {
    let size = rhs.len();
    let mut x = Vector::zeros(rhs.len());
    let mut scratch = rhs.clone();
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
        let rhs = random_vector(size, !seed);
        let settings = (restart, Stopping::at(1e-12), 0);
        let mut nested = InnerSolve::new(Arc::new(matrix::<f32>(size, &entry)), Box::new(Identity), 5, 2).until(0.01);
        let runs = [solve::<f64>(&entry, &rhs, &mut Identity, settings), solve::<f32>(&entry, &rhs, &mut Identity, settings), solve(&entry, &rhs, &mut nested, settings)];
        for (x, outcome) in runs {
            prop_assert!(outcome.unwrap().residual <= 1e-12);
            prop_assert!(distance(&x, &dense_solve(entry, &rhs)) < 1e-10);
        }
    }
}

/// A matrix on vectors that are cut in two at an entry.
struct Cut(SparseMatrix<f64>, usize);

impl Cut {
    fn pieces(&self, whole: &Vector<f64>) -> Composite<f64> {
        [0..self.1, self.1..whole.len()]
            .map(|own| Vector::from_fn(own.len(), |i| whole.get(own.start + i)))
            .into_iter()
            .collect()
    }

    fn whole(&self, x: &Composite<f64>) -> Vector<f64> {
        Vector::from_fn(x.entries(), |i| if i < self.1 { x.pieces()[0].get(i) } else { x.pieces()[1].get(i - self.1) })
    }
}

impl LinearOperator<f64, Composite<f64>> for Cut {
    fn size(&self) -> usize {
        self.0.size()
    }

    fn new_vector(&self) -> Composite<f64> {
        self.pieces(&Vector::zeros(self.size()))
    }

    fn apply(&self, out: &mut Composite<f64>, x: &Composite<f64>) {
        *out = self.pieces(&product(&self.0, &self.whole(x)));
    }
}

struct Copying;

impl Preconditioner<f64, Composite<f64>> for Copying {
    fn precondition(&mut self, out: &mut Composite<f64>, rhs: &Composite<f64>) {
        out.update(0.0, 1.0, rhs);
    }
}

proptest! {
    #![proptest_config(config(24))]

    #[test]
    fn vectors_of_several_pieces_match_a_dense_solve(size in 1..40_usize, share in 0.0..1.0, seed in 0..999_u64) {
        let entry = |i: usize, j: usize| complex_noise(seed, i * size + j) / (size as f64).sqrt() + C64::new(1.0, 0.7) * f64::from(i == j);
        let operator = Arc::new(Cut(matrix(size, &entry), (share * size as f64) as usize));
        let rhs = random_vector(size, !seed);
        let zeros = || operator.new_vector();
        let methods: [Box<dyn Method<f64, Composite<f64>>>; 2] =
            [Box::new(Fgmres::with_vectors(zeros, 11)), Box::new(BiCgStab::with_vectors(zeros))];
        for mut method in methods {
            let mut nested = InnerSolve::new(operator.clone(), Box::new(Copying), 2, 2);
            let [mut x, mut residual, mut correction] = [(); 3].map(|()| zeros());
            let mut restarts = Restarts::new(&*operator, System::new(&*operator, &mut nested), Stopping::at(1e-12));
            let scratch = (&mut residual, &mut correction);
            restarts.solve(&mut *method, &mut x, &operator.pieces(&rhs), scratch, &mut |_| ControlFlow::Continue(())).unwrap();
            prop_assert!(distance(&operator.whole(&x), &dense_solve(entry, &rhs)) < 1e-10);
        }
    }
}

thread_local!(static SUMS: Cell<usize> = const { Cell::new(0) });

/// A vector that counts the sums which it would have to wait for.
#[derive(Default)]
struct Far(Vector<f32>);

impl From<Vector<f32>> for Far {
    fn from(whole: Vector<f32>) -> Self {
        Self(whole)
    }
}

fn near(basis: &[Far]) -> Vec<Vector<f32>> {
    basis.iter().map(|own| own.0.clone()).collect()
}

impl KrylovVector<f32> for Far {
    fn pieces(&self) -> &[Vector<f32>] {
        std::slice::from_ref(&self.0)
    }

    fn pieces_mut(&mut self) -> &mut [Vector<f32>] {
        std::slice::from_mut(&mut self.0)
    }

    fn project(&self, basis: &[Self], products: &mut [C64]) {
        SUMS.set(SUMS.get() + 1);
        self.0.project(&near(basis), products);
    }

    fn combine(&mut self, keep: f64, weights: &[C64], basis: &[Self]) -> f64 {
        SUMS.set(SUMS.get() + 1);
        self.0.combine(keep, weights, &near(basis))
    }

    fn combine_unmeasured(&mut self, keep: f64, weights: &[C64], basis: &[Self]) {
        self.0.combine(keep, weights, &near(basis));
    }

    fn has_costly_sums(&self) -> bool {
        true
    }
}

struct OnFar(Arc<SparseMatrix<f32>>);

impl LinearOperator<f32, Far> for OnFar {
    fn size(&self) -> usize {
        self.0.size()
    }

    fn apply(&self, out: &mut Far, x: &Far) {
        self.0.apply(&mut out.0, &x.0);
    }
}

impl Preconditioner<f32, Far> for Copying {
    fn precondition(&mut self, out: &mut Far, rhs: &Far) {
        out.update(0.0, 1.0, rhs);
    }
}

proptest! {
    #![proptest_config(config(48))]

    /// Near the identity, a length is lost to rounding if it is inferred, and must be measured.
    #[test]
    fn costly_sums_are_halved_where_that_changes_no_step(steps in 1..5_usize, power in -4..2, seed in 0..999_u64) {
        let spread = 10_f64.powi(power);
        let operator = Arc::new(matrix::<f32>(60, &|i, j| complex_noise(seed, i * 60 + j) * spread / 8.0 + f64::from(i == j)));
        let rhs = random_vector(60, !seed);
        let (mut plain, mut far) = (Vector::zeros(60), Far(Vector::zeros(60)));
        InnerSolve::new(operator.clone(), Box::new(Identity), steps, steps).precondition(&mut plain, &rhs);
        SUMS.set(0);
        InnerSolve::new(Arc::new(OnFar(operator)), Box::new(Copying), steps, steps).precondition(&mut far, &Far(rhs));
        prop_assert!(distance(&far.0, &plain) < 1e-4);
        // One is the norm of the right-hand side.
        prop_assert!(power < 1 || SUMS.get() == steps + 1, "{} sums", SUMS.get());
    }
}

#[test]
fn each_failure_has_its_reason() {
    // On a cyclic shift, GMRES makes no progress until its basis spans everything.
    let shift = |i: usize, j: usize| C64::from(f64::from(i == (j + 1) % 9));
    let rhs = Vector::from_fn(9, |i| f64::from(i == 0).into());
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

/// A diagonal matrix with `distinct` different eigenvalues, so that its Krylov spaces have that dimension.
fn diagonal<T: Real>(distinct: usize, scale: f64) -> SparseMatrix<T> {
    SparseMatrix::from_rows(30, |i, row| row.push((i, C64::new(1.0, 0.5 * (i % distinct) as f64) * scale)))
}

/// The identity, which counts its calls.
fn counting<T: Real>(calls: &Arc<AtomicUsize>) -> impl Preconditioner<T> + use<T> {
    let calls = calls.clone();
    OnSlices::new(30, move |out: &mut [C64], x: &[C64]| {
        calls.fetch_add(1, Ordering::Relaxed);
        out.copy_from_slice(x);
    })
}

fn true_residual<T: Real>(operator: &dyn LinearOperator<T>, x: &Vector<T>, rhs: &Vector<T>) -> f64 {
    distance(&product(operator, x), rhs)
}

proptest! {
    #![proptest_config(config(24))]

    #[test]
    fn bicgstab_matches_a_dense_solve_in_both_precisions(size in 1..40_usize, power in -9..9, seed in 0..999_u64) {
        let entry = |i: usize, j: usize| (complex_noise(seed, i * size + j) / (size as f64).sqrt() + C64::new(1.0, 0.7) * f64::from(i == j)) * 10_f64.powi(power);
        let rhs = random_vector(size, !seed);
        let exact = matrix::<f64>(size, &entry);
        let single = matrix::<f32>(size, &entry);
        let [mut plain, mut mixed, mut residual] = [(); 3].map(|()| Vector::zeros(size));
        BiCgStab::on(&exact).tolerance(1e-12).solve(&mut plain, &rhs).unwrap();
        let mut varying = InnerSolve::new(Arc::new(single.clone()), Box::new(Identity), 2, 2);
        Restarts::new(&exact, System::new(&single, &mut varying), Stopping::at(1e-12))
            .solve(&mut BiCgStab::new(size), &mut mixed, &rhs, (&mut residual, &mut Vector::zeros(size)), &mut |_| ControlFlow::Continue(()))
            .unwrap();
        prop_assert!([plain, mixed].iter().all(|x| distance(x, &dense_solve(entry, &rhs)) < 1e-10));
    }

    /// GMRES ends after as many steps as there are eigenvalues, and BiCGStab in the first half of that step.
    #[test]
    fn both_methods_end_when_the_krylov_space_does(distinct in 1..6_usize, power in -12..12, seed in 0..999_u64) {
        let operator = diagonal(distinct, 10_f64.powi(power));
        let rhs = random_vector(30, seed);
        let iterations = |mut solve: Solve<'_>| solve.solve(&mut Vector::zeros(30), &rhs).unwrap().iterations;
        prop_assert_eq!(iterations(Fgmres::on(&operator)), distinct);
        prop_assert_eq!(iterations(BiCgStab::on(&operator)), 2 * distinct - 1);
    }

    #[test]
    fn the_monitor_sees_the_true_residual(limit in 1..9_usize, seed in 0..999_u64) {
        let operator = diagonal(30, 3.0);
        let rhs = random_vector(30, seed);
        for restarted in [true, false] {
            let mut x = Vector::zeros(30);
            let mut seen = Vec::new();
            let solve = if restarted { Solve::new(&operator, Fgmres::new(30, 3)) } else { BiCgStab::on(&operator) };
            let watched = |now: Convergence| {
                seen.push(now);
                ControlFlow::Continue(())
            };
            let failure = solve.stopping(Stopping::at(1e-12).max_iterations(limit)).monitor(watched).solve(&mut x, &rhs).unwrap_err();
            prop_assert_eq!(seen.iter().map(|now| now.iterations).collect::<Vec<_>>(), (1..=limit).collect::<Vec<_>>());
            for residual in [failure.reached.residual, seen[limit - 1].residual] {
                prop_assert!((residual / true_residual(&operator, &x, &rhs) - 1.0).abs() < 1e-9);
            }
        }
    }
}

#[test]
fn no_scale_of_the_right_hand_side_changes_a_solve() {
    let scaled = |scale: f64| Vector::<f64>::from_fn(30, |i| complex_noise(1, i) * scale);
    for scale in [1e-300, 1e-160, 1e160, 1e300] {
        let operator = diagonal(3, 1.0);
        let mut x = Vector::zeros(30);
        assert_eq!(Fgmres::on(&operator).solve(&mut x, &scaled(scale)).unwrap().iterations, 3);
        x.combine(scale.recip(), &[], &[]);
        assert!(true_residual(&operator, &x, &scaled(1.0)) < 1e-8);
    }
    for (scale, restart) in [1e-30, 1e-20, 1e20, 1e30].into_iter().flat_map(|scale| [(scale, 2), (scale, 9)]) {
        let operator = Arc::new(diagonal::<f32>(3, 1.0));
        let calls = Arc::default();
        let mut inner = InnerSolve::new(operator.clone(), Box::new(counting(&calls)), 40, restart).until(1e-4);
        let mut x = Vector::zeros(30);
        let rhs = Vector::from_fn(30, |i| scaled(scale).get(i));
        inner.precondition(&mut x, &rhs);
        assert!(true_residual(&*operator, &x, &rhs) < 1.1e-4, "{scale}");
        assert!(restart < 3 || calls.load(Ordering::Relaxed) == 3);
    }
}

#[test]
fn zero_gives_zero_and_a_good_start_is_kept() {
    let operator = diagonal::<f64>(3, 1.0);
    let mut x = random_vector(30, 1);
    let reached = Fgmres::on(&operator).solve(&mut x.clone(), &product(&operator, &x)).unwrap();
    assert_eq!(reached.iterations, 0);
    let mut inner = x.clone();
    InnerSolve::new(Arc::new(operator.clone()), Box::new(Identity), 2, 2).precondition(&mut inner, &Vector::zeros(30));
    let reached = Fgmres::on(&operator).solve(&mut x, &Vector::zeros(30)).unwrap();
    assert_eq!((reached.iterations, reached.residual, x.norm(), inner.norm()), (0, 0.0, 0.0, 0.0));
}

#[test]
fn an_inner_solve_takes_its_steps_and_matches_restarted_gmres() {
    let operator = Arc::new(diagonal::<f64>(30, 1.0));
    let rhs = random_vector(30, 2);
    for (steps, restart) in [(1, 1), (5, 5), (5, 2), (6, 3)] {
        let calls = Arc::default();
        let mut inner = rhs.clone();
        let mut outer = Vector::zeros(30);
        InnerSolve::new(operator.clone(), Box::new(counting(&calls)), steps, restart).precondition(&mut inner, &rhs);
        let stopping = Stopping::at(1e-12).max_iterations(steps);
        Solve::new(&*operator, Fgmres::new(30, restart)).stopping(stopping).solve(&mut outer, &rhs).unwrap_err();
        assert!(calls.load(Ordering::Relaxed) == steps && distance(&inner, &outer) < 1e-12);
    }
}

#[test]
fn a_solve_stops_at_the_first_iterate_within_its_tolerance() {
    let operator = diagonal::<f64>(30, 1.0);
    let rhs = random_vector(30, 3);
    let mut seen = Vec::new();
    let watched = |now: Convergence| {
        seen.push(now.residual);
        ControlFlow::Continue(())
    };
    Solve::new(&operator, Fgmres::new(30, 7))
        .tolerance(1e-3)
        .monitor(watched)
        .solve(&mut Vector::zeros(30), &rhs)
        .unwrap();
    assert!(seen.len() > 7 && seen[seen.len() - 1] <= 1e-3 && seen[seen.len() - 2] > 0.98e-3, "{seen:?}");
}

/// Takes off this share of the residual in each iteration, and never restarts by itself.
struct Richardson(f64);

impl Method<f64> for Richardson {
    fn correct(&mut self, _: System<'_, f64>, vector: &mut Vector<f64>, done: &mut dyn FnMut(f64) -> bool) {
        let mut left = 1.0 - self.0;
        while self.0 > 0.0 && !done(left) {
            left *= 1.0 - self.0;
        }
        vector.combine(1.0 - left, &[], &[]);
    }
}

/// The same, restarted after every iteration.
struct OneStep(f64);

impl Method<f64> for OneStep {
    fn correct(&mut self, _: System<'_, f64>, vector: &mut Vector<f64>, done: &mut dyn FnMut(f64) -> bool) {
        done(1.0 - self.0);
        vector.combine(self.0, &[], &[]);
    }
}

#[test]
fn patience_counts_across_restarts() {
    let outcome = |patience: usize| {
        let identity = diagonal(1, 1.0);
        let mut solve = Solve::new(&identity, OneStep(0.1)).stopping(Stopping::at(1e-6).patience(patience));
        solve
            .solve(&mut Vector::zeros(30), &random_vector(30, 4))
            .map_err(|failure| (failure.reason, failure.reached.iterations))
    };
    assert_eq!(outcome(7).unwrap().iterations, 132);
    assert_eq!(outcome(6), Err((Reason::Stalled, 6)));
}

#[test]
fn patience_is_the_iterations_that_may_pass_without_a_halving() {
    let outcome = |share: f64, patience: usize| {
        let identity = diagonal(1, 1.0);
        let mut solve = Solve::new(&identity, Richardson(share)).stopping(Stopping::at(1e-6).patience(patience));
        solve
            .solve(&mut Vector::zeros(30), &random_vector(30, 4))
            .map_err(|failure| (failure.reason, failure.reached.iterations))
    };
    // 0.9^7 is the first power under a half, and 0.9^132 the first under 1e-6.
    assert_eq!(outcome(0.1, 7).unwrap().iterations, 132);
    assert_eq!(outcome(0.1, 6), Err((Reason::Stalled, 6)));
    assert_eq!(outcome(0.0, 6), Err((Reason::Stalled, 0)));
}

#[test]
fn bicgstab_survives_a_breakdown() {
    // The first search direction is orthogonal to its image.
    let swap = matrix::<f64>(2, &|i, j| f64::from(i != j).into());
    let failure = BiCgStab::on(&swap).solve_slice(&mut [C64::ZERO; 2], &[C64::ONE, C64::ZERO]).unwrap_err();
    assert_eq!((failure.reason, failure.reached.residual), (Reason::Stalled, 1.0));
}

#[test]
fn a_closure_is_an_operator_and_a_preconditioner() {
    let scaling = |factor: f64| {
        OnSlices::new(3, move |out: &mut [C64], x: &[C64]| (0..3).for_each(|i| out[i] += x[i] * factor.powi(i as i32)))
    };
    let operator = scaling(2.0);
    let mut inverse = scaling(0.5);
    let mut x = [C64::ZERO; 3];
    let reached = Fgmres::on(&operator).preconditioner(&mut inverse).solve_slice(&mut x, &[C64::I; 3]).unwrap();
    assert!(reached.iterations == 1 && (x[2] - C64::I / 4.0).norm() < 1e-14);
    assert!(panics(|| Fgmres::on(&operator).solve_slice(&mut [C64::ZERO; 4], &[C64::ZERO; 4])));
}

#[cfg(feature = "faer")]
#[test]
fn a_matrix_of_faers_plugs_in() {
    let entry = |i: usize, j: usize| complex_noise(5, 9 * i + j) + 3.0 * f64::from(i == j);
    let dense = faer::Mat::from_fn(9, 9, entry);
    let rhs = random_vector(9, 6);
    let mut x = Vector::zeros(9);
    Fgmres::on(&krylov::from_faer(&dense)).tolerance(1e-12).solve(&mut x, &rhs).unwrap();
    assert!(distance(&x, &dense_solve(entry, &rhs)) < 1e-11);
}

#[test]
fn a_nan_does_not_outlast_its_solve() {
    /// The identity, but for one NaN in its first call.
    struct FailsOnce(bool);
    impl Preconditioner<f64> for FailsOnce {
        fn precondition(&mut self, out: &mut Vector<f64>, rhs: &Vector<f64>) {
            out.copy_from(rhs);
            if std::mem::take(&mut self.0) {
                out.set(3, f64::NAN.into());
            }
        }
    }
    let operator = matrix::<f64>(21, &|i, j| complex_noise(1, 21 * i + j) + 4.0 * f64::from(i == j));
    let rhs = random_vector(21, 1);
    for on in [Fgmres::on, BiCgStab::on] {
        let mut preconditioner = FailsOnce(true);
        let mut solve = on(&operator).preconditioner(&mut preconditioner);
        assert_eq!(solve.solve(&mut Vector::zeros(21), &rhs).unwrap_err().reason, Reason::NotFinite);
        solve.solve(&mut Vector::zeros(21), &rhs).unwrap();
    }
    assert_recovers(&mut InnerSolve::new(Arc::new(operator), Box::new(Identity), 8, 3), &rhs);
}

/// A matrix that counts its products.
struct Counted(SparseMatrix<f64>, AtomicUsize);

impl LinearOperator<f64> for Counted {
    fn size(&self) -> usize {
        self.0.size()
    }

    fn apply(&self, out: &mut Vector<f64>, x: &Vector<f64>) {
        self.1.fetch_add(1, Ordering::Relaxed);
        self.0.apply(out, x);
    }
}

#[test]
fn the_scratch_vector_ends_with_the_residual_however_soon_a_solve_ends() {
    let operator = matrix::<f64>(30, &|i, j| 0.1 * complex_noise(5, 30 * i + j) + f64::from(i == j));
    let rhs = random_vector(30, 1);
    for stopping in [Stopping::at(2.0), Stopping::at(1e-8).max_iterations(0), Stopping::at(1e-8).max_iterations(3)] {
        let [mut x, mut scratch] = [Vector::zeros(30), random_vector(30, 2)];
        let monitor = &mut |_| ControlFlow::Continue(());
        let _ = Fgmres::new(30, 2).solve(
            (&operator, &operator),
            &mut Identity,
            [&mut x, &mut scratch],
            &rhs,
            stopping,
            monitor,
        );
        assert!((scratch.norm() / rhs.norm() - true_residual(&operator, &x, &rhs)).abs() < 1e-12, "{stopping:?}");
    }
}

#[test]
fn true_residuals_are_formed_only_for_every_three_digits_and_at_the_end() {
    let entry = |i: usize, j: usize| 0.1 * complex_noise(5, 30 * i + j) + f64::from(i == j);
    let exact = Counted(matrix(30, &entry), AtomicUsize::new(0));
    let rhs = random_vector(30, 1);
    let [mut x, mut scratch] = [(); 2].map(|()| Vector::zeros(30));
    let operators: (&dyn LinearOperator<f64>, _) = (&exact, &matrix::<f32>(30, &entry) as _);
    let monitor = &mut |_| ControlFlow::Continue(());
    let reached =
        Fgmres::new(30, 2).solve(operators, &mut Identity, [&mut x, &mut scratch], &rhs, Stopping::at(1e-8), monitor);
    assert!(reached.unwrap().iterations >= 10 && exact.1.load(Ordering::Relaxed) <= 3);
    assert!(true_residual(&exact, &x, &rhs) <= 1e-8);
}
