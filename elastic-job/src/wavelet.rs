//! Source time functions and their spectra.

use std::f64::consts::{PI, TAU};

use elastic_solver::Error;
use elastic_solver::internal::{is_positive, require};
use seismic_io::{ReadOptions, Volume};
use serde::Serialize;
use stencil_core::C64;
use toml::Value;

use crate::section::Section;

#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Wavelet {
    /// `(1 - 2 a) exp(-a)` with `a = (pi frequency (t - delay))^2`.
    Ricker { frequency: f64, delay: f64 },
    /// From time zero.
    Sampled { interval: f64, values: Vec<f64> },
}

impl Wavelet {
    /// `interval` is that of the traces, which a file of samples has unless it says otherwise.
    pub fn read(parent: &mut Section<'_>, interval: f64) -> Result<Self, Error> {
        let value = match parent.take("wavelet") {
            None => return Err(parent.missing("wavelet", "{ ricker = 10.0 }, or the path of a file of samples")),
            Some(path @ Value::String(_)) => toml::Table::from_iter([("path".to_owned(), path)]).into(),
            Some(table) => table,
        };
        let ricker = value.as_table().is_some_and(|table| !table.keys().any(|key| key.eq_ignore_ascii_case("path")));
        let mut section = parent.child(
            parent.key("wavelet"),
            value,
            if ricker { &["ricker", "delay"] } else { &["path", "interval"] },
        )?;
        if ricker {
            let frequency: f64 = section.required("ricker", "10.0, the peak frequency in Hz")?;
            require!(is_positive(frequency), section.key("ricker"), "{frequency} Hz is not positive");
            let delay = section.optional("delay")?.unwrap_or(1.5 / frequency);
            require!(delay == 0.0 || is_positive(delay), section.key("delay"), "{delay} s is not a time from zero on");
            return Ok(Self::Ricker { frequency, delay });
        }
        let (name, interval) =
            (section.required::<String>("path", "\"wavelet.txt\"")?, section.optional("interval")?.unwrap_or(interval));
        require!(is_positive(interval), section.key("interval"), "{interval} s is not positive");
        let Volume { shape, values, .. } = Volume::read(&section.path(&name), &ReadOptions::default())
            .map_err(|error| Error::input(section.name(), error))?;
        let subject = format!("{} ({name})", section.name());
        require!(values.iter().all(|value| value.is_finite()), subject, "holds a NaN or an infinity");
        require!(values.len() <= 1 << 20, subject, "has {} samples, past the limit of 2^20", values.len());
        match shape[..] {
            [_] | [1, _] | [_, 1] => Ok(Self::Sampled { interval, values }),
            [count, 2] => {
                let interval = values[2 * count - 2] / (count - 1) as f64;
                let even =
                    values.chunks(2).enumerate().all(|(k, row)| (row[0] - k as f64 * interval).abs() < 0.01 * interval);
                require!(even, subject, "its first column must be times in seconds, evenly spaced from 0");
                Ok(Self::Sampled { interval, values: values.chunks(2).map(|row| row[1]).collect() })
            }
            _ => Err(Error::input(subject, format!("has the shape {shape:?}; give one column, or times and values"))),
        }
    }

    /// The integral of the wavelet times `exp(-i omega t)`.
    pub fn spectrum(&self, omega: C64) -> C64 {
        match self {
            Self::Ricker { frequency, delay } => {
                let square = (omega / (TAU * frequency)).powi(2);
                2.0 / (PI.sqrt() * frequency) * square * (-square - C64::I * omega * delay).exp()
            }
            Self::Sampled { interval, values } => {
                let step = (-C64::I * omega * interval).exp();
                values.iter().rev().fold(C64::ZERO, |sum, value| sum * step + value) * interval
            }
        }
    }

    /// A frequency above which it holds nothing.
    pub fn band_limit(&self) -> f64 {
        match self {
            Self::Ricker { frequency, .. } => 4.0 * frequency,
            Self::Sampled { interval, .. } => 0.5 / interval,
        }
    }
}
