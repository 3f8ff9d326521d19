//! Cycles on the Poisson equation, whose rates are known.

#[path = "../examples/poisson/problem.rs"]
mod problem;

use mg_cycle::Cycle;
use problem::Poisson;
use proptest::prelude::*;
use stencil_core::{C64, Guess, Preconditioner, Vector};
use test_support::{config, distance, product, random_vector};

proptest! {
    #![proptest_config(config(12))]

    /// Two sweeps of Jacobi damped by 4/5 have the smoothing factor (3/5)^2 = 0.36, on any grid.
    #[test]
    fn cycles_converge_at_the_smoothing_rate(power in 4..8_u32, cycle in prop_oneof![Just(Cycle::V), Just(Cycle::W), Just(Cycle::K(2))], seed in 0..999_u64) {
        let operator = Poisson(2_usize.pow(power) - 1);
        let (mut level, mut error) = (operator.multigrid(cycle).unwrap(), random_vector(operator.0.pow(2), seed));
        let (zero, mut norms) = (Vector::zeros(error.len()), Vec::new());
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
