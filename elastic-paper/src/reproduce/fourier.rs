//! Table 1 and the tuning figures: what local Fourier analysis predicts, and what a cycle does.

use elastic_solver::Error;
use elastic_solver::paper::Multigrid;
use stencil_core::{Guess, LinearOperator, Vector};

use super::media::point_force;
use super::{Figure, Rows, beta_name};
use crate::Analysis;

/// `beta` and its damping.
const STENCILS: [(f64, f64); 2] = [(1.0, 0.75), (2.0 / 3.0, 0.65)];

/// The paper's measured factor (its equation 5.1), for a point force in a bounded square: the mean reduction of the
/// residual from the fifth cycle until it has fallen by 1e-9.
fn measured_factor(analysis: &Analysis, cells: usize) -> Result<f64, Error> {
    let medium = analysis.medium(cells, 1.0)?;
    let grid = medium.grid();
    let multigrid = Multigrid::new(medium, analysis.discretisation(), 2, 0.0)?;
    let (operator, mut cycle) = multigrid.smoother(analysis.block, analysis.order, analysis.relaxation).cycle()?;
    // Iterating on the error, with no right-hand side, keeps rounding out of the way.
    let zero = Vector::zeros(operator.size());
    let mut residual = Vector::zeros(operator.size());
    let mut error = point_force(grid, cells / 2);
    let mut norms = Vec::new();
    while norms.len() < 6 || (norms[norms.len() - 1] > 1e-9 * norms[4] && norms.len() < 200) {
        cycle.improve(&mut error, &zero, Guess::Given);
        operator.apply(&mut residual, &error);
        norms.push(residual.norm());
    }
    Ok((norms[norms.len() - 1] / norms[4]).powf(1.0 / (norms.len() - 5) as f64))
}

pub(super) fn table(small: bool, rows: &mut Rows<'_>) -> Result<Vec<Figure>, Error> {
    let published = [
        [[0.73, 0.6, 0.35], [0.81, 0.74, 0.38], [0.75, 0.7, 0.44]],
        [[0.37, 0.24, 0.31], [0.4, 0.27, 0.34], [0.47, 0.35, 0.39]],
    ];
    let cells = if small { 96 } else { 256 };
    for ((beta, relaxation), published) in STENCILS.into_iter().zip(published) {
        for ((points, shift), [factor, run, smoothing]) in
            [(10.0, 0.15), (8.0, 0.2), (6.6, 0.3)].into_iter().zip(published)
        {
            let analysis = Analysis { beta, relaxation, points_per_wavelength: points, shift, ..Analysis::default() };
            let case = format!("{}, G {points}, shift {shift}", beta_name(beta));
            rows.push(format!("{case}: two-grid factor"), factor, analysis.two_grid_factor()?);
            rows.push(format!("{case}: smoothing factor squared"), smoothing, analysis.smoothing_factor()?.powi(2));
            rows.push(format!("{case}: run on {cells} x {cells}"), run, measured_factor(&analysis, cells)?);
        }
    }
    Ok(Vec::new())
}

pub(super) fn tuning(small: bool, rows: &mut Rows<'_>) -> Result<Vec<Figure>, Error> {
    let base = Analysis::default();
    let samples = if small { 5 } else { 25 };
    let curve = |label: String, [low, high]: [f64; 2], value: &dyn Fn(f64) -> Result<f64, Error>| {
        let points = (0..=samples).map(|k| low + (high - low) * f64::from(k) / f64::from(samples));
        Ok::<_, Error>((label, points.map(|x| Ok((x, value(x)?))).collect::<Result<_, Error>>()?))
    };
    let (best, factor) = base.best_beta()?;
    rows.push("best beta".into(), 0.667, best);
    rows.push("two-grid factor at the best beta".into(), 0.38, factor);
    let mut by_beta = Figure::new("tuning-beta", "Tuning the stencil, shift 0.1", ["beta", "two-grid factor"]);
    for points in [10.0, 8.0] {
        let at = |beta| Analysis { beta, points_per_wavelength: points, ..base };
        by_beta.curves.push(curve(format!("G {points}"), [0.5, 1.0], &|beta| at(beta).two_grid_factor())?);
    }
    by_beta
        .curves
        .push(curve("G 10, run".into(), [0.5, 1.0], &|beta| measured_factor(&Analysis { beta, ..base }, 64))?);
    let mut by_damping = Figure::new("tuning-damping", "Vanka's damping", ["damping", "smoothing factor"]);
    let mut by_shift = Figure::new("tuning-shift", "The shift, at G 10", ["shift", "two-grid factor"]);
    let mut by_points =
        Figure::new("tuning-frequency", "The frequency, at shift 0.1", ["points a wavelength", "two-grid factor"]);
    for ((beta, relaxation), [smoothing, shift, points]) in
        STENCILS.into_iter().zip([[0.59, 0.12, 11.0], [0.55, 0.03, 6.5]])
    {
        let own = Analysis { beta, relaxation, ..base };
        let name = beta_name(beta);
        let (best, factor) = own.best_relaxation()?;
        rows.push(format!("{name}: best damping"), relaxation, best);
        rows.push(format!("{name}: smoothing factor at the best damping"), smoothing, factor);
        rows.push(format!("{name}: least shift that converges"), shift, own.least_shift()?.unwrap_or(f64::INFINITY));
        let at = |points_per_wavelength| Analysis { points_per_wavelength, ..own }.two_grid_factor();
        let fewest = lfa::search::threshold(4.0..=16.0, |points| at(points).is_ok_and(|factor| factor < 1.0));
        rows.push(format!("{name}: fewest points a wavelength that converge"), points, fewest.unwrap_or(f64::INFINITY));
        by_damping
            .curves
            .push(curve(name.clone(), [0.3, 0.9], &|relaxation| Analysis { relaxation, ..own }.smoothing_factor())?);
        by_shift.curves.push(curve(name.clone(), [0.03, 0.3], &|shift| Analysis { shift, ..own }.two_grid_factor())?);
        by_points.curves.push(curve(name, [6.0, 16.0], &at)?);
    }
    Ok(vec![by_damping, by_beta, by_shift, by_points])
}
