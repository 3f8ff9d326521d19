//! Reads a staggered field between its points.

use mac_grid::{Grid, GridError, Location, Sampling, X, point_weights};

fn main() -> Result<(), GridError> {
    let grid = Grid::new(&[40, 20])?;
    let wave = |x: f64, z: f64| (0.5 * x + 0.3 * z).sin();
    // Faces across x lie on the nodes in x and at cell centres in z.
    let weights = point_weights(grid, Location::face(X), [17.3, 0.5, 8.9], Sampling::default(), |_| true);
    let value: f64 = weights.iter().map(|&([x, _, z], weight)| weight * wave(x as f64, z as f64 + 0.5)).sum();
    println!("{} points give {value:.6}; the wave is {:.6}", weights.len(), wave(17.3, 8.9));
    Ok(())
}
