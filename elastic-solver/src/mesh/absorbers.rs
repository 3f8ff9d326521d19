//! What lies beyond each absorbing side: a PML, and before it a damped buffer where backward waves would defeat one.

use std::f64::consts::TAU;

use elastic_operator::Layer;
use mac_grid::{X, Y, Z};
use stencil_core::C64;

use super::{MeshBlock, WIDEST};
use crate::{Top, Waves};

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

/// The most cells to which blocks lengthen a PML's ramp. The rest of the layer must still fit.
const LONGEST_RAMP: f64 = Layer::MAX_CELLS as f64 / 2.0;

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
    fn sponge(cells: usize) -> Self {
        let damping = (1..=cells).map(|depth| depth as f64 / cells as f64).collect();
        Self { widths: vec![C64::ONE; cells], damping, is_short: false }
    }

    /// The same behind so many plain cells.
    fn after(self, cells: usize) -> Self {
        Self {
            widths: [vec![C64::ONE; cells], self.widths].concat(),
            damping: [vec![0.0; cells], self.damping].concat(),
            ..self
        }
    }

    /// The same for columns that are twice as wide. Its cells merge in pairs, except those that are already wide.
    fn widened(&self) -> Self {
        let mut wide = Self { is_short: self.is_short, ..Self::default() };
        let mut first = 0;
        while first < self.widths.len() {
            let merges = self.widths.get(first + 1).is_some_and(|next| (self.widths[first] + next).re <= 2.0 * WIDEST);
            let cells = first..first + 1 + usize::from(merges);
            wide.widths.push(self.widths[cells.clone()].iter().sum::<C64>() / 2.0);
            wide.damping.push(self.damping[cells.clone()].iter().sum::<f64>() / cells.len() as f64);
            first = cells.end;
        }
        wide
    }
}

/// The design of one side's absorber, in the top block's cells.
#[derive(Clone)]
enum Side {
    /// A buffer, and a PML for waves up to `longest` of the buffer's last cells.
    Matched {
        buffer: Absorber,
        layer: Layer,
        longest: f64,
    },
    Fixed(Absorber),
}

impl Side {
    /// If the widest block has columns of so many cells.
    fn absorber(&self, widening: usize) -> Absorber {
        let (mut absorber, mut layer, longest) = match self.clone() {
            Self::Matched { buffer, layer, longest } => (buffer, layer, longest),
            Self::Fixed(absorber) => return absorber,
        };
        // Columns of twice the width bear the plain ramp, and wider ones need a longer one. This reflects about as much as
        // the layer of one block does. A ramp in proportion to them costs a third more time in 3D, most on coarse grids.
        layer.ramp = layer.ramp.max((layer.ramp * (widening as f64 / 2.0).sqrt()).min(LONGEST_RAMP));
        let width = absorber.widths.last().map_or(1.0, |last| last.re);
        absorber.widths.extend(layer.widths(longest).into_iter().map(|own| own * width));
        absorber.damping.resize(absorber.widths.len(), absorber.damping.last().copied().unwrap_or(0.0));
        absorber
    }
}

/// The absorbers on all sides of a mesh, before its blocks are chosen.
pub(super) struct Surround {
    /// By axis, the low one and the high one.
    sides: [[Side; 2]; 3],
    /// The top block's columns within the model, along the horizontal axes.
    columns: Vec<usize>,
}

impl Surround {
    /// By axis, those of the block with this number, of so many `blocks`. Each block's cells are one or two of the last's.
    pub fn absorbers(&self, number: usize, blocks: usize) -> [[Absorber; 2]; 3] {
        [X, Y, Z].map(|axis| {
            let Some(&count) = self.columns.get(axis) else {
                return self.sides[axis].each_ref().map(|side| side.absorber(1));
            };
            let widest = 1 << (blocks - 1);
            let [low, high] =
                self.sides[axis].each_ref().map(|side| (0..number).fold(side.absorber(widest), |own, _| own.widened()));
            // Plain cells fill the widest block's last column.
            [low, high.after((count.next_multiple_of(widest) >> number) - count.div_ceil(1 << number))]
        })
    }
}

