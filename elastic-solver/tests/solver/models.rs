//! Small models, and a measure of error.

use elastic_solver::{C64, Grid, Model};

pub const ROCK: [f64; 3] = [2000.0, 1000.0, 2000.0];
pub const WATER: [f64; 3] = [1500.0, 0.0, 1000.0];

/// `material` gives `vp`, `vs` and `rho` from a cell's x and z, in cells, and its place in the arrays.
pub fn model(shape: &[usize], spacing: &[f64], material: impl Fn(f64, f64, usize) -> [f64; 3]) -> Model {
    let count = shape.iter().product::<usize>();
    let depth = shape[shape.len() - 1];
    let at = |cell: usize| material((cell / (count / shape[0])) as f64, (cell % depth) as f64, cell);
    let [vp, vs, rho] = [0, 1, 2].map(|k| (0..count).map(|cell| at(cell)[k]).collect());
    Model::from_speeds(Grid::new(shape, spacing).unwrap(), vp, vs, rho).unwrap()
}

/// The relative L2 error.
pub fn error(got: &[C64], expected: &[C64]) -> f64 {
    assert_eq!(got.len(), expected.len());
    let difference: f64 = got.iter().zip(expected).map(|(a, b)| (a - b).norm_sqr()).sum();
    (difference / expected.iter().map(C64::norm_sqr).sum::<f64>()).sqrt()
}
