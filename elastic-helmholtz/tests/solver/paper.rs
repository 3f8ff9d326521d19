//! The paper's published figures, on its smallest grids.

use elastic_helmholtz::reproduce::{self, Row};
use elastic_helmholtz::{Analysis, Block, Order, Scheme};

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

#[test]
fn cycles_are_near_the_published_ones_and_spreading_helps() {
    let rows = rows("homogeneous");
    rows.iter().for_each(|row| assert!(row.measured <= 1.3 * row.published.unwrap(), "{row:?}"));
    (0..3).for_each(|levels| assert!(rows[3 + levels].measured < rows[levels].measured));
}

#[test]
fn the_stress_scheme_needs_less_shift_than_the_standard_stencil_in_3d_too() {
    let mut analysis = Analysis::default();
    (analysis.dimension, analysis.order, analysis.block) = (3, Order::RedBlack, Block::Full);
    (analysis.relaxation, analysis.lame_ratio, analysis.shift, analysis.beta) = (0.55, 2.0, 0.05, 1.0);
    assert!(analysis.two_grid_factor().unwrap() > 1.0);
    analysis.scheme = Scheme::Stress;
    assert!(analysis.two_grid_factor().unwrap() < 1.0);
}
