//! `seismogram.wavelet`: a Ricker, or a file of samples with the timing that the file itself gives.

use std::path::Path;

use elastic_solver::Error;
use elastic_solver::checks::{require, rounded};
use seismic_io::{Column, Format, ReadOptions, Table, Volume};
use toml::Value;

use super::columns::{self, Meaning};
use super::section::Section;
use super::units::Measure;
use crate::Wavelet;

/// Samples, with the interval and the start in seconds if their file has them.
struct Samples {
    values: Vec<f64>,
    interval: Option<f64>,
    start: Option<f64>,
}

impl Samples {
    fn untimed(values: Vec<f64>) -> Self {
        Self { values, interval: None, start: None }
    }

    /// `unit` is that of the times, in seconds.
    fn timed(times: &[f64], values: Vec<f64>, unit: f64) -> Result<Self, String> {
        let step = (times[times.len() - 1] - times[0]) / (times.len() - 1) as f64;
        // Printed times are rounded.
        let is_even = step > 0.0
            && times.iter().enumerate().all(|(k, time)| (time - times[0] - k as f64 * step).abs() < 0.1 * step);
        if !is_even {
            return Err("its times must rise evenly, in the first column unless a header names them".into());
        }
        Ok(Self { values, interval: Some(step * unit), start: Some(times[0] * unit) })
    }

    fn headed(table: &Table, header: &[Column], unit: Option<f64>) -> Result<Self, String> {
        columns::check_widths(table, header)?;
        let column = |number: usize| {
            let value = |row| {
                table
                    .number(row, number)
                    .map_err(|problem| problem.to_string())?
                    .ok_or_else(|| format!("line {}, column {} is empty", table.line(row), number + 1))
            };
            (0..table.rows()).map(value).collect::<Result<Vec<f64>, String>>()
        };
        let time = header.iter().position(|column| Meaning::of(column).name == "time").unwrap_or(0);
        let others: Vec<usize> =
            (0..header.len()).filter(|&k| k != time && columns::is_numeric(table, k) && !table.is_index(k)).collect();
        let [value] = others[..] else {
            let names: Vec<&str> = header.iter().map(|column| &*column.name).collect();
            return Err(format!("has the columns {names:?}; give the times, and one column of values"));
        };
        let own = Meaning::of(&header[time]).unit.map(|unit| Measure::Time.factor(unit)).transpose()?;
        if own.is_some() && unit.is_some() && own != unit {
            return Err("the unit of its times is not the job's; leave `unit` out".into());
        }
        Self::timed(&column(time)?, column(value)?, own.or(unit).unwrap_or(1.0))
    }

    fn of_array(Volume { shape, values, header, .. }: Volume, unit: Option<f64>) -> Result<Self, String> {
        let long: Vec<usize> = (0..shape.len()).filter(|&k| shape[k] > 1).collect();
        match long.iter().map(|&k| shape[k]).collect::<Vec<_>>()[..] {
            [rows] if rows >= 3 && Self::timed(&values, Vec::new(), 1.0).is_ok() => {
                Err("its one column rises evenly, as times do; give the values too".into())
            }
            [] | [_] => {
                let axis = long.first().and_then(|&k| header.axes.get(k)).cloned().unwrap_or_default();
                let factor = axis.unit.map(|own| Measure::Time.factor(&own)).transpose()?.or(unit).unwrap_or(1.0);
                Ok(Self {
                    interval: axis.step.map(|step| step * factor),
                    start: axis.origin.map(|origin| origin * factor),
                    ..Self::untimed(values)
                })
            }
            [_, 2] => {
                let (times, values): (Vec<f64>, Vec<f64>) = values.chunks(2).map(|row| (row[0], row[1])).unzip();
                let is_index = unit.is_none()
                    && times[0] <= 1.0
                    && times.iter().zip(0..).all(|(&time, k)| time == times[0].round() + f64::from(k));
                if is_index {
                    return Err(
                        "its first column may number the rows, or be times in s or ms; remove it, or set `unit`".into(),
                    );
                }
                Self::timed(&times, values, unit.unwrap_or(1.0))
            }
            [2, count] if header.axes.is_empty() => {
                Self::timed(&values[..count], values[count..].to_vec(), unit.unwrap_or(1.0))
            }
            _ => Err(format!("has the shape {shape:?}; give one column, or times and values")),
        }
    }

