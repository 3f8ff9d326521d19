//! Cell counts, and the places on a grid where values live.

use rayon::prelude::*;
use thiserror::Error;

use crate::Layout;

/// The first horizontal axis, slowest in memory.
pub const X: usize = 0;
/// The second horizontal axis, absent in 2D.
pub const Y: usize = 1;
/// The depth axis, fastest in memory.
pub const Z: usize = 2;

/// A position in whole steps along x, y and z. It may lie outside the grid.
pub type Index = [isize; 3];

/// `n`, moved `by` steps along `axis`.
///
/// # Panics
/// Unless the axis is [`X`], [`Y`] or [`Z`].
#[inline(always)]
pub fn step(mut n: Index, axis: usize, by: isize) -> Index {
    n[axis] += by;
    n
}

/// A shape that no grid has.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
#[non_exhaustive]
pub enum GridError {
    /// Not two or three axes.
    #[error("a grid has 2 or 3 axes, not {0}")]
    Dimension(usize),
    /// An empty axis, or too many cells.
    #[error("a grid needs at least one cell along each axis and at most 2^31 in all, not {0:?}")]
    Size(Vec<usize>),
    /// Kept nodes that do not describe a coarsening.
    #[error(
        "along axis {0}, coarse cells must cover the grid and hold one or two fine cells each; in 2D, axis 1 has one cell"
    )]
    Coarsening(usize),
}

/// A kind of point: along each axis, either the nodes or the cell centres.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Location(u8);

impl Location {
    /// Cell centres.
    pub const CELL: Self = Self(0);

    /// The faces across `axis`.
    #[inline(always)]
    pub const fn face(axis: usize) -> Self {
        Self(1 << axis)
    }

    /// The location half a step away along `axis`.
    #[inline(always)]
    pub const fn flip(self, axis: usize) -> Self {
        Self(self.0 ^ (1 << axis))
    }

    /// Whether it lies on the nodes along `axis`.
    #[inline(always)]
    pub const fn on_nodes(self, axis: usize) -> bool {
        self.0 >> axis & 1 == 1
    }

    /// The cells that touch point `n` of this location, inside the grid or not.
    #[inline(always)]
    pub fn cells_around(self, n: Index) -> impl Iterator<Item = Index> + Clone {
        (0..8_u8)
            .filter(move |corner| corner & !self.0 == 0)
            .map(move |corner| std::array::from_fn(|k| n[k] - isize::from(corner >> k & 1)))
    }

    /// How many cells touch a point: 1, 2, 4 or 8.
    #[inline(always)]
    pub const fn cell_count(self) -> usize {
        1 << self.0.count_ones()
    }
}

/// A box of cells. Arrays of cell values are in C order, with z fastest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grid {
    dimension: usize,
    cells: [usize; 3],
}

impl Grid {
    /// The grid of `[nx, nz]` or `[nx, ny, nz]` cells.
    ///
    /// # Errors
    /// For any other number of axes, an empty axis, or more than 2^31 cells.
    pub fn new(shape: &[usize]) -> Result<Self, GridError> {
        let cells = match *shape {
            [nx, nz] => [nx, 1, nz],
            [nx, ny, nz] => [nx, ny, nz],
            _ => return Err(GridError::Dimension(shape.len())),
        };
        match cells.iter().try_fold(1_usize, |count, &n| count.checked_mul(n)) {
            Some(1..=0x8000_0000) => Ok(Self { dimension: shape.len(), cells }),
            _ => Err(GridError::Size(shape.to_vec())),
        }
    }

    pub(crate) fn resized(self, cells: [usize; 3]) -> Self {
        Self { cells, ..self }
    }

    /// 2 or 3.
    #[inline(always)]
    pub fn dimension(self) -> usize {
        self.dimension
    }

