//! How a bundle of fields lies in memory, and how threads share it.

use std::cell::Cell;
use std::ops::Range;

use rayon::prelude::*;
use stencil_core::simd::BUNDLE;
use stencil_core::{Real, Vector, with_scratch};

use crate::layout::{clear_around, share_planes, tiles};
use crate::{Grid, Index, X, Y, Z};

/// The points in one plane of a tile. Fewer repeat too many pencils, and four times as many leave the cache.
const TILE_POINTS: usize = 512;

/// [`BUNDLE`] fields on one grid, ordered x, y, z, component, field.
///
/// SIMD runs across the fields, so pencils need no padding, however short they are. Each plane has a margin at both ends,
/// and a ghost plane lies on each side. They hold zeros, as do the places of a point at which a component has no unknown.
/// Methods panic if a vector has the wrong length, or a plane lies outside it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BundleLayout {
    grid: Grid,
    /// The lengths of a plane, a pencil and a point.
    strides: [usize; 3],
    margin: usize,
}

impl BundleLayout {
    /// For the displacements and the pressure on `grid`.
    pub fn new(grid: Grid) -> Self {
        let point = (grid.dimension() + 1) * BUNDLE;
        let ghost_pencils = grid.dimension() - 2;
        let pencil = (grid.cells()[Z] + 1) * point;
        let margin = ghost_pencils * pencil + 2 * point;
        Self { grid, strides: [(grid.cells()[Y] + ghost_pencils) * pencil + 2 * margin, pencil, point], margin }
    }

    /// The grid.
    #[inline(always)]
    pub fn grid(&self) -> Grid {
        self.grid
    }

    /// The length of a vector in this layout.
    pub fn size(&self) -> usize {
        (self.grid.cells()[X] + 3) * self.strides[X]
    }

    /// How far a step along an axis moves in memory.
    #[inline(always)]
    pub fn stride(&self, axis: usize) -> usize {
        self.strides[axis]
    }

    /// The place of the first field's `component` at `n`. The other fields follow it.
    ///
    /// # Panics
    /// As [`Layout::index`](crate::Layout::index).
    #[inline(always)]
    #[track_caller]
    pub fn index(&self, component: usize, n @ [x, y, z]: Index) -> usize {
        self.grid.assert_axes(n);
        (x + 1) as usize * self.strides[X] + self.in_plane(component, [y, z])
    }

    /// The same within its plane. `y` may be one step outside the nodes in 3D, and `z` two.
    #[inline(always)]
    pub fn in_plane(&self, component: usize, [y, z]: [isize; 2]) -> usize {
        let along = y * self.strides[Y] as isize + z * self.strides[Z] as isize;
        (self.margin + component * BUNDLE).wrapping_add_signed(along)
    }

    /// As [`Layout::plane_start`](crate::Layout::plane_start).
    #[doc(hidden)]
    pub fn plane_start(&self, x: usize) -> usize {
        (x + 1) * self.strides[X]
    }

