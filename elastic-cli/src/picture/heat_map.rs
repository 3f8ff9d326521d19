//! A panel that shows an array in colour, with axes and a colour bar.

use std::ops::Range;

use plotters::prelude::*;

use super::axis::{Axis, tick};
use super::{Area, Drawn, LABEL, TITLE};

/// The pixels that the axes and the colour bar take, across and down.
pub(super) const FRAME: (u32, u32) = (260, 105);
const BAR: u32 = 150;
/// The colour of NaN.
const BLANK: RGBColor = RGBColor(215, 215, 215);

/// The colours in a scale. The middle one is that of zero.
const SHADES: usize = 255;

pub(super) struct Scale {
    pub range: Range<f64>,
    signed: bool,
}

impl Scale {
    /// From the least value to the greatest.
    pub fn spanning(values: &[f64]) -> Self {
        let (low, high) = values
            .iter()
            .filter(|value| value.is_finite())
            .fold((f64::MAX, f64::MIN), |(low, high), &value| (low.min(value), high.max(value)));
        let (low, high) = if low > high { (0.0, 0.0) } else { (low, high) };
        Self { range: if high > low { low..high } else { low - 1.0..high + 1.0 }, signed: false }
    }

    /// About zero. The largest hundredth is clipped, or the source would leave everything else white.
    pub fn signed(values: &[f64]) -> Self {
        let mut sizes: Vec<f64> =
            values.iter().map(|value| value.abs()).filter(|size| size.is_finite()).chain([0.0]).collect();
        let place = sizes.len() * 99 / 100;
        let limit = *sizes.select_nth_unstable_by(place, f64::total_cmp).1;
        let limit = if limit > 0.0 { limit } else { 1.0 };
        Self { range: -limit..limit, signed: true }
    }

    /// From zero. A few values that dwarf the rest, as a ratio's poles do, are clipped.
    pub fn from_zero(values: &[f64]) -> Self {
        let most = values.iter().copied().filter(|value| value.is_finite()).fold(f64::MIN_POSITIVE, f64::max);
        Self { range: 0.0..Self::signed(values).range.end.min(most / 2.0).max(5e-10) * 2.0, signed: false }
    }

    /// The number of a value's colour.
    fn shade(&self, value: f64) -> usize {
        (((value - self.range.start) / (self.range.end - self.range.start) * SHADES as f64) as usize).min(SHADES - 1)
    }

    fn colour(&self, shade: usize) -> RGBColor {
        let share = (shade as f64 + 0.5) / SHADES as f64;
        if !self.signed {
            return ViridisRGB::get_color(share);
        }
        let strength = (2.0 * share - 1.0).abs();
        let full = if share < 0.5 { [33.0, 82.0, 160.0] } else { [178.0, 24.0, 43.0] };
        let [red, green, blue] = full.map(|full: f64| (255.0 + strength * (full - 255.0)) as u8);
        RGBColor(red, green, blue)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mark {
    Receiver,
    Source,
    Peak,
}

pub(super) struct HeatMap<'a> {
    pub title: &'a str,
    /// Of the two axes, and of the colour bar.
    pub labels: [&'a str; 3],
    pub axes: &'a [Axis; 2],
    /// With the second axis fastest.
    pub values: &'a [f64],
    pub scale: &'a Scale,
    pub marks: &'a [([f64; 2], Mark)],
}

impl HeatMap<'_> {
    pub fn draw(&self, area: &Area<'_>) -> Drawn {
        let (main, side) = area.split_horizontally(area.dim_in_pixel().0 - BAR);
        let [across, upright] = self.axes;
        let mut builder = ChartBuilder::on(&main);
        builder.caption(self.title, TITLE).margin(12).x_label_area_size(50).y_label_area_size(86);
        let mut chart = builder.build_cartesian_2d(across.ticked(), upright.ticked())?;
        let canvas = chart.plotting_area().strip_coord_spec();
        let size = canvas.dim_in_pixel();
        let image = BitMapElement::with_owned_buffer((0, 0), size, self.pixels(size));
        canvas.draw(&image.ok_or("the picture has no room")?)?;
        let [x_label, y_label] = [across, upright].map(|axis| |plotted: &f64| axis.label(*plotted));
        let mut mesh = chart.configure_mesh();
        mesh.disable_mesh().label_style(LABEL).x_desc(self.labels[0]).y_desc(self.labels[1]);
        mesh.x_labels(8).y_labels(6).x_label_formatter(&x_label).y_label_formatter(&y_label).draw()?;
        let marks = |wanted: Mark| {
            let own = self.marks.iter().filter(move |([x, y], mark)| *mark == wanted && (x + y).is_finite());
            own.map(|&([x, y], _)| (across.plotted(x), upright.plotted(y)))
        };
        chart.draw_series(marks(Mark::Receiver).map(|at| TriangleMarker::new(at, 6, BLACK)))?;
        chart.draw_series(marks(Mark::Source).map(|at| Circle::new(at, 6, RED.filled())))?;
        chart.draw_series(marks(Mark::Peak).map(|at| Circle::new(at, 3, BLACK.filled())))?;
        self.draw_bar(&side)
    }

    /// Red, green and blue, row by row from the top.
    fn pixels(&self, (width, height): (u32, u32)) -> Vec<u8> {
        let colours: Vec<RGBColor> = (0..SHADES).map(|shade| self.scale.colour(shade)).collect();
        let columns = self.axes[0].pixels(width);
        let mut rows = self.axes[1].pixels(height);
        if !self.axes[1].points_down {
            rows.reverse();
        }
        let mut pixels = Vec::with_capacity(3 * columns.len() * rows.len());
        for row in rows {
            for value in columns.iter().map(|column| self.values[column * self.axes[1].count() + row]) {
                let RGBColor(red, green, blue) = if value.is_nan() { BLANK } else { colours[self.scale.shade(value)] };
                pixels.extend([red, green, blue]);
            }
        }
        pixels
    }

    fn draw_bar(&self, area: &Area<'_>) -> Drawn {
        let range = self.scale.range.clone();
        let mut builder = ChartBuilder::on(area);
        builder.margin(12).margin_top(44).margin_bottom(62).right_y_label_area_size(104);
        // Ticks are placed on numbers of order one, since the plotting library rounds tiny ones away.
        let unit = 10_f64.powf((range.end - range.start).log10().floor());
        let mut bar = builder.build_cartesian_2d(0.0..1.0, range.start / unit..range.end / unit)?;
        let level = |k: usize| (range.start + (range.end - range.start) * k as f64 / SHADES as f64) / unit;
        let band = |k: usize| Rectangle::new([(0.0, level(k)), (1.0, level(k + 1))], self.scale.colour(k).filled());
        bar.draw_series((0..SHADES).map(band))?;
        let label = |y: &f64| tick((y * 1e3).round() / 1e3 * unit);
        let mut mesh = bar.configure_mesh();
        Ok(mesh
            .disable_mesh()
            .label_style(LABEL)
            .y_labels(6)
            .y_desc(self.labels[2])
            .y_label_formatter(&label)
            .draw()?)
    }
}
