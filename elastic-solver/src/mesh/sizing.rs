//! Cells as small as soft ground needs, and not only as its wavelength does.
//!
//! In thin soil the field follows the layers, a lid bends, and a resonance magnifies any error. No rule of thumb covers
//! those, so grids are tried on a few of the model's columns, against their exact solutions.

use std::f64::consts::{SQRT_2, TAU};

use mac_grid::{X, Y, Z};

use super::MeshBlock;
use super::column::{Column, Line, Trial};
use crate::Error;

/// Ground is soft beside ground that is this many times as fast. With less, deep models of rock would be refined too, at
/// three times the cost for a gain of about 1 %.
const SOFT: f64 = 3.0;
/// The error that is enough with ten points a wavelength, in 2D and in 3D, where cells cost more. It is about that of a
/// half space, and falls as their square.
const ENOUGH: [f64; 2] = [0.015, 0.02];
/// The columns that are tried along each horizontal axis, in 2D and in 3D.
const COLUMNS: [usize; 2] = [5, 3];
/// A trial's source lies this share of a wavelength deep, and its receivers reach so many along the ground.
const SOURCE_DEPTH: f64 = 0.2;
const SPREAD: f64 = 7.0;
/// The most that columns and rows shrink, in steps of the square root of 2.
const MOST_STEPS: [i32; 2] = [5, 5];
/// The most steps by which rows may shrink more than columns. In 3D, flatter cells have false resonances at a dipping contact.
const FLATTEST_STEPS: [i32; 2] = [4, 2];
/// The most cells, at ten points a wavelength, that a 3D grid is refined to. They take about 4 GiB with their absorbers.
const MOST_CELLS_3D: f64 = 2e6;
/// Those that both take at a steep contact in 2D. In 3D that would cost eight times the cells, and there is a warning.
const STEEP_STEPS: i32 = 2;
/// A finer grid is taken only if its error is under this share of the last one's.
const WORTHWHILE: f64 = 0.85;

/// How many times smaller than the wavelength asks the columns are, and the rows in the slowest ground.
#[derive(Clone, Copy, Debug, serde::Deserialize, PartialEq, serde::Serialize)]
pub(super) struct Fineness {
    pub columns: f64,
    pub rows: f64,
}

impl Fineness {
    pub const PLAIN: Self = Self { columns: 1.0, rows: 1.0 };

    fn of_steps([columns, rows]: [i32; 2]) -> Self {
        Self { columns: SQRT_2.powi(columns), rows: SQRT_2.powi(rows) }
    }

    /// For a model at so many `points` a wavelength, where `cut` gives the mesh of any fineness, without its layers.
    pub fn choose(points: f64, cut: impl Fn(Self) -> Result<MeshBlock, Error>) -> Result<Self, Error> {
        let mut plain = cut(Self::PLAIN)?;
        let kind = plain.setting.model.grid().dimension() - 2;
        let is_steep = kind == 0 && plain.may_have_steep_contact() && {
            plain.fill(None);
            plain.steep_contact().is_some()
        };
        let most_cells = if kind == 0 { f64::INFINITY } else { MOST_CELLS_3D * (points / 10.0).powi(3) };
        let affordable = (most_cells / plain.cells()).log(SQRT_2.powi(3)).max(0.0) as i32;
        let for_walls = (plain.wall_shortfall(points).log(SQRT_2) - 1e-9).ceil() as i32;
        let least = for_walls.min(affordable).clamp(if is_steep { STEEP_STEPS } else { 0 }, MOST_STEPS[0]);
        let least = least.max(plain.steps_for_sh(points));
        let columns: Vec<Column> = spread_columns(&plain)
            .into_iter()
            .filter(|own| own.has_soft_ground(SOFT) && own.can_be_tried(&plain))
            .collect();
        if columns.is_empty() {
            return Ok(Self::of_steps([least; 2]));
        }
        let trials: Vec<Trial> = columns.iter().map(|column| trial(&plain, column)).collect();
        let measure = |steps: [i32; 2]| {
            let mesh = cut(Self::of_steps(steps))?;
            let squares = trials.iter().map(|trial| Ok(trial.error(&mesh)?.powi(2))).sum::<Result<f64, Error>>()?;
            Ok::<_, Error>(Candidate { steps, error: (squares / trials.len() as f64).sqrt(), cells: mesh.cells() })
        };
        // Ice bends in waves that are shorter than any body wave. No error says much until the columns hold them.
        let shortest = TAU / columns.iter().map(Column::wavenumber).fold(0.0, f64::max);
        let lacking = (points * plain.geometry.spacing[X].max(plain.geometry.spacing[kind]) / shortest).log(SQRT_2);
        let mut best = measure(MOST_STEPS.map(|most| (lacking as i32).clamp(least, most)))?;
        while best.error > ENOUGH[kind] * (10.0 / points).powi(2) {
            match best.finer(FLATTEST_STEPS[kind], most_cells, &measure)? {
                Some(finer) => best = finer,
                None => break,
            }
        }
        Ok(Self::of_steps(best.steps))
    }
}

