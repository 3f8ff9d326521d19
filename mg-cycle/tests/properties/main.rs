//! Cycles on the Poisson equation, whose rates are known.

mod lattices;
#[path = "../../examples/poisson/problem.rs"]
mod problem;

use std::sync::{Arc, Mutex};

use krylov::{Identity, OnSlices};
use mg_cycle::{Cycle, CyclePolicy, Level, Visit};
use problem::Poisson;
use proptest::prelude::*;
use stencil_core::{C64, Guess, LinearOperator, Preconditioner, Smoother, Vector};
use test_support::{config, distance, product, random_vector};

proptest! {
    #![proptest_config(config(12))]

    /// Two sweeps of Jacobi damped by 4/5 have the smoothing factor (3/5)^2 = 0.36, on any grid.
    #[test]
    fn cycles_converge_at_the_smoothing_rate(power in 4..8_u32, cycle in prop_oneof![Just(Cycle::V), Just(Cycle::W), Just(Cycle::K(2))], seed in 0..999_u64) {
        let operator = Poisson(2_usize.pow(power) - 1);
        let mut level = operator.multigrid(cycle).unwrap();
        let mut error = random_vector(operator.0.pow(2), seed);
        let zero = Vector::zeros(error.len());
        let mut norms = Vec::new();
        for _ in 0..20 {
            level.improve(&mut error, &zero, Guess::Given);
            norms.push(product(&operator, &error).norm());
        }
        prop_assert!((norms[19] / norms[18] - 0.36).abs() < 0.04, "{}", norms[19] / norms[18]);
    }

    #[test]
    fn v_and_w_cycles_are_linear(cycle in prop_oneof![Just(Cycle::V), Just(Cycle::W)], before in 0..3_usize, seed in 0..999_u64) {
        let mut level = Poisson(15).multigrid(cycle).unwrap().sweeps(before, 1);
        let [mut a, b, mut of_a, mut of_b, mut of_sum] = [0, 1, 2, 3, 4].map(|k| random_vector(225, seed + k));
        level.precondition(&mut of_a, &a);
        level.precondition(&mut of_b, &b);
        a.combine(2.0, &[C64::I], &[b]);
        of_a.combine(2.0, &[C64::I], &[of_b]);
        level.precondition(&mut of_sum, &a);
        prop_assert!(distance(&of_sum, &of_a) < 1e-13);
    }
}

fn applied(mut preconditioner: Box<dyn Preconditioner<f64>>, rhs: &Vector<f64>) -> Vector<f64> {
    let mut out = random_vector(rhs.len(), 99);
    preconditioner.precondition(&mut out, rhs);
    out
}

fn v_cycle(rhs: &Vector<f64>) -> Vector<f64> {
    applied(Box::new(Poisson(15).multigrid(Cycle::V).unwrap()), rhs)
}

fn visited(cycle: Cycle, rhs: &Vector<f64>) -> Vector<f64> {
    applied(Poisson(15).multigrid(Cycle::V).unwrap().visited_by(cycle), rhs)
}

#[test]
fn a_w_visit_is_a_second_cycle_on_the_residual_of_the_first() {
    let rhs = random_vector(225, 1);
    let mut expected = v_cycle(&rhs);
    let mut residual = rhs.clone();
    assert_eq!(distance(&visited(Cycle::V, &rhs), &expected), 0.0);
    Poisson(15).residual(&mut residual, &rhs, &expected);
    expected.update(1.0, 1.0, &v_cycle(&residual));
    assert!(distance(&visited(Cycle::W, &rhs), &expected) < 1e-13);
}

/// With `M` a cycle, `k` steps make the residual orthogonal to `(A M)^j b` for `j` from 1 to `k`, and to no more.
#[test]
fn a_k_visit_minimises_the_residual_over_its_krylov_space() {
    let rhs = random_vector(225, 2);
    for steps in 1..4 {
        let mut residual = rhs.clone();
        let mut image = rhs.clone();
        Poisson(15).residual(&mut residual, &rhs, &visited(Cycle::K(steps), &rhs));
        for power in 1..=steps + 1 {
            image = product(&Poisson(15), &v_cycle(&image));
            let cosine = image.inner(&residual).norm() / (image.norm() * residual.norm());
            assert_eq!(cosine < 1e-10, power <= steps, "{steps} steps, power {power}: {cosine}");
        }
    }
}

