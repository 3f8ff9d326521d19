//! Uniform grids for stencils to act on.

mod galerkin;
mod line;
mod operator;
mod product;
mod rule;
mod transfer;

use std::ops::Range;

pub use self::line::Boundary;
use self::line::Line;
pub use self::operator::{StencilOperator, Tap};
pub use self::rule::{Interpolation, TransferRule};
pub use self::transfer::LatticeTransfer;
use crate::{C64, Offset, Real, StencilError, Vector};

/// Sparse matrices number their rows in 32 bits.
const MOST_POINTS: usize = 1 << 31;

/// A box of equal cells in one to three dimensions, with a field on it: where its components lie, and what holds at the
/// sides. The axes are numbered from 0 without a gap, and the cells are 1 wide unless a [spacing](Self::with_spacing) is set.
///
/// Node `i` lies `i` cells from the low side, and centre `i` half a cell further. A field's vector holds the unknowns of
/// one component after another, each with the last axis fastest, and no padding. A method that takes a component, or a
/// place in such a vector, panics if there is no such.
#[derive(Clone, Debug, PartialEq)]
pub struct Lattice {
    cells: Vec<usize>,
    spacing: Vec<f64>,
    /// By component and axis.
    lines: Vec<[Line; 3]>,
}

impl Lattice {
    /// A scalar on the nodes of so many cells along each axis, with one `boundary` all round.
    ///
    /// # Errors
    /// Unless there are one to three axes, none empty, and at most 2^31 points. So do the next two.
    pub fn nodes(cells: &[usize], boundary: Boundary) -> Result<Self, StencilError> {
        Self::new(cells, &[([true; 3], boundary)])
    }

    /// A scalar at the centres of the cells.
    pub fn centres(cells: &[usize], boundary: Boundary) -> Result<Self, StencilError> {
        Self::new(cells, &[([false; 3], boundary)])
    }

    /// A marker-and-cell grid: component `c` on the faces across axis `c`, and then a pressure at the centres. The faces
    /// take the `boundary`. The pressure takes Neumann's where that is Dirichlet's, as at a wall, and the reverse.
    pub fn staggered(cells: &[usize], boundary: Boundary) -> Result<Self, StencilError> {
        let of_pressure = match boundary {
            Boundary::Dirichlet => Boundary::Neumann,
            Boundary::Neumann => Boundary::Dirichlet,
            Boundary::Periodic => Boundary::Periodic,
        };
        let faces = (0..cells.len()).map(|axis| (std::array::from_fn(|k| k == axis), boundary));
        Self::new(cells, &faces.chain([([false; 3], of_pressure)]).collect::<Vec<_>>())
    }

    fn new(cells: &[usize], components: &[([bool; 3], Boundary)]) -> Result<Self, StencilError> {
        let lines = |&(on_nodes, boundary): &([bool; 3], Boundary)| {
            let line = |k: usize, &cells: &usize| Line { cells, on_nodes: on_nodes[k], sides: [boundary; 2] };
            std::array::from_fn(|k| cells.get(k).map_or(Line::ABSENT, |count| line(k, count)))
        };
        let spacing = vec![1.0; cells.len()];
        Self { cells: cells.to_vec(), spacing, lines: components.iter().map(lines).collect() }.checked()
    }

    fn checked(self) -> Result<Self, StencilError> {
        let points = self.cells.iter().fold(self.components(), |count, n| count.saturating_mul(n.saturating_add(1)));
        if !(1..=3).contains(&self.dimension()) || self.cells.contains(&0) || points > MOST_POINTS {
            return Err(StencilError::Cells(self.cells));
        }
        for axis in 0..self.dimension() {
            let mut sides = self.lines.iter().flat_map(|lines| lines[axis].sides);
            if sides.any(|side| (side == Boundary::Periodic) != self.lines[0][axis].is_periodic()) {
                return Err(StencilError::Periodic(axis));
            }
        }
        Ok(self)
    }

    /// Sets the width of the cells: one for all axes, or one for each.
    ///
    /// # Errors
    /// Unless they are that many, and positive.
    pub fn with_spacing(self, spacing: &[f64]) -> Result<Self, StencilError> {
        if ![1, self.dimension()].contains(&spacing.len()) || !spacing.iter().all(|h| h.is_normal() && *h > 0.0) {
            return Err(StencilError::Spacing(spacing.to_vec()));
        }
        Ok(Self { spacing: spacing.iter().cycle().take(self.dimension()).copied().collect(), ..self })
    }

    /// Repeats its components so many `times`, as for a system whose unknowns all lie on the nodes.
    ///
    /// # Errors
    /// For none, or for over 2^31 points.
    pub fn repeated(self, times: usize) -> Result<Self, StencilError> {
        if times == 0 || times.saturating_mul(self.size().max(1)) > MOST_POINTS {
            return Err(StencilError::Components { given: times, expected: self.components() });
        }
        Self { lines: self.lines.repeat(times), ..self }.checked()
    }

    /// Sets what holds at the low and the high side of an `axis`, for each component.
    ///
    /// # Errors
    /// If there is no such axis, or it would be periodic only in part.
    pub fn with_sides(mut self, axis: usize, sides: impl Fn(usize) -> [Boundary; 2]) -> Result<Self, StencilError> {
        if axis >= self.dimension() {
            return Err(StencilError::Axis { axis, dimension: self.dimension() });
        }
        self.lines.iter_mut().enumerate().for_each(|(component, lines)| lines[axis].sides = sides(component));
        self.checked()
    }

