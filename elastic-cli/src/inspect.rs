//! `elastic info`, `elastic check` and `elastic verify`.

use std::io::{Write, stdout};
use std::path::Path;

use elastic_helmholtz::Quantity;
use elastic_helmholtz::checks::rounded;
use elastic_helmholtz::job::{Forecast, Job};
use seismic_io::{ReadOptions, Volume};
use serde_json::{Value, json};

use crate::arguments::{Info, Verify};
use crate::failure::Failure;

pub(crate) fn joined(values: &[impl ToString]) -> String {
    values.iter().map(ToString::to_string).collect::<Vec<_>>().join(" x ")
}

pub(crate) fn info(Info { file, shape, dtype, format, json }: Info) -> Result<(), Failure> {
    let mut options = ReadOptions::default();
    options.shape = shape;
    options.dtype = dtype;
    options.format = format;
    let volume = Volume::read(&file, &options).map_err(|error| Failure::Input(error.to_string()))?;
    volume.header.warnings.iter().chain(&volume.header.prestack).for_each(|doubt| crate::note!("warning: {doubt}"));
    let finite = volume.values.iter().copied().filter(|value| value.is_finite());
    let min = finite.clone().fold(f64::NAN, f64::min);
    let max = finite.clone().fold(f64::NAN, f64::max);
    let sum = finite.clone().sum::<f64>();
    let others = volume.values.len() - finite.count();
    let format = format!("{:?}", volume.format).to_lowercase();
    let shape = volume.shape;
    if json {
        writeln!(
            stdout(),
            "{}",
            json!({ "format": format, "shape": shape, "min": min, "max": max, "sum": sum, "not_finite": others })
        )?;
    } else {
        writeln!(
            stdout(),
            "format  {format}\nshape   {}\nmin     {min:?}\nmax     {max:?}\nsum     {sum:?}",
            joined(&shape)
        )?;
        if others > 0 {
            writeln!(stdout(), "{others} values are NaN or infinite, and are left out")?;
        }
    }
    Ok(())
}

fn gibibytes(bytes: u64) -> f64 {
    bytes as f64 / f64::from(1 << 30)
}

/// The ranks of a solve, and the memory of each.
fn by_rank(forecast: &Forecast) -> String {
    let each: Vec<String> = forecast.rank_memory_bytes.iter().map(|&own| format!("{:.2}", gibibytes(own))).collect();
    format!("{} rank{}, with {} GiB", forecast.ranks, if forecast.ranks > 1 { "s" } else { "" }, each.join(", "))
}

/// The times are the busiest rank's, without its messages. They serve to compare numbers of ranks.
fn with_times(forecast: &Forecast) -> Value {
    let mut plan = json!(forecast);
    plan["predicted_seconds"] = json!({ "setup": forecast.cost[0], "solve": forecast.cost[1] });
    plan
}

pub(crate) fn check(path: &Path, ranks: Option<usize>, json: bool) -> Result<(), Failure> {
    let job = Job::load(path)?;
    let (forecasts, warnings) = ranks.map_or_else(|| job.check(), |ranks| job.check_on(ranks))?;
    let widest = ranks.map(|ranks| job.plans_across(ranks)).transpose()?;
    let grid = job.model().grid();
    let mut out = stdout();
    warnings.iter().for_each(|warning| crate::note!("warning: {warning}"));
    let sources: Vec<&[f64]> = job.sources().iter().map(|source| source.position()).collect();
    if json {
        let mut summary = json!({
            "shape": grid.shape(),
            "spacing": grid.spacing(),
            "waves": job.model().waves(),
            "void_cells": job.model().void_cells(),
            "sources": sources,
            "receivers": job.receivers(),
            "ground": job.ground(),
            "frequencies": forecasts,
            "warnings": warnings,
        });
        widest.iter().for_each(|plans| summary["across_all_ranks"] = plans.iter().map(with_times).collect());
        return Ok(writeln!(out, "{summary}")?);
    }
    writeln!(out, "model: {} cells of {} m", joined(&grid.shape()), joined(&grid.spacing()))?;
    for (name, curve) in job.ground().as_object().into_iter().flatten().filter(|(_, curve)| !curve.is_null()) {
        let [top, bottom, slope] = [&curve["z"][0], &curve["z"][1], &curve["steepest_degrees"]]
            .map(|value| value.as_f64().unwrap_or(f64::NAN));
        let name = name.replace('_', " ");
        let origin = curve["from"].as_str().unwrap_or_default();
        writeln!(out, "{name} ({origin}): z from {top:.1} to {bottom:.1} m, slopes to {slope:.1} degrees")?;
    }
    if job.model().void_cells() > 0 {
        writeln!(out, "voids: {} cells", job.model().void_cells())?;
    }
    writeln!(out, "components: {}", job.model().components().join(", "))?;
    writeln!(out, "sources: {}\nreceivers: {}", sources.len(), job.receivers().len())?;
    for (number, forecast) in forecasts.iter().enumerate() {
        let points = forecast.points_per_wavelength;
        let grid = joined(&forecast.padded_shape);
        let memory = gibibytes(forecast.memory_bytes);
        let error =
            forecast.estimated_error.map_or(String::new(), |own| format!(", estimated error {:.1} %", 100.0 * own));
        writeln!(
            out,
            "{:.3} Hz: {points:.1} points per wavelength, padded grid {grid}, memory {memory:.2} GiB{error}",
            forecast.frequency
        )?;
        for block in forecast.blocks.iter().filter(|_| forecast.blocks.len() > 1) {
            let shape = joined(&block.padded_shape);
            let width = rounded(block.width[0]);
            writeln!(out, "    block from z = {} m: {shape} cells, {width} m wide", rounded(block.top))?;
        }
        writeln!(out, "    {}", forecast.reason)?;
        if ranks.is_some() || forecast.ranks > 1 {
            writeln!(out, "    each solve takes {}", by_rank(forecast))?;
        }
        if let Some(wider) = widest.as_ref().map(|plans| &plans[number]).filter(|own| own.ranks > forecast.ranks) {
            writeln!(out, "    with solver.ranks = {} it would take {}", wider.ranks, by_rank(wider))?;
        }
    }
    Ok(())
}

pub(crate) fn verify(settings: &Verify) -> Result<(), Failure> {
    let job = Job::load(&settings.job)?;
    let mut out = stdout();
    job.check()?.1.iter().for_each(|warning| crate::note!("warning: {warning}"));
    let (frequency, change) = job.refinement(settings.source, settings.frequency, settings.factor)?;
    if settings.json {
        return Ok(writeln!(
            out,
            "{}",
            json!({ "frequency": frequency, "source": settings.source, "change": change })
        )?);
    }
    writeln!(out, "source {} at {frequency:.4} Hz, on a grid {} times finer:", settings.source, change.factor)?;
    writeln!(out, "displacement changes by {:.2} %", 100.0 * change.displacement)?;
    if let Some((receiver, most)) = change.by_receiver.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1)) {
        writeln!(out, "    and by {:.2} % at receiver {receiver}, the most", 100.0 * most)?;
    }
    if job.records(Quantity::Pressure) {
        writeln!(out, "pressure changes by {:.2} %", 100.0 * change.pressure)?;
    }
    Ok(())
}
