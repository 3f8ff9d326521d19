//! Warnings, where the grid leaves a result in doubt. The errors that they quote are those of `docs/accuracy.md`.

use mac_grid::{Index, X, Y, Z};

use super::{Mesh, MeshBlock};
use crate::checks::rounded;
use crate::{Method, Waves};

/// Grids coarser than this get a warning.
const SAFE_POINTS: f64 = 8.0;
/// So do rows steeper than this, in degrees.
const SAFE_SLOPE: f64 = 22.0;
/// And so does an estimated error over this.
const SAFE_ERROR: f64 = 0.05;
/// With so many points a wavelength, the resonances of a valley for SH waves err by about 5 %.
const RESONANCE_POINTS: f64 = 20.0;
const CHECK: &str = "`elastic verify` measures it";

impl Mesh {
    /// Cells in the shortest wavelength at a frequency, along the coarsest axis.
    pub fn points_per_wavelength(&self, hertz: f64) -> f64 {
        let widest = self.setting.model.grid().contract(self.top().geometry.spacing).into_iter().fold(0.0, f64::max);
        (self.setting.model.slowest_speed() / widest).min(self.large_cells_rate) / hertz
    }

    pub(super) fn resolution_advice(&self, hertz: f64) -> String {
        if self.points_per_wavelength(hertz) == self.large_cells_rate / hertz {
            return format!(
                "at {} Hz the large cells at depth have only {} points a wavelength. Size the grid for a slower model, raise \
                 points_per_wavelength, or set thick_rows = false",
                rounded(hertz),
                rounded(self.points_per_wavelength(hertz))
            );
        }
        let speed = self.setting.model.slowest_speed();
        let numbers = [self.points_per_wavelength(hertz), speed, hertz, speed / hertz / 8.0, speed / hertz / 10.0];
        let [points, speed, hertz, eight, ten] = numbers.map(rounded);
        format!(
            "the slowest wave, {speed} m/s at {hertz} Hz, has only {points} points a wavelength; a spacing of {eight} m \
             gives 8 and {ten} m gives 10. Set points_per_wavelength = 10 to resample, or lower the frequency"
        )
    }

    pub fn frequency_warnings(&self) -> Vec<String> {
        let hertz = self.setting.frequency.resolved;
        let coarse =
            (self.points_per_wavelength(hertz) < SAFE_POINTS * (1.0 - 1e-9)).then(|| self.resolution_advice(hertz));
        [coarse, self.buffer_warning(), self.method_warning()].into_iter().flatten().collect()
    }

    /// For its [estimated error](Self::estimated_error). A seismogram's last frequencies have too little energy to count.
    pub fn error_warning(&self, estimate: Option<f64>) -> Option<String> {
        let error = estimate
            .filter(|&error| error > SAFE_ERROR && self.setting.frequency.hertz <= self.setting.frequency.resolved)?;
        let advice = match self.setting.options.points_per_wavelength {
            None => "set points_per_wavelength = 10, which also fits the cells to soft ground",
            Some(_) if !self.setting.options.thin_cells => "leave thin_cells on, or raise points_per_wavelength",
            Some(_) => "raise points_per_wavelength",
        };
        Some(format!(
            "at {} Hz the grid is estimated to give the data an error of {:.0} % in these layers; {advice}. {CHECK}",
            rounded(self.setting.frequency.hertz),
            100.0 * error
        ))
    }

    pub fn ground_warnings(&self) -> Vec<String> {
        [
            self.cliff_warning(),
            self.slope_warning(),
            self.staircase_warning(),
            self.steep_contact_warning(),
            self.top().wall_warning(),
            self.resonance_warning(),
        ]
        .into_iter()
        .flatten()
        .collect()
    }

