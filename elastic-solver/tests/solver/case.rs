//! A solve in parallel layers, beside its exact solution.

use elastic_solver::{
    C64, Forecast, Hertz, Method, Model, Options, Quantity, Shot, Solver, SolverBuilder, Source, Statistics, Top,
};

use crate::layered::{Layer, Stack};
use crate::models::{error, model};

pub struct Outcome {
    pub error: f64,
    pub statistics: Statistics,
    pub forecast: Forecast,
}

/// Parallel layers, which may dip, with a force across them and a line of receivers along them.
#[derive(Clone)]
pub struct Case {
    pub name: String,
    pub layers: Vec<Layer>,
    /// In metres.
    pub size: Vec<f64>,
    pub spacing: f64,
    pub hertz: f64,
    pub damping: f64,
    /// Along x and y. Depths are taken across the layers, from a plane through `anchor`.
    pub slopes: [f64; 2],
    /// Over or under the source.
    pub anchor: Vec<f64>,
    pub depths: [f64; 2],
    pub offsets: [f64; 2],
    /// Whether the model is given the curve of its first solid, or only cells.
    pub curve: bool,
    pub points: Option<f64>,
    /// The most that multigrid may take.
    pub cycles: usize,
    pub thin_cells: bool,
    /// The layers of the exact solution, if they are not the model's.
    pub equivalent: Option<Vec<Layer>>,
}

impl Case {
    pub fn new(name: &str, layers: &[Layer], depths: [f64; 2]) -> Self {
        let name = name.into();
        let layers = layers.to_vec();
        let size = vec![1400.0, 500.0];
        let anchor = vec![203.0, 0.0];
        let slopes = [0.0; 2];
        let offsets = [200.0, 1000.0];
        Self {
            name,
            layers,
            size,
            spacing: 10.0,
            hertz: 10.0,
            damping: 0.01,
            slopes,
            anchor,
            depths,
            offsets,
            curve: false,
            points: None,
            cycles: 60,
            thin_cells: true,
            equivalent: None,
        }
    }

    /// The ends of the plane lie at the model's sides, so more damping hides their echoes.
    pub fn dipping(name: &str, degrees: f64, layers: &[Layer], depths: [f64; 2]) -> Self {
        let slope = degrees.to_radians().tan();
        let name = format!("{name}, {degrees} degrees");
        let size = vec![3000.0, (700.0 + 3000.0 * slope).round()];
        let anchor = vec![1003.0, 300.0 + 1003.0 * slope];
        Self { size, anchor, slopes: [slope, 0.0], damping: 0.04, curve: true, ..Self::new(&name, layers, depths) }
    }

    pub fn in_3d(self, slopes: [f64; 2], depth: f64, damping: f64) -> Self {
        let name = format!("{}, 3D", self.name);
        let size = vec![560.0, 480.0, 150.0 + 2.0 * depth];
        let anchor = vec![173.0, 155.0, depth];
        Self { name, size, anchor, slopes, damping, offsets: [90.0, 300.0], curve: depth > 0.0, ..self }
    }

    /// The unit vector across the layers.
    fn down(&self) -> Vec<f64> {
        let length = self.slopes[0].hypot(self.slopes[1]).hypot(1.0);
        self.slopes[..self.size.len() - 1].iter().map(|slope| -slope).chain([1.0]).map(|part| part / length).collect()
    }

