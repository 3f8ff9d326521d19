//! Media that are cheaper to apply than the true one, and near enough to it for a preconditioner.

use mac_grid::Z;

use crate::{Medium, Shape};

/// The steepest slope that can be taken as level.
const GENTLE_SLOPE: f64 = 0.2;
/// The share by which a cell's height may then differ from its row's mean.
const GENTLE_STRETCH: f64 = 0.25;

impl Medium {
    /// The same without the small terms that make welded contacts accurate.
    #[must_use]
    pub fn without_contacts(self) -> Self {
        Self { corrects_contacts: false, ..self }
    }

    /// The same with those terms, which a [coarsened](Self::coarsened) medium lacks. Soft ground on rock needs them there.
    #[must_use]
    pub fn with_contacts(self) -> Self {
        Self { corrects_contacts: true, ..self }
    }

    /// The isotropic medium of its [`cells`](Self::cells).
    #[must_use]
    pub fn without_anisotropy(self) -> Self {
        Self { anisotropy: Vec::new(), ..self }
    }

    /// The same with level rows of the mean heights, if its own are gentle.
    #[must_use]
    pub fn levelled(mut self) -> Self {
        let depth = self.grid().cells()[Z];
        let shapes = &self.shapes;
        let mut means = vec![0.0; depth];
        for column in shapes.chunks(depth) {
            means
                .iter_mut()
                .zip(column)
                .for_each(|(mean, shape)| *mean += shape.stretch * depth as f64 / shapes.len() as f64);
        }
        let is_gentle = |(&Shape { stretch, slopes: [x, y] }, mean): (&Shape, &f64)| {
            x.hypot(y) < GENTLE_SLOPE && (stretch / mean - 1.0).abs() < GENTLE_STRETCH
        };
        if self.has_shapes() && shapes.iter().zip(means.iter().cycle()).all(is_gentle) {
            self.widths[Z].iter_mut().zip(means).for_each(|(width, mean)| *width *= mean);
            self.shapes = Vec::new();
        }
        self
    }

    /// Whether any of its cells is anisotropic.
    pub fn has_anisotropy(&self) -> bool {
        !self.anisotropy.is_empty()
    }

    /// Whether its rows were [`shaped`](Self::shaped).
    pub fn has_shapes(&self) -> bool {
        !self.shapes.is_empty()
    }

    /// The greatest [anisotropy](crate::Rock::anisotropy) of its cells.
    pub fn anisotropy(&self) -> f64 {
        (0..self.anisotropy.len()).map(|place| self.rock(place).anisotropy()).fold(0.0, f64::max)
    }
}
