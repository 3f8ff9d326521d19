//! Which motion a model is solved for, and where its unknowns lie on a grid.

use mac_grid::{Grid, Index, Location, X, Y, Z};

use crate::options::choice;

choice! {
    /// The motion that a model is solved for. In 2D the two do not mix.
    Waves {
        /// In 2D the motion in the plane of x and z, and in 3D all of it.
        #[default]
        #[serde(alias = "psv", alias = "p_sv")]
        PSv,
        /// The motion along y of a 2D model: SH and Love waves.
        Sh,
    }
}

impl Waves {
    /// The axis of each component of the displacement.
    #[inline]
    pub(crate) fn axes(self, grid: Grid) -> &'static [usize] {
        if self == Self::Sh { &[Y] } else { grid.axes() }
    }

    /// The arrays of unknowns: those components, and then any pressure.
    #[inline]
    pub(crate) fn arrays(self, grid: Grid) -> usize {
        if self == Self::Sh { 1 } else { grid.dimension() + 1 }
    }

    #[inline]
    pub(crate) fn location(self, grid: Grid, array: usize) -> Location {
        if self == Self::Sh { Location::face(X).flip(Z) } else { grid.location(array) }
    }

    /// The length of one field's vector.
    pub(crate) fn size(self, grid: Grid) -> usize {
        if self == Self::Sh { grid.extent(self.location(grid, 0)).iter().product() } else { grid.layout().size() }
    }

    /// The place of a point in it. The points under it follow.
    #[inline]
    pub(crate) fn index(self, grid: Grid, array: usize, n: Index) -> usize {
        if self == Self::Sh {
            n[X] as usize * (grid.cells()[Z] + 1) + n[Z] as usize
        } else {
            grid.layout().index(array, n)
        }
    }
}
