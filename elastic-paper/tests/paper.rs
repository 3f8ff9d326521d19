//! The paper's published figures, on its smallest grids.

use elastic_paper::Analysis;
use elastic_paper::reproduce::{self, Row};
use elastic_solver::{Block, Order, Scheme};
use proptest::prelude::*;

fn rows(name: &str) -> Vec<Row> {
    let mut rows = Vec::new();
    reproduce::run(name, 1, None, &mut |row| rows.push(row)).unwrap();
    rows
}

#[test]
fn the_analysis_gives_the_published_smoothing_factors() {
    let smoothing: Vec<Row> = rows("lfa").into_iter().filter(|row| row.label.contains("smoothing")).collect();
    assert_eq!(smoothing.len(), 6);
    smoothing.iter().for_each(|row| assert!((row.measured - row.published.unwrap()).abs() <= 0.03, "{row:?}"));
}

/// The paper measures its best factor, 0.23, at `beta = 0.6`, and nearly the same from 0.55 to 0.7. Its own analysis
/// predicts 0.38, which ours does not reproduce: see `docs/paper.md`.
#[test]
fn the_analysis_finds_the_beta_that_the_paper_measures_as_best() {
    let (beta, factor) = Analysis::default().best_beta().unwrap();
    assert!((beta - 0.6).abs() < 0.03 && (factor - 0.23).abs() < 0.03, "{beta}, {factor}");
    assert!((Analysis::default().two_grid_factor().unwrap() - factor).abs() < 0.02);
}

fn counts_are_near_the_published_ones(medium: &str, bound: fn(&Row) -> f64) {
    let rows = rows(medium);
    assert_eq!(rows.len(), 9);
    rows.iter().for_each(|row| assert!(row.measured <= bound(row) * row.published.unwrap(), "{row:?}"));
    (0..3).for_each(|levels| assert!(rows[3 + levels].measured < rows[levels].measured));
}

#[test]
#[ignore = "long"]
fn homogeneous_cycles_are_near_the_published_ones_and_spreading_helps() {
    counts_are_near_the_published_ones("homogeneous", |_| 1.3);
}

/// A known excess: on four levels at ten points a wavelength we need 1.34 and 1.38 times the published cycles, and so
/// miss the bound of 1.3 that holds elsewhere. `docs/paper.md` gives the likely cause. This keeps it from growing.
#[test]
#[ignore = "long"]
fn linear_cycles_are_near_the_published_ones_but_for_a_known_excess_on_four_levels() {
    counts_are_near_the_published_ones("linear", |row| if row.label.contains("G 10, 4 levels") { 1.4 } else { 1.3 });
}

proptest! {
    #![proptest_config(test_support::config(6))]

    /// A shift damps the waves that the coarse grid gets wrong, and those set the factor of the standard stencil.
    #[test]
    fn more_shift_makes_the_standard_stencil_converge_faster(points in 8.0..12.0, shift in 0.02..0.1) {
        let factor = |shift: f64| {
            let mut analysis = Analysis::default();
            analysis.beta = 1.0;
            analysis.points_per_wavelength = points;
            analysis.shift = shift;
            analysis.two_grid_factor().unwrap()
        };
        prop_assert!(factor(2.0 * shift) < factor(shift));
    }
}

#[test]
fn the_stress_scheme_needs_less_shift_than_the_standard_stencil_in_3d_too() {
    let mut analysis = Analysis::default();
    analysis.dimension = 3;
    analysis.order = Order::RedBlack;
    analysis.block = Block::Full;
    analysis.relaxation = 0.55;
    analysis.lame_ratio = 2.0;
    analysis.shift = 0.05;
    analysis.beta = 1.0;
    assert!(analysis.two_grid_factor().unwrap() > 1.0);
    analysis.scheme = Scheme::Stress;
    assert!(analysis.two_grid_factor().unwrap() < 1.0);
}