    /// The real and imaginary parts of a plane, which may be a ghost.
    #[inline(always)]
    pub fn plane<'a, T: Real>(&self, vector: &'a Vector<T>, x: isize) -> [&'a [T]; 2] {
        let [re, im] = vector.parts();
        let len = self.strides[X];
        [&re[(x + 1) as usize * len..][..len], &im[(x + 1) as usize * len..][..len]]
    }

    /// The values of y that have points, in groups to sweep along x together, so that the planes in use stay in cache.
    pub fn tiles(&self) -> impl Iterator<Item = Range<isize>> + use<> {
        tiles(self.grid.layout().pencils(), self.grid.cells()[Z] + 1, TILE_POINTS)
    }

    /// Cuts `vector` along x into slabs, and works on them in parallel. Each task is lent `scratch` values.
    pub fn for_each_slab<T: Real>(
        &self,
        vector: &mut Vector<T>,
        scratch: usize,
        work: &(dyn Fn(BundleSlab<'_, T>, &mut [T]) + Sync),
    ) {
        self.for_each_slab_in(vector, self.grid.planes(), scratch, work);
    }

    /// The same for some `planes` of points.
    #[doc(hidden)]
    pub fn for_each_slab_in<T: Real>(
        &self,
        vector: &mut Vector<T>,
        planes: Range<usize>,
        scratch: usize,
        work: &(dyn Fn(BundleSlab<'_, T>, &mut [T]) + Sync),
    ) {
        vector.assert_len(self.size());
        let len = self.strides[X];
        share_planes(vector, len, planes, len, &|planes, [re, im]| {
            with_scratch(len + scratch, |both| {
                let (spare, scratch) = both.split_at_mut(len);
                let [re, im, spare] = [re, im, spare].map(|values| Cell::from_mut(values).as_slice_of_cells());
                work(BundleSlab { planes, parts: [re, im], spare }, scratch);
            });
        });
    }

    /// The same for work that overwrites all pencils. This zeroes the margins and the ghosts around them.
    pub fn overwrite_slabs<T: Real>(
        &self,
        vector: &mut Vector<T>,
        scratch: usize,
        work: &(dyn Fn(BundleSlab<'_, T>, &mut [T]) + Sync),
    ) {
        self.overwrite_planes(vector, self.grid.planes(), scratch, work);
    }

    /// The same for some `planes` of points. It zeroes all others.
    #[doc(hidden)]
    pub fn overwrite_planes<T: Real>(
        &self,
        vector: &mut Vector<T>,
        planes: Range<usize>,
        scratch: usize,
        work: &(dyn Fn(BundleSlab<'_, T>, &mut [T]) + Sync),
    ) {
        let clear_ends = |values: &[Cell<T>], count: usize| {
            [&values[..count], &values[values.len() - count..]]
                .into_iter()
                .flatten()
                .for_each(|value| value.set(T::zero()));
        };
        vector.assert_len(self.size());
        clear_around(vector, self.plane_start(planes.start)..self.plane_start(planes.end));
        self.for_each_slab_in(vector, planes, scratch, &|slab, scratch| {
            slab.planes().flat_map(|x| slab.plane(x)).for_each(|plane| clear_ends(plane, self.margin));
            work(slab, scratch);
        });
    }

    /// Overwrites `bundle` with `fields` times their `factors`, and its further lanes with zeros. The fields are in the
    /// grid's [`layout`](Grid::layout). Zeros that are there already are not written, so their pages take no memory.
    ///
    /// # Panics
    /// If there are more fields than lanes.
    pub fn pack<T: Real>(&self, bundle: &mut Vector<T>, fields: &[Vector<T>], factors: &[f64]) {
        self.pack_scattered(bundle, &fields.iter().collect::<Vec<_>>(), factors);
    }

    /// The same for fields that lie anywhere.
    ///
    /// # Panics
    /// As [`BundleLayout::pack`].
    pub fn pack_scattered<T: Real>(&self, bundle: &mut Vector<T>, fields: &[&Vector<T>], factors: &[f64]) {
        let layout = self.grid.layout();
        assert!(fields.len() <= BUNDLE && factors.len() == fields.len(), "each lane takes one field and one factor");
        fields.iter().for_each(|field| field.assert_len(layout.size()));
        self.for_each_slab(bundle, 0, &|slab, _| {
            for (component, n) in self.pencils_in(slab.planes()) {
                for (part, plane) in slab.plane(n[X]).into_iter().enumerate() {
                    let pencil = &plane[self.in_plane(component, [n[Y], 0])..][..self.strides[Y]];
                    for lane in 0..BUNDLE {
                        let from = fields.get(lane).map(|field| layout.pencil(field.parts(), component, n)[part]);
                        for (z, place) in pencil[lane..].iter().step_by(self.strides[Z]).enumerate() {
                            let value = from.map_or(T::zero(), |from| from[z] * T::of(factors[lane]));
                            if place.get() != value {
                                place.set(value);
                            }
                        }
                    }
                }
            }
        });
    }

    /// Overwrites `field` with one `lane` of `bundle`, times `factor`.
    ///
    /// # Panics
    /// If there is no such lane.
    pub fn unpack<T: Real>(&self, field: &mut Vector<T>, bundle: &Vector<T>, lane: usize, factor: f64) {
        assert!(lane < BUNDLE, "a bundle has no lane {lane}");
        bundle.assert_len(self.size());
        self.grid.layout().overwrite_slabs(field, |mut slab| {
            for (component, [x, y, _]) in self.pencils_in(slab.planes()) {
                for (to, plane) in slab.pencil(component, x, y).into_iter().zip(self.plane(bundle, x)) {
                    let pencil = &plane[self.in_plane(component, [y, 0])..][..self.strides[Y]];
                    let mut from = pencil[lane..].iter().step_by(self.strides[Z]);
                    to.fill_with(|| from.next().map_or(T::zero(), |&value| value * T::of(factor)));
                }
            }
        });
    }

    /// The Euclidean norm of each field.
    pub fn norms<T: Real>(&self, bundle: &Vector<T>) -> [f64; BUNDLE] {
        self.squares_in(bundle, self.grid.planes()).map(f64::sqrt)
    }

    /// The sum of each field's squares in some `planes` of points.
    #[doc(hidden)]
    pub fn squares_in<T: Real>(&self, bundle: &Vector<T>, planes: Range<usize>) -> [f64; BUNDLE] {
        let add = |sums: [f64; BUNDLE], more: [f64; BUNDLE]| std::array::from_fn(|lane| sums[lane] + more[lane]);
        let of_plane = |x: usize| {
            let points = self.plane(bundle, x as isize).into_iter().flat_map(|part| part.as_chunks::<BUNDLE>().0);
            points.map(|lanes| lanes.map(|value| value.double().powi(2))).fold([0.0; BUNDLE], add)
        };
        // Summed in order, so that the threads change nothing.
        let planes: Vec<_> = planes.into_par_iter().map(of_plane).collect();
        planes.into_iter().fold([0.0; BUNDLE], add)
    }

    /// Each component, with the top of each pencil of points in some planes.
    fn pencils_in(&self, planes: Range<isize>) -> impl Iterator<Item = (usize, Index)> {
        let tops = planes.flat_map(|x| self.grid.layout().pencils().map(move |y| [x, y, 0]));
        tops.flat_map(|n| (0..=self.grid.dimension()).map(move |component| (component, n)))
    }
}

/// The planes of a bundle that one task may write.
pub struct BundleSlab<'a, T> {
    planes: Range<isize>,
    parts: [&'a [Cell<T>]; 2],
    spare: &'a [Cell<T>],
}

impl<'a, T> BundleSlab<'a, T> {
    /// The values of x that it holds.
    #[inline(always)]
    pub fn planes(&self) -> Range<isize> {
        self.planes.clone()
    }

    /// The real and imaginary parts of a plane, or a spare one if it lies outside. So a kernel scatters without a branch.
    #[inline(always)]
    pub fn plane(&self, x: isize) -> [&'a [Cell<T>]; 2] {
        let len = self.spare.len();
        let [re, im] = self.parts;
        if !self.planes.contains(&x) {
            return [self.spare; 2];
        }
        let start = (x - self.planes.start) as usize * len;
        [&re[start..][..len], &im[start..][..len]]
    }
}