#[test]
fn a_weighted_visit_minimises_the_weighted_residual() {
    let rhs = random_vector(225, 4);
    let weights = (0..225).map(|i| 100_f64.powf(test_support::noise(5, i))).collect::<Vec<_>>();
    let weighed = |vector: &Vector<f64>| Vector::<f64>::from_fn(225, |i| weights[i] * vector.get(i));
    let solved = |cycle: Cycle| {
        let visit = Visit::new(Poisson(15).multigrid(Cycle::V).unwrap(), Arc::new(Poisson(15)), 1);
        applied(visit.weighted(weights.clone(), &cycle), &rhs)
    };
    for linear in [Cycle::V, Cycle::W] {
        assert!(distance(&solved(linear), &visited(linear, &rhs)) < 1e-13);
    }
    let mut residual = rhs.clone();
    let mut image = rhs.clone();
    Poisson(15).residual(&mut residual, &rhs, &solved(Cycle::K(2)));
    for power in 1..=3 {
        image = product(&Poisson(15), &v_cycle(&image));
        let image = weighed(&image);
        let residual = weighed(&residual);
        assert_eq!(image.inner(&residual).norm() < 1e-10 * image.norm() * residual.norm(), power <= 2, "{power}");
    }
}

#[test]
fn a_k_visit_solves_the_equations_of_the_level_above() {
    let doubled = OnSlices::new(225, |out: &mut [C64], x: &[C64]| {
        let image = product(&Poisson(15), &Vector::from_fn(225, |i| 2.0 * x[i]));
        (0..225).for_each(|i| out[i] = image.get(i));
    });
    let rhs = random_vector(225, 3);
    let visit = Visit::new(Poisson(15).multigrid(Cycle::V).unwrap(), Arc::new(doubled), 1);
    let through_a_closure = |visit: Visit<f64>| Cycle::K(3).coarse_solver(visit);
    let mut half = applied(through_a_closure.coarse_solver(visit), &rhs);
    half.combine(2.0, &[], &[]);
    assert!(distance(&half, &visited(Cycle::K(3), &rhs)) < 1e-13);
}

/// Notes each sweep's guess, and sets the vector to zero.
struct Spy(Arc<Mutex<Vec<Guess>>>);

impl Smoother<f64> for Spy {
    fn smooth(
        &self,
        _: &dyn LinearOperator<f64>,
        x: &mut Vector<f64>,
        _: &Vector<f64>,
        guess: Guess,
        _: &mut Vector<f64>,
    ) {
        self.0.lock().unwrap().push(guess);
        x.clear();
    }
}

#[test]
fn a_level_sweeps_as_often_as_it_is_told() {
    let guesses = |sweeps: Option<[usize; 2]>| {
        let seen = Arc::default();
        let coarse = Box::new(Identity);
        let level =
            Level::new(Arc::new(Poisson(7)), Box::new(Spy(Arc::clone(&seen))), Box::new(Poisson(7)), coarse).unwrap();
        let level = match sweeps {
            Some([before, after]) => level.sweeps(before, after),
            None => level,
        };
        applied(Box::new(level), &random_vector(49, 4));
        std::mem::take(&mut *seen.lock().unwrap())
    };
    assert_eq!(guesses(None), [Guess::Zero, Guess::Given]);
    assert_eq!(guesses(Some([2, 1])), [Guess::Zero, Guess::Given, Guess::Given]);
    assert_eq!(guesses(Some([0, 2])), [Guess::Given; 2]);
    assert!(
        Level::new(Arc::new(Poisson(7)), Box::new(Spy(Arc::default())), Box::new(Poisson(15)), Box::new(Identity))
            .is_err()
    );
}
