//! What lies beyond each absorbing side: a PML, and before it a damped buffer where backward waves would defeat one.

use std::f64::consts::TAU;

use elastic_operator::Layer;
use mac_grid::{X, Y, Z};
use stencil_core::C64;

use super::Mesh;

/// In a solid most of the energy is in shorter waves, which decay faster. Sound in a fluid is given as much.
const FLUID_DECAY: f64 = 1.6;
/// Just under the sea surface a wave nearly cancels its ghost, so reflections count for more. In 2D, where cells are cheap, a
/// side with water gets this much more of a PML.
const FLUID_THICKENING: f64 = 1.5;
/// Waves that cross a model graze its long sides, and decay there only by the cosine of their angle. The PML is sized
/// for this many times the model's thickness over its length.
const GRAZING: f64 = 3.0;
/// The share of a side's response in backward guided waves from which it gets a buffer.
const BACKWARD_SHARE: f64 = 0.02;
/// The length of such a buffer in 2D and in 3D, in the side's shortest wavelengths. Its damping reflects the long waves near a
/// resonance: at random sites by up to 7 % with 10 wavelengths, and 2 % with 25. Under the last length there is a warning.
const GUIDED_BUFFER: [f64; 2] = [25.0, 4.0];
const SHORT_BUFFER: f64 = 10.0;
/// The same where the rock's own plane waves run backwards. They meet the side at a grazing angle, and so die sooner.
const ANISOTROPIC_BUFFER: [f64; 2] = [4.0, 1.5];
/// The damping at a buffer's far end, and in the PML behind it. It rises with the cube of the distance, which returns
/// under half of what the square does.
const BUFFER_DAMPING: f64 = 0.6;
/// A buffer's cells grow by this ratio each, up to [`BUFFER_POINTS`] a wavelength.
const BUFFER_GROWTH: f64 = 1.05;
const BUFFER_POINTS: f64 = 8.0;
/// The most cells that they take to get there.
const GROWING_CELLS: f64 = 40.0;

/// The cells beyond one side, from the model outwards.
#[derive(Clone, Default)]
pub(super) struct Absorber {
    /// In the cells at the model's side.
    pub widths: Vec<C64>,
    pub damping: Vec<f64>,
    /// Whether the side has backward guided waves, and less of a buffer than they need.
    pub is_short: bool,
}

impl Absorber {
    /// The paper's sponge. In place of the damping it has each cell's depth into it.
    pub fn sponge(cells: usize) -> Self {
        let damping = (1..=cells).map(|depth| depth as f64 / cells as f64).collect();
        Self { widths: vec![C64::ONE; cells], damping, is_short: false }
    }

    /// The same behind so many plain cells.
    pub fn after(self, cells: usize) -> Self {
        Self {
            widths: [vec![C64::ONE; cells], self.widths].concat(),
            damping: [vec![0.0; cells], self.damping].concat(),
            ..self
        }
    }
}

impl Mesh {
    /// The model's cells on one side, below the ground.
    fn side(&self, axis: usize, high: bool) -> impl Iterator<Item = usize> + Clone {
        let cells = self.model.grid().cells;
        let mut side = cells.cells().map(|n| 0..n as isize);
        side[axis] = if high { side[axis].end - 1..side[axis].end } else { 0..1 };
        let [xs, ys, zs] = side;
        let columns = xs.flat_map(move |x| ys.clone().map(move |y| [x, y]));
        let places = columns.flat_map(move |[x, y]| zs.clone().map(move |z| cells.nearest_cell([x, y, z])));
        places.filter(|&place| !self.model.is_air(place))
    }

    /// The absorber of one side, for the longest and the shortest waves there. `thickening` is the caller's factor.
    pub(super) fn absorber(&self, axis: usize, high: bool, thickening: f64) -> Absorber {
        let (model, grid, omega) = (&self.model, self.model.grid(), self.frequency.omega().norm());
        let speeds = self.side(axis, high).map(|place| (model.speeds(place), model.vs()[place] == 0.0));
        let [slowest, fastest] = speeds.fold([f64::INFINITY, 0.0], |[least, most], ([slow, fast], fluid)| {
            [least.min(slow), most.max(fast * if fluid { FLUID_DECAY } else { 1.0 })]
        });
        let spacing = self.spacing[axis] * if axis == Z && high { self.rows.thickness(isize::MAX) } else { 1.0 };
        let [shortest, longest] = [slowest, fastest].map(|speed| TAU * speed / (omega * spacing));
        let length = grid
            .cells
            .axes()
            .iter()
            .filter(|&&other| other != axis)
            .map(|&other| grid.length(other))
            .fold(0.0, f64::max);
        // The layer is never much thinner than a wave, and the angle is taken at its far end.
        let thickness = grid.length(axis).max(longest * spacing);
        let grazing = (length / (GRAZING * thickness)).max(1.0);
        let guided = self.choices.has_backward_waves[axis].is_some_and(|sides| sides[usize::from(high)]);
        let kind = grid.dimension() - 2;
        let buffer = thickening
            * match guided {
                true => GUIDED_BUFFER[kind],
                false => {
                    ANISOTROPIC_BUFFER[kind]
                        * f64::from(self.side(axis, high).any(|place| model.has_backward_waves(place, axis)))
                }
            };
        let (mut widths, mut width, mut reached) = (Vec::new(), 1.0, 0.0);
        let mut damping = Vec::new();
        while reached < buffer * shortest {
            // Long waves would need endless cells of the model's size, so the cells grow faster for them.
            let widest = (shortest / BUFFER_POINTS).max(1.0);
            width = (width * BUFFER_GROWTH.max(widest.powf(1.0 / GROWING_CELLS))).min(widest);
            damping.push(BUFFER_DAMPING * ((reached + width / 2.0) / (buffer * shortest)).min(1.0).powi(3));
            widths.push(C64::from(width));
            reached += width;
        }
        let mut layer = Layer::new(grid.dimension());
        let wet = kind == 0 && self.side(axis, high).any(|place| model.vs()[place] == 0.0);
        let thickening = thickening * if wet { FLUID_THICKENING } else { 1.0 };
        (layer.ramp, layer.decay, layer.growth) =
            (layer.ramp * thickening, layer.decay * thickening, layer.growth / thickening);
        widths.extend(layer.widths(grazing * longest / width).into_iter().map(|own| own * width));
        damping.resize(widths.len(), damping.last().copied().unwrap_or(0.0));
        Absorber { widths, damping, is_short: guided && buffer < SHORT_BUFFER }
    }

    /// Whether backward guided waves matter in the columns at the ends or in the middle of a side.
    pub(super) fn guides_backward_waves(&self, axis: usize, high: bool) -> bool {
        let [along, across] = [axis, X + Y - axis].map(|axis| self.model.grid().cells.cells()[axis] - 1);
        let number = |place: usize| {
            let mut number = [place; 2];
            number[axis] = if high { along } else { 0 };
            number
        };
        let least = BACKWARD_SHARE / self.options.absorber.unwrap_or(1.0).powi(2);
        let columns = self.unlike_columns([0, across / 2, across].map(number), axis);
        columns.iter().any(|column| column.backward_share(self.model.grid().dimension()) > least)
    }
}
