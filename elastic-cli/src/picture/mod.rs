//! PNG pictures, drawn with a bundled font.

mod axis;
mod heat_map;
mod scene;

use std::error::Error;
use std::io;
use std::ops::Range;
use std::path::Path;

use elastic_helmholtz::checks::rounded;
use elastic_helmholtz::job::{Gather, Map};
use elastic_helmholtz::reproduce::Figure;
use plotters::coord::Shift;
use plotters::prelude::*;
pub(crate) use scene::Scene;

use self::axis::Axis;
use self::heat_map::{HeatMap, Mark, Scale};

type Area<'a> = DrawingArea<BitMapBackend<'a>, Shift>;
type Drawn = Result<(), Box<dyn Error>>;

const TITLE: (&str, u32) = ("sans-serif", 22);
const LABEL: (&str, u32) = ("sans-serif", 17);

/// Those of curves.
const COLOURS: [RGBColor; 3] = [RGBColor(0, 114, 178), RGBColor(213, 94, 0), RGBColor(0, 158, 115)];

/// Marks a picture as ours.
const SOFTWARE: &str = "elastic-helmholtz";

fn may_replace(path: &Path) -> bool {
    let is_marked = |bytes: Vec<u8>| {
        bytes.is_empty() || bytes[..bytes.len().min(128)].windows(SOFTWARE.len()).any(|own| own == SOFTWARE.as_bytes())
    };
    std::fs::read(path).map_or(true, is_marked)
}

fn save(path: &Path, size: (u32, u32), draw: impl FnOnce(&Area<'_>) -> Drawn) -> io::Result<()> {
    plotters::style::register_font("sans-serif", FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| io::Error::other("the bundled font is damaged"))?;
    let mut pixels = vec![255; 3 * (size.0 * size.1) as usize];
    draw(&BitMapBackend::with_buffer(&mut pixels, size).into_drawing_area())
        .map_err(|error| io::Error::other(error.to_string()))?;
    seismic_io::write_atomically(path, |out| {
        let mut encoder = png::Encoder::new(out, size.0, size.1);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_compression(png::Compression::Fast);
        encoder.add_text_chunk("Software".into(), SOFTWARE.into())?;
        Ok(encoder.write_header()?.write_image_data(&pixels)?)
    })
    .map_err(|error| io::Error::new(error.kind(), format!("{}: {error}", path.display())))
}

pub(crate) fn gather(path: &Path, gather: Gather<'_>) -> io::Result<()> {
    let values = gather.traces.concat();
    let count = gather.traces.len();
    let samples = values.len() / count;
    let map = HeatMap {
        title: "Traces of source 0",
        labels: ["receiver", "time (s)", gather.label],
        axes: &[
            Axis::even(-0.5..count as f64 - 0.5, count),
            Axis::even(0.0..samples as f64 * gather.interval, samples).downwards(),
        ],
        scale: &Scale::signed(&values),
        values: &values,
        marks: &[],
    };
    save(path, (1000, 900), |area| map.draw(area))
}

/// In colour, or as curves if it has only a few samples along one axis.
pub(crate) fn map(path: &Path, Map { title, labels, coordinates, values, marks, .. }: Map<'_>) -> io::Result<()> {
    let counts = coordinates.map(<[f64]>::len);
    let few = usize::from(counts[1] < counts[0]);
    let scale = Scale::from_zero(values);
    if counts[few] > COLOURS.len() {
        let marks: Vec<_> = marks.iter().map(|&at| (at, Mark::Peak)).collect();
        let axes = &coordinates.map(Axis::through);
        return save(path, (1100, 620), |area| {
            HeatMap { title, labels, axes, values, scale: &scale, marks: &marks }.draw(area)
        });
    }
    let mut figure = Figure::new("", title, [labels[1 - few], labels[2]]);
    for (k, own) in coordinates[few].iter().enumerate() {
        let value = |along: usize| values[if few == 0 { k * counts[1] + along } else { along * counts[1] + k }];
        let mut points: Vec<(f64, f64)> =
            coordinates[1 - few].iter().enumerate().map(|(along, &x)| (x, value(along))).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        figure.curves.push((format!("{}: {}", labels[few], rounded(*own)), points));
    }
    draw_curves(path, &figure, &Axis::through(coordinates[1 - few]), 0.0..1.1 * scale.range.end)
}

pub(crate) fn curves(path: &Path, figure: &Figure) -> io::Result<()> {
    // A job's pictures are in its ledger; these have only their mark.
    if !may_replace(path) {
        return Err(io::Error::other(format!(
            "{} is already there, and is no picture of ours; move it, or name another",
            path.display()
        )));
    }
    let points = || figure.curves.iter().flat_map(|curve| curve.1.iter().copied()).filter(|point| point.1.is_finite());
    let (left, right) = points().fold((f64::MAX, f64::MIN), |(low, high), (x, _)| (low.min(x), high.max(x)));
    // A diverging cycle's factor can be huge, and would flatten the rest.
    let (bottom, top) = points().fold((0.0_f64, 1.0_f64), |(low, high), (_, y)| (low.min(y), high.max(y.min(2.0))));
    draw_curves(path, figure, &Axis::even(left.min(right)..right.max(left), 1), bottom..top)
}

fn draw_curves(path: &Path, figure: &Figure, across: &Axis, upright: Range<f64>) -> io::Result<()> {
    save(path, (900, 600), |area| {
        let mut builder = ChartBuilder::on(area);
        builder.caption(&figure.title, TITLE).margin(20).x_label_area_size(50).y_label_area_size(70);
        let mut chart = builder.build_cartesian_2d(across.ticked(), upright.clone())?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .label_style(LABEL)
            .x_label_formatter(&|plotted| across.label(*plotted))
            .x_desc(&figure.axes[0])
            .y_desc(&figure.axes[1])
            .draw()?;
        for ((label, points), colour) in figure.curves.iter().zip(COLOURS.into_iter().cycle()) {
            let style = colour.stroke_width(2);
            let shown = points.iter().filter(|point| point.1.is_finite() && point.1 <= upright.end);
            let line = LineSeries::new(shown.map(|&(x, y)| (across.plotted(x), y)), style.filled());
            let series = chart.draw_series(line.point_size(if points.len() == 1 { 4 } else { 0 }))?;
            series.label(label).legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
        }
        let mut legend = chart.configure_series_labels();
        Ok(legend
            .position(SeriesLabelPosition::UpperRight)
            .label_font(LABEL)
            .background_style(WHITE.mix(0.8))
            .draw()?)
    })
}
