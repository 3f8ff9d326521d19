//! The two shapes of a vector on one grid.

use std::ops::Range;
use std::sync::Arc;

use elastic_operator::Operator;
use mac_grid::{BundleLayout, Grid, Index, X, Y, Z};
use rayon::prelude::*;
use stencil_core::simd::BUNDLE;
use stencil_core::{LinearOperator, Real, Vector};

/// Why a piece for bundles must be there.
pub(crate) const PLANNED: &str = "a plan has bundles only where every piece does";

/// The entries that are worth a task of their own.
pub(super) const TASK: usize = 1 << 14;

/// One field, or a bundle.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Width {
    Single,
    Bundle,
}

/// Where a grid's unknowns lie in a vector. Each plane along x is one unbroken run.
#[derive(Clone, Copy)]
pub(super) struct Strides {
    /// The place of the first component at the first point.
    pub origin: usize,
    /// The length of a step along each axis, and to the next component.
    pub steps: [usize; 3],
    pub component: usize,
    pub lanes: usize,
}

impl Width {
    pub fn operator<T: Real>(self, operator: &Arc<Operator<T>>) -> Arc<dyn LinearOperator<T>> {
        match self {
            Self::Single => operator.clone(),
            Self::Bundle => operator.bundled().expect(PLANNED),
        }
    }

    /// The length of a vector.
    pub fn size(self, grid: Grid) -> usize {
        match self {
            Self::Single => grid.layout().size(),
            Self::Bundle => BundleLayout::new(grid).size(),
        }
    }

    /// Where the plane of points at `x` starts.
    pub fn plane_start(self, grid: Grid, x: usize) -> usize {
        match self {
            Self::Single => grid.layout().plane_start(x),
            Self::Bundle => BundleLayout::new(grid).plane_start(x),
        }
    }

    /// The entries that hold one unknown of a grid.
    pub fn places(self, grid: Grid, component: usize, n: Index) -> Range<usize> {
        let (first, count) = match self {
            Self::Single => (grid.layout().index(component, n), 1),
            Self::Bundle => (BundleLayout::new(grid).index(component, n), BUNDLE),
        };
        first..first + count
    }

    pub(super) fn strides(self, grid: Grid) -> Strides {
        let first = self.places(grid, 0, [0; 3]);
        let step = |component: usize, n: Index| self.places(grid, component, n).start - first.start;
        Strides {
            origin: first.start,
            steps: [X, Y, Z].map(|axis| step(0, mac_grid::step([0; 3], axis, 1))),
            component: step(1, [0; 3]),
            lanes: first.len(),
        }
    }

    /// Copies so many rows of points between two grids with the same columns along y, or if `add`, adds them. Each vector comes
    /// with its grid, its first plane and its first row. It takes all the planes that both have.
    pub fn copy_rows<T: Real>(
        self,
        (to, to_grid, [to_plane, to_row]): (&mut Vector<T>, Grid, [usize; 2]),
        (from, from_grid, [from_plane, from_row]): (&Vector<T>, Grid, [usize; 2]),
        rows: usize,
        add: bool,
    ) {
        let [target, source] = [to_grid, from_grid].map(|grid| self.strides(grid));
        // A bundle's column is one run, and a field's has one for each component.
        let runs = if self == Self::Single { to_grid.dimension() + 1 } else { 1 };
        let length = rows * target.steps[Z];
        for (to, from) in to.parts_mut().into_iter().zip(from.parts()) {
            let to = to[target.origin..].par_chunks_mut(target.steps[X]).take(to_grid.planes().end).skip(to_plane);
            let from = from[source.origin..].par_chunks(source.steps[X]).take(from_grid.planes().end).skip(from_plane);
            let pairs = to.zip(from);
            pairs.with_min_len(TASK.div_ceil(target.steps[X])).for_each(|(to, from)| {
                for (y, run) in to_grid.layout().pencils().flat_map(|y| (0..runs).map(move |run| (y as usize, run))) {
                    let to = &mut to[target.in_plane(run, y, to_row)..][..length];
                    let from = &from[source.in_plane(run, y, from_row)..][..length];
                    match add {
                        true => to.iter_mut().zip(from).for_each(|(to, &from)| *to += from),
                        false => to.copy_from_slice(from),
                    }
                }
            });
        }
    }
}

impl Strides {
    /// From the first point of a plane.
    #[inline(always)]
    pub fn in_plane(&self, component: usize, y: usize, z: usize) -> usize {
        component * self.component + y * self.steps[Y] + z * self.steps[Z]
    }
}
