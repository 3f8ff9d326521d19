//! The cells that the walls of voids need. The errors that are quoted are those of `docs/accuracy.md`.

use mac_grid::Z;

use super::MeshBlock;
use crate::Waves;
use crate::checks::rounded;
use crate::model::Voids;

/// The points a wavelength that walls need: for SH waves, and for others. Near a round tunnel the error is then about 5 %.
const WALL_POINTS: [f64; 2] = [10.0, 20.0];
/// The same in the model's own cells, which draw a slanted wall as steps. The error is then about 5 %.
const STEP_POINTS: [f64; 2] = [15.0, 35.0];
/// The cells in the [breadth](Voids::breadth) of the voids. A round tunnel is then about ten across.
const BREADTH_CELLS: f64 = 2.0;
/// A grid that falls short by less than this ratio gets no warning.
const TOLERATED: f64 = 1.1;

impl MeshBlock {
    /// The size of the cells at the walls, in metres. Their rows are as thin as any.
    fn wall_spacing(&self) -> f64 {
        let geometry = &self.geometry;
        let thinnest = (0..geometry.rows.count).map(|row| geometry.rows.thickness(row as isize)).fold(1.0, f64::min);
        let sideways = geometry.spacing[..self.setting.dimension() - 1].iter().copied();
        sideways.fold(thinnest * geometry.spacing[Z], f64::max)
    }

    /// The sizes that the waves along the walls need, and the voids' own breadth.
    fn needed_spacings(&self, voids: Voids) -> [f64; 2] {
        let own = self.setting.model.grid().spacing().into_iter().fold(0.0, f64::max);
        let wavelength = voids.wall_speed / self.setting.frequency.resolved;
        [wavelength / WALL_POINTS[usize::from(self.waves() != Waves::Sh)], own.max(voids.breadth / BREADTH_CELLS)]
    }

    /// How many times too large its cells are for the walls, if so many `points` a wavelength are asked for.
    pub(super) fn wall_shortfall(&self, points: f64) -> f64 {
        let Some(voids) = self.setting.model.voids else { return 1.0 };
        let [for_waves, for_breadth] = self.needed_spacings(voids);
        self.wall_spacing() / (for_waves * 10.0 / points).min(for_breadth)
    }

    pub(super) fn wall_warning(&self) -> Option<String> {
        let voids = self.setting.model.voids?;
        let [for_waves, for_breadth] = self.needed_spacings(voids);
        let spacing = self.wall_spacing();
        let hertz = self.setting.frequency.resolved;
        let advice = match self.setting.options.points_per_wavelength {
            None => "set points_per_wavelength = 10, which fits the cells to the walls",
            Some(_) => "raise points_per_wavelength, and leave thin_cells on",
        };
        let steps = self.setting.model.grid().spacing().into_iter().fold(0.0, f64::max);
        let wavelength = voids.wall_speed / hertz;
        let needed = STEP_POINTS[usize::from(self.waves() != Waves::Sh)];
        let shortfall = |size: f64, needed: f64, advice: &str| {
            format!(
                "at {} Hz the walls of the voids have {:.0} points a wavelength, as in cell {}, and need {needed:.0} for an error of \
                 5 %. With half of that they err two or three times as much; {advice}",
                rounded(hertz),
                wavelength / size,
                self.setting.model.grid().name(voids.wall_cell),
            )
        };
        if voids.is_stepped && steps > TOLERATED * wavelength / needed {
            return Some(shortfall(
                steps,
                needed,
                "they are steps in the model's own cells, so draw them in smaller ones",
            ));
        }
        if spacing > TOLERATED * for_waves {
            return Some(shortfall(spacing, wavelength / for_waves, advice));
        }
        (spacing > TOLERATED * for_breadth).then(|| {
            format!(
                "at {} Hz the cells are {} m wide, and the voids need {} m to keep their shape; {advice}",
                rounded(hertz),
                rounded(spacing),
                rounded(for_breadth)
            )
        })
    }
}
