//! What is done to traces before they are compared.

use std::f64::consts::{FRAC_PI_2, TAU};

use elastic_solver::Error;
use elastic_solver::checks::{is_positive, require};
use stencil_core::C64;

/// The integral of samples times `exp(-i omega t)`.
pub(crate) fn transform(samples: &[f64], interval: f64, start: f64, omega: C64) -> C64 {
    let step = (-C64::I * omega * interval).exp();
    samples.iter().rev().fold(C64::ZERO, |sum, value| sum * step + value) * interval * (-C64::I * omega * start).exp()
}

/// The share of a window, at each end, that is tapered by default.
const TAPER: f64 = 0.1;

/// Windows, mutes and corrections for observed data. By default there are none.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Processing {
    /// The first and last time that are kept, in seconds after the shot.
    pub window: Option<[f64; 2]>,
    /// Delays the window by the distance from the source over this speed, in m/s.
    pub window_speed: Option<f64>,
    /// The seconds that are tapered inside each end of the window: by default a tenth of it.
    pub taper: Option<f64>,
    /// Turns a point source's traces into a line source's, for waves of this speed in m/s (Forbriger and others, 2014).
    pub line_source: Option<f64>,
    /// Whether that correction takes a wave's path as its time times the speed, as for reflections, and not as the distance.
    pub reflections: bool,
    /// The least and the greatest horizontal offset that are kept, in metres.
    pub offsets: Option<[f64; 2]>,
    /// Traces to leave out, as a receiver's number within its shot, and the shot's unless all are meant. Both count from 0.
    pub dead: Vec<(usize, Option<usize>)>,
    /// For a 2D model: two points `[x, y]` of the line that the headers' positions are projected on. x counts from the first.
    pub line: Option<[[f64; 2]; 2]>,
}

impl Processing {
    pub(crate) fn validate(&self) -> Result<(), Error> {
        for (name, range) in [("window", self.window), ("offsets", self.offsets)] {
            require!(
                range.is_none_or(|[low, high]| low.is_finite() && low < high),
                name,
                "give a start, and an end after it"
            );
        }
        for (name, speed) in [("window_speed", self.window_speed), ("line_source", self.line_source)] {
            require!(speed.is_none_or(is_positive), name, "must be a positive speed, in m/s");
        }
        require!(
            self.taper.is_none_or(|taper| taper == 0.0 || is_positive(taper)),
            "taper",
            "must be a time from zero on"
        );
        require!(
            self.window.is_some() || (self.window_speed.is_none() && self.taper.is_none()),
            "window",
            "is missing, but its speed or taper is given"
        );
        require!(
            self.line.is_none_or(|[a, b]| is_positive((b[0] - a[0]).hypot(b[1] - a[1]))),
            "line",
            "give two different points"
        );
        Ok(())
    }

    pub(crate) fn needs_traces(&self) -> bool {
        self.window.is_some() || self.reflections || self.line.is_some()
    }

    /// Whether a shot's trace is kept.
    pub(super) fn keeps(&self, [shot, station]: [usize; 2], offset: f64) -> bool {
        let is_dead = self.dead.iter().any(|&(own, of)| own == station && of.is_none_or(|of| of == shot));
        !is_dead && self.offsets.is_none_or(|[near, far]| (near..=far).contains(&offset))
    }

    /// The ratio of the far fields of a line and of a point, `sqrt(2 pi path speed / (i omega))`.
    pub(super) fn spreading(&self, path: f64, omega: C64) -> C64 {
        self.line_source.map_or(C64::ONE, |speed| (TAU * path * speed / (C64::I * omega)).sqrt())
    }

    /// Whether that leaves anything of a trace. It does not at the source itself.
    pub(super) fn can_correct(&self, path: f64) -> bool {
        self.line_source.is_none() || path > 0.0
    }

    /// The window of a trace at this `distance` from its source.
    pub(super) fn span(&self, distance: f64) -> Option<[f64; 2]> {
        let delay = self.window_speed.map_or(0.0, |speed| distance / speed);
        self.window.map(|ends| ends.map(|time| time + delay))
    }

    pub(super) fn window_gain(&self, time: f64, distance: f64) -> f64 {
        let Some([first, last]) = self.span(distance) else { return 1.0 };
        let taper = self.taper.unwrap_or(if last.is_finite() { TAPER * (last - first) } else { 0.0 });
        let inside = (time - first).min(last - time);
        if inside >= taper { 1.0 } else { (FRAC_PI_2 * inside.max(0.0) / taper.max(f64::MIN_POSITIVE)).sin().powi(2) }
    }

    /// The factor on a sample.
    pub(super) fn gain(&self, time: f64, distance: f64) -> f64 {
        let spreading =
            self.line_source.filter(|_| self.reflections).map_or(1.0, |speed| (speed * time.max(0.0)).sqrt());
        self.window_gain(time, distance) * spreading
    }
}

pub(super) fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (a, b)| sum.hypot(a - b))
}

/// The horizontal distance between two positions.
pub(crate) fn offset(a: &[f64], b: &[f64]) -> f64 {
    distance(&a[..a.len().saturating_sub(1)], b)
}
