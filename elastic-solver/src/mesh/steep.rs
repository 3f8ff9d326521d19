//! Steep contacts of soft ground and rock, which cut the cells and which no column shows.

use mac_grid::{Index, X, Z, step};
use rayon::prelude::*;

use super::jumps::solids_differ;
use super::{MeshBlock, SEVERE};
use crate::Waves;

/// The tangent of its least dip, 35 degrees.
const STEEP: f64 = 0.7;
/// With fewer points a wavelength in the soft side, waves that it reflects err by over 5 %.
const SAFE_POINTS: f64 = 14.0;
/// The cells each way over which its dip is taken.
const REACH: isize = 2;

impl MeshBlock {
    /// Whether the model has such a jump between two of its columns along x. It is quick to find.
    pub(super) fn may_have_steep_contact(&self) -> bool {
        let model = &self.setting.model;
        let cells = self.setting.model.grid().cells;
        let plane = cells.cell_count() / cells.cells()[X];
        (plane..cells.cell_count())
            .into_par_iter()
            .any(|place| solids_differ([place - plane, place].map(|own| model.rigidity(own)), SEVERE))
    }

    /// Whether SH waves may ring in soil on such a contact.
    pub(super) fn may_be_sh_valley(&self) -> bool {
        self.waves() == Waves::Sh && self.may_have_steep_contact()
    }

    /// A cell on such a contact, if cells are cut, and a layer of them, two thick, would span a wavelength each way.
    pub(super) fn steep_contact(&self) -> Option<Index> {
        let grid = self.filling.within?.cells;
        let hertz = self.setting.highest_frequency();
        let axes = self.setting.model.grid().cells.axes();
        let sideways = &axes[..axes.len() - 1];
        let is_steep = |&n: &Index| {
            let around = |axis: usize| [-REACH, REACH].map(|by| self.rigidity(step(n, axis, by)));
            let size = |axis: usize| {
                self.geometry.spacing[axis]
                    * if axis == Z { self.geometry.rows.thickness(self.geometry.in_rows(n).1) } else { 1.0 }
            };
            let Some(&axis) = sideways.iter().find(|&&axis| solids_differ(around(axis), SEVERE)) else { return false };
            // The slope of the compliance, summed over three lines so that steps even out.
            let slope = |along: usize, across: usize| {
                let compliance =
                    |by: isize, aside: isize| self.rigidity(step(step(n, along, by), across, aside)).recip();
                (-1..=1).map(|aside| compliance(1, aside) - compliance(-1, aside)).sum::<f64>().abs() / size(along)
            };
            let wavelength = || {
                let [before, after] = around(axis);
                let mut soft = step(n, axis, if before < after { -REACH } else { REACH });
                soft[axis] = soft[axis].clamp(0, self.geometry.overlaps[axis].len() as isize - 1);
                let density = self.mean_rock(soft).inertia.norm() / self.setting.frequency.omega().norm_sqr();
                (before.min(after) / density).sqrt() / hertz
            };
            slope(axis, Z) > STEEP * slope(Z, axis) && wavelength() < SAFE_POINTS * size(axis).max(size(Z))
        };
        let cells = (0..grid.cell_count()).into_par_iter().map(|place| grid.cell_at(place));
        let steep: Vec<Index> = cells.map(|n| self.geometry.outer(n)).filter(is_steep).collect();
        (steep.len() as f64 >= 2.0 * SAFE_POINTS.powi(sideways.len() as i32)).then(|| steep[steep.len() / 2])
    }
}
