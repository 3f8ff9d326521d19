//! The points of one component along one axis, and their mirror images.

use std::ops::Range;

/// What holds at one side of a lattice, for one component. A stencil that reaches past the side reads mirror images.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Boundary {
    /// The value is zero: images change their sign, and nodes on the side are no unknowns.
    Dirichlet,
    /// The derivative across the side is zero: images keep their sign.
    Neumann,
    /// The opposite side follows.
    Periodic,
}

/// Node `i` lies `i` cells from the low side, and centre `i` half a cell further. That is its *index*. Its *rank* counts
/// only the unknowns before it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Line {
    pub cells: usize,
    pub on_nodes: bool,
    pub sides: [Boundary; 2],
}

impl Line {
    /// Along an axis that the lattice does not have.
    pub const ABSENT: Self = Self { cells: 1, on_nodes: false, sides: [Boundary::Periodic; 2] };

    pub fn is_periodic(&self) -> bool {
        self.sides[0] == Boundary::Periodic
    }

    /// Those of the unknowns.
    #[inline]
    pub fn indices(&self) -> Range<isize> {
        let first = self.on_nodes && self.sides[0] == Boundary::Dirichlet;
        let has_last_node = self.on_nodes && self.sides[1] == Boundary::Neumann;
        isize::from(first)..self.cells as isize + isize::from(has_last_node)
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.indices().len()
    }

    #[inline]
    pub fn index(&self, rank: usize) -> isize {
        self.indices().start + rank as isize
    }

    /// Of the unknown at this index, or of the one that a periodic line repeats there.
    #[inline]
    pub fn rank(&self, index: isize) -> Option<usize> {
        let indices = self.indices();
        if indices.contains(&index) {
            return Some((index - indices.start) as usize);
        }
        self.is_periodic().then(|| index.rem_euclid(self.cells as isize) as usize)
    }

    /// The rank of the unknown whose value stands at any index, and its sign there. `None` on a Dirichlet side.
    #[inline]
    pub fn image(&self, mut index: isize) -> Option<(usize, f64)> {
        let centres = isize::from(!self.on_nodes);
        let last = self.cells as isize - centres;
        let mut sign = 1.0;
        while !self.is_periodic() && !(0..=last).contains(&index) {
            let side = usize::from(index > last);
            index = 2 * (side * self.cells) as isize - centres - index;
            if self.sides[side] == Boundary::Dirichlet {
                sign = -sign;
            }
        }
        self.rank(index).map(|rank| (rank, sign))
    }
}
