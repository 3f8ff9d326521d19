//! The size of a resampled grid, and how its cells overlap the model's.

use std::sync::Arc;

use mac_grid::{X, Y, Z};

use super::rows::Rows;
use super::sizing::Fineness;
use super::strata::Strata;
use super::thickening::{FEWEST_ROWS, Limits, THICKEST, Thickening};
use super::{Choices, Findings, Frequency, LEAST_POINTS, MeshBlock, Setting};
use crate::Error;
use crate::checks::require;

/// Long waves must not shrink the model to a few cells, on which sources and receivers would blur together.
pub(super) const FEWEST_CELLS: usize = 16;
/// Across a narrow 3D model, that may make cells so many times narrower than long. Multigrid is slow on thinner ones.
const NARROWEST: f64 = 2.0;
/// So such a side gets fewer, but at least this share of them.
const LEAST_SHARE: f64 = 0.25;

/// The model's cells along one axis that a computational cell covers, and their shares of it.
#[derive(Clone, Debug)]
pub(super) struct Overlaps {
    pub first: usize,
    pub shares: Vec<f64>,
}

impl Overlaps {
    pub fn whole(cell: usize) -> Self {
        Self { first: cell, shares: vec![1.0] }
    }

    /// For cells that each take `widening` of `count` equal ones, where the model has `cells`. The last may take fewer.
    /// Integers keep shared grid lines exact.
    pub fn all(count: usize, widening: usize, cells: usize) -> Vec<Self> {
        let covered = |first: usize| {
            let (low, high) = (first * cells, count.min(first + widening) * cells);
            let share = |j: usize| (high.min((j + 1) * count) - low.max(j * count)) as f64 / (high - low) as f64;
            Self { first: low / count, shares: (low / count..high.div_ceil(count)).map(share).collect() }
        };
        (0..count).step_by(widening).map(covered).collect()
    }
}

/// The model's box, cut into the cells of one bare block.
pub(super) struct Cut {
    pub whole: MeshBlock,
    pub fineness: Fineness,
    /// Whether its rows were made to end on a strong contact.
    pub has_strong_strata: bool,
}

impl Cut {
    /// Some `choices` may be known already.
    pub fn new(setting: &Arc<Setting>, choices: &Choices) -> Result<Self, Error> {
        let options = &setting.options;
        let cutter = Cutter::new(setting.clone(), &choices.findings)?;
        let points = options.points_per_wavelength.filter(|_| options.thin_cells && setting.has_interfaces());
        let fineness = match (choices.fineness, points) {
            (Some(known), _) => known,
            (None, None) => Fineness::PLAIN,
            (None, Some(points)) if setting.frequency.refinement == 1.0 => {
                Fineness::choose(points, |own| cutter.cut(own))?
            }
            (None, Some(points)) => {
                // A finer grid for `verify` refines the one that was chosen.
                let frequency = Frequency { refinement: 1.0, ..setting.frequency };
                let unrefined =
                    Cutter::new(Arc::new(Setting { frequency, ..Setting::clone(setting) }), &Findings::default())?;
                Fineness::choose(points, |own| unrefined.cut(own))?
            }
        };
        let has_strong_strata =
            cutter.strata.iter().flat_map(|strata| &strata.contacts).any(|contact| contact.is_strong);
        Ok(Self { whole: cutter.cut(fineness)?, fineness, has_strong_strata })
    }
}

impl Setting {
    /// The counts of even, level cells that fill the model's box: its own, or those that give the points a wavelength.
    fn counts(&self) -> [f64; 3] {
        let grid = self.model.grid();
        let frequency = self.frequency;
        let speed = self.model.slowest_speed();
        let mut counts = grid.cells.cells().map(|own| own as f64);
        for &axis in grid.cells.axes() {
            if let Some(points) = self.options.points_per_wavelength {
                let spacing = speed / (frequency.resolved.max(1e-12) * points).max(frequency.hertz * LEAST_POINTS);
                let is_sideways = grid.dimension() == 3 && axis != Z;
                let share = if is_sideways { NARROWEST * grid.length(axis) / grid.length(X + Y - axis) } else { 1.0 };
                let fewest = (FEWEST_CELLS as f64 * share.clamp(LEAST_SHARE, 1.0)).ceil();
                counts[axis] = (grid.length(axis) / spacing - 1e-9).ceil().max(counts[axis].min(fewest));
            }
            counts[axis] = (counts[axis] * frequency.refinement).ceil();
        }
        counts
    }

    /// Whole `counts`, and their cells' size.
    fn sized(&self, counts: [f64; 3]) -> Result<([usize; 3], [f64; 3]), Error> {
        let total: f64 = counts.iter().product();
        let key = if self.options.points_per_wavelength.is_some() { "points_per_wavelength" } else { "model" };
        require!(
            total <= self.most_cells(),
            key,
            "it needs {total:.1e} cells, past the limit of {:e}",
            self.most_cells()
        );
        Ok((counts.map(|count| count as usize), [X, Y, Z].map(|axis| self.model.grid().length(axis) / counts[axis])))
    }
}

/// Makes bare blocks of any fineness, from one reading of the model.
struct Cutter {
    setting: Arc<Setting>,
    /// Absent if the rows stay even.
    strata: Option<Strata>,
}

impl Cutter {
    fn new(setting: Arc<Setting>, findings: &Findings) -> Result<Self, Error> {
        let (counts, spacing) = setting.sized(setting.counts())?;
        let is_resampled = setting.options.points_per_wavelength.is_some() || setting.frequency.refinement != 1.0;
        let scan = || Strata::new(&setting.model, &Rows::new(&setting.model, counts, spacing, true));
        let strata = (is_resampled && setting.has_interfaces()).then(|| findings.recall("strata", scan));
        Ok(Self { setting, strata })
    }

    fn cut(&self, fineness: Fineness) -> Result<MeshBlock, Error> {
        let setting @ Setting { model, frequency, options, .. } = &*self.setting;
        let grid = model.grid();
        let mut counts = setting.counts();
        (0..grid.dimension() - 1).for_each(|axis| counts[axis] = (counts[axis] * fineness.columns).round());
        let (counts, spacing) = setting.sized(counts)?;
        let mut rows = Rows::new(model, counts, spacing, setting.has_interfaces());
        if let Some(strata) = &self.strata {
            let thickens = options.thick_rows && options.points_per_wavelength.is_some();
            let limits = Limits {
                points: model.slowest_speed() / (setting.highest_frequency() * spacing[Z]),
                thinnest: fineness.rows.recip(),
                thickest: if thickens { THICKEST } else { 1.0 },
                fewest_rows: (FEWEST_ROWS[grid.dimension() - 2] * frequency.refinement).round(),
            };
            rows = rows.with_heights(Thickening::new(strata, limits), fineness.columns);
        }
        let own = grid.cells.cells();
        let is_models_own = counts == own && rows.are_plain() && !model.has_air() && model.has_plain_bed();
        let overlaps = [X, Y].map(|axis| Overlaps::all(counts[axis], 1, own[axis]));
        let mut whole = MeshBlock::bare(&self.setting, (spacing, fineness.rows.recip()), rows, overlaps);
        whole.geometry.is_models_own = is_models_own;
        Ok(whole)
    }
}
