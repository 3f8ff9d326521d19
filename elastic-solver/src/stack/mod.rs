//! A stack of blocks as one linear system, `A = T' diag(A_0, A_1, ...) T`.
//!
//! A vector has a piece for each block. Every block but the last has a *ghost row* under its own, and `T` fills it from the
//! first row of the next block. Solutions and corrections are stored with their ghosts filled, so the blocks' operators
//! read them as they are. Right-hand sides and residuals have theirs *folded* into the next block by `T'`, and zero. Inner
//! products are only ever taken of those.

mod assembly;
mod joint;
mod operator;
mod width;

use std::ops::Range;
use std::sync::Arc;

use elastic_operator::Medium;
use mac_grid::{Grid, Index, X, Y, Z};
use stencil_core::{Composite, KrylovVector, Real, Vector};

pub(crate) use self::joint::{Joint, points, resampling};
pub(crate) use self::operator::{Operators, StackOperator};
pub(crate) use self::width::{PLANNED, Width};
use crate::Waves;

/// A wavefield or its source on a stack, in double precision.
pub(crate) type Field = Composite<f64>;

#[derive(Clone)]
pub(crate) struct Stack {
    /// Top first, with their ghost rows.
    pub grids: Vec<Grid>,
    /// Under each grid but the last.
    pub joints: Vec<Arc<Joint>>,
    /// SH waves have one block, and no bundles.
    pub waves: Waves,
}

/// The unknowns of one component in one column of a block.
pub(crate) struct Run {
    pub block: usize,
    /// That of the first in the block's piece of a field.
    pub place: usize,
    pub numbers: Range<usize>,
}

impl Stack {
    /// Of one block.
    pub fn single(grid: Grid, waves: Waves) -> Self {
        Self { grids: vec![grid], joints: Vec::new(), waves }
    }

    pub fn of(media: &[Medium]) -> Self {
        let joint = |pair: &[Medium; 2]| {
            let [upper, lower] = pair.each_ref().map(|medium| [X, Y].map(|axis| medium.widths(axis)));
            Joint::new(pair[0].grid(), upper, lower)
        };
        Self {
            grids: media.iter().map(Medium::grid).collect(),
            joints: media.array_windows().map(joint).map(Arc::new).collect(),
            waves: Waves::PSv,
        }
    }

    /// The stack in which `grid` takes the place of so many blocks at the top.
    pub fn topped(&self, grid: Grid, replaced: usize) -> Self {
        Self {
            grids: [&[grid], &self.grids[replaced..]].concat(),
            joints: self.joints[replaced - 1..].to_vec(),
            waves: self.waves,
        }
    }

    /// The length of a vector.
    pub fn size(&self, width: Width) -> usize {
        self.sizes(width).sum()
    }

    /// That of each of its pieces.
    pub fn sizes(&self, width: Width) -> impl Iterator<Item = usize> {
        self.grids
            .iter()
            .map(move |&grid| if width == Width::Single { self.waves.size(grid) } else { width.size(grid) })
    }

    pub fn zeros<T: Real>(&self, width: Width) -> Composite<T> {
        self.sizes(width).map(Vector::zeros).collect()
    }

    /// The rows of a block, without its ghost row.
    pub fn own_rows(&self, block: usize) -> usize {
        self.grids[block].cells()[Z] - usize::from(block < self.joints.len())
    }

    /// The points at which a block has unknowns of a component. The node between two blocks is the lower one's.
    pub fn extent(&self, block: usize, component: usize) -> [usize; 3] {
        let grid = self.grids[block];
        let [nx, ny, nz] = grid.extent(self.waves.location(grid, component));
        [nx, ny, if block < self.joints.len() { self.own_rows(block) } else { nz }]
    }

    /// The block, the component and the point of each unknown, in the order of their numbers.
    pub fn unknowns(&self) -> impl Iterator<Item = (usize, usize, Index)> {
        self.arrays().flat_map(move |(block, component)| {
            let [nx, ny, nz] = self.extent(block, component).map(|count| count as isize);
            let columns = (0..nx).flat_map(move |x| (0..ny).map(move |y| [x, y]));
            columns.flat_map(move |[x, y]| (0..nz).map(move |z| (block, component, [x, y, z])))
        })
    }

    /// The same unknowns, column by column.
    pub fn runs(&self) -> impl Iterator<Item = Run> {
        let columns = self.arrays().flat_map(move |(block, component)| {
            let [nx, ny, nz] = self.extent(block, component);
            let top = move |k: usize| [k / ny, k % ny, 0].map(|i| i as isize);
            (0..nx * ny).map(move |k| (block, self.waves.index(self.grids[block], component, top(k)), nz))
        });
        columns.scan(0, |next, (block, place, count)| {
            *next += count;
            Some(Run { block, place, numbers: *next - count..*next })
        })
    }

    pub fn unknown_count(&self) -> usize {
        self.arrays().map(|(block, component)| self.extent(block, component).iter().product::<usize>()).sum()
    }

    /// Each component of each block.
    fn arrays(&self) -> impl Iterator<Item = (usize, usize)> {
        let components = 0..self.waves.arrays(self.grids[0]);
        (0..self.grids.len()).flat_map(move |block| components.clone().map(move |component| (block, component)))
    }

    /// Fills the ghost rows of a solution.
    pub fn fill<T: Real>(&self, width: Width, vector: &mut Composite<T>) {
        (0..self.joints.len()).for_each(|block| self.fill_under(block, width, vector));
    }

    pub fn fill_under<T: Real>(&self, block: usize, width: Width, vector: &mut Composite<T>) {
        self.joints[block].fill(self.rows_at(block, width, vector));
    }

    /// Moves what the ghost rows of a right-hand side hold to the unknowns that they stand for.
    pub fn fold<T: Real>(&self, width: Width, vector: &mut Composite<T>) {
        (0..self.joints.len()).for_each(|block| self.fold_under(block, width, vector));
    }

    pub fn fold_under<T: Real>(&self, block: usize, width: Width, vector: &mut Composite<T>) {
        self.joints[block].fold(self.rows_at(block, width, vector));
    }

    /// The ghost row of a block, and the first row of the next.
    fn rows_at<'a, T: Real>(&self, block: usize, width: Width, vector: &'a mut Composite<T>) -> [joint::Row<'a, T>; 2] {
        let (upper, lower) = vector.pieces_mut().split_at_mut(block + 1);
        [
            joint::Row::new(&mut upper[block], width.strides(self.grids[block]), self.own_rows(block)),
            joint::Row::new(&mut lower[0], width.strides(self.grids[block + 1]), 0),
        ]
    }
}
