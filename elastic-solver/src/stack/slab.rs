//! A grid that is cut along x into slabs, one to a rank.
//!
//! A rank *owns* the planes of points from its cut up to the next. It also stores a *halo* of cells on each side, and its kernels
//! run on that wider grid as on any other. Solutions are kept true in [`SOLUTION`] planes of the halo, so the operator gives true
//! residuals in [`RESIDUAL`] of them without a message. That is all that relaxation and restriction read. So the slabs do the
//! arithmetic of the whole grid, and only relaxation has to exchange planes.

use std::ops::Range;
use std::sync::Arc;

use elastic_operator::Medium;
use mac_grid::{Coarsening, Grid, X, Y, Z};
use stencil_core::{C64, Real, Vector};

use super::Width;
use crate::ranks::{Errand, Planes, Ranks, Route};

/// The cell before a cut shares a face with the slab.
pub(crate) const RESIDUAL: usize = 1;
/// The terms on interfaces couple planes that are two apart.
pub(crate) const SOLUTION: usize = RESIDUAL + 2;
/// Those terms are left out in a grid's outermost cells, and interpolation is not true there.
const HALO: usize = SOLUTION + 1;

/// How the columns of one grid along x are shared.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Slabs {
    /// Where each rank's start, and where the last end.
    cuts: Vec<usize>,
    /// Those that each stores. A rank that has no part in the grid stores none.
    stored: Vec<Range<usize>>,
}

impl Slabs {
    /// One of so many `columns`.
    pub fn whole(columns: usize) -> Self {
        Self::new(vec![0, columns], None)
    }

    /// If the grid is coarsened, the `kept` nodes include the cuts, and the halos end on them too.
    pub fn new(cuts: Vec<usize>, kept: Option<&[usize]>) -> Self {
        let columns = cuts[cuts.len() - 1];
        let stored = |&[start, end]: &[usize; 2]| {
            let [start, end] = [start.saturating_sub(HALO), columns.min(end + HALO)];
            kept.map_or(start..end, |kept| {
                kept[kept.partition_point(|&node| node <= start) - 1]..kept[kept.partition_point(|&node| node < end)]
            })
        };
        Self { stored: cuts.array_windows().map(stored).collect(), cuts }
    }

    pub fn count(&self) -> usize {
        self.stored.len()
    }

    /// The columns of the whole grid.
    pub fn width(&self) -> usize {
        self.cuts[self.count()]
    }

    /// The columns that a rank owns.
    pub fn columns(&self, rank: usize) -> Range<usize> {
        self.cuts[rank]..self.cuts[rank + 1]
    }

    pub fn stored(&self, rank: usize) -> Range<usize> {
        self.stored[rank].clone()
    }

    /// The planes of points that a rank owns, and so many more of its halo on each side.
    pub fn planes(&self, rank: usize, halo: usize) -> Range<usize> {
        let (own, stored) = (self.columns(rank), &self.stored[rank]);
        let end = stored.end.min(own.end.saturating_add(halo));
        let planes = stored.start.max(own.start.saturating_sub(halo))..end + usize::from(end == self.width());
        if stored.is_empty() { 0..0 } else { planes }
    }

    /// Which of so many `ranks` hold its slabs. They are spread evenly, so that each is near the planes that it gets.
    pub fn holders(&self, ranks: usize) -> impl Iterator<Item = usize> + use<> {
        let count = self.count();
        (0..count).map(move |slab| slab * ranks / count)
    }

    /// The same slabs, by the numbers of their [holders](Self::holders).
    pub fn among(&self, ranks: usize) -> Self {
        let holders: Vec<usize> = self.holders(ranks).collect();
        let stored = |rank: usize| holders.binary_search(&rank).map_or(0..0, |slab| self.stored(slab));
        Self {
            cuts: (0..=ranks).map(|rank| self.cuts[holders.partition_point(|&holder| holder < rank)]).collect(),
            stored: (0..ranks).map(stored).collect(),
        }
    }

    /// The same ground on the grid that has only the `kept` nodes.
    fn coarsened(&self, kept: &[usize]) -> Self {
        let coarse = |node: usize| kept.partition_point(|&own| own < node);
        Self {
            cuts: self.cuts.iter().map(|&cut| coarse(cut)).collect(),
            stored: self.stored.iter().map(|own| coarse(own.start)..coarse(own.end)).collect(),
        }
    }
}

/// One rank's slab of a grid. Planes and columns count from the first that it stores, unless they are said to be the whole's.
#[derive(Clone, Debug)]
pub(crate) struct Slab {
    pub ranks: Ranks,
    pub slabs: Arc<Slabs>,
    /// Those that fill the halo of a residual, and of a solution.
    routes: Arc<[Route; 2]>,
}

