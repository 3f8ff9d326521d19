//! Where the cells of one block lie.

use std::ops::Range;

use elastic_operator::Shape;
use mac_grid::{Grid, Index, X, Y, Z};
use stencil_core::C64;

use super::resampling::Overlaps;
use super::rows::Rows;

#[derive(Clone)]
pub(crate) struct Geometry {
    /// With the absorbing layers and any ghost row, once those are there.
    pub grid: Grid,
    /// The index that the cell in the model's corner has, or would have if the block reached up to it.
    pub corner: Index,
    /// Of a cell in an even, level row, in metres.
    pub spacing: [f64; 3],
    /// In the [unit](super::Units) of length.
    pub widths: [Vec<C64>; 3],
    /// Those of the whole model, over this block's columns.
    pub rows: Rows,
    /// Those of them that are the block's own.
    pub span: Range<usize>,
    /// For each cell along x and y, the model's cells that it covers.
    pub(super) overlaps: [Vec<Overlaps>; 2],
    /// Its columns within the model, along x and y.
    pub columns: [usize; 2],
    /// Whether its cells are the model's.
    pub is_models_own: bool,
}

impl Geometry {
    /// Whether another block lies above it, and whether one lies below.
    #[inline]
    pub fn cuts(&self) -> [bool; 2] {
        [self.span.start > 0, self.span.end < self.rows.count]
    }

    /// The rows of its grid, without any ghost row.
    #[inline]
    pub fn own_rows(&self) -> isize {
        self.grid.cells()[Z] as isize - isize::from(self.cuts()[1])
    }

    /// Its rows within the model, with any ghost row.
    pub fn inner_rows(&self) -> usize {
        self.span.len() + usize::from(self.cuts()[1])
    }

    /// Its cells along an axis that lie within the model, with any ghost row.
    pub fn inside(&self, axis: usize) -> Range<isize> {
        let first = self.corner[axis].max(0);
        first..first + if axis == Z { self.inner_rows() } else { self.columns[axis] } as isize
    }

    /// The columns at some `distances` along x from the model's corner, if the one at that has the number `first`.
    pub fn columns_at(&self, distances: &Range<f64>, first: isize) -> Range<isize> {
        let [start, end] = [distances.start, distances.end].map(|distance| distance / self.spacing[X]);
        first + start.floor() as isize..first + end.ceil() as isize
    }

    /// The column and the row of cell `n`, counted from the model's corner.
    #[inline]
    pub fn in_rows(&self, n: Index) -> ([isize; 2], isize) {
        ([X, Y].map(|axis| n[axis] - self.corner[axis]), n[Z] - self.corner[Z])
    }

    /// The cell `n`, counted from the block's first within the model.
    #[inline]
    pub fn inner(&self, n: Index) -> Index {
        [X, Y, Z].map(|axis| n[axis] - self.corner[axis].max(0))
    }

    /// The inverse of that.
    #[inline]
    pub fn outer(&self, inner: Index) -> Index {
        [X, Y, Z].map(|axis| inner[axis] + self.corner[axis].max(0))
    }

    /// The height of a cell, in metres.
    pub fn height(&self, n: Index) -> f64 {
        let (column, row) = self.in_rows(n);
        self.spacing[Z] * self.rows.thickness(row) * self.rows.stretch(column, row)
    }

    pub fn shape(&self, n: Index) -> Shape {
        let (column, row) = self.in_rows(n);
        if self.rows.level { Shape::LEVEL } else { self.rows.shape(column, row) }
    }

    /// The width of its widest columns within the model, in metres.
    pub fn column_width(&self) -> f64 {
        self.spacing[..self.grid.dimension() - 1].iter().copied().fold(0.0, f64::max)
    }
}
