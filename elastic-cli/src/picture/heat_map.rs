//! A panel that shows an array in colour, with axes and a colour bar. Its second axis points down.

use std::ops::Range;

use plotters::prelude::*;

use super::{Area, Drawn, LABEL, TITLE};

/// The pixels that the axes and the colour bar take, across and down.
pub(super) const FRAME: (u32, u32) = (260, 105);
const BAR: u32 = 150;
/// The colour of NaN.
const BLANK: RGBColor = RGBColor(215, 215, 215);

pub(super) struct Scale {
    range: Range<f64>,
    signed: bool,
}

impl Scale {
    /// From the least value to the greatest.
    pub fn spanning(values: &[f64]) -> Self {
        let (low, high) =
            values.iter().fold((f64::MAX, f64::MIN), |(low, high), &value| (low.min(value), high.max(value)));
        Self { range: if high > low { low..high } else { low - 1.0..high + 1.0 }, signed: false }
    }

    /// About zero. The largest hundredth is clipped, or the source would leave everything else white.
    pub fn signed(values: &[f64]) -> Self {
        let mut sizes: Vec<f64> =
            values.iter().map(|value| value.abs()).filter(|size| !size.is_nan()).chain([0.0]).collect();
        let place = sizes.len() * 99 / 100;
        let limit = *sizes.select_nth_unstable_by(place, f64::total_cmp).1;
        let limit = if limit > 0.0 { limit } else { 1.0 };
        Self { range: -limit..limit, signed: true }
    }

    fn colour(&self, value: f64) -> RGBColor {
        if value.is_nan() {
            return BLANK;
        }
        let share = ((value - self.range.start) / (self.range.end - self.range.start)).clamp(0.0, 1.0);
        if !self.signed {
            return ViridisRGB::get_color(share);
        }
        let strength = (2.0 * share - 1.0).abs();
        let full = if share < 0.5 { [33.0, 82.0, 160.0] } else { [178.0, 24.0, 43.0] };
        let [red, green, blue] = full.map(|full: f64| (255.0 + strength * (full - 255.0)) as u8);
        RGBColor(red, green, blue)
    }
}

pub(super) struct HeatMap<'a> {
    pub title: &'a str,
    /// Across, down, and of the colour bar.
    pub labels: [&'a str; 3],
    pub extent: [Range<f64>; 2],
    pub shape: [usize; 2],
    /// With the second axis fastest.
    pub values: &'a [f64],
    pub scale: Scale,
    /// Points to mark, and whether each is a source.
    pub marks: Vec<([f64; 2], bool)>,
}

fn tick(value: f64) -> String {
    let rounded: f64 = format!("{value:.7e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e8).contains(&rounded.abs()) {
        format!("{}", rounded + 0.0)
    } else {
        format!("{value:.1e}")
    }
}

impl HeatMap<'_> {
    pub fn draw(&self, area: &Area<'_>) -> Drawn {
        let (main, side) = area.split_horizontally(area.dim_in_pixel().0 - BAR);
        let [across, down] = self.extent.clone();
        let mut builder = ChartBuilder::on(&main);
        builder.caption(self.title, TITLE).margin(12).x_label_area_size(50).y_label_area_size(86);
        let mut chart = builder.build_cartesian_2d(across, -down.end..-down.start)?;
        let canvas = chart.plotting_area().strip_coord_spec();
        let (width, height) = canvas.dim_in_pixel();
        for (x, y) in (0..width as usize).flat_map(|x| (0..height as usize).map(move |y| (x, y))) {
            let cell = x * self.shape[0] / width as usize * self.shape[1] + y * self.shape[1] / height as usize;
            canvas.draw_pixel((x as i32, y as i32), &self.scale.colour(self.values[cell]))?;
        }
        let plain = |x: &f64| tick(*x);
        let negated = |y: &f64| tick(-y);
        let mut mesh = chart.configure_mesh();
        mesh.disable_mesh().label_style(LABEL).x_desc(self.labels[0]).y_desc(self.labels[1]);
        mesh.x_labels(8).y_labels(6).x_label_formatter(&plain).y_label_formatter(&negated).draw()?;
        let marks = |wanted: bool| self.marks.iter().filter(move |mark| mark.1 == wanted).map(|&([x, z], _)| (x, -z));
        chart.draw_series(marks(false).map(|at| TriangleMarker::new(at, 6, BLACK)))?;
        chart.draw_series(marks(true).map(|at| Circle::new(at, 6, RED.filled())))?;
        self.draw_bar(&side)
    }

    fn draw_bar(&self, area: &Area<'_>) -> Drawn {
        let range = self.scale.range.clone();
        let mut builder = ChartBuilder::on(area);
        builder.margin(12).margin_top(44).margin_bottom(62).right_y_label_area_size(104);
        // Ticks are placed on numbers of order one, since the plotting library rounds tiny ones away.
        let unit = 10_f64.powf((range.end - range.start).log10().floor());
        let mut bar = builder.build_cartesian_2d(0.0..1.0, range.start / unit..range.end / unit)?;
        let level = |k: i32| (range.start + (range.end - range.start) * f64::from(k) / 128.0) / unit;
        let band = |k: i32| {
            Rectangle::new([(0.0, level(k)), (1.0, level(k + 1))], self.scale.colour(level(k) * unit).filled())
        };
        bar.draw_series((0..128).map(band))?;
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
