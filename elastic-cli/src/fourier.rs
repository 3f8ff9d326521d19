//! `elastic lfa`.

use std::io::{Write, stdout};

use elastic_helmholtz::Analysis;
use elastic_helmholtz::reproduce::Figure;
use serde_json::{Map, Value};

use crate::arguments::{Lfa, Parameter};
use crate::failure::Failure;

pub(crate) fn run(settings: &Lfa) -> Result<(), Failure> {
    let mut analysis = Analysis::default();
    analysis.scheme = settings.scheme;
    analysis.dimension = settings.dimension;
    analysis.points_per_wavelength = settings.points_per_wavelength;
    analysis.lame_ratio = settings.lame_ratio;
    analysis.beta = settings.beta.unwrap_or(analysis.beta);
    analysis.mass_beta = settings.mass_beta;
    analysis.shift = settings.shift;
    analysis.relaxation = settings.relaxation;
    analysis.sweeps = settings.sweeps;
    analysis.order = settings.order;
    analysis.block = settings.block;
    let mut results =
        vec![("smoothing_factor", analysis.smoothing_factor()?), ("two_grid_factor", analysis.two_grid_factor()?)];
    for parameter in &settings.search {
        match parameter {
            Parameter::Beta => results
                .extend(["best_beta", "its_two_grid_factor"].into_iter().zip(<[f64; 2]>::from(analysis.best_beta()?))),
            Parameter::Relaxation => {
                results.extend(
                    ["best_relaxation", "its_smoothing_factor"]
                        .into_iter()
                        .zip(<[f64; 2]>::from(analysis.best_relaxation()?)),
                );
            }
            Parameter::Shift => results.push(("least_shift", analysis.least_shift()?.unwrap_or(f64::INFINITY))),
        }
    }
    if settings.json {
        let object: Map<String, Value> = results.iter().map(|&(key, value)| (key.into(), value.into())).collect();
        writeln!(stdout(), "{}", Value::from(object))?;
    } else {
        results.iter().try_for_each(|(key, value)| writeln!(stdout(), "{:22}{value:.3}", key.replace('_', " ")))?;
    }
    if let Some(parameter) = settings.sweep {
        crate::picture::curves(&settings.plot, &sweep(analysis, parameter)?)?;
        crate::note!("wrote {}", settings.plot.display());
    }
    Ok(())
}

fn sweep(mut analysis: Analysis, parameter: Parameter) -> Result<Figure, Failure> {
    let (name, low, high, field): (_, _, _, fn(&mut Analysis) -> &mut f64) = match parameter {
        Parameter::Beta => ("beta", 0.5, 1.0, |analysis| &mut analysis.beta),
        Parameter::Relaxation => ("relaxation", 0.2, 1.0, |analysis| &mut analysis.relaxation),
        Parameter::Shift => ("shift", 0.02, 0.5, |analysis| &mut analysis.shift),
    };
    let title = format!("{:?} scheme, {}D, G {}", analysis.scheme, analysis.dimension, analysis.points_per_wavelength);
    let mut smoothing = Vec::new();
    let mut two_grid = Vec::new();
    for x in (0..=20).map(|k| low + (high - low) * f64::from(k) / 20.0) {
        *field(&mut analysis) = x;
        smoothing.push((x, analysis.smoothing_factor()?));
        two_grid.push((x, analysis.two_grid_factor()?));
    }
    let mut figure = Figure::new(name, &title, [name, "factor"]);
    figure.curves = vec![("smoothing factor".into(), smoothing), ("two-grid factor".into(), two_grid)];
    Ok(figure)
}
