//! The paper's published figures, on its smallest grids.

use elastic_helmholtz::reproduce::{self, Row};
use elastic_helmholtz::{Analysis, Block, Order, Scheme};

fn rows(name: &str) -> Vec<Row> {
    let mut rows = Vec::new();
    reproduce::run(name, 1, None, &mut |row| rows.push(row)).unwrap();
    rows
}

#[test]
fn the_analysis_gives_table_1() {
    let predicted: Vec<Row> = rows("lfa").into_iter().filter(|row| row.label.contains("factor")).collect();
    assert_eq!(predicted.len(), 12);
    predicted.iter().for_each(|row| assert!((row.measured - row.published.unwrap()).abs() <= 0.03, "{row:?}"));
    assert!((Analysis::default().best_beta().unwrap().0 - 2.0 / 3.0).abs() < 0.03);
}

#[test]
fn cycles_are_near_the_published_ones_and_spreading_helps() {
    let rows = rows("linear");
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