    /// The axes that exist: x and z, or x, y and z. Component `c` lies on the faces across `axes()[c]`.
    #[inline(always)]
    pub fn axes(self) -> &'static [usize] {
        if self.dimension == 2 { &[X, Z] } else { &[X, Y, Z] }
    }

    /// The index of the point `[x, z]` or `[x, y, z]`.
    ///
    /// # Panics
    /// Unless there is one number for each axis that exists.
    pub fn point(self, along_axes: &[isize]) -> Index {
        assert_eq!(along_axes.len(), self.dimension, "a point needs one index for each axis");
        self.axes().iter().zip(along_axes).fold([0; 3], |n, (&axis, &i)| step(n, axis, i))
    }

    /// Stops a caller who takes the axes in 2D for 0 and 1, and so would reach another point's value. One step
    /// outside the grid is allowed, as along any axis.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn assert_axes(self, n: Index) {
        assert!(self.dimension == 3 || n[Y].unsigned_abs() <= 1, "a point in 2D is [x, 0, z]: its axes are 0 and 2");
    }

    /// Cells along x, y and z.
    #[inline(always)]
    pub fn cells(self) -> [usize; 3] {
        self.cells
    }

    /// Cells along each axis that exists.
    pub fn shape(self) -> Vec<usize> {
        self.axes().iter().map(|&k| self.cells[k]).collect()
    }

    /// The values of x at which some location has points.
    #[doc(hidden)]
    pub fn planes(self) -> std::ops::Range<usize> {
        0..self.cells[X] + 1
    }

    /// The same grid with so many cells along x.
    #[doc(hidden)]
    #[must_use]
    pub fn with_columns(self, count: usize) -> Self {
        self.resized([count, self.cells[Y], self.cells[Z]])
    }

    /// The number of cells.
    pub fn cell_count(self) -> usize {
        self.cells.iter().product()
    }

    /// Where component `c` lives. The last one, number `dimension()`, is at cell centres.
    #[inline(always)]
    pub fn location(self, component: usize) -> Location {
        self.axes().get(component).map_or(Location::CELL, |&axis| Location::face(axis))
    }

    /// The number of points of a location along x, y and z.
    #[inline(always)]
    pub fn extent(self, location: Location) -> [usize; 3] {
        std::array::from_fn(|k| self.cells[k] + usize::from(location.on_nodes(k)))
    }

    /// Whether point `n` of a location is on the grid.
    #[inline(always)]
    pub fn contains(self, location: Location, n: Index) -> bool {
        let extent = self.extent(location);
        (0..3).all(|k| (n[k] as usize) < extent[k])
    }

    /// All points of a location, with z fastest.
    pub fn points(self, location: Location) -> impl Iterator<Item = Index> {
        let [nx, ny, nz] = self.extent(location).map(|n| n as isize);
        (0..nx).flat_map(move |x| (0..ny).flat_map(move |y| (0..nz).map(move |z| [x, y, z])))
    }

    /// The place of cell `n` in an array of cell values, if it is on the grid.
    #[inline(always)]
    pub fn cell(self, n: Index) -> Option<usize> {
        self.contains(Location::CELL, n).then(|| self.nearest_cell(n))
    }

    /// The place of the cell nearest to `n`.
    #[inline(always)]
    pub fn nearest_cell(self, n: Index) -> usize {
        (0..3).fold(0, |place, k| place * self.cells[k] + (n[k].max(0) as usize).min(self.cells[k] - 1))
    }

    /// The cell at a place in an array of cell values.
    #[inline(always)]
    pub fn cell_at(self, place: usize) -> Index {
        let [_, ny, nz] = self.cells;
        [place / nz / ny, place / nz % ny, place % nz].map(|n| n as isize)
    }

    /// `value(n)` for each cell in C order, computed in parallel.
    pub fn map_cells<V: Send>(self, value: &(dyn Fn(Index) -> V + Sync)) -> Vec<V> {
        (0..self.cell_count()).into_par_iter().map(|place| value(self.cell_at(place))).collect()
    }

    /// How a field's components lie in a vector.
    #[inline(always)]
    pub fn layout(self) -> Layout {
        Layout::new(self, self.dimension + 1)
    }
}