impl Slab {
    pub fn new(ranks: &Ranks, slabs: Slabs) -> Self {
        let own = |rank: usize| slabs.planes(rank, 0);
        let routes = [RESIDUAL, SOLUTION].map(|halo| Route::new(ranks, [&own, &own, &|rank| slabs.planes(rank, halo)]));
        Self { ranks: ranks.clone(), routes: Arc::new(routes), slabs: Arc::new(slabs) }
    }

    pub fn whole(grid: Grid) -> Self {
        Self::new(&Ranks::default(), Slabs::whole(grid.cells()[X]))
    }

    pub fn is_whole(&self) -> bool {
        self.slabs.count() == 1
    }

    /// The columns of the whole grid that it stores.
    pub fn stored(&self) -> Range<usize> {
        self.slabs.stored(self.ranks.rank())
    }

    /// The first of those.
    pub fn first(&self) -> usize {
        self.stored().start
    }

    fn shifted(&self, of_whole: Range<usize>) -> Range<usize> {
        of_whole.start - self.first()..of_whole.end - self.first()
    }

    /// Those that it owns.
    pub fn columns(&self) -> Range<usize> {
        self.shifted(self.slabs.columns(self.ranks.rank()))
    }

    /// As [`Slabs::planes`].
    pub fn planes(&self, halo: usize) -> Range<usize> {
        self.shifted(self.slabs.planes(self.ranks.rank(), halo))
    }

    /// Its part of a `grid`, which may be the whole or any slab.
    pub fn grid(&self, grid: Grid) -> Grid {
        grid.with_columns(self.stored().len())
    }

    /// Where the planes of the whole lie in a vector on its `grid`.
    pub fn layout(&self, width: Width, grid: Grid) -> Planes {
        let [start, next] = [0, 1].map(|x| width.plane_start(grid, x));
        Planes { first: self.first(), start, length: next - start }
    }

    /// Brings so many planes of a vector's halo up to date: those of a [`RESIDUAL`], or of a [`SOLUTION`]. `meanwhile` may work on
    /// the planes that are further than that from the cuts.
    pub fn fill<T: Real>(
        &self,
        halo: usize,
        vector: (&mut Vector<T>, Planes),
        meanwhile: &mut dyn FnMut(&mut Vector<T>),
    ) {
        self.routes[usize::from(halo > RESIDUAL)].fill(vector, Vector::parts_mut, meanwhile);
    }

    /// Its part of the `whole` coarsening, and the slab that that leaves it. The halo of that one is too thin to relax on.
    pub fn coarsened(&self, whole: &Coarsening) -> (Coarsening, Self) {
        let stored = self.stored();
        let nodes = whole.kept(X).iter().filter(|&node| (stored.start..=stored.end).contains(node));
        let kept = [nodes.map(|node| node - stored.start).collect(), whole.kept(Y).to_vec(), whole.kept(Z).to_vec()];
        let own = Coarsening::keeping(self.grid(whole.fine()), kept).expect("a halo ends on a kept node");
        (own, Self::new(&self.ranks, self.slabs.coarsened(whole.kept(X))))
    }

    /// Tells the `medium` of its cells that it is a slab of one with these `widths` along x.
    pub fn holding(&self, medium: Medium, widths: &[C64]) -> Medium {
        if self.is_whole() { medium } else { medium.in_whole(widths.into(), self.planes(RESIDUAL)) }
    }

    /// The medium of other `slabs` of the same grid, from the cells that each rank owns of its `medium`. This rank has the one
    /// `to` of those, if any.
    pub fn moved(&self, medium: &Medium, slabs: &Slabs, to: Option<&Self>) -> Option<Medium> {
        let slabs = slabs.among(self.ranks.size());
        let own = |rank: usize| self.slabs.columns(rank);
        let anisotropic = self.ranks.any(Errand::Other, medium.has_anisotropy());
        let length = medium.numbers_in_plane(anisotropic);
        let stored = slabs.stored(self.ranks.rank());
        let mut numbers = vec![C64::ZERO; stored.len() * length];
        Route::new(&self.ranks, [&own, &own, &|rank| slabs.stored(rank)]).carry(
            Errand::Other,
            ([&mut numbers], Planes::from(stored.start, length)),
            ([&medium.numbers(self.columns(), anisotropic)], Planes::from(own(self.ranks.rank()).start, length)),
        );
        let widths = medium.whole_widths(X);
        Some(to?.holding(medium.with_numbers(&widths[stored], &numbers, anisotropic), widths))
    }
}