    /// SH waves have no estimate of their error, which would say this.
    fn resonance_warning(&self) -> Option<String> {
        let is_coarse = self.setting.options.points_per_wavelength.is_some_and(|points| points < RESONANCE_POINTS);
        (is_coarse && self.top().may_be_sh_valley()).then(|| {
            format!(
                "the grid's cells cut an uneven contact of soil and rock. Where the soil resonates, SH waves can err by 10 % \
                 with points_per_wavelength under {RESONANCE_POINTS}; raise it, or leave it out to use the model's cells"
            )
        })
    }

    fn cliff_warning(&self) -> Option<String> {
        let (moved, place) = self.top().geometry.rows.slump;
        (moved > 0.1 * self.top().geometry.spacing[Z]).then(|| {
            format!(
                "near {} the ground is steeper than the 45 degrees that the grid can follow, so it was moved by up to {} m. \
                 Waves along the ground there can be wholly wrong if that is over a tenth of their length, on any grid",
                self.setting.model.grid().place_name(place),
                rounded(moved)
            )
        })
    }

    fn slope_warning(&self) -> Option<String> {
        let [ground, solid] = self.top().geometry.rows.steepest();
        let (name, (slope, place)) = if solid.0 > ground.0 { ("sea bed", solid) } else { ("ground", ground) };
        let degrees = slope.atan().to_degrees();
        (degrees > SAFE_SLOPE).then(|| {
            format!(
                "the {name} slopes by {degrees:.0} degrees near {}. At ten points a wavelength, waves along it err by about \
                 5 % at 30 degrees and by over 30 % at 45, and by less on a finer grid; {CHECK}",
                self.setting.model.grid().place_name(place)
            )
        })
    }

    /// Where fluid meets solid across a vertical face.
    fn staircase_warning(&self) -> Option<String> {
        let top = self.top();
        let (steps, _) = top.steps();
        let [first, last] = [steps.first()?, steps.last()?].map(|step| top.cell_name(step[0]));
        Some(format!(
            "from {first} to {last}, the grid cannot follow a contact of fluid and solid (a coast, a cliff, an overhang \
             or a buried fluid), so it is a staircase. Waves along it can err by 50 to 100 %, and those that cross it \
             by less. Halving the spacing only halves that; {CHECK}"
        ))
    }

    fn steep_contact_warning(&self) -> Option<String> {
        self.blocks.iter().find_map(|block| {
            let n = block.steep_contact()?;
            Some(format!(
                "near {}, soft ground meets rock at a dip of over 35 degrees. At ten points a wavelength, waves that the \
                 contact reflects err by up to 10 %, and at twenty by 4 %; {CHECK}",
                block.cell_name(n)
            ))
        })
    }

    fn method_warning(&self) -> Option<String> {
        let options = &self.setting.options;
        (self.stack.waves == Waves::Sh && (options.method == Method::Multigrid || options.sets_multigrid()))
            .then(|| "SH waves are always factorised, so the multigrid settings are not used".to_owned())
    }

    fn buffer_warning(&self) -> Option<String> {
        self.has_short_buffer.then(|| {
            "the layers at the model's sides guide waves that run backwards, which are hard to absorb. In 3D the absorbers \
             are kept thin, and can return 10 % of them; absorber = 2.5 in [solver] thickens them"
                .to_owned()
        })
    }
}

impl MeshBlock {
    /// Where a cell lies, or the nearest one within the model.
    pub fn cell_name(&self, n: Index) -> String {
        let geometry = &self.geometry;
        let (column, row) = geometry.in_rows(n);
        let grid = self.setting.model.grid();
        let position =
            [X, Y].map(|axis| ((column[axis] as f64 + 0.5) * geometry.spacing[axis]).clamp(0.0, grid.length(axis)));
        let depth = geometry
            .rows
            .depth((row as f64 + 0.5).clamp(0.0, geometry.rows.count as f64), geometry.rows.in_column(column));
        format!("{}, z = {:.0} m", grid.place_name(position), depth + grid.origin[Z])
    }
}
