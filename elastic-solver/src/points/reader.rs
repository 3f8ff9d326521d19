//! A block as a point in it sees it: with the nearest rows of the blocks above and below.
//!
//! Weights along z cross a joint as if it were not there. Each row is then read on its own block's columns.

use std::ops::Range;

use mac_grid::{Index, Location, Sampling, X, Y, Z, axis_weights};

use super::{Place, REACH};
use crate::mesh::MeshBlock;

#[derive(Clone, Copy)]
pub(crate) struct Reader<'a> {
    /// All of the mesh's.
    pub blocks: &'a [MeshBlock],
    /// The one whose cells it counts in.
    pub own: &'a MeshBlock,
}

impl<'a> Reader<'a> {
    pub fn new(blocks: &'a [MeshBlock], number: usize) -> Self {
        Self { blocks, own: &blocks[number] }
    }

    /// The rows that weights may use.
    pub fn rows(&self) -> Range<isize> {
        let [above, below] = self.own.geometry.cuts().map(|is_cut| REACH * isize::from(is_cut));
        -above..self.own.geometry.own_rows() + below
    }

    /// The block that holds a row, or the node on its top, and the row's index there.
    pub fn holder(&self, z: isize) -> (&'a MeshBlock, isize) {
        let [above, below] = self.own.geometry.cuts();
        let rows = self.own.geometry.own_rows();
        if above && z < 0 {
            let upper = &self.blocks[self.own.number - 1];
            (upper, z + upper.geometry.own_rows())
        } else if below && z >= rows {
            (&self.blocks[self.own.number + 1], z - rows)
        } else {
            (self.own, z)
        }
    }

    /// A horizontal position in another block's cells.
    fn seen_from(&self, block: &MeshBlock, axis: usize, position: f64) -> f64 {
        let own = &self.own.geometry;
        let other = &block.geometry;
        if block.number == self.own.number {
            return position;
        }
        (position - own.corner[axis] as f64) * own.spacing[axis] / other.spacing[axis] + other.corner[axis] as f64
    }

    /// The cells above and below a node in the column of `home`, and a block that has both.
    pub(super) fn around_node(&self, home: Index, node: isize) -> (&'a MeshBlock, [Index; 2]) {
        let (block, above) = self.holder(node - 1);
        let [x, y] = [X, Y].map(|axis| self.seen_from(block, axis, home[axis] as f64 + 0.5).floor() as isize);
        (block, [[x, y, above], [x, y, above + 1]])
    }

    /// The columns of a `block` that give a location's value over a place, with their weights. Along the axis of a
    /// `derivative` they give that instead, per own cell, with the sampling that comes with it.
    pub fn columns(
        &self,
        block: &MeshBlock,
        (location, place): (Location, &Place),
        sampling: Sampling,
        derivative: Option<(usize, Sampling)>,
    ) -> Vec<([isize; 2], f64)> {
        let derivative = derivative.filter(|&(axis, _)| axis != Z);
        let [xs, ys] = [X, Y].map(|axis| {
            let sampling = derivative.filter(|own| own.0 == axis).map_or(sampling, |own| own.1.derivative(axis));
            let points = 0..block.grid().extent(location)[axis] as isize;
            axis_weights(location, axis, points, self.seen_from(block, axis, place.position[axis]), sampling)
        });
        let scale = derivative.map_or(1.0, |(axis, _)| self.own.geometry.spacing[axis] / block.geometry.spacing[axis]);
        xs.iter().flat_map(|&(x, wx)| ys.iter().map(move |&(y, wy)| ([x, y], scale * wx * wy))).collect()
    }
}