impl MeshBlock {
    /// SH waves ring in a valley of soil, and its resonances magnify the error of the cells that its floor cuts: to 50 % at
    /// ten points a wavelength. Their cells are cheap, so at ten points they shrink towards the model's own.
    fn steps_for_sh(&self, points: f64) -> i32 {
        let model = &self.setting.model;
        if !self.may_be_sh_valley() {
            return 0;
        }
        let excess = self.geometry.spacing[X] * points / 10.0 / model.grid().spacing[X];
        (excess.log(SQRT_2).ceil() as i32).min(MOST_STEPS[0])
    }

    /// The cells of a bare block.
    fn cells(&self) -> f64 {
        (self.geometry.overlaps[X].len() * self.geometry.overlaps[Y].len() * self.geometry.rows.count) as f64
    }
}

#[derive(Clone, Copy)]
struct Candidate {
    steps: [i32; 2],
    error: f64,
    cells: f64,
}

impl Candidate {
    /// The next grid that gains most for its cells. Errors can cancel by chance, so if one step gains nothing, two are tried.
    fn finer(
        &self,
        flattest: i32,
        most_cells: f64,
        measure: &impl Fn([i32; 2]) -> Result<Self, Error>,
    ) -> Result<Option<Self>, Error> {
        for moves in [&[[0, 1], [1, 0]][..], &[[0, 2], [1, 1], [2, 0]], &[[1, 2], [2, 2]]] {
            let steps = moves.iter().map(|by| [0, 1].map(|k| self.steps[k] + by[k]));
            let allowed =
                steps.filter(|steps| (0..2).all(|k| steps[k] <= MOST_STEPS[k]) && steps[1] - steps[0] <= flattest);
            let mut candidates = allowed.map(measure).collect::<Result<Vec<_>, _>>()?;
            candidates.retain(|finer| finer.error < WORTHWHILE * self.error && finer.cells <= most_cells);
            let gain = |finer: &Self| (self.error / finer.error).ln() / (finer.cells / self.cells).ln().max(0.05);
            if let Some(best) = candidates.into_iter().max_by(|a, b| gain(a).total_cmp(&gain(b))) {
                return Ok(Some(best));
            }
        }
        Ok(None)
    }
}

/// Columns that lie evenly over the model, and the one with its slowest cell. No two are alike.
fn spread_columns(mesh: &MeshBlock) -> Vec<Column> {
    let cells = mesh.setting.model.grid().cells;
    let count = COLUMNS[cells.dimension() - 2];
    let along = |axis: usize| (0..count).map(move |k| (2 * k + 1) * cells.cells()[axis] / (2 * count));
    let [x, y, _] = cells.cell_at(mesh.setting.model.slowest_cell()).map(|i| i as usize);
    mesh.unlike_columns(along(X).flat_map(|i| along(Y).map(move |j| [i, j])).chain([[x, y]]), X)
}

fn trial(mesh: &MeshBlock, column: &Column) -> Trial {
    let grid = mesh.setting.model.grid();
    let top = column.solid_top();
    let wavelength = TAU / column.wavenumber();
    let width = (0..grid.dimension() - 1).map(|axis| grid.length(axis)).fold(0.0, f64::max);
    let source = top + (SOURCE_DEPTH * wavelength).min((grid.length(Z) - top) / 2.0);
    column.trial(
        Line { depths: [source, top], force: None, offsets: [0.0, width.min(SPREAD * wavelength)] },
        mesh.geometry.spacing[X],
    )
}
