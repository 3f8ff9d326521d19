//! The sides of a chart.

use std::ops::Range;

use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint, Ranged};
use plotters::coord::types::RangedCoordf64;

/// Where the samples along one side lie.
pub(super) struct Axis {
    /// The coordinate of each, as it is plotted, and its number; rising.
    samples: Vec<(f64, usize)>,
    range: Range<f64>,
    is_logarithmic: bool,
    pub points_down: bool,
}

impl Axis {
    /// So many cells that fill a range.
    pub fn even(range: Range<f64>, count: usize) -> Self {
        let centre = |k: usize| (range.start + (range.end - range.start) * (k as f64 + 0.5) / count as f64, k);
        Self { samples: (0..count).map(centre).collect(), range, is_logarithmic: false, points_down: false }
    }

    /// Samples at any coordinates. If those rise by one ratio, it is logarithmic.
    pub fn through(coordinates: &[f64]) -> Self {
        let mut samples: Vec<(f64, usize)> = coordinates.iter().copied().zip(0..).collect();
        samples.sort_by(|a, b| a.0.total_cmp(&b.0));
        let is_geometric = |[a, b, c]: &[(f64, usize); 3]| a.0 > 0.0 && (a.0 * c.0 / (b.0 * b.0) - 1.0).abs() < 1e-6;
        let last = samples.len() - 1;
        let is_logarithmic =
            last > 1 && samples[last].0 > 2.0 * samples[0].0 && samples.array_windows().all(is_geometric);
        samples.iter_mut().filter(|_| is_logarithmic).for_each(|sample| sample.0 = sample.0.log10());
        let [low, high] = [samples[0].0, samples[last].0];
        let margin = if high > low { (high - low) / (2 * last) as f64 } else { 0.5 };
        Self { range: low - margin..high + margin, samples, is_logarithmic, points_down: false }
    }

    pub fn count(&self) -> usize {
        self.samples.len()
    }

    pub fn downwards(self) -> Self {
        Self { points_down: true, ..self }
    }

    pub fn plotted(&self, coordinate: f64) -> f64 {
        (if self.is_logarithmic { coordinate.log10() } else { coordinate }) * if self.points_down { -1.0 } else { 1.0 }
    }

    pub fn label(&self, plotted: f64) -> String {
        let own = if self.points_down { -plotted } else { plotted };
        tick(if self.is_logarithmic { 10_f64.powf(own) } else { own })
    }

    /// Its plotted range. A logarithmic one has its ticks at 1, 2 and 5 times the powers of ten.
    pub fn ticked(&self) -> Ticked {
        let range = if self.points_down { -self.range.end..-self.range.start } else { self.range.clone() };
        let decades = range.start.floor() as i32..range.end.ceil() as i32;
        let round = decades.flat_map(|decade| [1.0_f64, 2.0, 5.0].map(|digit| f64::from(decade) + digit.log10()));
        let ticks = self.is_logarithmic.then(|| round.filter(|own| range.contains(own)).collect());
        Ticked { plain: range.into(), ticks }
    }

    /// The number of the sample that is nearest to each of so many pixels, as the coordinate rises.
    pub fn pixels(&self, count: u32) -> Vec<usize> {
        let nearest = |pixel: u32| {
            let at =
                self.range.start + (self.range.end - self.range.start) * (f64::from(pixel) + 0.5) / f64::from(count);
            let next = self.samples.partition_point(|sample| sample.0 < at).min(self.samples.len() - 1);
            let [before, after] = [next.saturating_sub(1), next].map(|k| self.samples[k]);
            if at - before.0 < after.0 - at { before.1 } else { after.1 }
        };
        (0..count).map(nearest).collect()
    }
}

/// A range that may have ticks of its own.
pub(super) struct Ticked {
    plain: RangedCoordf64,
    ticks: Option<Vec<f64>>,
}

impl Ranged for Ticked {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, limit: (i32, i32)) -> i32 {
        self.plain.map(value, limit)
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        self.ticks.clone().unwrap_or_else(|| self.plain.key_points(hint))
    }

    fn range(&self) -> Range<f64> {
        self.plain.range()
    }
}

pub(super) fn tick(value: f64) -> String {
    let rounded: f64 = format!("{value:.7e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e8).contains(&rounded.abs()) {
        format!("{}", rounded + 0.0)
    } else {
        format!("{value:.1e}")
    }
}