impl MeshBlock {
    /// For a bare block of the whole model. Some of its sides along x and y may have backward `guided` waves.
    pub(super) fn surround(&self, guided: [[bool; 2]; 2]) -> Surround {
        let sideways = 0..self.setting.dimension() - 1;
        let side = |axis: usize, high: bool| match axis {
            Z if !high && self.setting.top == Top::Free => Side::Fixed(Absorber::default()),
            Y if !sideways.contains(&Y) => Side::Fixed(Absorber::default()),
            _ if let Some(cells) = self.setting.sponge() => Side::Fixed(self.sponge(cells, axis, high)),
            _ => self.matched(axis, high, guided.get(axis).is_some_and(|sides| sides[usize::from(high)])),
        };
        let sides = [X, Y, Z].map(|axis| [false, true].map(|high| side(axis, high)));
        Surround { sides, columns: sideways.map(|axis| self.geometry.overlaps[axis].len()).collect() }
    }

    /// The paper's levels are uniform, so every one of them must halve. Plain cells at the high end see to that.
    fn sponge(&self, cells: usize, axis: usize, high: bool) -> Absorber {
        let options = &self.setting.options;
        let geometry = &self.geometry;
        let ends = if axis == Z && self.setting.top == Top::Free { 1 } else { 2 };
        let count = geometry.overlaps.get(axis).map_or(geometry.rows.count, Vec::len) + ends * cells;
        let lacking = count.next_multiple_of(1 << (options.levels.unwrap_or(4) - 1)) - count;
        Absorber::sponge(cells).after(if high { lacking } else { 0 })
    }

    /// The absorber of one side, for the longest and the shortest waves there.
    fn matched(&self, axis: usize, high: bool, guided: bool) -> Side {
        let thickening = self.setting.options.absorber.unwrap_or(1.0);
        let grid = self.setting.model.grid();
        let omega = self.setting.frequency.omega().norm();
        let waves = self.setting.model.side(axis, high);
        let [slowest, fastest] = [waves.slowest, waves.fastest_in_solid.max(FLUID_DECAY * waves.fastest_sound)];
        let spacing = self.geometry.spacing[axis]
            * if axis == Z && high { self.geometry.rows.thickness(isize::MAX) } else { 1.0 };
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
        let kind = grid.dimension() - 2;
        let buffer = thickening
            * if guided { GUIDED_BUFFER[kind] } else { ANISOTROPIC_BUFFER[kind] * f64::from(waves.run_backwards) };
        let mut widths = Vec::new();
        let mut width = 1.0;
        let mut reached = 0.0;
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
        let wet = kind == 0 && waves.fastest_sound > 0.0;
        let thickening = thickening * if wet { FLUID_THICKENING } else { 1.0 };
        (layer.ramp, layer.decay, layer.growth) =
            (layer.ramp * thickening, layer.decay * thickening, layer.growth / thickening);
        let buffer = Absorber { widths, damping, is_short: guided && buffer < SHORT_BUFFER };
        Side::Matched { buffer, layer, longest: grazing * longest / width }
    }

    /// The absorbers at the top and at the bottom alone.
    pub(super) fn ends(&self) -> [Absorber; 2] {
        let end = |high: bool| match high || self.setting.top == Top::Absorbing {
            true => self.matched(Z, high, false).absorber(1),
            false => Absorber::default(),
        };
        [false, true].map(end)
    }

    /// Whether the two sides along x and y have backward guided waves.
    pub(super) fn backward_waves(&self) -> [[bool; 2]; 2] {
        // Love waves never do.
        let may_have = self.setting.sponge().is_none() && self.waves() != Waves::Sh;
        let is_matched = |axis: usize| axis < self.setting.dimension() - 1 && may_have;
        [X, Y].map(|axis| [false, true].map(|high| is_matched(axis) && self.guides_backward_waves(axis, high)))
    }

    /// Whether backward guided waves matter in the columns at the ends or in the middle of a side.
    fn guides_backward_waves(&self, axis: usize, high: bool) -> bool {
        let [along, across] = [axis, X + Y - axis].map(|axis| self.setting.model.grid().cells.cells()[axis] - 1);
        let number = |place: usize| {
            let mut number = [place; 2];
            number[axis] = if high { along } else { 0 };
            number
        };
        let least = BACKWARD_SHARE / self.setting.options.absorber.unwrap_or(1.0).powi(2);
        let columns = self.unlike_columns([0, across / 2, across].map(number), axis);
        columns.iter().any(|column| column.backward_share(self.setting.model.grid().dimension()) > least)
    }
}
