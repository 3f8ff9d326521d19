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

/// The same from `material` at the position of each cell's centre, in a box of this `size` from `origin`. Only `vs` and `rho`
/// count if it `is_sh`.
pub fn drawn(origin: &[f64], size: &[f64], spacing: f64, is_sh: bool, material: impl Fn(&[f64]) -> [f64; 3]) -> Model {
    let shape: Vec<usize> = size.iter().map(|size| (size / spacing).round() as usize).collect();
    let grid = Grid::new(&shape, &[spacing]).unwrap().with_origin(origin).unwrap();
    let centre = |cell: usize| {
        let along = |k: usize| (cell / shape[k + 1..].iter().product::<usize>() % shape[k]) as f64;
        (0..shape.len()).map(|k| origin[k] + (along(k) + 0.5) * spacing).collect::<Vec<_>>()
    };
    let cells: Vec<[f64; 3]> = (0..shape.iter().product()).map(|cell| material(&centre(cell))).collect();
    let [vp, vs, rho] = [0, 1, 2].map(|k| cells.iter().map(|cell| cell[k]).collect::<Vec<_>>());
    if is_sh { Model::from_shear_speeds(grid, vs, rho) } else { Model::from_speeds(grid, vp, vs, rho) }.unwrap()
}

/// So many points from one position to another.
pub fn line<const N: usize>(from: [f64; N], to: [f64; N], count: u32) -> Vec<[f64; N]> {
    let at = |k: u32| std::array::from_fn(|c| from[c] + (to[c] - from[c]) * f64::from(k) / f64::from(count - 1));
    (0..count).map(at).collect()
}
