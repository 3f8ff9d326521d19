//! A stack of blocks as one linear system, `A = T' diag(A_0, A_1, ...) T`.
//!
//! A vector has a piece for each block. Every block but the last has a *ghost row* under its own, and `T` fills it from the
//! first row of the next block. Solutions and corrections are stored with their ghosts filled, so the blocks' operators
//! read them as they are. Right-hand sides and residuals have theirs *folded* into the next block by `T'`, and zero. Inner
//! products are only ever taken of those.
//!
//! Where ranks share a solve, each has a stack of its own, with a [slab](slab) of every block.

mod assembly;
mod joint;
mod operator;
mod slab;
mod vector;
mod width;

use std::ops::Range;
use std::sync::Arc;

use mac_grid::{Grid, Index, Z};
use stencil_core::simd::SEGMENT;
use stencil_core::{KrylovVector, Real, Vector};

use self::joint::Crossing;
pub(crate) use self::joint::{Joint, points, resampling};
pub(crate) use self::operator::{Operators, StackOperator};
pub(crate) use self::slab::{RESIDUAL, SOLUTION, Slab, Slabs};
use self::vector::Share;
pub(crate) use self::vector::Stacked;
pub(crate) use self::width::{PLANNED, Width};
use crate::{Ranks, Waves};

/// A wavefield or its source on a stack, in double precision.
pub(crate) type Field = Stacked<f64>;

#[derive(Clone)]
pub(crate) struct Stack {
    /// Top first, with their ghost rows.
    pub grids: Vec<Grid>,
    /// Under each grid but the last.
    pub joints: Vec<Arc<Joint>>,
    /// SH waves have one block, no bundles and no slabs.
    pub waves: Waves,
    /// What each grid is of its block.
    pub slabs: Vec<Slab>,
    /// For each joint.
    crossings: Arc<[Crossing]>,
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
        Self::whole(vec![grid], Vec::new(), waves)
    }

    pub fn whole(grids: Vec<Grid>, joints: Vec<Arc<Joint>>, waves: Waves) -> Self {
        Self::new(grids.iter().map(|&grid| (grid, Slab::whole(grid))), joints, waves)
    }

    fn new(blocks: impl Iterator<Item = (Grid, Slab)>, joints: Vec<Arc<Joint>>, waves: Waves) -> Self {
        let (grids, slabs): (Vec<_>, Vec<_>) = blocks.map(|(grid, slab)| (slab.grid(grid), slab)).unzip();
        let crossings = joints.iter().zip(slabs.array_windows()).map(|(joint, slabs)| joint.crossing(slabs)).collect();
        Self { grids, joints, waves, slabs, crossings }
    }

    /// The same blocks, as one of the `ranks` holds them if they are cut into these `slabs`.
    pub fn cut(&self, ranks: &Ranks, slabs: &[Slabs]) -> Self {
        let slabs = slabs.iter().map(|slabs| Slab::new(ranks, slabs.clone()));
        Self::new(self.grids.iter().copied().zip(slabs), self.joints.clone(), self.waves)
    }

    /// The stack in which one block takes the place of so many at the top.
    pub fn topped(&self, top: (Grid, Slab), replaced: usize) -> Self {
        let rest = self.grids.iter().copied().zip(self.slabs.iter().cloned()).skip(replaced);
        Self::new([top].into_iter().chain(rest), self.joints[replaced - 1..].to_vec(), self.waves)
    }

    /// Those that share it.
    pub fn ranks(&self) -> &Ranks {
        &self.slabs[0].ranks
    }

    pub fn is_whole(&self) -> bool {
        self.slabs[0].is_whole()
    }

    /// The entries of a block's piece that lie in its own planes.
    pub fn owned(&self, block: usize, width: Width) -> Range<usize> {
        let Range { start, end } = self.slabs[block].planes(0);
        width.plane_start(self.grids[block], start)..width.plane_start(self.grids[block], end)
    }

    /// The place in its piece of a field of one in the whole block's, if that is its own.
    #[inline]
    pub fn own_place(&self, block: usize, of_whole: usize) -> Option<usize> {
        if self.is_whole() {
            return Some(of_whole);
        }
        let layout = self.slabs[block].layout(Width::Single, self.grids[block]);
        of_whole.checked_sub(layout.first * layout.length).filter(|own| self.owned(block, Width::Single).contains(own))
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

    pub fn zeros<T: Real>(&self, width: Width) -> Stacked<T> {
        // A bundle's plane may start within a segment, but has a margin of zeros that is longer than one.
        let in_segments = |own: Range<usize>| own.start.next_multiple_of(SEGMENT)..own.end.next_multiple_of(SEGMENT);
        let owned = || (0..self.grids.len()).map(|block| in_segments(self.owned(block, width))).collect();
        let share = (!self.is_whole()).then(|| Arc::new(Share { ranks: self.ranks().clone(), owned: owned() }));
        Stacked { pieces: self.sizes(width).map(Vector::zeros).collect(), share }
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

    /// Brings so many planes of each block's halo up to date.
    pub fn fill_halos<T: Real>(&self, halo: usize, width: Width, vector: &mut Stacked<T>) {
        for ((slab, &grid), piece) in self.slabs.iter().zip(&self.grids).zip(vector.pieces_mut()) {
            slab.fill(halo, (piece, slab.layout(width, grid)), &mut |_| {});
        }
    }

    /// Fills the halos and the ghost rows of a solution.
    pub fn fill<T: Real>(&self, width: Width, vector: &mut Stacked<T>) {
        self.fill_halos(SOLUTION, width, vector);
        (0..self.joints.len()).for_each(|block| self.fill_under(block, width, vector));
    }

    pub fn fill_under<T: Real>(&self, block: usize, width: Width, vector: &mut Stacked<T>) {
        self.joints[block].fill(&self.crossings[block], self.rows_at(block, width, vector));
    }

    /// Moves what the ghost rows of a right-hand side hold to the unknowns that they stand for.
    pub fn fold<T: Real>(&self, width: Width, vector: &mut Stacked<T>) {
        (0..self.joints.len()).for_each(|block| self.fold_under(block, width, vector));
    }

    /// The last block has nothing to fold.
    pub fn fold_under<T: Real>(&self, block: usize, width: Width, vector: &mut Stacked<T>) {
        if let Some(joint) = self.joints.get(block) {
            joint.fold(&self.crossings[block], self.rows_at(block, width, vector));
        }
    }

    /// The ghost row of a block, and the first row of the next.
    fn rows_at<'a, T: Real>(&self, block: usize, width: Width, vector: &'a mut Stacked<T>) -> [joint::Row<'a, T>; 2] {
        let (upper, lower) = vector.pieces_mut().split_at_mut(block + 1);
        [
            joint::Row::new(&mut upper[block], width.strides(self.grids[block]), self.own_rows(block)),
            joint::Row::new(&mut lower[0], width.strides(self.grids[block + 1]), 0),
        ]
    }
}