    /// The same box in half as many cells along each axis that has over two. An odd count is rounded up, so that the cells
    /// grow a little less than twice.
    #[must_use]
    pub fn halved(&self) -> Self {
        self.halved_along(&[0, 1, 2])
    }

    /// The same along some axes only. Point smoothers need that where the coupling along those is much the stronger.
    #[must_use]
    pub fn halved_along(&self, axes: &[usize]) -> Self {
        let mut coarse = self.clone();
        for axis in (0..self.dimension()).filter(|axis| axes.contains(axis) && self.cells[*axis] > 2) {
            let cells = self.cells[axis].div_ceil(2);
            coarse.spacing[axis] *= self.cells[axis] as f64 / cells as f64;
            coarse.cells[axis] = cells;
            coarse.lines.iter_mut().for_each(|lines| lines[axis].cells = cells);
        }
        coarse
    }

    /// The number of axes.
    pub fn dimension(&self) -> usize {
        self.cells.len()
    }

    /// The cells along each axis.
    pub fn cells(&self) -> &[usize] {
        &self.cells
    }

    /// Their width along each axis.
    pub fn spacing(&self) -> &[f64] {
        &self.spacing
    }

    /// The number of components.
    pub fn components(&self) -> usize {
        self.lines.len()
    }

    /// The length of a field's vector.
    pub fn size(&self) -> usize {
        self.places(self.components() - 1).end
    }

    /// The unknowns of a component along each axis.
    pub fn shape(&self, component: usize) -> Vec<usize> {
        self.extent(component)[..self.dimension()].to_vec()
    }

    #[inline]
    fn extent(&self, component: usize) -> [usize; 3] {
        self.lines[component].map(|line| line.len())
    }

    /// Where the unknowns of a component lie in a vector.
    #[inline]
    pub fn places(&self, component: usize) -> Range<usize> {
        let count = |component| self.extent(component).iter().product::<usize>();
        let start = (0..component).map(count).sum();
        start..start + count(component)
    }

    /// The place of the unknown of a component with this index along each axis, if there is one. Periodic axes wrap round.
    ///
    /// # Panics
    /// If there are fewer indices than axes, or a further one is not 0.
    pub fn place(&self, component: usize, index: &[isize]) -> Option<usize> {
        let fits = index.get(self.dimension()..).is_some_and(|further| further.iter().all(|&i| i == 0));
        assert!(fits, "{index:?} is no index in {}D, where the axes are numbered from 0", self.dimension());
        let mut lines = self.lines[component].iter().zip(index);
        let rank = lines.try_fold(0, |before, (line, &i)| Some(before * line.len() + line.rank(i)?))?;
        Some(self.places(component).start + rank)
    }

    /// The component and the indices of the unknown at a place. Axes that the lattice lacks have the index 0.
    ///
    /// # Panics
    /// If there is no such place.
    #[inline]
    pub fn locate(&self, place: usize) -> (usize, Offset) {
        let mut rank = place;
        for component in 0..self.components() {
            let count: usize = self.extent(component).iter().product();
            if rank < count {
                return (component, self.index(component, rank));
            }
            rank -= count;
        }
        panic!("the lattice has {} unknowns, and none at {place}", self.size())
    }

    /// Of the unknown with this rank in its component.
    #[inline]
    fn index(&self, component: usize, rank: usize) -> Offset {
        let [x, y, z] = &self.lines[component];
        [x.index(rank / z.len() / y.len()), y.index(rank / z.len() % y.len()), z.index(rank % z.len())]
    }

    /// The position of a component's point, from the low corner of the box. Axes that the lattice lacks have 0.
    pub fn position(&self, component: usize, index: Offset) -> [f64; 3] {
        let in_cells = |k: usize| index[k] as f64 + if self.lines[component][k].on_nodes { 0.0 } else { 0.5 };
        std::array::from_fn(|k| self.spacing.get(k).map_or(0.0, |h| h * in_cells(k)))
    }

    /// The field whose `value(component, position)` is given. A position has one coordinate for each axis.
    pub fn field<T: Real, C: Into<C64>>(&self, mut value: impl FnMut(usize, &[f64]) -> C) -> Vector<T> {
        Vector::from_fn(self.size(), |place| {
            let (component, index) = self.locate(place);
            value(component, &self.position(component, index)[..self.dimension()]).into()
        })
    }

    /// The points on and in a cell, as components and offsets from the cell's index: low before high, component by component.
    pub fn cell_unknowns(&self) -> Vec<(usize, Offset)> {
        let corners = (0..8).map(|bits: isize| [bits >> 2, bits >> 1 & 1, bits & 1]);
        let of_component = |component: usize| {
            let is_own = move |offset: &Offset| (0..3).all(|k| offset[k] == 0 || self.lines[component][k].on_nodes);
            corners.clone().filter(is_own).map(move |offset| (component, offset))
        };
        (0..self.components()).flat_map(of_component).collect()
    }

    /// Whether a component lies at the centres of the cells.
    pub fn is_centred(&self, component: usize) -> bool {
        self.lines[component].iter().all(|line| !line.on_nodes)
    }
}
