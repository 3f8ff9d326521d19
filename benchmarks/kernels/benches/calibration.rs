//! Fits the planner's rates again: times plans of every kind, and prints the fit beside the constants in use.

use std::time::Instant;

use elastic_solver::calibration::{CYCLE_RATES, KINDS, Prediction, WORK_RATES};
use elastic_solver::{Error, Grid, Hertz, Method, Model, Options, Quantity, Shot, Solver, SolverBuilder, Source};

/// A measurement, and what multiplies each rate in its prediction.
type Sample<const N: usize> = ([f64; N], f64);

/// The plans that are also timed with a bundle of sources, by their cells along x and their levels.
const BUNDLED: [(usize, usize); 3] = [(400, 2), (400, 3), (20, 3)];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Ground {
    /// Speeds that triple with depth.
    Gradient,
    Uniform,
    Anisotropic,
    Hilly,
}

fn model(shape: &[usize], ground: Ground) -> Result<Model, Error> {
    let count = shape.iter().product::<usize>();
    let depth = shape[shape.len() - 1];
    let rise = if ground == Ground::Uniform { 0.0 } else { 2.0 / depth as f64 };
    let speeds = |top: f64| (0..count).map(|cell| top * (1.0 + rise * (cell % depth) as f64)).collect();
    let model = Model::from_speeds(Grid::new(shape, &[10.0])?, speeds(2000.0), speeds(1000.0), vec![2000.0; count])?;
    let hills =
        (0..count / depth).map(|column| 25.0 + 20.0 * ((column / (count / depth / shape[0])) as f64 / 12.0).sin());
    match ground {
        Ground::Anisotropic => model.with_thomsen(vec![0.2; count], vec![0.1; count], vec![0.1; count])?,
        Ground::Hilly => model.with_surface(hills.collect())?,
        _ => model,
    }
    .with_damping(0.01)
}

fn dot<const N: usize>(a: &[f64; N], b: &[f64; N]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The rates that are not negative and give the least squared relative error, by coordinate descent from `rates`.
fn fit<const N: usize>(samples: &[Sample<N>], mut rates: [f64; N]) -> [f64; N] {
    let rows: Vec<[f64; N]> = samples.iter().map(|(terms, measured)| terms.map(|term| term / measured)).collect();
    for k in (0..N).cycle().take(10_000 * N) {
        let slope: f64 = rows.iter().map(|row| row[k] * (dot(row, &rates) - 1.0)).sum();
        let curvature: f64 = rows.iter().map(|row| row[k] * row[k]).sum();
        rates[k] = if curvature > 0.0 { (rates[k] - slope / curvature).max(0.0) } else { rates[k] };
    }
    rates
}

fn report<const N: usize>(name: &str, samples: &[Sample<N>], in_use: [f64; N]) {
    for (label, rates) in [("in use", in_use), ("fitted", fit(samples, in_use))] {
        let squares: f64 = samples.iter().map(|(terms, measured)| (dot(terms, &rates) / measured).ln().powi(2)).sum();
        let shown = rates.map(|rate| format!("{rate:.2e}"));
        let factor = (squares / samples.len() as f64).sqrt().exp();
        println!("{name} {label}: [{}], typically off by a factor of {factor:.2}", shown.join(", "));
    }
}

/// The work and the seconds for each source of a bundle.
fn time_a_bundle(builder: SolverBuilder, dimension: usize) -> Result<Sample<KINDS>, Error> {
    let builder = builder.expected_solves(8);
    let Prediction { solve, cycle_terms, .. } = builder.prediction()?;
    let mut last = (0.0, 0.0);
    let source = |k: u8| Source::explosion(vec![70.0 + 9.0 * f64::from(k); dimension], 1.0);
    let shots = Shot::sharing(&(0..8).map(source).collect::<Vec<_>>(), &[vec![90.0; dimension]], Quantity::Pressure);
    builder.build()?.each_shot(&shots, &mut |_, attempt, _| {
        last = (attempt.field.statistics().iterations as f64, attempt.field.statistics().seconds);
        Ok(())
    })?;
    println!("a bundle of the next: {} cycles in {:.2} s a source", last.0, last.1);
    Ok((solve.map(|work| work * last.0 / dot(&cycle_terms, &CYCLE_RATES)), last.1))
}

fn main() -> Result<(), Error> {
    let mut times = Vec::new();
    let mut cycles = Vec::new();
    // One level stands for a direct solve.
    let grids: [(&[usize], &[usize]); 4] =
        [(&[400, 120], &[1, 2, 3]), (&[1000, 250], &[1, 2, 3]), (&[20, 20, 16], &[3]), (&[48, 48, 24], &[3, 4])];
    for ground in [Ground::Gradient, Ground::Uniform, Ground::Anisotropic, Ground::Hilly] {
        for (shape, levels) in
            grids.iter().flat_map(|&(shape, levels)| levels.iter().map(move |&levels| (shape, levels)))
        {
            let mut options = Options::default();
            match levels {
                1 => options.method = Method::Direct,
                _ => options.levels = Some(levels),
            }
            let builder = Solver::builder(&model(shape, ground)?, Hertz(10.0)).options(options);
            if levels > 1 && BUNDLED.contains(&(shape[0], levels)) {
                times.push(time_a_bundle(builder.clone(), shape.len())?);
            }
            let Prediction { setup, solve, cycle_terms } = builder.prediction()?;
            let start = Instant::now();
            let mut solver = builder.build()?;
            let seconds = start.elapsed().as_secs_f64();
            let source = Source::explosion(vec![90.0; shape.len()], 1.0);
            let statistics = solver.solve(&source)?.statistics();
            println!(
                "{ground:?} {shape:?} on {levels}: set-up {seconds:.2} s, {} cycles in {:.2} s",
                statistics.iterations, statistics.seconds
            );
            // The work of a solve is for the predicted cycles, and its time for the true ones.
            let share = if levels == 1 { 1.0 } else { statistics.iterations as f64 / dot(&cycle_terms, &CYCLE_RATES) };
            times.extend([(setup, seconds), (solve.map(|work| work * share), statistics.seconds)]);
            cycles.extend((levels > 1).then_some((cycle_terms, statistics.iterations as f64)));
        }
    }
    report("WORK_RATES", &times, WORK_RATES);
    report("CYCLE_RATES", &cycles, CYCLE_RATES);
    Ok(())
}