    pub fn model(&self) -> Model {
        let shape: Vec<usize> = self.size.iter().map(|size| (size / self.spacing).round() as usize).collect();
        let down = self.down();
        let nz = shape[shape.len() - 1];
        let ny = if shape.len() == 3 { shape[1] } else { 1 };
        let depth = |cell: usize| -> f64 {
            let n = if shape.len() == 3 {
                vec![cell / nz / ny, cell / nz % ny, cell % nz]
            } else {
                vec![cell / nz, cell % nz]
            };
            (0..shape.len()).map(|k| ((n[k] as f64 + 0.5) * self.spacing - self.anchor[k]) * down[k]).sum()
        };
        let layer = |cell: usize| self.layers.iter().rfind(|layer| layer.top <= depth(cell));
        let mut model = model(&shape, &[self.spacing], |_, _, cell| layer(cell).map_or([0.0; 3], |layer| layer.speeds));
        let count = model.vp().len();
        if self.layers.iter().any(|layer| layer.thomsen != [0.0; 2]) {
            let [epsilon, delta] =
                [0, 1].map(|k| (0..count).map(|cell| layer(cell).map_or(0.0, |layer| layer.thomsen[k])).collect());
            model = model.with_thomsen(epsilon, delta, vec![0.1; count]).unwrap();
        }
        if self.curve {
            let marine = self.layers[0].speeds[1] == 0.0;
            let top = self.layers[usize::from(marine)].top;
            let z = (0..count)
                .step_by(nz)
                .map(|cell| self.spacing / 2.0 + (top - depth(cell)) / down[shape.len() - 1])
                .collect();
            model = if marine { model.with_sea_bed(z) } else { model.with_surface(z) }.unwrap();
        }
        model.with_damping(self.damping).unwrap()
    }

    pub fn builder(&self) -> SolverBuilder {
        let top = if self.layers[0].top.is_finite() { Top::Free } else { Top::Absorbing };
        let mut options = Options::default();
        options.method = Method::Multigrid;
        options.thin_cells = self.thin_cells;
        options.points_per_wavelength = self.points;
        Solver::builder(&self.model(), Hertz(self.hertz)).top(top).options(options)
    }

    pub fn measure(&self) -> Outcome {
        let down = self.down();
        let dimension = self.size.len();
        let [source, receiver] = self.depths;
        let mut along = if dimension == 2 { vec![1.0] } else { vec![0.8, 0.6] };
        along.push(along.iter().zip(self.slopes).map(|(part, slope)| part * slope).sum());
        let length = along.iter().map(|part| part * part).sum::<f64>().sqrt();
        let at = |offset: f64, depth: f64| {
            (0..dimension).map(|k| self.anchor[k] + offset * along[k] / length + depth * down[k]).collect::<Vec<_>>()
        };
        let offsets: Vec<f64> =
            (0..19).map(|k| self.offsets[0] + f64::from(k) / 18.0 * (self.offsets[1] - self.offsets[0])).collect();
        let receivers: Vec<_> = offsets.iter().map(|&offset| at(offset, receiver)).collect();

        let builder = self.builder();
        let force = Source::force(at(0.0, source), down.clone());
        let shots = Shot::sharing(std::slice::from_ref(&force), &receivers, Quantity::Displacement);
        let forecast = builder.forecast(&shots).unwrap();
        let field = builder.build().unwrap().solve(&force).unwrap();

        let exact = Stack {
            layers: self.equivalent.clone().unwrap_or(self.layers.clone()),
            hertz: self.hertz,
            damping: self.damping,
        }
        .response(dimension, source, receiver, &offsets);
        let error = if self.layers[0].speeds[1] == 0.0 && receiver < self.layers[1].top {
            error(&field.sample_pressure(&receivers).unwrap(), &exact.iter().map(|pair| pair[1]).collect::<Vec<_>>())
        } else {
            let vector =
                |[u, w]: [C64; 2]| (0..dimension).map(|k| u * along[k] / length + w * down[k]).collect::<Vec<_>>();
            error(&field.sample(&receivers).unwrap(), &exact.into_iter().flat_map(vector).collect::<Vec<_>>())
        };
        Outcome { error, statistics: field.statistics(), forecast }
    }

    #[track_caller]
    pub fn holds(&self, limit: f64) {
        let Outcome { error, statistics, forecast } = self.measure();
        let estimate = 100.0 * forecast.estimated_error.unwrap_or(f64::NAN);
        println!("| {} | {:.1} % | {} | estimated {estimate:.1} % |", self.name, 100.0 * error, statistics.iterations);
        let may_warn = error > 0.03 || self.equivalent.is_some();
        assert!(may_warn || forecast.error_warning.is_none(), "{}: a false alarm", self.name);
        assert!(error < limit, "{}: {error}", self.name);
        assert!(statistics.retries == 0 && statistics.iterations <= self.cycles, "{}: {statistics:?}", self.name);
    }
}
