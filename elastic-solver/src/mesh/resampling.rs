//! The size of a resampled grid, and how its cells overlap the model's.

use mac_grid::{X, Y, Z};

use super::rows::Rows;
use super::sizing::Fineness;
use super::strata::Strata;
use super::thickening::{FEWEST_ROWS, Limits, THICKEST, Thickening};
use super::{Frequency, LEAST_POINTS, MOST_CELLS, Mesh, Setting};
use crate::error::require;
use crate::{Error, Scheme};

/// Long waves must not shrink the model to a few cells, on which sources and receivers would blur together.
const FEWEST_CELLS: f64 = 16.0;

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

    /// For cell `i` of `count`, where the model has `cells`. Integers keep shared grid lines exact.
    pub fn new(i: usize, count: usize, cells: usize) -> Self {
        let (low, high) = (i * cells, (i + 1) * cells);
        let share = |j: usize| (high.min((j + 1) * count) - low.max(j * count)) as f64 / cells as f64;
        Self { first: low / count, shares: (low / count..high.div_ceil(count)).map(share).collect() }
    }
}

impl<'a> Setting<'a> {
    /// The mesh without its layers, of a fineness that may be `known` already.
    pub(super) fn cells(self, known: Option<Fineness>) -> Result<Mesh, Error> {
        let (options, cutter) = (self.options, self.cutter()?);
        let points = options.points_per_wavelength.filter(|_| options.thin_cells && options.scheme == Scheme::Stress);
        let fineness = match (known, points) {
            (Some(known), _) => known,
            (None, None) => Fineness::PLAIN,
            (None, Some(points)) if self.frequency.refinement == 1.0 => {
                Fineness::choose(points, |own| cutter.cut(own))?
            }
            (None, Some(points)) => {
                // A finer grid for `verify` refines the one that was chosen.
                let unrefined = Self { frequency: Frequency { refinement: 1.0, ..self.frequency }, ..self }.cutter()?;
                Fineness::choose(points, |own| unrefined.cut(own))?
            }
        };
        let mut mesh = cutter.cut(fineness)?;
        mesh.choices.fineness = Some(fineness);
        Ok(mesh)
    }

    /// The counts of even, level cells that fill the model's box: its own, or those that give the points a wavelength.
    fn counts(&self) -> [f64; 3] {
        let (grid, frequency, speed) = (self.model.grid(), self.frequency, self.model.slowest_speed());
        let mut counts = grid.cells.cells().map(|own| own as f64);
        for &axis in grid.cells.axes() {
            if let Some(points) = self.options.points_per_wavelength {
                let spacing = speed / (frequency.resolved.max(1e-12) * points).max(frequency.hertz * LEAST_POINTS);
                counts[axis] = (grid.length(axis) / spacing - 1e-9).ceil().max(counts[axis].min(FEWEST_CELLS));
            }
            counts[axis] = (counts[axis] * frequency.refinement).ceil();
        }
        counts
    }

    /// Whole `counts`, and their cells' size.
    fn sized(&self, counts: [f64; 3]) -> Result<([usize; 3], [f64; 3]), Error> {
        let total: f64 = counts.iter().product();
        let key = if self.options.points_per_wavelength.is_some() { "points_per_wavelength" } else { "model" };
        require!(total <= MOST_CELLS, key, "it needs {total:.1e} cells, past the limit of {MOST_CELLS:e}");
        Ok((counts.map(|count| count as usize), [X, Y, Z].map(|axis| self.model.grid().length(axis) / counts[axis])))
    }

    fn cutter(self) -> Result<Cutter<'a>, Error> {
        let (counts, spacing) = self.sized(self.counts())?;
        let is_resampled = self.options.points_per_wavelength.is_some() || self.frequency.refinement != 1.0;
        let strata = (is_resampled && self.options.scheme == Scheme::Stress)
            .then(|| Strata::new(self.model, &Rows::new(self.model, counts, spacing, true)));
        Ok(Cutter { setting: self, strata })
    }
}

/// Makes meshes of any fineness, from one reading of the model.
struct Cutter<'a> {
    setting: Setting<'a>,
    /// Absent if the rows stay even.
    strata: Option<Strata>,
}

impl Cutter<'_> {
    fn cut(&self, fineness: Fineness) -> Result<Mesh, Error> {
        let setting @ Setting { model, frequency, options, .. } = self.setting;
        let (grid, mut counts) = (model.grid(), setting.counts());
        (0..grid.dimension() - 1).for_each(|axis| counts[axis] = (counts[axis] * fineness.columns).round());
        let (counts, spacing) = setting.sized(counts)?;
        let mut rows = Rows::new(model, counts, spacing, options.scheme == Scheme::Stress);
        if let Some(strata) = &self.strata {
            let thickens = options.thick_rows && options.points_per_wavelength.is_some();
            let limits = Limits {
                points: model.slowest_speed() / (frequency.resolved.max(frequency.hertz) * spacing[Z]),
                thinnest: fineness.rows.recip(),
                thickest: if thickens { THICKEST } else { 1.0 },
                fewest_rows: (FEWEST_ROWS[grid.dimension() - 2] * frequency.refinement).round(),
            };
            rows = rows.with_heights(Thickening::new(strata, limits), fineness.columns);
        }
        let own = grid.cells.cells();
        let is_models_own = counts == own && rows.are_plain() && !model.has_air() && model.has_plain_bed();
        let overlaps =
            [X, Y].map(|axis| (0..counts[axis]).map(|i| Overlaps::new(i, counts[axis], own[axis])).collect());
        let has_strong_strata = self.strata.iter().flat_map(|strata| &strata.contacts).any(|contact| contact.is_strong);
        Ok(Mesh {
            is_models_own,
            has_strong_strata,
            ..Mesh::bare(setting, (spacing, fineness.rows.recip()), rows, overlaps)
        })
    }
}
