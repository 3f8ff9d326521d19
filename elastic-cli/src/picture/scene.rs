//! A wavefield or arrays of the model, in one vertical plane.

use std::io;
use std::path::Path;

use elastic_helmholtz::checks::rounded;
use elastic_helmholtz::job::{Job, Panel};
use elastic_helmholtz::{Model, Source, Wavefield};

use super::axis::Axis;
use super::heat_map::{FRAME, HeatMap, Mark, Scale};

const WIDTH: u32 = 1300;

pub(crate) struct Scene {
    model: Model,
    sources: Vec<Source>,
    receivers: Vec<Vec<f64>>,
}

/// The cells that a picture shows. It has no more of them than it has pixels.
struct Section<'a> {
    model: &'a Model,
    /// Its number along y.
    row: usize,
    /// The pixels of one panel, across and down.
    size: [u32; 2],
    /// It takes one cell in so many, across and down.
    steps: [usize; 2],
    shape: [usize; 2],
}

/// A panel's title, the label of its colours, their scale, and its values.
type Shown = (String, String, Scale, Vec<f64>);

impl<'a> Section<'a> {
    /// Through `y`, or else through the model's middle.
    fn new(model: &'a Model, y: Option<f64>) -> Self {
        let grid = model.grid();
        let [nx, ny, nz] = grid.cells().cells();
        let aspect = grid.length(2) / grid.length(0);
        let height = (f64::from(WIDTH - FRAME.0) * aspect).clamp(150.0, 500.0);
        let size = [((height / aspect) as u32).clamp(450, WIDTH - FRAME.0), height as u32];
        let steps = [nx.div_ceil(size[0] as usize), nz.div_ceil(size[1] as usize)];
        let row = y.map_or(ny / 2, |y| (((y - grid.corner()[1]) / grid.cell_size()[1]) as usize).min(ny - 1));
        Self { model, row, size, steps, shape: [nx.div_ceil(steps[0]), nz.div_ceil(steps[1])] }
    }

    /// `value(number in the section, place in the model)` for each cell. Air and voids are left blank.
    fn values(&self, value: &dyn Fn(usize, usize) -> f64) -> Vec<f64> {
        let [_, ny, nz] = self.model.grid().cells().cells();
        let shown = |k: usize| {
            let place = (k / self.shape[1] * self.steps[0] * ny + self.row) * nz + k % self.shape[1] * self.steps[1];
            if self.model.is_air(place) || self.model.is_void(place) { f64::NAN } else { value(k, place) }
        };
        (0..self.shape[0] * self.shape[1]).map(shown).collect()
    }

    /// For a title.
    fn place(&self) -> String {
        let grid = self.model.grid();
        let y = grid.corner()[1] + (self.row as f64 + 0.5) * grid.cell_size()[1];
        if grid.dimension() == 2 { String::new() } else { format!(" at y = {y:.0} m") }
    }

    /// The first panel gets the `marks`.
    fn draw(&self, path: &Path, panels: &[Shown], marks: &[([f64; 2], Mark)]) -> io::Result<()> {
        let grid = self.model.grid();
        let axis = |k: usize, axis: usize| {
            Axis::even(grid.corner()[axis]..grid.corner()[axis] + grid.length(axis), self.shape[k])
        };
        let axes = [axis(0, 0), axis(1, 2).downwards()];
        super::save(path, (self.size[0] + FRAME.0, panels.len() as u32 * (self.size[1] + FRAME.1)), |area| {
            for (k, (area, (title, label, scale, values))) in
                area.split_evenly((panels.len(), 1)).iter().zip(panels).enumerate()
            {
                let marks = if k == 0 { marks } else { &[] };
                HeatMap { title, labels: ["x (m)", "depth (m)", label], axes: &axes, values, scale, marks }
                    .draw(area)?;
            }
            Ok(())
        })
    }
}

impl Scene {
    pub fn new(job: &Job) -> Self {
        Self { model: job.model().clone(), sources: job.sources().to_vec(), receivers: job.receivers().to_vec() }
    }

    /// In the plane of the source, or for a plane wave in that of the middle receiver.
    pub fn draw_field(&self, path: &Path, field: &Wavefield, frequency: f64, source: usize) -> io::Result<()> {
        let point = self.sources.get(source).filter(|own| !own.has_plane_wave()).map(Source::position);
        let through = point.or(self.receivers.get(self.receivers.len() / 2).map(|own| &own[..]));
        // A rank of a shared solve keeps only its own cells of the model.
        let model = self.model.unread();
        let section = Section::new(&model, through.filter(|own| own.len() == 3).map(|own| own[1]));
        let plane = field.thinned_section(section.row, section.steps).map_err(io::Error::other)?;
        if field.ranks().rank() > 0 {
            return Ok(());
        }
        let [vp, vs, _] = model.speed_arrays();
        let is_solid = section.values(&|_, place| vs.at(place)).iter().any(|&vs| vs > 0.0);
        let speeds = section.values(&|_, place| if is_solid { vs.at(place) } else { vp.at(place) });
        let title = format!(
            "Model{}, with {}receivers",
            section.place(),
            if point.is_some() { "the source (dot) and " } else { "the " }
        );
        let label = if is_solid { "vs (m/s)" } else { "vp (m/s)" };
        let mut panels = vec![(title, label.to_owned(), Scale::spanning(&speeds), speeds)];
        let names = self.model.components();
        for (component, name) in names.iter().enumerate() {
            let values = section.values(&|k, _| plane[k * names.len() + component].re);
            let title = format!("Displacement along {name} at {} Hz, real part", rounded(frequency));
            panels.push((title, format!("u{name} (m)"), Scale::signed(&values), values));
        }
        let points =
            self.receivers.iter().map(|own| (&own[..], Mark::Receiver)).chain(point.map(|own| (own, Mark::Source)));
        section.draw(path, &panels, &points.map(|(at, mark)| ([at[0], at[at.len() - 1]], mark)).collect::<Vec<_>>())
    }

    /// In the model's middle plane.
    pub fn draw_panels(&self, path: &Path, panels: &[Panel<'_>]) -> io::Result<()> {
        let section = Section::new(&self.model, None);
        let shown = |panel: &Panel<'_>| {
            let values = section.values(&|_, place| panel.values[place]);
            let scale = if panel.is_signed { Scale::signed(&values) } else { Scale::spanning(&values) };
            (format!("{}{}", panel.title, section.place()), panel.label.clone(), scale, values)
        };
        section.draw(path, &panels.iter().map(shown).collect::<Vec<_>>(), &[])
    }
}
