//! The dispersion figures: the pressure along rays from a source, on three grids, for four values of `beta`.

use std::f64::consts::PI;

use elastic_operator::Scheme;
use elastic_solver::Error;
use elastic_solver::paper::solve_directly;
use krylov::Stopping;
use mac_grid::{Location, Sampling, point_weights};
use stencil_core::C64;

use super::media::{Earth, grid, point_force};
use super::{Figure, Rows, beta_name};

const OMEGA: f64 = 50.0 * PI;
const LAME: [f64; 3] = [16.0, 1.0, 16.0];
const ANGLES: [f64; 3] = [0.0, 26.0, 45.0];
/// Between the samples of a ray.
const STEP: f64 = 1.0 / 512.0;

/// The pressure along each ray, for a domain of `depth` by twice that with `density` cells in a unit length.
fn rays(beta: f64, depth: f64, density: f64, distances: &[f64]) -> Result<[Vec<C64>; 3], Error> {
    let cells = (depth * density) as usize;
    let earth = Earth { width: 2.0 * depth, lame: Box::new(|_, _| LAME) };
    let grid = grid(&[2 * cells, cells])?;
    let scheme = Scheme::Paper { beta, mass_beta: beta };
    let x = solve_directly(earth.medium(grid, OMEGA)?, scheme, point_force(grid, 0), Stopping::at(1e-6))?;
    let pressure = |angle: f64, r: f64| {
        let position = [cells as f64 + 0.5 + r * density * angle.sin(), 0.5, r * density * angle.cos()];
        let weights = point_weights(grid, Location::CELL, position, Sampling::default(), |_| true);
        weights.iter().map(|&(n, weight)| weight * x.get(grid.layout().index(2, n))).sum::<C64>()
    };
    Ok(ANGLES.map(|angle| distances.iter().map(|&r| pressure(angle.to_radians(), r)).collect()))
}

pub(super) fn sections(small: bool, rows: &mut Rows<'_>) -> Result<Vec<Figure>, Error> {
    let depth = if small { 0.5 } else { 1.0 };
    let mut figures = Vec::new();
    let mut best = (f64::INFINITY, 0.0);
    let distances: Vec<f64> = (0..(0.45 * depth / STEP) as usize).map(|k| 0.15 * depth + k as f64 * STEP).collect();
    let exact = OMEGA * (LAME[2] / (LAME[0] + 2.0 * LAME[1])).sqrt();
    for beta in [1.0, 0.8, 2.0 / 3.0, 0.5] {
        let grids = [("reference", 512.0), ("fine", 256.0), ("coarse", 128.0)];
        let solutions =
            grids.iter().map(|grid| rays(beta, depth, grid.1, &distances)).collect::<Result<Vec<_>, _>>()?;
        let mut worst: f64 = 0.0;
        for (k, angle) in ANGLES.into_iter().enumerate() {
            let case = format!("{}, {angle} degrees", beta_name(beta));
            let name = format!("dispersion-beta{:.0}-angle{angle}", 100.0 * beta);
            let mut figure =
                Figure::new(&name, &format!("Dispersion, {case}"), ["distance", "real part of the pressure, scaled"]);
            for ((label, _), rays) in grids.iter().zip(&solutions) {
                let peak = rays[k].iter().map(|p| p.norm()).fold(0.0, f64::max);
                figure.curves.push((
                    format!("{label} grid"),
                    distances.iter().zip(&rays[k]).map(|(&r, p)| (r, p.re / peak)).collect(),
                ));
                let phase: f64 = rays[k].windows(2).map(|pair| (pair[0] / pair[1]).arg()).sum();
                let error = 100.0 * (phase / (STEP * (distances.len() - 1) as f64) / exact - 1.0);
                if *label != "reference" {
                    rows.push(format!("{case}: error in the wavenumber on the {label} grid, %"), None, error);
                    worst = worst.max(error.abs());
                }
            }
            figures.push(figure);
        }
        best = if worst < best.0 { (worst, beta) } else { best };
    }
    rows.push("the beta of these four with the least dispersion".into(), 0.667, best.1);
    Ok(figures)
}
