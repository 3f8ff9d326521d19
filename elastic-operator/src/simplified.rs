//! Media that are cheaper to apply than the true one, and near enough to it for a preconditioner.

use std::ops::Range;

use mac_grid::{X, Z};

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
    pub fn levelled(self) -> Self {
        let columns = 0..self.grid().cells()[X];
        self.levelled_among(columns, &|_| {})
    }

    /// The same for a slab, which answers for some of its `columns` along x. `sum` adds up numbers over all slabs.
    #[doc(hidden)]
    #[must_use]
    pub fn levelled_among(mut self, columns: Range<usize>, sum: &dyn Fn(&mut [f64])) -> Self {
        let [_, across, depth] = self.grid().cells();
        let Some(shapes) = self.shapes.get(columns.start * across * depth..columns.end * across * depth) else {
            return self;
        };
        let count = (self.whole_widths(X).len() * across) as f64;
        let mut means = vec![0.0; depth];
        for column in shapes.chunks(depth) {
            means.iter_mut().zip(column).for_each(|(mean, shape)| *mean += shape.stretch / count);
        }
        sum(&mut means);
        let is_gentle = |(&Shape { stretch, slopes: [x, y] }, mean): (&Shape, &f64)| {
            x.hypot(y) < GENTLE_SLOPE && (stretch / mean - 1.0).abs() < GENTLE_STRETCH
        };
        let mut steep_slabs = [f64::from(!shapes.iter().zip(means.iter().cycle()).all(is_gentle))];
        sum(&mut steep_slabs);
        if steep_slabs == [0.0] {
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
