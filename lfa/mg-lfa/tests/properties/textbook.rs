//! Poisson's equation, against Trottenberg, Oosterlee and Schueller, Multigrid (2001), chapters 2 to 4.

use lfa::{Analysis, AnalysisError, Pass, Smoothing};
use mg_smoothers::{Chebyshev, GaussSeidel, Jacobi, Sweep};
use stencil_core::{Boundary, Lattice, Stencil, SystemStencil, TransferRule};

fn poisson<'a>(dimension: usize, smoother: impl Smoothing + 'a) -> Analysis<'a> {
    let lattice = Lattice::nodes(&vec![8; dimension], Boundary::Periodic).unwrap();
    Analysis::rediscretised(&lattice, |own| -Stencil::laplacian(own.spacing()), smoother)
}

#[track_caller]
fn assert_near(factor: Result<f64, AnalysisError>, published: f64) {
    let factor = factor.unwrap();
    assert!((factor - published).abs() < 1e-3, "{factor}, not {published}");
}

#[test]
fn smoothing_factors() {
    let lexicographic = GaussSeidel::new(Sweep::Lexicographic);
    assert_near(poisson(1, Jacobi::new(2.0 / 3.0)).smoothing_factor(), 1.0 / 3.0);
    assert_near(poisson(2, Jacobi::new(0.8)).smoothing_factor(), 0.6);
    assert_near(poisson(3, Jacobi::new(6.0 / 7.0)).smoothing_factor(), 5.0 / 7.0);
    assert_near(poisson(1, lexicographic).smoothing_factor(), 0.2_f64.sqrt());
    assert_near(poisson(2, lexicographic).smoothing_factor(), 0.5);
    assert_near(poisson(3, lexicographic).smoothing_factor(), 0.567);
    assert_near(poisson(2, GaussSeidel::red_black()).smoothing_factor(), 0.25);
    assert_near(poisson(3, GaussSeidel::red_black()).smoothing_factor(), 4.0 / 9.0);
    // One over the Chebyshev polynomial at 5 / 3.
    assert_near(poisson(2, Chebyshev::new(2)).smoothing_factor(), 9.0 / 41.0);
}

#[test]
fn two_grid_factors_for_one_to_four_sweeps() {
    let bilinear = Stencil::line(0, -1, &[0.5, 1.0, 0.5]) * Stencil::line(1, -1, &[0.5, 1.0, 0.5]);
    let half_weighting = TransferRule::from_stencils([[bilinear, Stencil::laplacian(&[1.0; 2]) * 0.125 + 1.0]]);
    let table = [
        (poisson(2, Jacobi::new(0.8)), [0.600, 0.360, 0.216, 0.137]),
        (poisson(2, GaussSeidel::new(Sweep::Lexicographic)), [0.400, 0.193, 0.119, 0.084]),
        (poisson(2, GaussSeidel::red_black()), [0.250, 0.074, 0.053, 0.041]),
        (poisson(2, GaussSeidel::red_black()).transfers(half_weighting), [0.500, 0.125, 0.034, 0.025]),
    ];
    for (analysis, factors) in table {
        (1..)
            .zip(factors)
            .for_each(|(sweeps, factor)| assert_near(analysis.clone().sweeps(sweeps, 0).factor(), factor));
    }
    assert_near(poisson(3, GaussSeidel::red_black()).factor(), 16.0 / 81.0);
}

#[test]
fn the_search_finds_the_best_damping_of_jacobi() {
    let (damping, factor) = poisson(2, Jacobi::new(1.0)).best_damping(0.2..=1.2, Jacobi::new).unwrap();
    assert!((damping - 0.8).abs() < 2e-3 && (factor - 0.36).abs() < 2e-3, "{damping}, {factor}");
}

/// Lines along the strong axis smooth as a line's neighbours do in one dimension, however flat the cells are.
#[test]
fn smoothers_of_ones_own_along_lines() {
    let lattice = Lattice::nodes(&[8, 8], Boundary::Periodic).unwrap().with_spacing(&[100.0, 1.0]).unwrap();
    let in_order = |a: &SystemStencil| vec![Pass::solving(a.block(0, 0).part(|offset| offset[0] <= 0))];
    let zebra = |a: &SystemStencil| {
        let line = Pass::solving(a.block(0, 0).part(|offset| offset[0] == 0));
        (0..2).map(|colour| line.clone().at(|parities| parities[0] == colour)).collect()
    };
    let flat = -Stencil::laplacian(lattice.spacing());
    assert_near(Analysis::galerkin(&lattice, &flat, in_order).smoothing_factor(), 0.2_f64.sqrt());
    assert_near(poisson(2, zebra).smoothing_factor(), 0.25);
    assert!(Analysis::galerkin(&lattice, &flat, GaussSeidel::red_black()).smoothing_factor().unwrap() > 0.99);
    let by_symbol = |_: &SystemStencil| vec![Pass::with_symbol(|_, _, _| 0.2.into())];
    assert_near(poisson(2, by_symbol).factor(), 0.36);
    assert_near(poisson(2, |_: &SystemStencil| vec![Pass::multiplying(Stencil::point(0.2))]).factor(), 0.36);
}

#[test]
fn what_does_not_fit_is_an_error() {
    let analysis = poisson(2, Jacobi::new(0.8));
    for wrong in [analysis.clone().grids(1), analysis.clone().grids(6), analysis.clone().visits(0)] {
        assert!(matches!(wrong.factor(), Err(AnalysisError::Grids(5))));
    }
    assert!(matches!(analysis.clone().grids(5).periodic_factor(), Err(AnalysisError::Cells(16))));
    assert!(matches!(analysis.factor_at(&[0.1, 0.0, 0.1]), Err(AnalysisError::Wave(2))));
    assert!(matches!(analysis.best_damping(-2.0..=-1.0, Jacobi::new), Err(AnalysisError::Smoother { depth: 0, .. })));
    let plane = Lattice::nodes(&[8, 8], Boundary::Periodic).unwrap();
    let solid = Analysis::galerkin(&plane, Stencil::laplacian(&[1.0; 3]), Jacobi::new(0.8));
    assert!(matches!(solid.factor(), Err(AnalysisError::Stencil(_))));
}
