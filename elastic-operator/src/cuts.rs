//! A medium as one block of a stack, whose cells double sideways from each block to the next below.
//!
//! The stack's matrix is `T' diag(A_0, A_1, ...) T`. A block that is cut at its bottom has one more row than it owns, the
//! *ghost row*, which `T` interpolates from the first row of the next block. Every term belongs to one block: those on the
//! node between the two are the upper one's, and those in the ghost row are the lower one's.

use mac_grid::{Grid, Z};

use crate::rock::Anisotropy;
use crate::{Medium, Shape};

impl Medium {
    /// Says whether another block lies above it, and whether one lies below. In the first case its top is no surface, and in
    /// the second its last row is a ghost. Only the stress scheme heeds this.
    #[doc(hidden)]
    #[must_use]
    pub fn cut(self, cuts: [bool; 2]) -> Self {
        Self { cuts, ..self }
    }

    /// Its rows, without any ghost row.
    #[doc(hidden)]
    #[inline(always)]
    pub fn own_rows(&self) -> usize {
        self.grid.cells()[Z] - usize::from(self.cuts[1])
    }

    /// Whether the terms at the depth `z` are its own: those on a node, or else those in a row.
    #[inline(always)]
    pub(crate) fn owns(&self, on_node: bool, z: usize) -> bool {
        let is_above = self.cuts[0] && on_node && z == 0;
        let is_below = self.cuts[1] && z >= self.own_rows() + usize::from(on_node);
        !(is_above || is_below)
    }

    /// Its own rows on top of the block `below`, which has the same columns, as one block.
    ///
    /// # Panics
    /// If their columns differ in number.
    #[doc(hidden)]
    #[must_use]
    pub fn stacked_on(&self, below: &Self) -> Self {
        let [nx, ny, upper] = self.grid.cells();
        let own = self.own_rows();
        let lower = below.grid.cells()[Z];
        assert_eq!([nx, ny], below.grid.cells()[..Z], "the blocks have different columns");
        let shape: Vec<usize> = self.grid.axes().iter().map(|&axis| [nx, ny, own + lower][axis]).collect();
        let grid = Grid::new(&shape).expect("it is no larger than the stack");
        let source = |place: usize| match (place / (own + lower), place % (own + lower)) {
            (column, z) if z < own => (self, column * upper + z),
            (column, z) => (below, column * lower + z - own),
        };
        fn gathered<'a, V: Copy + Send>(
            grid: Grid,
            source: impl Fn(usize) -> (&'a Medium, usize) + Sync,
            value: impl Fn(&Medium, usize) -> V + Sync,
        ) -> Vec<V> {
            grid.map_cells(&|n| {
                let (medium, place) = source(grid.nearest_cell(n));
                value(medium, place)
            })
        }
        let mut anisotropy = Vec::<Anisotropy>::new();
        let mut shapes = Vec::<Shape>::new();
        if !(self.anisotropy.is_empty() && below.anisotropy.is_empty()) {
            anisotropy = gathered(grid, source, |own, place| own.anisotropy.get(place).copied().unwrap_or_default());
        }
        if self.has_shapes() || below.has_shapes() {
            shapes = gathered(grid, source, Self::shape);
        }
        let mut widths = below.widths.clone();
        widths[Z] = [&self.widths[Z][..own], &below.widths[Z]].concat();
        let cells = gathered(grid, source, |own, place| own.cells[place]);
        let cuts = [self.cuts[0], below.cuts[1]];
        Self { grid, widths, cells, anisotropy, shapes, cuts, whole: below.whole.clone(), ..*self }
    }
}
