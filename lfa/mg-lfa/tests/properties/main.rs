//! The analysis against textbooks and against the solver, and its searches.

mod periodic;
#[path = "../../examples/beta/problem.rs"]
mod problem;
mod textbook;

use lfa::{Analysis, Coupling, Relaxation, Sweep, search};
use mg_smoothers::Jacobi;
use proptest::prelude::*;
use stencil_core::{Boundary, C64, Lattice, Stencil, SystemStencil};
use test_support::config;

proptest! {
    #![proptest_config(config(16))]

    #[test]
    fn no_wave_beats_the_two_grid_factor(beta in 0.5..1.0, shift in 0.1..0.5, x in -1.5..1.5, z in -1.5..1.5) {
        let cycle = problem::cycle(problem::systems(beta, 10.0, shift), Relaxation::new(Sweep::RedBlack, Coupling::All, 0.55));
        prop_assert!(cycle.factor_at([x, 0.0, z]) <= cycle.factor() + 1e-3);
    }

    #[test]
    fn no_wave_beats_the_three_grid_factor(points in 5.0..12.0_f64, shift in 0.3..1.0_f64, damping in 0.2..0.9) {
        let lattice = Lattice::nodes(&[96, 96], Boundary::Periodic).unwrap();
        let shifted = -Stencil::laplacian(&[1.0; 2]) - (std::f64::consts::TAU / points).powi(2) * C64::new(1.0, -shift);
        let analysis = Analysis::galerkin(&lattice, shifted, Jacobi::new(damping)).grids(3);
        prop_assert!(analysis.periodic_factor().unwrap() <= analysis.factor().unwrap() + 1e-3);
    }

    #[test]
    fn searches_find_what_was_planted(target in 0.0..1.0_f64) {
        prop_assert!((search::minimum(0.0..=1.0, |x| (x - target).abs()).0 - target).abs() < 1e-3);
        prop_assert!((search::threshold(0.0..=1.0, |x| x >= target).unwrap() - target).abs() < 1e-3);
    }
}

/// The coarse grid's S wave along an axis resonates where `q / (1 - q / 12) = (2 k)^2`, with `q = 4 sin^2 theta`.
#[test]
fn the_factor_includes_a_resonance_thinner_than_the_samples() {
    let k = std::f64::consts::TAU / 10.0;
    let smoother = Relaxation::new(Sweep::Lexicographic, Coupling::None, 0.65);
    let cycle = problem::cycle(problem::systems(2.0 / 3.0, 10.0, 0.001), smoother);
    let at_resonance = cycle.factor_at([(k / (1.0 + k * k / 3.0).sqrt()).asin(), 0.0, 0.0]);
    assert!(at_resonance > 1.0 && cycle.factor() > 0.99 * at_resonance, "{at_resonance}, {}", cycle.factor());
}

/// Two cells correct each face, so this is Jacobi's relaxation with a damping of 0.8, whose factor is `0.6^2`.
#[test]
fn singular_equations_have_a_finite_factor_along_either_pair_of_axes() {
    for second in [1, 2] {
        let laplacian = Stencil::line(0, -1, &[-1.0, 2.0, -1.0]) + Stencil::line(second, -1, &[-1.0, 2.0, -1.0]);
        let mut jacobi = Relaxation::new(Sweep::Additive, Coupling::None, 0.4);
        jacobi.centre_damping = 0.8;
        let cycle = problem::cycle([(); 2].map(|()| SystemStencil::diagonal(vec![laplacian.clone(); 3])), jacobi);
        assert!((cycle.factor() - 0.36).abs() < 1e-3, "{}", cycle.factor());
        assert_eq!(cycle.factor_at([0.3, 0.5, 0.0]), cycle.factor_at([0.3, 0.0, 0.5]));
    }
}
