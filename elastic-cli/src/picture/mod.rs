//! PNG pictures, drawn with a bundled font.

mod heat_map;
mod scene;

use std::error::Error;
use std::io;
use std::path::Path;

use elastic_helmholtz::job::Gather;
use elastic_helmholtz::reproduce::Figure;
use plotters::coord::Shift;
use plotters::prelude::*;
pub(crate) use scene::Scene;

use self::heat_map::{HeatMap, Scale};

type Area<'a> = DrawingArea<BitMapBackend<'a>, Shift>;
type Drawn = Result<(), Box<dyn Error>>;

const TITLE: (&str, u32) = ("sans-serif", 22);
const LABEL: (&str, u32) = ("sans-serif", 17);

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
        extent: [-0.5..count as f64 - 0.5, 0.0..samples as f64 * gather.interval],
        shape: [count, samples],
        scale: Scale::signed(&values),
        values: &values,
        marks: Vec::new(),
    };
    save(path, (1000, 900), |area| map.draw(area))
}

pub(crate) fn curves(path: &Path, figure: &Figure) -> io::Result<()> {
    // A job's pictures are in its ledger; these have only their mark.
    if !may_replace(path) {
        return Err(io::Error::other(format!(
            "{} is already there, and is no picture of ours; move it, or name another",
            path.display()
        )));
    }
    let finite = |point: &(f64, f64)| point.1.is_finite();
    let points = || figure.curves.iter().flat_map(|curve| curve.1.iter().copied()).filter(finite);
    let (left, right) = points().fold((f64::MAX, f64::MIN), |(low, high), (x, _)| (low.min(x), high.max(x)));
    // A diverging cycle's factor can be huge, and would flatten the rest.
    let (bottom, top) = points().fold((0.0_f64, 1.0_f64), |(low, high), (_, y)| (low.min(y), high.max(y.min(2.0))));
    save(path, (900, 600), |area| {
        let mut builder = ChartBuilder::on(area);
        builder.caption(&figure.title, TITLE).margin(20).x_label_area_size(50).y_label_area_size(70);
        let mut chart = builder.build_cartesian_2d(left.min(right)..right.max(left), bottom..top)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .label_style(LABEL)
            .x_desc(&figure.axes[0])
            .y_desc(&figure.axes[1])
            .draw()?;
        let colours = [RGBColor(0, 114, 178), RGBColor(213, 94, 0), RGBColor(0, 158, 115)];
        for ((label, points), colour) in figure.curves.iter().zip(colours.into_iter().cycle()) {
            let style = colour.stroke_width(2);
            let shown = points.iter().copied().filter(|point| finite(point) && point.1 <= top);
            let series = chart.draw_series(LineSeries::new(shown, style))?;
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
