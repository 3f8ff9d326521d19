//! `elastic info` and `elastic check`.

use std::io::{Write, stdout};
use std::path::Path;

use elastic_helmholtz::job::Job;
use seismic_io::{ReadOptions, Volume};
use serde_json::json;

use crate::arguments::Info;
use crate::failure::Failure;

pub(crate) fn joined(values: &[impl ToString]) -> String {
    values.iter().map(ToString::to_string).collect::<Vec<_>>().join(" x ")
}

pub(crate) fn info(Info { file, shape, dtype, format, json }: Info) -> Result<(), Failure> {
    let mut options = ReadOptions::default();
    (options.shape, options.dtype, options.format) = (shape, dtype, format);
    let volume = Volume::read(&file, &options).map_err(|error| Failure::Input(error.to_string()))?;
    let finite = volume.values.iter().copied().filter(|value| value.is_finite());
    let (min, max) = (finite.clone().fold(f64::NAN, f64::min), finite.clone().fold(f64::NAN, f64::max));
    let (sum, others) = (finite.clone().sum::<f64>(), volume.values.len() - finite.count());
    let (format, shape) = (format!("{:?}", volume.format).to_lowercase(), volume.shape);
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

pub(crate) fn check(path: &Path, json: bool) -> Result<(), Failure> {
    let job = Job::load(path)?;
    let ((forecasts, warnings), grid, mut out) = (job.check()?, job.model().grid(), stdout());
    warnings.iter().for_each(|warning| crate::note!("warning: {warning}"));
    let sources: Vec<&[f64]> = job.sources().iter().map(|source| source.position()).collect();
    if json {
        let summary = json!({
            "shape": grid.shape(),
            "spacing": grid.spacing(),
            "sources": sources,
            "receivers": job.receivers(),
            "frequencies": forecasts,
            "warnings": warnings,
        });
        return Ok(writeln!(out, "{summary}")?);
    }
    writeln!(out, "model: {} cells of {} m", joined(&grid.shape()), joined(&grid.spacing()))?;
    writeln!(out, "sources: {}\nreceivers: {}", sources.len(), job.receivers().len())?;
    for forecast in forecasts {
        let (points, grid) = (forecast.points_per_wavelength, joined(&forecast.padded_shape));
        let memory = forecast.memory_bytes as f64 / f64::from(1 << 30);
        writeln!(
            out,
            "{:.3} Hz: {points:.1} points per wavelength, padded grid {grid}, memory {memory:.2} GiB",
            forecast.frequency
        )?;
        writeln!(out, "    {}", forecast.reason)?;
    }
    Ok(())
}