    fn read(section: &Section<'_>, path: &Path, options: &ReadOptions, mut unit: Option<f64>) -> Result<Self, String> {
        let warn = |doubt: &String| section.reading.warn(section.subject(path), doubt);
        let bytes = std::fs::read(path).map_err(|error| error.to_string())?;
        let names_time =
            |header: &[Column]| header.len() > 1 && header.iter().any(|column| Meaning::of(column).name == "time");
        if Format::detect(&bytes, path, options) == Format::Text {
            let table = Table::parse(&bytes, names_time).map_err(|problem| problem.to_string())?;
            // A title may speak of time too, so the header must have a name for each field.
            let fits = |header: &&[Column]| table.rows() > 1 && header.len() == table.width(0);
            let header = table
                .header()
                .or(table.heading().map(|heading| heading.1).filter(|heading| heading.len() == 2 && !table.is_index(0)))
                .filter(fits);
            if let Some(header) = header {
                let mut doubts = columns::doubts(&table);
                let names_unit =
                    |column: &Column| Meaning::of(column).unit.is_some_and(|own| Measure::Time.factor(own).is_ok());
                if unit.is_none() && !header.iter().any(names_unit) {
                    unit = columns::remarked_unit(&table, Measure::Time, &[], &mut doubts);
                }
                doubts.iter().for_each(warn);
                return Self::headed(&table, header, unit);
            }
            let table = Table::parse(&bytes, |_| false).map_err(|problem| problem.to_string())?;
            if unit.is_none() {
                let timed = table.remarks().filter(|(_, text)| text.to_lowercase().contains("dt "));
                let mut doubts: Vec<_> =
                    timed.map(|(line, text)| format!("line {line} is not used: {text:?}")).collect();
                unit = columns::remarked_unit(&table, Measure::Time, &[], &mut doubts);
                doubts.iter().for_each(warn);
            }
        }
        let volume = Volume::parse(&bytes, path, options).map_err(|problem| problem.to_string())?;
        section.accept(path, &volume);
        Self::of_array(volume, unit)
    }
}

/// `interval` is that of the traces, which samples have unless they or the job say otherwise.
pub(crate) fn read_wavelet(parent: &mut Section<'_>, interval: f64) -> Result<Wavelet, Error> {
    let value = match parent.take("wavelet") {
        None => return Err(parent.missing("wavelet", "{ ricker = 10.0 }, or the path of a file of samples")),
        Some(path @ Value::String(_)) => toml::Table::from_iter([("path".to_owned(), path)]).into(),
        Some(table) => table,
    };
    if value.as_table().is_some_and(|table| !table.keys().any(|key| key.eq_ignore_ascii_case("path"))) {
        let mut section = parent.child(parent.key("wavelet"), value, &["ricker", "delay"])?;
        let frequency = section.required("ricker", "10.0, the peak frequency in Hz")?;
        return Wavelet::ricker(frequency, section.optional("delay")?).map_err(|error| error.under(section.name()));
    }
    let mut section =
        parent.child(parent.key("wavelet"), value, &["path", "interval", "start", "unit", "format", "dtype"])?;
    let path = section.required::<String>("path", "\"wavelet.txt\"").map(|name| section.path(&name))?;
    let unit = section.optional::<String>("unit")?.map(|unit| Measure::Time.factor(&unit)).transpose();
    let unit = unit.map_err(|problem| Error::input(section.key("unit"), problem))?;
    let subject = section.subject(&path);
    let mut options = section.read_options()?;
    options.flat = true;
    let samples = Samples::read(&section, &path, &options, unit).map_err(|problem| Error::input(&subject, problem))?;
    let has_interval = section.has("interval");
    let mut settled = |key: &str, own: Option<f64>| {
        let given: Option<f64> = section.optional(key)?;
        if let Some((own, given)) =
            own.zip(given).filter(|&(own, given)| own != 0.0 && (own - given).abs() > 1e-3 * own.abs())
        {
            section
                .reading
                .warn(&subject, format!("its own {key} is {} s, but the job's {given} s is used", rounded(own)));
        }
        Ok::<_, Error>(given.or(own))
    };
    let step = settled("interval", samples.interval)?.unwrap_or(interval);
    let start = settled("start", samples.start)?.unwrap_or(0.0);
    // No wavelet is sampled so much more coarsely than its traces.
    require!(
        has_interval || unit.is_some() || step < 50.0 * interval,
        subject,
        "its samples are {} s apart, and the traces' {interval} s; if its times are in ms, set unit = \"ms\"",
        rounded(step)
    );
    Wavelet::sampled(samples.values, step, start).map_err(|error| error.within(&subject))
}
