//! The shape of a cell in rows that follow the ground.

/// How a cell departs from its box. Its sides stay vertical, and displacements keep their Cartesian components.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shape {
    /// Its height over the width of its row.
    pub stretch: f64,
    /// The slope `dz/dx` and `dz/dy` of its row.
    pub slopes: [f64; 2],
}

impl Shape {
    /// The box itself.
    pub const LEVEL: Self = Self { stretch: 1.0, slopes: [0.0; 2] };

    /// From the cell's height over the width of its row, and the row's slopes along x and y.
    pub const fn new(stretch: f64, slopes: [f64; 2]) -> Self {
        Self { stretch, slopes }
    }

    /// The weight `kappa` of the mixed difference in `d_x^2 + d_z^2 + kappa d_x d_z`, which takes the place of
    /// `d_x^2 + d_z^2` in the spread mass and in the [`LIFT`](crate::LIFT). `axis` is x or y, and `aspect` is the cell's
    /// width along it over its height.
    ///
    /// It cancels the error of first order in the slope `s`. For square cells it is `-2 s`; for others it splits the
    /// error that is left between the two axes.
    #[inline(always)]
    pub fn skew(&self, axis: usize, aspect: f64) -> f64 {
        let [x, y] = self.slopes;
        -4.0 * self.slopes[axis] * aspect / (1.0 + aspect * aspect * (1.0 + x * x + y * y))
    }

    #[inline(always)]
    pub(crate) fn plus(self, share: f64, other: Self) -> Self {
        let slopes = [0, 1].map(|a| self.slopes[a] + share * other.slopes[a]);
        Self { stretch: self.stretch + share * other.stretch, slopes }
    }

    pub(crate) const ZERO: Self = Self { stretch: 0.0, slopes: [0.0; 2] };
}
