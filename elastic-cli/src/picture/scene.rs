//! The model and a wavefield, in the vertical plane through the source.

use std::io;
use std::path::Path;

use elastic_helmholtz::job::Job;
use elastic_helmholtz::{Model, Wavefield};

use super::heat_map::{FRAME, HeatMap, Scale};

const WIDTH: u32 = 1300;

pub(crate) struct Scene {
    model: Model,
    source: Vec<f64>,
    receivers: Vec<Vec<f64>>,
}

impl Scene {
    pub fn new(job: &Job) -> Self {
        Self {
            model: job.model().clone(),
            source: job.sources().first().map_or(Vec::new(), |first| first.position().to_vec()),
            receivers: job.receivers().to_vec(),
        }
    }

    pub fn draw(&self, path: &Path, field: &Wavefield, frequency: f64) -> io::Result<()> {
        let grid = self.model.grid();
        let cells = grid.shape();
        let origin = grid.origin();
        let spacing = grid.spacing();
        let z = grid.dimension() - 1;
        let (rows, row) = if z == 1 {
            (1, 0)
        } else {
            (cells[1], (((self.source[1] - origin[1]) / spacing[1]) as usize).min(cells[1] - 1))
        };
        // Air is left blank.
        let places = (0..cells[0] * cells[z]).map(|k| (k / cells[z] * rows + row) * cells[z] + k % cells[z]);
        let shown = |value: &dyn Fn(usize, usize) -> f64| -> Vec<f64> {
            places
                .clone()
                .enumerate()
                .map(|(k, place)| if self.model.is_air(place) { f64::NAN } else { value(k, place) })
                .collect()
        };
        let [vp, vs, _] = self.model.speed_arrays();
        let solid = vs.iter().enumerate().any(|(place, vs)| vs > 0.0 && !self.model.is_air(place));
        let speed = shown(&|_, place| if solid { vs.at(place) } else { vp.at(place) });
        let plane = field.section(row).map_err(io::Error::other)?;
        let [across, down] = [0, z].map(|c| shown(&|k, _| plane[k * (z + 1) + c].re));
        let place = if z == 1 {
            String::new()
        } else {
            format!(" at y = {:.0} m", origin[1] + (row as f64 + 0.5) * spacing[1])
        };
        let panels = [
            (
                format!("Model{place}, with the source (dot) and receivers"),
                if solid { "vs (m/s)" } else { "vp (m/s)" },
                &speed,
            ),
            (format!("Horizontal displacement at {frequency} Hz, real part"), "ux (m)", &across),
            (format!("Vertical displacement at {frequency} Hz, real part"), "uz (m)", &down),
        ];
        let extent = [0, z].map(|k| origin[k]..origin[k] + cells[k] as f64 * spacing[k]);
        let aspect = (cells[z] as f64 * spacing[z]) / (cells[0] as f64 * spacing[0]);
        let height = (f64::from(WIDTH - FRAME.0) * aspect).clamp(150.0, 500.0);
        let width = ((height / aspect) as u32).clamp(450, WIDTH - FRAME.0) + FRAME.0;
        let points = self.receivers.iter().map(|at| (at, false)).chain([(&self.source, true)]);
        let marks: Vec<_> = points.map(|(at, is_source)| ([at[0], at[z]], is_source)).collect();
        super::save(path, (width, 3 * (height as u32 + FRAME.1)), |area| {
            for (k, (area, (title, label, values))) in area.split_evenly((3, 1)).iter().zip(&panels).enumerate() {
                let (scale, marks) =
                    if k == 0 { (Scale::spanning(values), marks.clone()) } else { (Scale::signed(values), Vec::new()) };
                let labels = ["x (m)", "depth (m)", label];
                let shape = [cells[0], cells[z]];
                HeatMap { title, labels, extent: extent.clone(), shape, values, scale, marks }.draw(area)?;
            }
            Ok(())
        })
    }
}
